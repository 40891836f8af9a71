//! Where Zenoh's threads leave events. They never wait for JavaScript: a full subscription drops and counts instead.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, MutexGuard};

use napi::Status;
use napi::threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode};
use napi_derive::napi;
use zenoh::query::Query;

use crate::event::{Event, Kind};

/// Further queries end unanswered.
const MAX_OPEN_QUERIES: usize = 4096;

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

#[derive(Default)]
struct State {
    /// By arrival, so that order holds across subscriptions.
    events: BTreeMap<u64, Event>,
    arrivals: u64,
    subscriptions: HashMap<u32, Subscription>,
    queries: HashMap<u32, Query>,
    last_query: u32,
    signalled: bool,
}

pub struct Mailbox {
    state: Mutex<State>,
    signal: Signal,
    /// Set while events wait. JavaScript reads it directly, which makes looking free.
    pub pending: AtomicU8,
}

impl Mailbox {
    pub fn new(signal: Signal) -> Self {
        Self {
            state: Mutex::default(),
            signal,
            pending: AtomicU8::new(0),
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
        self.pending.store(1, Ordering::Release);
        let must_signal = !std::mem::replace(&mut state.signalled, true);
        drop(guard);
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
            match loss.as_ref().unwrap_or(event).write(&mut target[used..], skew) {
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
        self.pending.store(0, Ordering::Release);
        Ok(used)
    }
}
