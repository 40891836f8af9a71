import { cdr } from "@polytopic/codec-cdr";
import { codecContract } from "@polytopic/core/testing";
import { test } from "vitest";

for (const { name, run } of codecContract(cdr)) test(name, run);
