import type { Settings } from "../options.js";
import type { Plan } from "../session/driver.js";

// Each back end is loaded only by a program that uses it.

export async function nativePlan(settings: Settings): Promise<Plan> {
  return (await import("../native/plan.js")).planNativeSession(settings);
}

/** Node 20 has no WebSocket of its own. Like a browser's, this one takes messages of any size. */
export async function openSocket(url: string): Promise<WebSocket> {
  const { WebSocket: NodeWebSocket } = await import("ws");
  return new NodeWebSocket(url, { maxPayload: 0, perMessageDeflate: false }) as unknown as WebSocket;
}
