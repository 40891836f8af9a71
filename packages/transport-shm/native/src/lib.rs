//! A thin Node-API binding to iceoryx2. Names, limits, the header's layout and all policy live in TypeScript.
//!
//! Nothing here is shared between threads: each JavaScript thread has its own objects. Every class has a `close`,
//! so that resources go at a known moment and not when the garbage collector gets to them.

mod domain;
mod lease;
mod listener;
mod raw;
mod reader;
mod service;
mod space;
mod watch;
mod writer;

use std::fmt::Debug;

/// iceoryx2's errors are enums whose names say what happened. TypeScript turns those names into advice.
fn failure(error: impl Debug) -> napi::Error {
    napi::Error::from_reason(format!("{error:?}"))
}

fn open<T>(slot: Option<T>) -> napi::Result<T> {
    slot.ok_or_else(|| napi::Error::from_reason("Closed"))
}
