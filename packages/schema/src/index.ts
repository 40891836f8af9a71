export { diffSchemas, type FormatVerdict, type TypeDiff } from "./diff.js";
export { type GenerateOptions, generate, type Language } from "./generate/index.js";
export { toRosBundle } from "./generate/msg.js";
export { type LoadOptions, loadSchemas } from "./load.js";
export { localPath } from "./repositories.js";
export { parseRos, parseYaml } from "./text.js";

// Only the command needs the rest. It may change in any release.

export { addRepository, repositoryFolders, restoreRepositories } from "./repositories.js";
