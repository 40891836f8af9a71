/** Regroups chunks into pieces of exactly `size` bytes, of which only the last may be shorter. */
export async function* framesOf(chunks: AsyncIterable<Buffer>, size: number): AsyncGenerator<Buffer> {
  let frame = Buffer.allocUnsafe(size);
  let filled = 0;
  for await (const chunk of chunks) {
    for (let taken = 0; taken < chunk.length; ) {
      const copied = chunk.copy(frame, filled, taken);
      taken += copied;
      filled += copied;
      if (filled < size) continue;
      yield frame;
      [frame, filled] = [Buffer.allocUnsafe(size), 0];
    }
  }
  if (filled > 0) yield frame.subarray(0, filled);
}
