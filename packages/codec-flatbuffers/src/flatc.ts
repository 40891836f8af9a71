import { type MessageSchema, PolytopicError, type Serdes, t } from "@polytopic/core";
import { checkOptionNames, describe, messageOf } from "@polytopic/core/loading";
import { flatbuffers } from "./codec.js";
import { identifierOf } from "./layout.js";

interface Builder {
  finish(root: number, identifier?: string): void;
  asUint8Array(): Uint8Array;
}

/** An object of flatc's object API, such as a `MonsterT`, or a function that builds the table and returns its offset. */
export type Packable<Own> = { pack(builder: Own): number } | ((builder: Own) => number);

/** The class that flatc generates for a table. */
export type FlatcClass<Buffer, Accessor> = new () => Accessor & { __init(position: number, buffer: Buffer): unknown };

export interface FlatcOptions<Own, Buffer> {
  /** The `flatbuffers` package that the classes were generated for. */
  readonly runtime: { readonly Builder: new () => Own; readonly ByteBuffer: new (bytes: Uint8Array) => Buffer };
  /** With the table's schema, payloads are verified and endpoints match by its fields. With a name, neither. */
  readonly schema: MessageSchema | string;
}

/** A Serdes around flatc's generated TypeScript. Subscribers get the accessor class, whose `unpack()` gives an object. */
export function fromFlatc<Own extends Builder, Buffer, Accessor>(
  Table: FlatcClass<Buffer, Accessor>,
  options: FlatcOptions<Own, Buffer>,
): Serdes<Packable<Own>, Accessor> {
  checkOptionNames("fromFlatc", options, ["runtime", "schema"]);
  const { runtime, schema } = options;
  if (typeof Table?.prototype?.__init !== "function" || typeof runtime?.Builder !== "function")
    throw new PolytopicError(
      "INVALID_ARGUMENT",
      "fromFlatc takes a table's class, and the flatbuffers package as runtime",
    );
  const ours = typeof schema === "string" ? undefined : flatbuffers(schema);
  const generated = Table as unknown as Record<string, ((builder: Own, root: number) => void) | undefined>;
  // flatc gives the root type a method that also writes the file identifier.
  const finish =
    generated[Object.getOwnPropertyNames(Table).find((name) => /^finish(?!SizePrefixed).*Buffer$/.test(name)) ?? ""];
  return {
    encoding: "flatbuffers",
    schema: ours?.schema ?? t.named(schema as string),
    validates: true,
    ...(ours && { conflict: ours.conflict }),
    encode(value) {
      const build = typeof value === "function" ? value : value?.pack?.bind(value);
      if (!build)
        throw new PolytopicError(
          "INVALID_VALUE",
          `expected an object with pack(), or a function, got ${describe(value)}`,
        );
      const builder = new runtime.Builder();
      try {
        const root = build(builder);
        if (finish) finish(builder, root);
        else builder.finish(root, ours && identifierOf(ours.schema));
      } catch (cause) {
        throw new PolytopicError("ENCODE_FAILED", messageOf(cause), { cause });
      }
      return builder.asUint8Array();
    },
    decode(bytes) {
      ours?.verify(bytes);
      const root = bytes.length < 8 ? 0 : new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true);
      if (root < 4 || root > bytes.length - 4)
        throw new PolytopicError("DECODE_FAILED", "the payload has no root table");
      const table = new Table();
      // The accessors make typed arrays over the payload, which must be aligned for that.
      table.__init(root, new runtime.ByteBuffer(bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes)));
      return table;
    },
  };
}
