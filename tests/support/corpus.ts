import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const CORPUS = process.env.POLYTOPIC_CORPUS ?? fileURLToPath(new URL("../../../shared/corpus", import.meta.url));
export const HAS_CORPUS = existsSync(CORPUS);
