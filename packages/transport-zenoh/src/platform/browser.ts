import { PolytopicError } from "@polytopic/core";
import type { Settings } from "../options.js";
import type { Plan } from "../session/driver.js";

export async function nativePlan(_settings: Settings): Promise<Plan> {
  const remedy = 'start "polytopic router --websocket" and use zenoh({ connect: ["ws://127.0.0.1:10000"] })';
  throw new PolytopicError(
    "UNAVAILABLE",
    `outside Node, Zenoh is reached through a router's WebSocket port; ${remedy}`,
  );
}

export async function openSocket(url: string): Promise<WebSocket> {
  return new WebSocket(url);
}
