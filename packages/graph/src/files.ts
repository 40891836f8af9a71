// Graph files, for programs that do what `polytopic graph` does. This entry needs Node.

export type { Check, Finding, Level } from "./file/findings.js";
export { type LoadOptions, loadGraph } from "./file/load.js";
export type { Graph } from "./file/model.js";
export { formatLogEntry } from "./node/log.js";
export { type GraphOutcome, type GraphRun, type RunOptions, runGraph } from "./run/supervisor.js";
export { serveGraphProcess } from "./run/worker.js";
export { graphToJson } from "./show/json.js";
export { graphToMermaid } from "./show/mermaid.js";
export { graphToSvg } from "./show/svg.js";
export type { Toolkit } from "./toolkit.js";
