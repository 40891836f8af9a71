//! Threads that each run jobs and puts in order. TypeScript bounds them by watching their backlog.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, TryRecvError};
use std::thread::Thread;
use std::time::{Duration, Instant};

use crate::courtesy::Courtesy;
use crate::declarations::{self, Declared};
use crate::mailbox::Mailbox;
use crate::ring::Ring;

/// Opening, declaring, querying, replying and closing.
pub const CONTROL: usize = 0;

/// What a queued job costs beside its payload.
const JOB_BYTES: usize = 128;
/// How often an idle lane offers its core to others before it sleeps. In a stream, the next put comes sooner than that.
const YIELDS_BEFORE_SLEEP: u32 = 8;

/// Zenoh batches puts that come this close, and then holds the last of them for a millisecond unless it is flushed.
const BURST_GAP: Duration = Duration::from_micros(500);

/// Those whose puts come through a lane's ring, by id.
pub type Publishers = BTreeMap<u32, Arc<Declared>>;

struct Job {
    bytes: usize,
    /// The ring's head when it was queued, since the puts before that go first.
    after: u32,
    run: Box<dyn FnOnce(&mut Publishers) + Send>,
}

struct Shared {
    ring: Arc<Ring>,
    backlog: AtomicUsize,
    abandoned: AtomicBool,
}

struct Lane {
    /// Absent only while the lane is dropped.
    jobs: Option<mpsc::Sender<Job>>,
    shared: Arc<Shared>,
    thread: Thread,
}

/// A lane's thread starts with its first use, and ends once this has been dropped.
pub struct Lanes {
    lanes: HashMap<usize, Lane>,
    mailbox: Arc<Mailbox>,
}

impl Lanes {
    pub fn new(mailbox: Arc<Mailbox>) -> Self {
        let lanes = HashMap::new();
        Self { lanes, mailbox }
    }

    pub fn run(&mut self, lane: usize, bytes: usize, job: impl FnOnce(&mut Publishers) + Send + 'static) {
        let Lane { jobs, shared, thread } = self.lane(lane);
        let (bytes, after, run) = (bytes + JOB_BYTES, shared.ring.head(), Box::new(job));
        shared.backlog.fetch_add(bytes, Ordering::Relaxed);
        // This fails only after a panic on that thread, which has been printed.
        let _ = jobs.as_ref().map(|jobs| jobs.send(Job { bytes, after, run }));
        thread.unpark();
    }

    pub fn ring(&mut self, lane: usize) -> Arc<Ring> {
        self.lane(lane).shared.ring.clone()
    }

    pub fn wake(&self, lane: usize) {
        if let Some(lane) = self.lanes.get(&lane) {
            lane.thread.unpark();
        }
    }

    /// The bytes waiting in one lane, or in all.
    pub fn backlog(&self, only: Option<usize>) -> usize {
        let chosen = self
            .lanes
            .iter()
            .filter(|(index, _)| only.is_none_or(|only| only == **index));
        chosen
            .map(|(_, Lane { shared, .. })| shared.backlog.load(Ordering::Relaxed) + shared.ring.backlog())
            .sum()
    }

    fn lane(&mut self, index: usize) -> &Lane {
        self.lanes.entry(index).or_insert_with(|| {
            let (jobs, queue) = mpsc::channel();
            let shared = Arc::new(Shared {
                ring: Arc::new(Ring::new()),
                backlog: AtomicUsize::new(0),
                abandoned: AtomicBool::new(false),
            });
            let (own, mailbox) = (shared.clone(), self.mailbox.clone());
            let thread = std::thread::spawn(move || serve(&own, &queue, &mailbox, index == CONTROL))
                .thread()
                .clone();
            Lane {
                jobs: Some(jobs),
                shared,
                thread,
            }
        })
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        self.shared.abandoned.store(true, Ordering::Relaxed);
        self.jobs = None;
        self.thread.unpark();
    }
}

/// `must_finish` is for the lane that closes the session. The others give up what waits when they are dropped.
fn serve(shared: &Shared, queue: &mpsc::Receiver<Job>, mailbox: &Mailbox, must_finish: bool) {
    let Shared {
        ring,
        backlog,
        abandoned,
    } = shared;
    let is_wanted = || must_finish || !abandoned.load(Ordering::Relaxed);
    let mut last_put_at = Instant::now();
    let mut put_up_to = |head: u32, publishers: &Publishers| {
        let mut is_burst = last_put_at.elapsed() < BURST_GAP;
        ring.read_up_to(head, |id, attachment, payload, is_last| {
            if let Some(declared) = publishers.get(&id).filter(|_| is_wanted()) {
                declarations::publish(declared, Some(payload), Some(attachment), is_last && is_burst, mailbox);
            }
            is_burst = true;
        });
        last_put_at = Instant::now();
    };
    let (mut publishers, mut yields) = (Publishers::new(), YIELDS_BEFORE_SLEEP);
    let mut courtesy = Courtesy::default();
    loop {
        // Before the queue, so that no put is made ahead of a job that was queued before it.
        let (head, had_puts) = (ring.head(), ring.backlog() > 0);
        match queue.try_recv() {
            Ok(job) => {
                put_up_to(job.after, &publishers);
                if is_wanted() {
                    (job.run)(&mut publishers);
                }
                backlog.fetch_sub(job.bytes, Ordering::Relaxed);
            }
            Err(TryRecvError::Disconnected) => return,
            Err(TryRecvError::Empty) if had_puts => {
                put_up_to(head, &publishers);
                yields = 0;
            }
            Err(TryRecvError::Empty) if yields < YIELDS_BEFORE_SLEEP => {
                yields = if courtesy.offer_core() {
                    yields + 1
                } else {
                    YIELDS_BEFORE_SLEEP
                };
            }
            Err(TryRecvError::Empty) => {
                ring.set_asleep(true);
                if ring.backlog() == 0 {
                    std::thread::park();
                }
                ring.set_asleep(false);
            }
        }
    }
}
