//! One JavaScript thread's use of a session. Calls that take an id end with a `Done` event for that id.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use napi::bindgen_prelude::{ArrayBuffer, Uint8Array, Uint8ArraySlice};
use napi::{Env, Error, Result};
use napi_derive::napi;
use zenoh::handlers::CallbackDrop;
use zenoh::query::{ConsolidationMode, QueryTarget, Reply};
use zenoh::time::Timestamp;
use zenoh::{Config, Session, Wait};

use crate::courtesy::Courtesy;
use crate::declarations::{self, Declaration, Declared};
use crate::event::{Event, NO_CALL};
use crate::lanes::{CONTROL, Lanes};
use crate::mailbox::{Mailbox, Signal};
use crate::qos::{Qos, lane_of};
use crate::sessions::Share;

/// A put, a query or a reply. With no payload, a put or a reply is a delete.
#[napi(object, object_to_js = false)]
pub struct Content {
    pub key: String,
    pub payload: Option<Uint8Array>,
    pub encoding: Option<String>,
    pub attachment: Option<Uint8Array>,
    pub timestamp: Option<String>,
    pub only_complete: Option<bool>,
}

struct Copied {
    key: String,
    payload: Option<Vec<u8>>,
    encoding: String,
    attachment: Option<Vec<u8>>,
    timestamp: Option<Timestamp>,
}

impl Copied {
    fn of(
        Content {
            key,
            payload,
            encoding,
            attachment,
            timestamp,
            ..
        }: Content,
    ) -> Self {
        let copy = |bytes: Option<Uint8Array>| bytes.map(|bytes| bytes.to_vec());
        Self {
            key,
            payload: copy(payload),
            encoding: encoding.unwrap_or_default(),
            attachment: copy(attachment),
            // TypeScript has written it, from checked parts.
            timestamp: timestamp.and_then(|text| text.parse().ok()),
        }
    }

    fn bytes(&self) -> usize {
        self.payload.as_ref().map_or(0, Vec::len) + self.attachment.as_ref().map_or(0, Vec::len)
    }
}

/// Throws Zenoh's own account of what is wrong with a configuration.
#[napi(catch_unwind)]
pub fn check_config(json: String) -> Result<()> {
    Config::from_json5(&json)
        .map(drop)
        .map_err(|error| Error::from_reason(error.to_string()))
}

#[napi]
pub struct Driver {
    lanes: Lanes,
    courtesy: Courtesy,
    mailbox: Arc<Mailbox>,
    session: Arc<OnceLock<Session>>,
    share: Arc<OnceLock<Share>>,
    /// With the lane of each publisher.
    declared: HashMap<u32, (Arc<Declared>, usize)>,
}

#[napi]
impl Driver {
    /// `signal` is called when events wait, and again only after `rearm`.
    #[napi(constructor, catch_unwind)]
    pub fn new(signal: Signal) -> Self {
        let mailbox = Arc::new(Mailbox::new(signal));
        Self {
            lanes: Lanes::new(mailbox.clone()),
            courtesy: Courtesy::default(),
            mailbox,
            session: Arc::default(),
            share: Arc::default(),
            declared: HashMap::new(),
        }
    }

    /// One byte, which is 1 while events wait.
    #[napi(catch_unwind)]
    pub fn pending<'env>(&self, env: &'env Env) -> Result<ArrayBuffer<'env>> {
        // SAFETY: the buffer's finalizer holds the mailbox, and JavaScript only reads the byte, atomically.
        unsafe {
            ArrayBuffer::from_external(
                env,
                self.mailbox.pending.0.as_ptr(),
                1,
                self.mailbox.clone(),
                |_, mailbox| drop(mailbox),
            )
        }
    }

    /// Empty until the session is open.
    #[napi(catch_unwind)]
    pub fn id(&self) -> String {
        self.session
            .get()
            .map(|session| session.zid().to_string())
            .unwrap_or_default()
    }

    #[napi(catch_unwind)]
    pub fn rearm(&self) {
        self.mailbox.rearm();
    }

    /// For a thread that polls for events. Returns whether that should go on.
    #[napi(catch_unwind)]
    pub fn offer_core(&mut self) -> bool {
        self.courtesy.offer_core()
    }

    /// Fills `target` with records and returns their size, or minus the size of a first one that does not fit.
    #[napi(catch_unwind)]
    pub fn collect(&self, mut target: Uint8ArraySlice) -> f64 {
        // SAFETY: no JavaScript runs during the call.
        self.mailbox
            .collect(unsafe { target.as_mut() })
            .map_or_else(|needed| -(needed as f64), |size| size as f64)
    }

    #[napi(catch_unwind)]
    pub fn open(&mut self, id: u32, name: String, configs: Vec<String>, with_plugin: bool) {
        let (mailbox, session, share) = (self.mailbox.clone(), self.session.clone(), self.share.clone());
        self.lanes.run(CONTROL, 0, move |_| {
            let opened = Share::open(name, &configs, with_plugin);
            mailbox.post(Event::done(
                id,
                opened.map(|opened| drop((session.set(opened.session.clone()), share.set(opened)))),
            ));
        });
    }

    #[napi(catch_unwind)]
    pub fn declare(&mut self, id: u32, declaration: Declaration) {
        if let Some(limit) = declaration.backlog {
            self.mailbox.limit(id, limit);
        }
        let (declared, mailbox) = (Arc::<Declared>::default(), self.mailbox.clone());
        let lane = declaration.qos.map_or(CONTROL, Qos::lane);
        self.declared.insert(id, (declared.clone(), lane));
        if lane != CONTROL {
            let declared = declared.clone();
            self.lanes
                .run(lane, 0, move |publishers| drop(publishers.insert(id, declared)));
        }
        self.with_session(CONTROL, 0, id, move |session| {
            declarations::declare(session, mailbox, id, declaration).map(|entity| drop(declared.set(entity)))
        });
    }

    /// A publisher goes once its waiting puts have.
    #[napi(catch_unwind)]
    pub fn undeclare(&mut self, id: u32) {
        let (declared, mailbox) = (self.declared.remove(&id), self.mailbox.clone());
        if let Some(&(_, lane)) = declared.as_ref().filter(|(_, lane)| *lane != CONTROL) {
            self.lanes.run(lane, 0, move |publishers| drop(publishers.remove(&id)));
        }
        self.lanes.run(CONTROL, 0, move |_| {
            drop(declared);
            mailbox.forget(id);
        });
    }

    /// The memory through which small puts of this quality can go, in place of `publish` and in order with it.
    #[napi(catch_unwind)]
    pub fn ring<'env>(&mut self, env: &'env Env, qos: Qos) -> Result<ArrayBuffer<'env>> {
        let ring = self.lanes.ring(qos.lane());
        let (data, length) = ring.memory();
        // SAFETY: the buffer's finalizer holds the ring, and JavaScript keeps to its protocol.
        unsafe { ArrayBuffer::from_external(env, data, length, ring, |_, ring| drop(ring)) }
    }

    /// For when that ring says that its reader is asleep.
    #[napi(catch_unwind)]
    pub fn wake(&self, priority: u8, block: bool) {
        self.lanes.wake(lane_of(priority, block));
    }

    /// Puts through a declared publisher, or deletes if there is no payload.
    #[napi(catch_unwind)]
    pub fn publish(&mut self, id: u32, payload: Option<&[u8]>, attachment: Option<&[u8]>) {
        let Some((declared, lane)) = self.declared.get(&id).cloned() else {
            return;
        };
        let bytes = payload.map_or(0, <[u8]>::len) + attachment.map_or(0, <[u8]>::len);
        let (payload, attachment, mailbox) = (
            payload.map(Into::into),
            attachment.map(Into::into),
            self.mailbox.clone(),
        );
        self.lanes.run(lane, bytes, move |_| {
            declarations::publish(&declared, payload, attachment, false, &mailbox)
        });
    }

    #[napi(catch_unwind)]
    pub fn put(&mut self, content: Content, qos: Qos) {
        let content = Copied::of(content);
        self.with_session(qos.lane(), content.bytes(), NO_CALL, move |session| {
            let Copied {
                key,
                payload,
                encoding,
                attachment,
                timestamp,
            } = content;
            macro_rules! send {
                ($builder:expr) => {
                    $builder
                        .priority(qos.priority()?)
                        .reliability(qos.reliability())
                        .congestion_control(qos.congestion_control())
                        .express(qos.express)
                        .attachment(attachment)
                        .timestamp(timestamp)
                        .wait()
                };
            }
            match payload {
                Some(payload) => send!(session.put(key, payload).encoding(encoding)),
                None => send!(session.delete(key)),
            }
        });
    }

    /// Queries every matching queryable, or liveliness. `content.key` may have parameters after a `?`.
    #[napi(catch_unwind)]
    pub fn get(&mut self, id: u32, content: Content, liveliness: bool, timeout_ms: u32) {
        let target = if content.only_complete == Some(true) {
            QueryTarget::AllComplete
        } else {
            QueryTarget::All
        };
        let (content, timeout) = (Copied::of(content), Duration::from_millis(timeout_ms.into()));
        let (replies, ending) = (self.mailbox.clone(), self.mailbox.clone());
        let handler = CallbackDrop {
            callback: move |reply: Reply| replies.post(Event::reply(id, &reply)),
            drop: move || ending.post(Event::done(id, Ok(()))),
        };
        self.with_session(CONTROL, content.bytes(), NO_CALL, move |session| {
            let Copied {
                key,
                payload,
                encoding,
                attachment,
                ..
            } = content;
            if liveliness {
                return session.liveliness().get(key).timeout(timeout).with(handler).wait();
            }
            let query = session
                .get(key)
                .target(target)
                .consolidation(ConsolidationMode::None)
                .timeout(timeout)
                .attachment(attachment);
            match payload {
                Some(payload) => query.payload(payload).encoding(encoding).with(handler).wait(),
                None => query.with(handler).wait(),
            }
        });
    }

    #[napi(catch_unwind)]
    pub fn reply(&mut self, query: u32, content: Content, is_error: bool) {
        let (Some(query), content) = (self.mailbox.query(query, false), Copied::of(content)) else {
            return;
        };
        self.with_session(CONTROL, content.bytes(), NO_CALL, move |_| {
            match (content.payload, is_error) {
                (payload, true) => query
                    .reply_err(payload.unwrap_or_default())
                    .encoding(content.encoding)
                    .wait(),
                (Some(payload), _) => query
                    .reply(content.key, payload)
                    .encoding(content.encoding)
                    .attachment(content.attachment)
                    .timestamp(content.timestamp)
                    .wait(),
                (None, _) => query.reply_del(content.key).attachment(content.attachment).wait(),
            }
        });
    }

    #[napi(catch_unwind)]
    pub fn finish(&mut self, query: u32) {
        let query = self.mailbox.query(query, true);
        self.lanes.run(CONTROL, 0, move |_| drop(query));
    }

    /// The bytes that have yet to be given to Zenoh: those that a put of this priority would wait behind, or all.
    #[napi(catch_unwind)]
    pub fn backlog(&self, priority: Option<u8>, block: bool) -> f64 {
        self.lanes.backlog(priority.map(|priority| lane_of(priority, block))) as f64
    }

    /// Undeclares everything, gives up this share of the session, and drops the puts that still wait.
    #[napi(catch_unwind)]
    pub fn close(&mut self, id: u32) {
        let (declared, mailbox) = (std::mem::take(&mut self.declared), self.mailbox.clone());
        let (session, share) = (std::mem::take(&mut self.session), std::mem::take(&mut self.share));
        std::mem::replace(&mut self.lanes, Lanes::new(mailbox.clone())).run(CONTROL, 0, move |_| {
            drop((mailbox.take_queries(), declared, session, share));
            mailbox.post(Event::done(id, Ok(())));
        });
    }
}

impl Driver {
    fn with_session(
        &mut self,
        lane: usize,
        bytes: usize,
        id: u32,
        job: impl FnOnce(&Session) -> zenoh::Result<()> + Send + 'static,
    ) {
        let (session, mailbox) = (self.session.clone(), self.mailbox.clone());
        self.lanes.run(lane, bytes, move |_| {
            let outcome = session
                .get()
                .ok_or_else(|| "the session is not open".into())
                .and_then(job);
            if id != NO_CALL || outcome.is_err() {
                mailbox.post(Event::done(id, outcome));
            }
        });
    }
}

/// For a worker that is terminated with its session open.
impl Drop for Driver {
    fn drop(&mut self) {
        if Arc::strong_count(&self.share) > 1 || self.share.get().is_some() {
            self.close(NO_CALL);
        }
    }
}
