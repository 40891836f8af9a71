// YAML with the place of every value. This entry is only for @polytopic/graph, and may change in any release.

export { scalarFrom } from "./literals.js";
export { interpretYaml, type Tree } from "./yaml-tree.js";
