import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { codecContract } from "@polytopic/core/testing";
import { test } from "vitest";

for (const { name, run } of codecContract(flatbuffers)) test(name, run);
