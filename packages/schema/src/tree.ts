// YAML with the place of every value, for the readers of other kinds of file.

export { scalarFrom } from "./literals.js";
export { type Entry, readYamlTree, type Tree } from "./yaml-tree.js";
