//! What happened, and the record in which JavaScript reads it. src/native/records.ts is the other half.

use zenoh::bytes::{Encoding, ZBytes};
use zenoh::key_expr::KeyExpr;
use zenoh::query::{Query, Reply};
use zenoh::sample::{Sample, SampleKind};

const HEAD_BYTES: usize = 40;
const NO_ATTACHMENT: u32 = u32::MAX;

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
            kind: if sample.kind() == SampleKind::Put {
                Kind::Put
            } else {
                Kind::Delete
            },
            id,
            key: Some(sample.key_expr().clone()),
            encoding: Some(sample.encoding().clone()),
            attachment: sample.attachment().cloned(),
            payload: sample.payload().clone(),
            timestamp: sample
                .timestamp()
                .map_or(0, |stamp| stamp.get_time().to_duration().as_nanos() as u64),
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

    /// Writes the record at the start of `target`, with its payload `skew` bytes past a multiple of 8. Returns its size,
    /// a multiple of 8, as an error if it does not fit.
    pub fn write(&self, target: &mut [u8], skew: usize) -> Result<usize, usize> {
        let key = self.key.as_ref().map_or("", |key| key.as_str());
        let encoding: std::borrow::Cow<'static, str> = self.encoding.as_ref().map(Into::into).unwrap_or_default();
        let attachment = self.attachment.as_ref().map(ZBytes::len);
        let texts = [key.as_bytes(), encoding.as_bytes(), self.text.as_bytes()];
        let attachment_at = (HEAD_BYTES + texts.iter().map(|text| text.len()).sum::<usize>()).next_multiple_of(8);
        let payload_at = (attachment_at + attachment.unwrap_or(0)).next_multiple_of(8) + skew;
        let size = (payload_at + self.payload.len()).next_multiple_of(8);
        let record = target.get_mut(..size).ok_or(size)?;

        let [key_size, encoding_size, text_size] = texts.map(|text| text.len() as u32);
        let attachment_size = attachment.map_or(NO_ATTACHMENT, |size| size as u32);
        let kind = self.kind as u32 | (skew as u32) << 8;
        let words = [
            kind,
            self.id,
            self.number,
            key_size,
            encoding_size,
            text_size,
            attachment_size,
            self.payload.len() as u32,
        ];
        let mut put = |mut at: usize, pieces: &mut dyn Iterator<Item = &[u8]>, padded_to: usize| {
            for piece in pieces {
                record[at..at + piece.len()].copy_from_slice(piece);
                at += piece.len();
            }
            record[at..padded_to].fill(0);
        };
        put(
            0,
            &mut words.map(u32::to_le_bytes).iter().map(|word| word.as_slice()),
            32,
        );
        put(
            32,
            &mut [self.timestamp.to_le_bytes().as_slice()].into_iter().chain(texts),
            attachment_at,
        );
        put(
            attachment_at,
            &mut self.attachment.iter().flat_map(ZBytes::slices),
            payload_at,
        );
        put(payload_at, &mut self.payload.slices(), size);
        Ok(size)
    }
}
