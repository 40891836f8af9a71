import { malformed } from "@polytopic/core/emitter";
import { HEADER_BYTES } from "./layout.js";

export const runtime = {
  isLittleEndian(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start < HEADER_BYTES) malformed(`expected a CDR header of ${HEADER_BYTES} bytes, got ${end - start}`);
    const kind = ((bytes[start] as number) << 8) | (bytes[start + 1] as number);
    if (kind > 1)
      malformed(`expected plain CDR (header 0x0000 or 0x0001), got 0x${kind.toString(16).padStart(4, "0")}`);
    return kind === 1;
  },

  /** More than padding and ROS's overestimates can explain means that the writer had another type in mind. */
  trailingBytes: (count: number): never => malformed(`${count} bytes follow the message; is it of another type?`),

  getWideText(view: DataView, start: number, length: number, littleEndian: boolean): string {
    let text = "";
    for (let index = 0; index < length; index++) {
      const unit = view.getUint32(start + index * 4, littleEndian);
      if (unit > 0xffff) malformed(`expected a UTF-16 code unit, got 0x${unit.toString(16)}`);
      text += String.fromCharCode(unit);
    }
    return text.isWellFormed() ? text : malformed("the text has half of a surrogate pair");
  },
};
