import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { Problems, placeAt, quote, readSource, yamlReadings } from "@polytopic/core/loading";
import { isSeq, parseDocument } from "yaml";
import { type OnDamage, unreadable } from "./recording.js";

const METADATA_FILE = "metadata.yaml";
const STORAGE_FILE = /\.(mcap|db3)(\.zstd)?$/i;

/** Only the list of files is taken from it. Everything else is in those, and is true even after a crash. */
function listedIn(path: string): string[] {
  const problems = new Problems();
  const source = readSource(path, problems);
  problems.throwIfAny();
  const readings = yamlReadings(source?.text ?? "", (text) =>
    parseDocument(text, { prettyErrors: false, schema: "failsafe", uniqueKeys: false }),
  );
  for (const { document } of readings) {
    const list = document.errors.length === 0 && document.getIn(["rosbag2_bagfile_information", "relative_file_paths"]);
    if (isSeq(list)) return (list.toJSON() as unknown[]).map(String);
  }
  const [{ text, document }] = readings;
  const [error] = document.errors;
  const reason = error
    ? `line ${placeAt({ file: path, text }, error.pos[0]).line} is not YAML (${error.message})`
    : 'it has no list "relative_file_paths:" under "rosbag2_bagfile_information:"';
  throw unreadable(path, `${reason}; mend or remove it, or name one of the bag's files`);
}

/** The files of a bag. One whose recorder was killed has no metadata, and then all that are in the folder count. */
export function filesOfBag(folder: string, onDamage: OnDamage, metadata = join(folder, METADATA_FILE)): string[] {
  const names = existsSync(metadata)
    ? // Old versions put the folder's name first.
      listedIn(metadata).map((name) => name.replace(/^.*[/\\]/s, ""))
    : readdirSync(folder)
        .filter((name) => STORAGE_FILE.test(name))
        .sort((one, other) => one.localeCompare(other, "en", { numeric: true }));
  const lost = names.filter((name) => !existsSync(join(folder, name)));
  if (names.length === 0) throw unreadable(folder, "it is no bag: it has no .mcap or .db3 files");
  if (lost.length === names.length)
    throw unreadable(folder, `${quote(lost[0] as string)}, which ${METADATA_FILE} lists, is missing`);
  for (const name of lost) onDamage(`${quote(join(folder, name))}, which ${METADATA_FILE} lists, is missing`);
  return names.filter((name) => !lost.includes(name)).map((name) => join(folder, name));
}
