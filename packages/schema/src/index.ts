export { diffSchemas, type FormatVerdict, type TypeDiff } from "./diff.js";
export { type GenerateOptions, generate, type Language } from "./generate/index.js";
export { toRosBundle } from "./generate/msg.js";
export { type LoadOptions, loadSchemas } from "./load.js";
export {
  type AddOptions,
  addRepository,
  localPath,
  type Repository,
  repositoryFolders,
  restoreRepositories,
} from "./repositories.js";
export { parseRos, parseYaml } from "./text.js";
