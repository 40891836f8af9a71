//! Small puts pass from JavaScript to a lane through shared memory, with no call and no allocation while the lane is
//! awake. src/native/ring.ts is the writing half.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use zenoh::bytes::ZBytes;
use zenoh::internal::buffers::{ZBuf, ZSlice};

/// Positions count bytes and wrap at 2³². Each control word has a cache line of its own.
const HEAD: usize = 0;
const TAIL: usize = 16;
const ASLEEP: usize = 32;
const DATA: usize = 48;
const DATA_BYTES: usize = 1 << 19;
/// A record is a publisher's id, two sizes, an attachment and a payload. This id says to go on from the start.
const WRAP: u32 = 0;
const RECORD_HEAD_BYTES: usize = 12;
/// Records are copied out this much at a time, and share that one allocation. It is more than the largest record.
const CHUNK_BYTES: usize = 8192;

pub struct Ring(Box<[AtomicU32]>);

impl Ring {
    pub fn new() -> Self {
        Self((0..DATA + DATA_BYTES / 4).map(|_| AtomicU32::new(0)).collect())
    }

    pub fn memory(&self) -> (*mut u8, usize) {
        (self.0.as_ptr().cast_mut().cast(), self.0.len() * 4)
    }

    pub fn head(&self) -> u32 {
        self.0[HEAD].load(SeqCst)
    }

    pub fn backlog(&self) -> usize {
        let tail = self.0[TAIL].load(SeqCst);
        self.head().wrapping_sub(tail) as usize
    }

    /// The writer looks at this after it has moved the head, and the reader at the head after it has set this.
    pub fn set_asleep(&self, asleep: bool) {
        self.0[ASLEEP].store(asleep.into(), SeqCst);
    }

    /// Gives `each` the id, attachment and payload of the records before `head`, unless they have been read already,
    /// and whether it is the last that has been written.
    pub fn read_up_to(&self, head: u32, mut each: impl FnMut(u32, ZBytes, ZBytes, bool)) {
        let mut tail = self.0[TAIL].load(SeqCst);
        while head.wrapping_sub(tail).cast_signed() > 0 {
            let at = tail as usize % DATA_BYTES;
            let size = CHUNK_BYTES.min(DATA_BYTES - at).min(head.wrapping_sub(tail) as usize);
            let words = &self.0[DATA + at / 4..][..size / 4];
            // SAFETY: the range has been checked, and the writer leaves it alone until the tail has passed it.
            let chunk = ZSlice::from(unsafe { std::slice::from_raw_parts(words.as_ptr().cast::<u8>(), size) }.to_vec());
            let mut used = 0;
            while let Some((id, attachment, payload, end)) = record_at(&chunk, used) {
                let position = tail.wrapping_add(end as u32);
                each(id, attachment, payload, position == head && position == self.head());
                used = end;
            }
            if word_at(&chunk, used) == Some(WRAP) {
                used = DATA_BYTES - at;
            }
            tail = tail.wrapping_add(used as u32);
            self.0[TAIL].store(tail, std::sync::atomic::Ordering::Release);
        }
    }
}

fn word_at(chunk: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*chunk.get(at..)?.first_chunk()?))
}

/// Its id, attachment, payload and end, if all of it is in the chunk.
fn record_at(chunk: &ZSlice, at: usize) -> Option<(u32, ZBytes, ZBytes, usize)> {
    let bytes = chunk.as_slice();
    let id = word_at(bytes, at).filter(|id| *id != WRAP)?;
    let payload_at = at + RECORD_HEAD_BYTES + word_at(bytes, at + 4)? as usize;
    let end = payload_at + word_at(bytes, at + 8)? as usize;
    let part = |range| chunk.subslice(range).map(|slice| ZBuf::from(slice).into());
    let (attachment, payload) = (part(at + RECORD_HEAD_BYTES..payload_at)?, part(payload_at..end)?);
    Some((id, attachment, payload, end.next_multiple_of(4)))
}
