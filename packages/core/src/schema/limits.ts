/** Messages within messages, in a value or a payload. */
export const MAX_NESTING = 100;
/** Arrays, maps, optionals and unions directly within one another, in one field. */
export const MAX_CONTAINER_NESTING = 16;
/** Fields and variants in one schema, those of its nested types included. */
export const MAX_FIELDS = 65_536;
/** Numbers, strings and objects in a message with every field left out. Fixed-length arrays count in full. */
export const MAX_FOOTPRINT = 2 ** 26;
/** The greatest field number that protobuf allows. */
export const MAX_FIELD_ID = 2 ** 29 - 1;
/** Offsets into a payload stay within 31 bits, with room for headers. */
export const MAX_PAYLOAD_BYTES = 2 ** 31 - 2 ** 20;
/** Shared pointers and omitted fields let a small payload stand for a huge value. These say for how many values. */
export const ALLOWANCE_BASE = 2 ** 20;
export const ALLOWANCE_PER_BYTE = 64;
export const OVER_ALLOWANCE = `the payload expands to more than ${ALLOWANCE_PER_BYTE} values for each of its bytes`;
