//! Everything that can be declared on a session.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use napi_derive::napi;
use zenoh::bytes::ZBytes;
use zenoh::pubsub::Publisher;
use zenoh::sample::SampleKind;
use zenoh::{Session, Wait};

use crate::event::{Event, Kind, NO_CALL};
use crate::mailbox::{Backlog, Mailbox};
use crate::qos::Qos;

#[napi(object)]
pub struct Declaration {
    pub kind: String,
    pub key: String,
    pub encoding: Option<String>,
    pub qos: Option<Qos>,
    pub backlog: Option<Backlog>,
    pub complete: Option<bool>,
}

/// Filled on the control lane. Dropping it undeclares, which can block, so that happens on a lane too.
pub type Declared = OnceLock<Box<dyn Any + Send + Sync>>;

/// Puts through a declared publisher, or deletes if there is no payload. It can block. With `flush` the put is express,
/// which sends the batch that it ends.
pub fn publish(
    declared: &Declared,
    payload: Option<ZBytes>,
    attachment: Option<ZBytes>,
    flush: bool,
    mailbox: &Mailbox,
) {
    let entity = declared
        .get()
        .and_then(|entity| entity.downcast_ref::<(Publisher<'static>, Session)>());
    let outcome = match (entity, payload) {
        (Some((publisher, session)), Some(payload)) if flush => session
            .put(publisher.key_expr(), payload)
            .encoding(publisher.encoding().clone())
            .priority(publisher.priority())
            .reliability(publisher.reliability())
            .congestion_control(publisher.congestion_control())
            .express(true)
            .attachment(attachment)
            .wait(),
        (Some((publisher, _)), Some(payload)) => publisher.put(payload).attachment(attachment).wait(),
        (Some((publisher, _)), None) => publisher.delete().attachment(attachment).wait(),
        (None, _) => Err("the publisher is not declared".into()),
    };
    if outcome.is_err() {
        mailbox.post(Event::done(NO_CALL, outcome));
    }
}

pub fn declare(
    session: &Session,
    mailbox: Arc<Mailbox>,
    id: u32,
    declaration: Declaration,
) -> zenoh::Result<Box<dyn Any + Send + Sync>> {
    let Declaration {
        kind,
        key,
        encoding,
        qos,
        complete,
        ..
    } = declaration;
    Ok(match (kind.as_str(), qos) {
        ("publisher", Some(qos)) => {
            let builder = session
                .declare_publisher(key)
                .encoding(encoding.unwrap_or_default())
                .priority(qos.priority()?);
            let publisher = builder
                .reliability(qos.reliability())
                .congestion_control(qos.congestion_control())
                .express(qos.express)
                .wait()?;
            let report = move |status: zenoh::matching::MatchingStatus| {
                mailbox.post(Event::notice(
                    Kind::Matching,
                    id,
                    status.matching().into(),
                    String::new(),
                ));
            };
            // It also reports a match that is there already.
            publisher.matching_listener().callback(report).background().wait()?;
            Box::new((publisher, session.clone()))
        }
        ("subscriber", _) => Box::new(
            session
                .declare_subscriber(key)
                .callback(move |sample| mailbox.post_sample(id, &sample))
                .wait()?,
        ),
        ("queryable", _) => Box::new(
            session
                .declare_queryable(key)
                .complete(complete.unwrap_or(false))
                .callback(move |query| mailbox.post_query(id, query))
                .wait()?,
        ),
        ("token", _) => Box::new(session.liveliness().declare_token(key).wait()?),
        ("watcher", _) => {
            let report = move |sample| mailbox.post(Event::sample(id, &sample));
            Box::new(
                session
                    .liveliness()
                    .declare_subscriber(key)
                    .history(true)
                    .callback(report)
                    .wait()?,
            )
        }
        ("links", _) => {
            let report = move |event: zenoh::session::TransportEvent| {
                let is_up = event.kind() == SampleKind::Put;
                mailbox.post(Event::notice(
                    Kind::Link,
                    id,
                    is_up.into(),
                    event.transport().zid().to_string(),
                ));
            };
            Box::new(
                session
                    .info()
                    .transport_events_listener()
                    .history(true)
                    .callback(report)
                    .wait()?,
            )
        }
        _ => return Err(format!("cannot declare a {kind}").into()),
    })
}
