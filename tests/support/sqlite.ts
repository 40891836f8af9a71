import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import sqlite from "node-sqlite3-wasm";

/** Gives `read` a way to query a database for rows as lists. It works on a copy, since SQLite locks beside the file. */
export function readDatabase(path, read) {
  const folder = mkdtempSync(join(tmpdir(), "database-"));
  copyFileSync(path, join(folder, "copy"));
  const database = new sqlite.Database(join(folder, "copy"));
  try {
    database.exec("pragma locking_mode = exclusive");
    return read((query, values) => database.all(query, values).map(Object.values));
  } finally {
    database.close();
    rmSync(folder, { recursive: true });
  }
}
