import { protobuf } from "@polytopic/codec-protobuf";
import { codecContract } from "@polytopic/core/testing";
import { test } from "vitest";

for (const { name, run } of codecContract(protobuf)) test(name, run);
