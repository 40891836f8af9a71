export { protobuf } from "./codec.js";
export { parseDescriptorSet } from "./descriptor/read.js";
export { toDescriptorSet } from "./descriptor/write.js";
export { toProto } from "./proto/generate.js";
export { loadProto, type ProtoOptions, parseProto } from "./proto/load.js";
export { fromProtobufjs, type ProtobufjsType } from "./protobufjs.js";
export { keepUnknownFields, unknownFieldsOf } from "./unknown-fields.js";
