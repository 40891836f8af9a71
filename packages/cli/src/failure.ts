import { type ErrorCode, PolytopicError } from "@polytopic/core";
import { FAILURE, NO_ANSWER, USAGE } from "./flags.js";

const EXIT_CODES: Partial<Record<ErrorCode, number>> = {
  INVALID_ARGUMENT: USAGE,
  INVALID_VALUE: USAGE,
  NO_SERVER: NO_ANSWER,
  TIMEOUT: NO_ANSWER,
};

export function exitCodeOf({ code }: PolytopicError): number {
  return EXIT_CODES[code] ?? FAILURE;
}

export function misuse(reason: string): PolytopicError {
  return new PolytopicError("INVALID_ARGUMENT", reason);
}

/** Nothing in reach has the name that was asked for. */
export function absent(reason: string): PolytopicError {
  return new PolytopicError("NO_SERVER", reason);
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is PolytopicError {
  return error instanceof PolytopicError && codes.includes(error.code);
}
