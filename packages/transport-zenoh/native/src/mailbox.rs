//! Where Zenoh's threads leave events. They never wait for JavaScript: a full subscription drops and counts instead.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, MutexGuard};

use napi::Status;
use napi::threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode};
use napi_derive::napi;
use zenoh::bytes::Encoding;
use zenoh::query::Query;
use zenoh::sample::Sample;

use crate::event::{Event, Kind, Record};

/// Further queries end unanswered.
const MAX_OPEN_QUERIES: usize = 4096;

/// As much as JavaScript collects at once.
const PAGE_BYTES: usize = 16 * 1024;
const MAX_PAGES: usize = 48;
/// Samples on pages cannot be dropped again, and go uncounted. That matters only to a limit lower than this.
const LEAST_COUNT_FOR_PAGES: u32 = 4096;

/// It does not keep the process alive.
pub type Signal = ThreadsafeFunction<(), (), (), Status, false, true>;

/// How much of one subscription may wait. One event always may.
#[napi(object)]
#[derive(Clone, Copy)]
pub struct Backlog {
    pub count: u32,
    pub bytes: f64,
    pub keep_oldest: bool,
    pub skew: u8,
}

struct Subscription {
    limit: Backlog,
    arrivals: VecDeque<u64>,
    bytes: usize,
    dropped: u32,
}

/// Of the latest sample on a page.
#[derive(Default)]
struct Texts {
    key: String,
    encoding: Encoding,
    spelt_encoding: String,
}

impl Texts {
    /// Returns whether they are the same as before.
    fn update(&mut self, sample: &Sample) -> bool {
        let is_same_key = self.key == sample.key_expr().as_str();
        let is_same_encoding = self.encoding == *sample.encoding() && !self.spelt_encoding.is_empty();
        if !is_same_key {
            sample.key_expr().as_str().clone_into(&mut self.key);
        }
        if !is_same_encoding {
            (self.encoding, self.spelt_encoding) = (sample.encoding().clone(), sample.encoding().to_string());
        }
        is_same_key && is_same_encoding
    }
}

/// Records, ready to be copied.
struct Page {
    bytes: Box<[u8]>,
    used: usize,
}

#[derive(Default)]
struct State {
    /// Small samples that came while no other event was waiting, which is the usual case and far cheaper. They go first.
    pages: VecDeque<Page>,
    spare_pages: Vec<Page>,
    texts: Texts,
    /// By arrival, so that order holds across subscriptions.
    events: BTreeMap<u64, Event>,
    arrivals: u64,
    subscriptions: BTreeMap<u32, Subscription>,
    queries: HashMap<u32, Query>,
    last_query: u32,
    signalled: bool,
}

impl State {
    /// `None` if the sample has to wait as an event.
    fn write_on_page(&mut self, id: u32, sample: &Sample) -> Option<()> {
        let subscription = self.subscriptions.get_mut(&id)?;
        if !self.events.is_empty() || subscription.dropped > 0 || subscription.limit.count < LEAST_COUNT_FOR_PAGES {
            return None;
        }
        let is_repeat = self.texts.update(sample);
        let write = |page: &mut Page| {
            let encoding = Some(self.texts.spelt_encoding.as_str()).filter(|_| !is_repeat || page.used == 0);
            let record = Record::of_sample(id, sample, encoding);
            let size = record.write(&mut page.bytes[page.used..], subscription.limit.skew.into());
            size.map(|size| page.used += size).ok()
        };
        if self.pages.back_mut().and_then(write).is_some() {
            return Some(());
        }
        if self.pages.len() == MAX_PAGES || sample.payload().len() > PAGE_BYTES / 2 {
            return None;
        }
        let bytes = self
            .spare_pages
            .pop()
            .map_or_else(|| vec![0; PAGE_BYTES].into(), |page| page.bytes);
        let mut page = Page { bytes, used: 0 };
        write(&mut page).map(|()| self.pages.push_back(page))
    }
}

pub struct Mailbox {
    state: Mutex<State>,
    signal: Signal,
    /// Set while events wait. JavaScript reads it directly, which makes looking free.
    pub pending: Flag,
}

/// On a cache line of its own, so that a thread which polls it does not slow those that post.
#[derive(Default)]
#[repr(align(128))]
pub struct Flag(pub AtomicU8);

impl Mailbox {
    pub fn new(signal: Signal) -> Self {
        Self {
            state: Mutex::default(),
            signal,
            pending: Flag::default(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub fn limit(&self, id: u32, limit: Backlog) {
        self.state().subscriptions.insert(
            id,
            Subscription {
                limit,
                arrivals: VecDeque::new(),
                bytes: 0,
                dropped: 0,
            },
        );
    }

    pub fn forget(&self, id: u32) {
        self.state().subscriptions.remove(&id);
    }

    pub fn post_sample(&self, id: u32, sample: &Sample) {
        let mut state = self.state();
        if state.write_on_page(id, sample).is_some() {
            self.announce(state);
        } else {
            // No page has the texts that were just noted.
            state.texts.key.clear();
            drop(state);
            self.post(Event::sample(id, sample));
        }
    }

    pub fn post(&self, event: Event) {
        let mut guard = self.state();
        let state = &mut *guard;
        state.arrivals += 1;
        if let Some(subscription) = state.subscriptions.get_mut(&event.id).filter(|_| event.key.is_some()) {
            let Backlog {
                count,
                bytes,
                keep_oldest,
                ..
            } = subscription.limit;
            while subscription.arrivals.len() >= count as usize || subscription.bytes as f64 >= bytes {
                subscription.dropped = subscription.dropped.saturating_add(1);
                let oldest = if keep_oldest {
                    None
                } else {
                    subscription.arrivals.pop_front()
                };
                let Some(oldest) = oldest else { return };
                subscription.bytes -= state.events.remove(&oldest).map_or(0, |event| event.bytes());
            }
            subscription.arrivals.push_back(state.arrivals);
            subscription.bytes += event.bytes();
        }
        state.events.insert(state.arrivals, event);
        self.announce(guard);
    }

    fn announce(&self, mut state: MutexGuard<'_, State>) {
        if self.pending.0.load(Ordering::Relaxed) == 0 {
            self.pending.0.store(1, Ordering::Release);
        }
        let must_signal = !std::mem::replace(&mut state.signalled, true);
        drop(state);
        if must_signal {
            self.signal.call((), ThreadsafeFunctionCallMode::NonBlocking);
        }
    }

    pub fn post_query(&self, id: u32, query: Query) {
        let mut state = self.state();
        if state.queries.len() < MAX_OPEN_QUERIES {
            state.last_query = state.last_query.wrapping_add(1);
            let number = state.last_query;
            let event = Event::query(id, number, &query);
            state.queries.insert(number, query);
            drop(state);
            self.post(event);
        }
    }

    /// A query ends when its last clone is dropped.
    pub fn query(&self, number: u32, finish: bool) -> Option<Query> {
        let mut state = self.state();
        if finish {
            state.queries.remove(&number)
        } else {
            state.queries.get(&number).cloned()
        }
    }

    pub fn take_queries(&self) -> HashMap<u32, Query> {
        std::mem::take(&mut self.state().queries)
    }

    /// The signal has arrived, so the next event needs another.
    pub fn rearm(&self) {
        self.state().signalled = false;
    }

    /// Writes records for as long as they fit, and returns their size. If not even one fits, returns the room it needs.
    pub fn collect(&self, target: &mut [u8]) -> Result<usize, usize> {
        let mut guard = self.state();
        let state = &mut *guard;
        let mut used = 0;
        while let Some(page) = state.pages.front() {
            let Some(place) = target.get_mut(used..used + page.used) else {
                return if used == 0 { Err(page.used) } else { Ok(used) };
            };
            place.copy_from_slice(&page.bytes[..page.used]);
            used += page.used;
            state.spare_pages.extend(state.pages.pop_front());
        }
        while let Some(next) = state.events.first_entry() {
            let (arrival, event) = (*next.key(), next.get());
            let mut subscription = state
                .subscriptions
                .get_mut(&event.id)
                .filter(|one| one.arrivals.front() == Some(&arrival));
            let loss = subscription
                .as_ref()
                .filter(|one| one.dropped > 0)
                .map(|one| Event::notice(Kind::Overflow, event.id, one.dropped, String::new()));
            let skew = subscription.as_ref().map_or(0, |one| usize::from(one.limit.skew));
            match loss.as_ref().unwrap_or(event).record().write(&mut target[used..], skew) {
                Ok(size) => used += size,
                Err(size) if used == 0 => return Err(size),
                Err(_) => return Ok(used),
            }
            if let Some(subscription) = subscription.as_mut() {
                if std::mem::take(&mut subscription.dropped) > 0 {
                    continue;
                }
                subscription.arrivals.pop_front();
                subscription.bytes -= event.bytes();
            }
            next.remove();
        }
        self.pending.0.store(0, Ordering::Release);
        Ok(used)
    }
}
