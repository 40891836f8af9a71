import { transportContract } from "@polytopic/core/testing";
import { shm } from "@polytopic/transport-shm";
import { describe, test } from "vitest";
import { testDomain } from "../../../tests/support/domain.js";

const domain = testDomain();

describe.each(["sleep", "poll"] as const)("waking by %s", (wake) => {
  for (const { name, run } of transportContract(shm({ domain, wake }))) test(name, run);
});
