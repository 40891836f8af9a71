//! What happened, and the record in which JavaScript reads it. src/native/records.ts is the other half.

use std::borrow::Cow;

use zenoh::bytes::{Encoding, ZBytes};
use zenoh::key_expr::KeyExpr;
use zenoh::query::{Query, Reply};
use zenoh::sample::{Sample, SampleKind};

/// Failures of calls that have no id of their own are reported under this one.
pub const NO_CALL: u32 = 0;

const HEAD_BYTES: usize = 40;
const NO_ATTACHMENT: u32 = u32::MAX;
/// A flag beside the kind.
const SAME_TEXTS: u32 = 1 << 16;

#[derive(Clone, Copy, Default)]
pub enum Kind {
    #[default]
    Put,
    Delete,
    ErrorReply,
    Query,
    /// A call has ended. Its text says why it failed, if it did.
    Done,
    Matching,
    Overflow,
    Link,
}

#[derive(Default)]
pub struct Event {
    pub kind: Kind,
    /// The declaration or call that it belongs to.
    pub id: u32,
    /// A query's id, a count, or a yes or no.
    pub number: u32,
    pub key: Option<KeyExpr<'static>>,
    pub encoding: Option<Encoding>,
    /// A query's parameters, a peer's id, or an error.
    pub text: String,
    pub attachment: Option<ZBytes>,
    pub payload: ZBytes,
    /// Nanoseconds since 1970, or zero.
    pub timestamp: u64,
}

impl Event {
    pub fn notice(kind: Kind, id: u32, number: u32, text: String) -> Self {
        Self {
            kind,
            id,
            number,
            text,
            ..Self::default()
        }
    }

    pub fn done(id: u32, outcome: zenoh::Result<()>) -> Self {
        Self::notice(
            Kind::Done,
            id,
            0,
            outcome.err().map(|error| error.to_string()).unwrap_or_default(),
        )
    }

    pub fn sample(id: u32, sample: &Sample) -> Self {
        Self {
            kind: kind_of(sample),
            id,
            key: Some(sample.key_expr().clone()),
            encoding: Some(sample.encoding().clone()),
            attachment: sample.attachment().cloned(),
            payload: sample.payload().clone(),
            timestamp: timestamp_of(sample),
            ..Self::default()
        }
    }

    pub fn reply(id: u32, reply: &Reply) -> Self {
        match reply.result() {
            Ok(sample) => Self::sample(id, sample),
            Err(error) => Self {
                kind: Kind::ErrorReply,
                id,
                encoding: Some(error.encoding().clone()),
                payload: error.payload().clone(),
                ..Self::default()
            },
        }
    }

    pub fn query(id: u32, number: u32, query: &Query) -> Self {
        Self {
            kind: Kind::Query,
            id,
            number,
            key: Some(query.key_expr().clone()),
            encoding: query.encoding().cloned(),
            text: query.parameters().to_string(),
            attachment: query.attachment().cloned(),
            payload: query.payload().cloned().unwrap_or_default(),
            timestamp: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.payload.len() + self.attachment.as_ref().map_or(0, ZBytes::len)
    }

    pub fn record(&self) -> Record<'_> {
        Record {
            head: [self.kind as u32, self.id, self.number],
            key: self.key.as_ref().map_or("", |key| key.as_str()),
            encoding: self.encoding.as_ref().map(Into::into).unwrap_or_default(),
            text: &self.text,
            attachment: self.attachment.as_ref(),
            payload: &self.payload,
            timestamp: self.timestamp,
        }
    }
}

fn kind_of(sample: &Sample) -> Kind {
    match sample.kind() {
        SampleKind::Put => Kind::Put,
        SampleKind::Delete => Kind::Delete,
    }
}

fn timestamp_of(sample: &Sample) -> u64 {
    sample
        .timestamp()
        .map_or(0, |stamp| stamp.get_time().to_duration().as_nanos() as u64)
}

/// An event that is about to be written.
pub struct Record<'event> {
    /// The kind, the id and the number.
    head: [u32; 3],
    key: &'event str,
    encoding: Cow<'event, str>,
    text: &'event str,
    attachment: Option<&'event ZBytes>,
    payload: &'event ZBytes,
    timestamp: u64,
}

impl<'event> Record<'event> {
    /// `encoding` is the sample's as text, which costs as much to spell as the rest does to write. With none, the key and
    /// the encoding are those of the record before.
    pub fn of_sample(id: u32, sample: &'event Sample, encoding: Option<&'event str>) -> Self {
        Self {
            head: [kind_of(sample) as u32 | encoding.map_or(SAME_TEXTS, |_| 0), id, 0],
            key: encoding.map_or("", |_| sample.key_expr().as_str()),
            encoding: encoding.unwrap_or_default().into(),
            text: "",
            attachment: sample.attachment(),
            payload: sample.payload(),
            timestamp: timestamp_of(sample),
        }
    }

    /// Writes it at the start of `target`, with its payload `skew` bytes past a multiple of 8. Returns its size, a
    /// multiple of 8, as an error if it does not fit.
    pub fn write(&self, target: &mut [u8], skew: usize) -> Result<usize, usize> {
        let (attachment, payload) = (self.attachment.map(ZBytes::len), self.payload.len());
        let texts = [self.key, &self.encoding, self.text];
        let attachment_at = (HEAD_BYTES + texts.iter().map(|text| text.len()).sum::<usize>()).next_multiple_of(8);
        let payload_at = (attachment_at + attachment.unwrap_or(0)).next_multiple_of(8) + skew;
        let size = (payload_at + payload).next_multiple_of(8);
        let record = target.get_mut(..size).ok_or(size)?;

        let [kind, id, number] = self.head;
        let [key_size, encoding_size, text_size] = texts.map(|text| text.len() as u32);
        let attachment_size = attachment.map_or(NO_ATTACHMENT, |size| size as u32);
        let words = [
            kind | (skew as u32) << 8,
            id,
            number,
            key_size,
            encoding_size,
            text_size,
            attachment_size,
            payload as u32,
        ];
        for (place, word) in record.chunks_exact_mut(4).zip(words) {
            place.copy_from_slice(&word.to_le_bytes());
        }
        record[32..HEAD_BYTES].copy_from_slice(&self.timestamp.to_le_bytes());
        fill(&mut record[HEAD_BYTES..attachment_at], texts.map(str::as_bytes));
        fill(
            &mut record[attachment_at..payload_at],
            self.attachment.into_iter().flat_map(ZBytes::slices),
        );
        fill(&mut record[payload_at..], self.payload.slices());
        Ok(size)
    }
}

/// With the pieces, and then zeros.
fn fill<'piece>(mut target: &mut [u8], pieces: impl IntoIterator<Item = &'piece [u8]>) {
    for piece in pieces {
        let (place, rest) = target.split_at_mut(piece.len());
        place.copy_from_slice(piece);
        target = rest;
    }
    target.fill(0);
}
