// The kit for loading definitions from files and generating files from schemas. Only its files.ts needs Node.

export {
  checkChoice,
  checkOptionNames,
  describe,
  escapeControls,
  messageOf,
  type Place,
  quote,
} from "../errors.js";
export type { Members } from "../schema/builder.js";
export { defaultOf } from "../schema/defaults.js";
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
  readSource,
  realPath,
} from "./files.js";
export { finishLoading, type Located } from "./finish.js";
export { Problems, placeText } from "./problems.js";
export { schemaSet } from "./schema-set.js";
export { shortName, suggestion } from "./suggestion.js";
export { decodeUnicode, placeAt, type Source } from "./text.js";

// Only Polytopic's own packages need the rest. It is no part of the kit, and may change in any release.

export { fingerprint } from "../emitter/precompiled.js";
export { literal } from "../emitter/values.js";
export { formatPath, type PathStep } from "../errors.js";
export { mismatchesOf } from "../pubsub/listing.js";
export { shapeConflict, typeNameOf } from "../pubsub/matching.js";
export { describeSchema, describeTypes, readSchemaDescription } from "../schema/description.js";
export { fromJsonValue, toJsonValue } from "../schema/json-value.js";
export { MAX_CONTAINER_NESTING } from "../schema/limits.js";
export { pathOfUrl } from "./files.js";
export { isIndentedWithTabs, mixesTabsAndSpaces, TAB_WIDTHS, withoutIndentTabs, yamlReadings } from "./tabs.js";
