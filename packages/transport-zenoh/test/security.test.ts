import { execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { raw, topic } from "@polytopic/core";
import { openSession, zenoh } from "@polytopic/transport-zenoh";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { freeEndpoint, testFile, testRouter } from "../../../tests/support/network.js";
import { PATIENCE, SOON, testNode } from "../../../tests/support/nodes.js";
import { spawnActor } from "../../../tests/support/spawn.js";

const bytes = (name) => topic(name, raw());

async function exchanges(server, client) {
  const subscriber = await (await testNode(zenoh(server))).node.subscriber(bytes("secret"));
  (await (await testNode(zenoh(client))).node.publisher(bytes("secret"))).publish(Uint8Array.of(7));
  expect((await subscriber.receive(PATIENCE)).value).toEqual(Uint8Array.of(7));
}

async function isKeptOut(options) {
  for (const mode of ["client", "peer"]) {
    await expect(openSession({ ...options, mode, connectTimeoutMs: 500 })).rejects.toMatchObject({
      code: "TRANSPORT_FAILED",
      message: expect.stringContaining("credentials"),
    });
  }
}

describe.skipIf(spawnSync("openssl", ["version"]).status !== 0)("with certificates from openssl", () => {
  const folder = mkdtempSync(join(tmpdir(), "certificates-"));
  const file = (name) => join(folder, name);
  afterAll(() => rmSync(folder, { recursive: true }));
  beforeAll(() => {
    const openssl = (command) => execFileSync("openssl", command.split(" "), { cwd: folder, stdio: "ignore" });
    const request = (name) =>
      `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -subj /CN=${name}`;
    writeFileSync(file("extensions"), "subjectAltName=IP:127.0.0.1");
    for (const authority of ["ours", "rogue"]) openssl(`req -x509 -days 2 ${request(authority)} -out ${authority}.pem`);
    for (const [name, authority] of [
      ["server", "ours"],
      ["client", "ours"],
      ["stranger", "rogue"],
    ]) {
      openssl(`req ${request(name)} -out ${name}.csr`);
      openssl(
        `x509 -req -days 2 -in ${name}.csr -CA ${authority}.pem -CAkey ${authority}.key -CAcreateserial -extfile extensions -out ${name}.pem`,
      );
    }
  });
  const tls = (authority, more = {}) => ({
    transport: { link: { tls: { root_ca_certificate: file(`${authority}.pem`), ...more } } },
  });
  const identity = (side, name) => ({
    [`${side}_certificate`]: file(`${name}.pem`),
    [`${side}_private_key`]: file(`${name}.key`),
  });

  test.each(["tls", "quic"])("%s works, and a server that is not trusted is refused", async (protocol) => {
    const endpoint = await freeEndpoint(protocol);
    await exchanges(
      { listen: [endpoint], config: tls("ours", identity("listen", "server")) },
      { connect: [endpoint], config: tls("ours") },
    );
    await isKeptOut({ connect: [endpoint], config: tls("rogue") });
  });

  test("mutual TLS keeps out a peer with no certificate, or one from another authority", async () => {
    const connect = [await freeEndpoint("tls")];
    const as = (name) => tls("ours", { enable_mtls: true, ...identity("connect", name) });
    await exchanges(
      { listen: connect, config: tls("ours", { enable_mtls: true, ...identity("listen", "server") }) },
      { connect, config: as("client") },
    );
    await isKeptOut({ connect, config: tls("ours") });
    await isKeptOut({ connect, config: as("stranger") });
  });

  test("a router ends though a client has not finished its TLS handshake", async () => {
    const router = await testRouter("--websocket-cert", file("server.pem"), "--websocket-key", file("server.key"));
    const idle = connect(Number(new URL(router.ws).port), "127.0.0.1").on("error", () => {});
    await once(idle, "connect");
    // Connections are accepted in order, so the router has the idle one once it has answered this.
    await expect(openSession({ connect: [router.ws], connectTimeoutMs: 500 })).rejects.toThrow(/certificate/);
    router.child.kill("SIGTERM");
    await expect.poll(() => router.child.exitCode, { timeout: 10_000 }).toBe(0);
  });

  test("wss:// works for a process that trusts the router's certificate, and for no other", async () => {
    const router = await testRouter("--websocket-cert", file("server.pem"), "--websocket-key", file("server.key"));
    const subscriber = await (await testNode(zenoh(router.client("native")))).node.subscriber(bytes("counts"));
    spawnActor("publish", { network: { connect: [router.ws] }, count: 1 }, [
      "env",
      `NODE_EXTRA_CA_CERTS=${file("ours.pem")}`,
    ]);
    expect((await subscriber.receive(PATIENCE)).encoding).toBe("cdr");
    await expect(openSession({ connect: [router.ws], connectTimeoutMs: 500 })).rejects.toThrow(/certificate/);
  });
});

describe("with users and passwords", () => {
  const as = (user, password, more = {}) => ({ transport: { auth: { usrpwd: { user, password, ...more } } } });
  const guarded = () => as("hub", "h", { dictionary_file: testFile("users.txt", "robot:r\nguest:g\n") });

  test("a peer with none, or a wrong one, is kept out", async () => {
    const connect = [await freeEndpoint()];
    await exchanges({ listen: connect, config: guarded() }, { connect, config: as("robot", "r") });
    await isKeptOut({ connect });
    await isKeptOut({ connect, config: as("robot", "wrong") });
  });

  test("access control denies one user a topic, and the subscriber counts what it was denied", async () => {
    const access_control = {
      enabled: true,
      default_permission: "allow",
      rules: [
        { id: "no-commands", permission: "deny", flows: ["ingress"], messages: ["put"], key_exprs: ["commands/**"] },
      ],
      subjects: [{ id: "guests", usernames: ["guest"] }],
      policies: [{ rules: ["no-commands"], subjects: ["guests"] }],
    };
    const router = await testRouter(
      "--config",
      testFile("router.json5", JSON.stringify({ ...guarded(), access_control })),
    );
    const [robot, guest] = await Promise.all(
      [as("robot", "r"), as("guest", "g")].map((config) => testNode(zenoh({ connect: [router.tcp], config }))),
    );
    const [commands, notes] = [
      await robot.node.subscriber(bytes("commands/stop")),
      await robot.node.subscriber(bytes("notes")),
    ];
    for (const name of ["commands/stop", "notes"]) (await guest.node.publisher(bytes(name))).publish(Uint8Array.of(1));
    await notes.receive(PATIENCE);
    await expect.poll(() => commands.stats.drops, SOON).toBe(1);
    expect(commands.tryReceive()).toBeUndefined();
  });
});
