import { randomUUID } from "node:crypto";
import { removeDomain } from "@polytopic/transport-shm";
import { afterAll, expect } from "vitest";

/** A shared-memory domain for one test file, which must have no living node left at the end. */
export function testDomain(): string {
  const domain = `test-${randomUUID()}`;
  afterAll(async () => expect(await removeDomain(domain)).toBe(true));
  return domain;
}
