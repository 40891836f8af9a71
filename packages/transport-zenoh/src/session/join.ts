import { nativePlan, openSocket } from "#platform";
import type { Settings } from "../options.js";
import type { Plan } from "./driver.js";
import { SharedSession, type User } from "./shared.js";

/** The router's WebSocket server takes frames of 16 MiB, which must hold the key and the attachment too. */
const WEBSOCKET_PAYLOAD_BYTES = 2 ** 24 - 2 ** 17;

function webSocketPlan(urls: readonly string[]): Plan {
  let attempts = 0;
  let opening: (WebSocket & { terminate?(): void }) | undefined;
  return {
    name: JSON.stringify(urls),
    targets: urls,
    needsLink: true,
    payloadLimit: { bytes: WEBSOCKET_PAYLOAD_BYTES, name: "the WebSocket limit" },
    async open(events) {
      const { WebSocketDriver } = await import("../websocket/driver.js");
      opening = await openSocket(urls[attempts++ % urls.length] as string);
      return WebSocketDriver.open(opening, events).finally(() => {
        opening = undefined;
      });
    },
    abandon: () => (opening?.terminate ? opening.terminate() : opening?.close()),
  };
}

export async function joinSession(settings: Settings, user: User): Promise<SharedSession> {
  const plan = settings.websocket ? webSocketPlan(settings.connect ?? []) : await nativePlan(settings);
  return SharedSession.join(plan, settings, user);
}
