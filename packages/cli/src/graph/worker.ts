// One process of a running graph.
import { serveGraphProcess } from "@polytopic/graph/files";
import { toolkit } from "./toolkit.js";

serveGraphProcess(toolkit);
