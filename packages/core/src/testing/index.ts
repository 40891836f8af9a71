// The contracts that every codec and transport passes. They need no particular test runner:
//
//   for (const { name, run } of codecContract(myCodec)) test(name, run);

export { type CodecContractOptions, codecContract, serdesContract } from "./codec-contract.js";
export type { Construct } from "./codec-samples.js";
export type { ContractCase } from "./expect.js";
export { transportContract } from "./transport-contract.js";
