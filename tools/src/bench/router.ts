// The router of the WebSocket trials. It tells its parent its URL.
import { startRouter } from "@polytopic/transport-zenoh/router";

const router = await startRouter({ listen: process.argv.slice(2), websocket: { port: 0 } });
process.once("disconnect", router.close);
process.send?.(router.websocket);
