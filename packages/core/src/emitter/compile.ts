import { MAX_POOLED_BYTES, ownRegion, pool, SLAB_BYTES } from "../bytes/pool.js";
import { Region } from "../bytes/region.js";
import { messageOf, PolytopicError } from "../errors.js";
import { checkMessageSchema } from "../schema/builder.js";
import { conform } from "../schema/conform.js";
import { MAX_PAYLOAD_BYTES } from "../schema/limits.js";
import type { MessageSchema, Type } from "../schema/model.js";
import { typedArrayOf } from "../schema/scalars.js";
import { footprintOf } from "../schema/survey.js";
import { tooLarge } from "../serdes/oversize.js";
import { checkBytes, type Serdes } from "../serdes/serdes.js";
import { emitMaxSize, type SizeModel } from "./max-size.js";
import { instantiate } from "./precompiled.js";
import { lines, Program } from "./program.js";
import { decodeError, readRuntime } from "./read-runtime.js";
import { writeRuntime } from "./write-runtime.js";

/** What a compiled codec supplies. The kit does the rest: sizing, checks, errors and buffers. */
export interface Format {
  readonly encoding: string;
  /** See `Serdes.skew`. */
  readonly skew: number;
  readonly sizes: SizeModel;
  /** Functions of the format's own for its generated code to call. */
  readonly runtime: Readonly<Record<string, unknown>>;
  readonly conflict?: (writer: MessageSchema, reader: MessageSchema) => string | undefined;
  /** Sees every type of the schema, and throws `UNSUPPORTED_SCHEMA` for one that the format cannot express. */
  checkType?(type: Type): void;
  /** The body of a function that writes `x` at `s` and returns the end. It stays within 1 KiB past that end. */
  emitEncoder(program: Program, root: MessageSchema): string;
  /** The body of a function that returns the value between `s` and `e`. */
  emitDecoder(program: Program, root: MessageSchema): string;
  /** What earlier releases emitted instead, so that code which they precompiled still runs where none can be compiled. */
  readonly earlier?: readonly Partial<Pick<Format, "emitEncoder" | "emitDecoder">>[];
}

/** A Serdes with the whole fast path. */
export type CompiledSerdes<In, Out> = Serdes<In, Out> &
  Required<Pick<Serdes<In, Out>, "maxSize" | "encodeInto" | "decodeFrom">> & {
    readonly schema: MessageSchema<unknown, In>;
    /** The code that it runs, for `withPrecompiled`. */
    sources(): readonly string[];
  };

type Generated<In, Out> = Pick<CompiledSerdes<In, Out>, "encode" | "maxSize" | "encodeInto" | "decodeFrom" | "sources">;

/** Up to this size, copying a payload to memory that has a DataView is cheaper than making it one. */
const COPIED_PAYLOAD_BYTES = 1024;
/** How far past a payload's end an encoder may have written on its way, as by setting room aside for lengths. */
const OVERSHOOT_BYTES = 1024;
let scratch: Region | undefined;

/**
 * Compiles a schema for a format.
 * @param inPlace Set when decoded values go on reading the payload, even if the schema has no arrays.
 */
export function compile<In, Out>(
  format: Format,
  schema: MessageSchema<unknown, In>,
  inPlace = false,
): CompiledSerdes<In, Out> {
  const { encoding, skew } = format;
  const types = checkMessageSchema(encoding, schema);
  for (const type of types) format.checkType?.(type);
  const keepsViews = inPlace || types.some((type) => type.kind === "array" && typedArrayOf(type));
  const { encode, maxSize, encodeInto, decodeFrom, sources } = generate<In, Out>(format, schema, encodeMeasured);

  function encodeMeasured(value: In): Uint8Array {
    const bound = maxSize(value);
    if (bound > MAX_PAYLOAD_BYTES) throw tooLarge(schema, value, `about ${bound}`, MAX_PAYLOAD_BYTES);
    if (bound > MAX_POOLED_BYTES) {
      const region = ownRegion(bound, skew);
      const end = encodeInto(value, region, skew);
      // The buffer was not zeroed, and the user can reach all of it.
      region.bytes.fill(0, end);
      return region.subarray(skew, end);
    }
    const start = pool.claim(bound, skew);
    const { region } = pool;
    const end = encodeInto(value, region, start);
    if (end > start + bound) throw new PolytopicError("ENCODE_FAILED", "the value grew while it was being encoded");
    pool.trim(region, start + bound, end);
    return region.subarray(start, end);
  }

  function decode(bytes: Uint8Array): Out {
    const { length } = checkBytes(bytes, "INVALID_ARGUMENT");
    if (length === 0) return decodeFrom(new Region(new Uint8Array(0)), 0, 0);
    if (length > MAX_PAYLOAD_BYTES) throw decodeError(new Error(`the payload is over ${MAX_PAYLOAD_BYTES} bytes`));
    if (inPlace || length > COPIED_PAYLOAD_BYTES) return decodeFrom(new Region(bytes), 0, length);
    scratch ??= new Region(new Uint8Array(COPIED_PAYLOAD_BYTES));
    const start = keepsViews ? pool.claim(length, skew) : 0;
    const region = keepsViews ? pool.region : scratch;
    region.bytes.set(bytes, start);
    return decodeFrom(region, start, start + length);
  }

  const evolution = format.conflict ? { conflict: format.conflict } : {};
  return {
    encoding,
    schema,
    skew,
    validates: true,
    encode,
    decode,
    maxSize,
    encodeInto,
    decodeFrom,
    sources,
    ...evolution,
  };
}

/**
 * A small message is written straight into the rest of the pool's slab, which spares a pass to measure it. If it does not
 * fit there, or is wrong, it is done again by measure.
 */
function emitEncode(program: Program, write: string, skew: number): string {
  const recent = program.variable("0");
  return lines(
    `if (${recent} <= ${MAX_POOLED_BYTES}) {`,
    `const s = pool.claimRest(${recent} + ${2 * OVERSHOOT_BYTES}, ${skew}), r = pool.region; let end = ${SLAB_BYTES};`,
    `try { end = ${write}(x, r, s); } catch {}`,
    `const fits = end <= ${SLAB_BYTES - OVERSHOOT_BYTES}; pool.trim(r, ${SLAB_BYTES}, fits ? end : s);`,
    `if (fits) { ${recent} = end - s; return new Uint8Array(r.buffer, s, end - s); } }`,
    `const bytes = encodeMeasured(x); ${recent} = bytes.length; return bytes;`,
  );
}

function emitSource(format: Format, schema: MessageSchema, runtime: object): string {
  const program = new Program();
  const size = emitMaxSize(program, schema, format.sizes);
  const explained = (body: string) => `try {\n${body}\n} catch (error) { throw encodeError(x, error); }`;
  const write = program.function("encode", schema, "x, r, s", () => format.emitEncoder(program, schema));
  const exported = {
    encode: program.function("encodeValue", schema, "x", () => emitEncode(program, write, format.skew)),
    maxSize: program.function("checkedSize", schema, "x", () => explained(`return ${size}(x);`)),
    encodeInto: program.function("encodeInto", schema, "x, r, s", () =>
      explained(
        `const end = ${write}(x, r, s); if (end > r.bytes.length) throw new RangeError("no room"); return end;`,
      ),
    ),
    decodeFrom: program.function("decodeFrom", schema, "r, s, e", () =>
      lines(
        `allow(e - s, ${footprintOf(schema)});`,
        `try {\n${format.emitDecoder(program, schema)}\n} catch (error) { throw decodeError(error); }`,
      ),
    ),
  };
  return program.source(Object.keys(runtime), exported);
}

function generate<In, Out>(
  format: Format,
  schema: MessageSchema,
  encodeMeasured: (value: In) => Uint8Array,
): Generated<In, Out> {
  if (new Uint8Array(Uint16Array.of(1).buffer)[0] !== 1) {
    throw new PolytopicError("UNAVAILABLE", "compiled codecs need a little-endian processor");
  }
  const encodeError = (value: unknown, cause: unknown): PolytopicError => {
    conform(schema, value);
    if (cause instanceof PolytopicError) return cause;
    return new PolytopicError("ENCODE_FAILED", `a valid value could not be written: ${messageOf(cause)}`, { cause });
  };
  const runtime = { ...writeRuntime, ...readRuntime, ...format.runtime, encodeError, encodeMeasured, pool };
  const source = emitSource(format, schema, runtime);
  const earlier = () =>
    (format.earlier ?? []).map((emitters) => emitSource({ ...format, ...emitters }, schema, runtime));
  const generated = instantiate(format.encoding, schema, source, earlier)(runtime) as Generated<In, Out>;
  return { ...generated, sources: () => [source] };
}
