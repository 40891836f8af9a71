import { type Message, PolytopicError } from "@polytopic/core";
import { messageOf } from "@polytopic/core/loading";
import { timestampNow } from "@polytopic/core/transport";
import { byName } from "../../network/names.js";
import type { Session } from "../../network/session.js";
import type { Source } from "../../network/tap.js";
import type { TypeFinder } from "../../types/finder.js";
import { isRosHash, rosHashOf } from "../../types/library.js";
import { CHANNEL_KEYS, FORMAT_VERSION, MISSED_RECORD, mcapEncoding, VERSION_RECORD } from "../format.js";
import { type ChannelFacts, channelMetadata, definitionOf } from "./channels.js";
import type { OutputFile } from "./file.js";
import { McapFileWriter, type WriterOptions } from "./mcap-writer.js";

/** The most that a recorder loses by being killed, while its event loop turns. */
export const FLUSH_MS = 500;

export interface RecordedTopic {
  readonly name: string;
  readonly messages: number;
  readonly missed: number;
}

/** Writes what a tap hears. */
export class Recorder {
  /** Handed to the writer, which may not have put them in the file yet. */
  messages = 0;
  readonly #session: Session;
  readonly #finder: TypeFinder;
  readonly #file: OutputFile;
  readonly #writer: McapFileWriter;
  readonly #schemas = new Map<string, Promise<number>>();
  readonly #channels = new Map<string, Promise<number>>();
  readonly #taken = new Map<number, { topic: string; count: number }>();
  readonly #missed = new Map<string, number>();
  #hasNewLosses = false;
  #logTime = 0n;

  constructor(session: Session, finder: TypeFinder, file: OutputFile, options: WriterOptions) {
    this.#session = session;
    this.#finder = finder;
    this.#file = file;
    this.#writer = new McapFileWriter(file, options);
    this.#writer.addMetadata(VERSION_RECORD, new Map([["version", String(FORMAT_VERSION)]]));
  }

  /** Publishers that are alike share a channel. */
  async channelFor({ topic, encoding, announcement }: Source): Promise<number> {
    const inRos = this.#session.graph?.endpoints().find(({ id }) => id === announcement?.id);
    const schema = await this.#finder.schemaOf(announcement);
    const ownHash = encoding === "cdr" && schema.kind === "message" ? await rosHashOf(schema) : undefined;
    const facts: ChannelFacts = {
      encoding,
      schema,
      history: announcement?.history ?? 0,
      depth: announcement?.depth ?? 10,
      isReliable: inRos?.qos.reliable ?? true,
      hash: isRosHash(inRos?.hash) ? inRos.hash : ownHash,
    };
    const metadata = channelMetadata(facts);
    const key = JSON.stringify([topic, ...metadata.values()]);
    const channel = this.#channels.get(key) ?? this.#addChannel(topic, facts, metadata);
    this.#channels.set(key, channel);
    return channel;
  }

  add({ value, sequence, timestamp, attachment }: Message<Uint8Array>, channelId: number): void {
    // The wall clock may be set back, and the order of arrival must survive that.
    const now = timestampNow();
    if (now > this.#logTime) this.#logTime = now;
    this.messages++;
    (this.#taken.get(channelId) as { count: number }).count++;
    const times = { logTime: this.#logTime, publishTime: timestamp < 0n ? 0n : timestamp };
    this.#writer.addMessage({ channelId, sequence: sequence >>> 0, ...times, data: value }, attachment);
  }

  miss(topic: string, count: number): void {
    const name = this.#session.shown(topic);
    this.#missed.set(name, (this.#missed.get(name) ?? 0) + count);
    this.#hasNewLosses = true;
  }

  /** Losses are noted as it goes, so that a file which is cut short tells of them too. */
  async flush(): Promise<void> {
    this.#writer.flush();
    this.#noteLosses();
    await this.#file.sync();
  }

  /** Finishes the file as far as there is room. */
  async close(): Promise<void> {
    try {
      this.#writer.flush();
      this.#hasNewLosses ||= this.topics().some(({ missed }) => missed > 0);
      this.#noteLosses();
      this.#writer.end();
    } finally {
      await this.#file.close();
    }
  }

  /** After `close`. What was taken and never reached the file counts as missed. */
  topics(): RecordedTopic[] {
    const topics = new Map(Array.from(this.#missed, ([name, missed]) => [name, { name, messages: 0, missed }]));
    for (const [id, { topic: name, count }] of this.#taken) {
      const written = Number(this.#writer.counts.get(id) ?? 0);
      const { messages, missed } = topics.get(name) ?? { messages: 0, missed: 0 };
      topics.set(name, { name, messages: messages + written, missed: missed + count - written });
    }
    return [...topics.values()].sort(byName);
  }

  #noteLosses(): void {
    if (!this.#hasNewLosses) return;
    this.#hasNewLosses = false;
    const losses = this.topics().filter(({ missed }) => missed > 0);
    this.#writer.addMetadata(MISSED_RECORD, new Map(losses.map(({ name, missed }) => [name, String(missed)])));
  }

  async #addChannel(name: string, facts: ChannelFacts, metadata: Map<string, string>): Promise<number> {
    const key = JSON.stringify([facts.encoding, metadata.get(CHANNEL_KEYS.schema)]);
    const schemaId = this.#schemas.get(key) ?? this.#addSchema(name, facts);
    this.#schemas.set(key, schemaId);
    const topic = this.#session.shown(name);
    const messageEncoding = mcapEncoding(facts.encoding);
    const id = this.#writer.addChannel({ topic, schemaId: await schemaId, messageEncoding, metadata });
    if (id === undefined) throw new PolytopicError("LIMIT_REACHED", "the file has all the channels that MCAP allows");
    this.#taken.set(id, { topic, count: 0 });
    return id;
  }

  async #addSchema(topic: string, { encoding, schema }: ChannelFacts): Promise<number> {
    if (schema.kind === "opaque") return 0;
    const bare = { name: schema.name, encoding: "", data: new Uint8Array() };
    const definition = await (schema.kind === "message" ? definitionOf(encoding, schema) : undefined)?.catch(
      (cause) => {
        const reason = `it is recorded and will play, but other programs cannot decode it: ${messageOf(cause)}`;
        this.#session.warn(new PolytopicError("UNSUPPORTED_SCHEMA", reason, { topic, cause }));
      },
    );
    return this.#writer.addSchema(definition ?? bare);
  }
}
