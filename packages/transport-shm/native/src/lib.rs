//! A thin Node-API binding to iceoryx2. Names, limits, the header's layout and all policy live in TypeScript.
//!
//! Nothing here is shared between threads: each JavaScript thread has its own objects. Every class has a `close`,
//! so that resources go at a known moment and not when the garbage collector gets to them.

mod debris;
mod direct;
mod domain;
mod fresh;
mod lease;
mod listener;
mod raw;
mod reader;
mod service;
mod space;
mod watch;
mod writer;

use std::cell::{RefCell, RefMut};
use std::fmt::Debug;
use std::rc::Rc;

/// iceoryx2's errors are enums whose names say what happened. TypeScript turns those names into advice.
fn failure(error: impl Debug) -> napi::Error {
    napi::Error::from_reason(format!("{error:?}"))
}

fn open<T>(slot: Option<T>) -> napi::Result<T> {
    slot.ok_or_else(|| napi::Error::from_reason("Closed"))
}

/// State that an object shares with its direct function, until the object is closed.
struct Shared<T>(Rc<RefCell<Option<T>>>);

impl<T> Shared<T> {
    fn new(state: T) -> Self {
        Self(Rc::new(RefCell::new(Some(state))))
    }

    fn share(&self) -> Self {
        Self(self.0.clone())
    }

    fn get(&self) -> napi::Result<RefMut<'_, T>> {
        open(RefMut::filter_map(self.0.borrow_mut(), Option::as_mut).ok())
    }

    fn close(&self) {
        self.0.take();
    }
}
