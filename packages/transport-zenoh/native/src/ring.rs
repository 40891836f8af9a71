//! Small puts pass from JavaScript to a lane through shared memory, with no call and no allocation while the lane is
//! awake. src/native/ring.ts is the writing half.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

/// Positions count bytes and wrap at 2³². Each control word has a cache line of its own.
const HEAD: usize = 0;
const TAIL: usize = 16;
const ASLEEP: usize = 32;
const DATA: usize = 48;
const DATA_BYTES: usize = 1 << 18;
/// A record is a publisher's id, two sizes, an attachment and a payload. This id says to go on from the start.
const WRAP: u32 = 0;
const RECORD_HEAD_BYTES: usize = 12;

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
    pub fn read_up_to(&self, head: u32, mut each: impl FnMut(u32, &[u8], &[u8], bool)) {
        let mut tail = self.0[TAIL].load(SeqCst);
        while head.wrapping_sub(tail).cast_signed() > 0 {
            let at = tail as usize % DATA_BYTES;
            let word = |index: usize| self.0[DATA + at / 4 + index].load(SeqCst);
            let size = if word(0) == WRAP {
                DATA_BYTES - at
            } else {
                let (attachment, payload) = (word(1) as usize, word(2) as usize);
                let words = &self.0[DATA + (at + RECORD_HEAD_BYTES) / 4..][..(attachment + payload).div_ceil(4)];
                // SAFETY: the range has been checked, and the writer leaves it alone until the tail has passed it.
                let bytes = unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), attachment + payload) };
                let size = RECORD_HEAD_BYTES + words.len() * 4;
                let end = tail.wrapping_add(size as u32);
                each(
                    word(0),
                    &bytes[..attachment],
                    &bytes[attachment..],
                    end == head && end == self.head(),
                );
                size
            };
            tail = tail.wrapping_add(size as u32);
            self.0[TAIL].store(tail, std::sync::atomic::Ordering::Release);
        }
    }
}
