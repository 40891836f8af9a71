//! The LZ4 libraries for JavaScript have only the fastest level, so the others come from here.

use std::io::Write;

use napi::Result;
use napi::bindgen_prelude::Buffer;
use napi_derive::napi;

/// A standard LZ4 frame.
#[napi(catch_unwind)]
pub fn compress_lz4(bytes: &[u8], level: u32) -> Result<Buffer> {
    let mut encoder = lz4::EncoderBuilder::new().level(level).build(Vec::new())?;
    encoder.write_all(bytes)?;
    let (frame, outcome) = encoder.finish();
    Ok(outcome.map(|()| frame.into())?)
}
