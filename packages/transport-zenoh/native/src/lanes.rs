//! Threads that each run jobs in order. TypeScript bounds them by watching their backlog.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};

/// Opening, declaring, querying, replying and closing.
pub const CONTROL: usize = 0;

/// What a queued job costs beside its payload.
const JOB_BYTES: usize = 128;

type Job = (usize, Box<dyn FnOnce() + Send>);

struct Lane {
    jobs: mpsc::Sender<Job>,
    backlog: Arc<AtomicUsize>,
}

/// A lane's thread starts with its first job, and ends once this has been dropped.
#[derive(Default)]
pub struct Lanes {
    lanes: HashMap<usize, Lane>,
    abandoned: Arc<AtomicBool>,
}

impl Lanes {
    pub fn run(&mut self, lane: usize, bytes: usize, job: impl FnOnce() + Send + 'static) {
        let abandoned = &self.abandoned;
        let lane = self.lanes.entry(lane).or_insert_with(|| {
            let (jobs, queue) = mpsc::channel::<Job>();
            let backlog = Arc::new(AtomicUsize::new(0));
            let (remaining, abandoned) = (backlog.clone(), abandoned.clone());
            std::thread::spawn(move || {
                for (bytes, job) in queue {
                    if lane == CONTROL || !abandoned.load(Ordering::Relaxed) {
                        job();
                    }
                    remaining.fetch_sub(bytes, Ordering::Relaxed);
                }
            });
            Lane { jobs, backlog }
        });
        lane.backlog.fetch_add(bytes + JOB_BYTES, Ordering::Relaxed);
        // This fails only after a panic on that thread, which has been printed.
        let _ = lane.jobs.send((bytes + JOB_BYTES, Box::new(job)));
    }

    /// The bytes waiting in one lane, or in all.
    pub fn backlog(&self, only: Option<usize>) -> usize {
        let chosen = self
            .lanes
            .iter()
            .filter(|(index, _)| only.is_none_or(|only| only == **index));
        chosen.map(|(_, lane)| lane.backlog.load(Ordering::Relaxed)).sum()
    }
}

impl Drop for Lanes {
    fn drop(&mut self) {
        self.abandoned.store(true, Ordering::Relaxed);
    }
}
