import { copyFileSync, existsSync, symlinkSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf, quote } from "@polytopic/core/loading";
import sqlite from "node-sqlite3-wasm";
import { CHANNEL_KEYS, ownEncoding } from "../format.js";
import { type Entry, type OnDamage, type Storage, type Track, unreadable } from "./recording.js";

type Row = Record<string, unknown>;

const text = (value: unknown): string => (typeof value === "string" ? value : "");
const timeOf = (value: unknown): bigint =>
  typeof value === "bigint" || Number.isInteger(value) ? BigInt(value as number) : 0n;

function readTracks(database: sqlite.Database): Map<number, Track> {
  const rows = (sql: string) => database.all(sql) as Row[];
  const hasDefinitions = database.get("select 1 from sqlite_master where name = 'message_definitions'");
  const definitions = new Map(
    (hasDefinitions ? rows("select * from message_definitions") : []).map((row) => [
      row.topic_type,
      { encoding: text(row.encoding), data: new TextEncoder().encode(text(row.encoded_message_definition)) },
    ]),
  );
  const counts = new Map(
    rows("select topic_id, count(*) as n from messages group by topic_id").map((row) => [row.topic_id, row.n]),
  );
  return new Map(
    rows("select * from topics").map((row) => [
      Number(row.id),
      {
        topic: text(row.name),
        encoding: ownEncoding(text(row.serialization_format)),
        type: text(row.type) || undefined,
        definition: definitions.get(row.type),
        metadata: new Map([
          [CHANNEL_KEYS.qos, text(row.offered_qos_profiles)],
          [CHANNEL_KEYS.hash, text(row.type_description_hash)],
        ]),
        count: Number(counts.get(row.id) ?? 0),
      },
    ]),
  );
}

/**
 * A rosbag2 database. SQLite makes its lock and journal beside the file that it opens, so it is given a link at
 * `scratchPath`: the recording's own folder may be read-only, and is never changed.
 */
export function openSqlite(path: string, content: string, scratchPath: string, onDamage: OnDamage): Storage {
  symlinkSync(resolve(content), scratchPath);
  // A recorder that was killed leaves its last messages there.
  if (existsSync(`${content}-wal`)) copyFileSync(`${content}-wal`, `${scratchPath}-wal`);
  const database = new sqlite.Database(scratchPath, { readOnly: true });
  try {
    // This build has no shared memory, which a write-ahead log otherwise needs.
    database.exec("pragma locking_mode = exclusive");
    const tracks = readTracks(database);
    const [start, end] = ["min", "max"].map((pick) =>
      timeOf(database.get(`select ${pick}(timestamp) as time from messages`)?.time),
    );
    return {
      format: "sqlite3",
      tracks: [...tracks.values()],
      start: start as bigint,
      end: end as bigint,
      compressions: [],
      isFinished: true,
      missed: new Map(),
      close: () => database.close(),
      *entries(wanted, from): Generator<Entry> {
        const ids = [...tracks].flatMap(([id, track]) => (wanted.has(track) ? [id] : []));
        const statement = database.prepare(
          `select topic_id, timestamp, data from messages where timestamp >= ? and topic_id in (${ids.join()}) order by timestamp, id`,
        );
        try {
          for (const { topic_id, timestamp, data } of statement.iterate([from]) as Iterable<Row>) {
            const payload = data instanceof Uint8Array ? data : new Uint8Array();
            yield { track: tracks.get(Number(topic_id)) as Track, time: timeOf(timestamp), payload };
          }
        } catch (error) {
          onDamage(`${quote(path)}: the rest was skipped: ${messageOf(error)}`);
        } finally {
          try {
            statement.finalize();
          } catch {
            // It repeats the error that has just been reported.
          }
        }
      },
    };
  } catch (cause) {
    database.close();
    throw unreadable(path, `it is no rosbag2 database, or is damaged: ${messageOf(cause)}`, cause);
  }
}
