// The kit for writing a compiled codec. A codec that is not compiled needs none of it.

export { Region } from "../bytes/region.js";
export { checkOptionNames, formatPath, quote } from "../errors.js";
export { isByteArray, isScalar, type ScalarTraits, traitsOf, typedArrayOf } from "../schema/scalars.js";
export { typeText, variantTags } from "../schema/shape.js";
export { type CompiledSerdes, compile, type Format } from "./compile.js";
export { type EvolutionRules, evolvingConflict, type Numbered } from "./evolution.js";
export { checkHints, type HintRules } from "./hints.js";
export {
  checkScalar,
  forEachElement,
  isPresent,
  openArray,
  openMap,
  openMessage,
  storeScalar,
  switchVariant,
  writeScalars,
  writeUtf8,
} from "./input.js";
export type { SizeModel } from "./max-size.js";
export {
  absentDefault,
  checkCount,
  ENTER_MESSAGE,
  loadScalar,
  loadUtf8,
  locate,
  locateFields,
  need,
  readElements,
  readScalars,
} from "./output.js";
export { lines, type Program } from "./program.js";
export { malformed, spend, truncated } from "./read-runtime.js";
export { messageLiteral } from "./values.js";
