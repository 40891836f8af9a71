export type { Region } from "./bytes/region.js";
export { withPrecompiled } from "./emitter/precompiled.js";
export { type ErrorCode, type ErrorDetails, PolytopicError, type Problem } from "./errors.js";
export type { SchemaSet } from "./loading/schema-set.js";
export type {
  ArrayFields,
  ArrayLoan,
  BorrowedMessage,
  CloseOptions,
  ConnectionEvent,
  EndpointEvents,
  Loan,
  MatchEvent,
  MatchedPeer,
  Message,
  Node,
  NodeEvents,
  NodeOptions,
  Publisher,
  PublisherOptions,
  PublishOptions,
  SendOptions,
  Stats,
  Subscriber,
  SubscriberOptions,
  TopicInfo,
} from "./pubsub/api.js";
export { type Media, type MediaInput, mediaAttachment, readMedia } from "./pubsub/media.js";
export type { Compression, NetworkOptions, Route } from "./pubsub/network-options.js";
export { createNode } from "./pubsub/node.js";
export { splitByTopic, type TopicStream } from "./pubsub/split.js";
export { type Overflow, type Topic, type TopicOptions, topic, type Validation } from "./pubsub/topic.js";
export type { WaitOptions } from "./pubsub/waiters.js";
export type * from "./rpc/api.js";
export { action, service } from "./rpc/declare.js";
export type { Action, ActionOptions, Service, ServiceOptions } from "./rpc/definitions.js";
export type { ServiceFormats } from "./rpc/formats.js";
export { type EnumOptions, type FieldOptions, type FieldSpec, type PartSchema, t } from "./schema/builder.js";
export { conform } from "./schema/conform.js";
export { fieldAt } from "./schema/field-path.js";
// Compilers need these names to write the declaration of an exported schema.
export type { ArrayInput, MapInput, MessageInput, MessageValue, UnionInput, UnionValue } from "./schema/infer.js";
export type {
  ActionSchema,
  ArrayType,
  Constant,
  EnumType,
  Field,
  Hints,
  Infer,
  InferInput,
  MapType,
  MessageSchema,
  NamedSchema,
  OpaqueSchema,
  OptionalType,
  ScalarKind,
  ScalarType,
  Schema,
  ServiceSchema,
  StringType,
  Type,
  UnionType,
} from "./schema/model.js";
export type { TypedArray } from "./schema/scalars.js";
export { json } from "./serdes/json.js";
export { type RawOptions, raw } from "./serdes/raw.js";
export type { Codec, Serdes } from "./serdes/serdes.js";
export type { AnnouncedFormat, Announcement } from "./transport/announcement.js";
export type { Traffic, Transport } from "./transport/contract.js";
export { type MemoryOptions, memory } from "./transport/memory.js";
