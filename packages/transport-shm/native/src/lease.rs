//! Lending a sample's memory to JavaScript as an ArrayBuffer.
//!
//! A sample keeps its segment mapped. It is therefore given up only after its buffer has been detached, or else by
//! the buffer's finalizer.

use std::cell::RefCell;
use std::ffi::c_void;
use std::ptr::null_mut;
use std::rc::{Rc, Weak};

use napi::{Env, Result, check_status, sys};

use crate::raw::Raw;

type Holder<Sample> = RefCell<Option<Sample>>;

pub struct Leases<Sample> {
    /// By the token that TypeScript chose. The buffer's finalizer owns each holder.
    open: Vec<(u32, Weak<Holder<Sample>>)>,
}

impl<Sample> Leases<Sample> {
    pub fn new() -> Self {
        Self { open: Vec::new() }
    }

    pub fn count(&mut self) -> usize {
        self.open.retain(|(_, holder)| holder.strong_count() > 0);
        self.open.len()
    }

    /// `data` must stay valid for `length` bytes for as long as `sample` lives.
    pub fn lend(&mut self, env: &Env, token: u32, sample: Sample, data: *mut u8, length: usize) -> Result<Raw> {
        unsafe extern "C" fn finalize<Sample>(_: sys::napi_env, _: *mut c_void, holder: *mut c_void) {
            // SAFETY: this is the reference that `lend` gave away, and a finalizer runs once.
            drop(unsafe { Rc::from_raw(holder.cast::<Holder<Sample>>()) });
        }

        let holder = Rc::new(RefCell::new(Some(sample)));
        self.open.push((token, Rc::downgrade(&holder)));
        let (hint, mut buffer) = (Rc::into_raw(holder).cast_mut().cast(), null_mut());
        // The raw call, since napi-rs silently copies where external buffers are forbidden, and writes would be lost.
        // SAFETY: the holder keeps the memory mapped until the buffer is detached or collected.
        check_status!(unsafe {
            sys::napi_create_external_arraybuffer(
                env.raw(),
                data.cast(),
                length,
                Some(finalize::<Sample>),
                hint,
                &mut buffer,
            )
        })?;
        Ok(Raw(buffer))
    }

    /// Detaches the buffer and returns its sample. If the buffer is detached already, as a byte stream leaves it, then
    /// another one still points at the memory, and the sample stays with the finalizer.
    pub fn reclaim(&mut self, env: &Env, token: u32, buffer: Raw) -> Result<Option<Sample>> {
        let mut escaped = false;
        // SAFETY: the buffer belongs to the current call.
        check_status!(unsafe { sys::napi_is_detached_arraybuffer(env.raw(), buffer.0, &mut escaped) })?;
        let Some(index) = self.open.iter().position(|lease| lease.0 == token).filter(|_| !escaped) else {
            return Ok(None);
        };
        let holder = self.open.swap_remove(index).1.upgrade();
        // SAFETY: as above.
        check_status!(unsafe { sys::napi_detach_arraybuffer(env.raw(), buffer.0) })?;
        Ok(holder.and_then(|holder| holder.take()))
    }
}
