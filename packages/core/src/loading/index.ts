// The kit for loading definitions from files and generating files from schemas. Only its files.ts needs Node.

export { fingerprint } from "../emitter/precompiled.js";
export { literal } from "../emitter/values.js";
export {
  checkChoice,
  checkOptionNames,
  describe,
  escapeControls,
  formatPath,
  messageOf,
  type PathStep,
  type Place,
  quote,
} from "../errors.js";
export { mismatchesOf } from "../pubsub/listing.js";
export { shapeConflict, typeNameOf } from "../pubsub/matching.js";
export type { Members } from "../schema/builder.js";
export { defaultOf } from "../schema/defaults.js";
export { describeSchema, describeTypes, readSchemaDescription } from "../schema/description.js";
export { fromJsonValue, toJsonValue } from "../schema/json-value.js";
export { MAX_CONTAINER_NESTING } from "../schema/limits.js";
export { isByteArray, isScalar, traitsOf, typedArrayOf } from "../schema/scalars.js";
export { partsOf, typeText, variantTags } from "../schema/shape.js";
export {
  Catalog,
  comment,
  type Definition,
  GENERATED_NOTICE,
  type GeneratedFile,
  pascalCase,
  Scope,
  snakeCase,
  usedBy,
} from "./catalog.js";
export {
  checkPaths,
  type FoundFile,
  findDefinitions,
  findFiles,
  findIn,
  foldersAbove,
  inlineSource,
  pathOfUrl,
  readSource,
  realPath,
} from "./files.js";
export { finishLoading, type Located } from "./finish.js";
export { Problems, placeText } from "./problems.js";
export { schemaSet } from "./schema-set.js";
export { shortName, suggestion } from "./suggestion.js";
export { isIndentedWithTabs, mixesTabsAndSpaces, TAB_WIDTHS, withoutIndentTabs, yamlReadings } from "./tabs.js";
export { decodeUnicode, placeAt, type Source } from "./text.js";
