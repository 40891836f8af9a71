import { zenohSerdes } from "@polytopic/codec-zenoh";
import { codecContract } from "@polytopic/core/testing";
import { test } from "vitest";

for (const { name, run } of codecContract(zenohSerdes)) test(name, run);
