//! A thread that polls offers its core to the threads that it is waiting for. On a machine that is busy with other work,
//! that gives away a whole time slice, in which nothing can wake it. Then it had better sleep.

use std::time::{Duration, Instant};

/// Longer than any step of Zenoh's with a small message, and shorter than a time slice.
const LONGEST_OFFER: Duration = Duration::from_micros(700);
/// One long offer among more than this many is chance.
const OFFERS_BETWEEN_CHANCES: u32 = 50;
const LONGEST_RESPITE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Courtesy {
    /// Since the last long one.
    short_offers: u32,
    /// It doubles while long offers follow one another.
    respite: Duration,
    resumes_at: Option<Instant>,
}

impl Courtesy {
    /// Returns whether polling should go on.
    pub fn offer_core(&mut self) -> bool {
        let start = Instant::now();
        if self.resumes_at.is_some_and(|time| start < time) {
            return false;
        }
        std::thread::yield_now();
        let taken = start.elapsed();
        if taken <= LONGEST_OFFER {
            self.short_offers = self.short_offers.saturating_add(1);
            return true;
        }
        let is_chance = std::mem::take(&mut self.short_offers) > OFFERS_BETWEEN_CHANCES;
        self.respite = if is_chance {
            Duration::ZERO
        } else {
            LONGEST_RESPITE.min(2 * self.respite + taken)
        };
        self.resumes_at = Some(start + taken + self.respite);
        is_chance
    }
}
