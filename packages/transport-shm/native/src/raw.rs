//! JavaScript values that are looked into only when needed, and anew on each call.

use std::ptr::null_mut;

use napi::bindgen_prelude::{FromNapiValue, ToNapiValue};
use napi::{Env, Error, Result, check_status, sys};

/// A value as Node-API hands it over, valid for the current call.
#[derive(Clone, Copy)]
pub struct Raw(pub sys::napi_value);

impl FromNapiValue for Raw {
    unsafe fn from_napi_value(_: sys::napi_env, value: sys::napi_value) -> Result<Self> {
        Ok(Self(value))
    }
}

impl ToNapiValue for Raw {
    unsafe fn to_napi_value(_: sys::napi_env, value: Self) -> Result<sys::napi_value> {
        Ok(value.0)
    }
}

impl Raw {
    pub fn index(self, env: &Env) -> Result<usize> {
        let mut number = 0;
        // SAFETY: the value belongs to the current call.
        check_status!(unsafe { sys::napi_get_value_uint32(env.raw(), self.0, &mut number) })?;
        Ok(number as usize)
    }

    /// The address of `length` bytes at `start` of a typed array. One whose buffer was detached has no bytes.
    pub fn bytes(self, env: &Env, start: usize, length: usize) -> Result<*mut u8> {
        let (mut elements, mut data) = (0, null_mut());
        // SAFETY: the value belongs to the current call, and Node-API skips the results that are null.
        check_status!(unsafe {
            sys::napi_get_typedarray_info(
                env.raw(),
                self.0,
                null_mut(),
                &mut elements,
                &mut data,
                null_mut(),
                null_mut(),
            )
        })?;
        if start + length > elements {
            return Err(Error::from_reason("the bytes lie outside their array"));
        }
        Ok(data.cast::<u8>().wrapping_add(start))
    }

    /// Fills `length` bytes at `start` of a typed array.
    pub fn write(self, env: &Env, start: usize, source: &[u8]) -> Result<()> {
        if !source.is_empty() {
            let target = self.bytes(env, start, source.len())?;
            // SAFETY: `bytes` checked the range, and no JavaScript runs before the copy.
            unsafe { std::ptr::copy(source.as_ptr(), target, source.len()) };
        }
        Ok(())
    }

    /// Fills `target` from the bytes at `start` of a typed array.
    pub fn read(self, env: &Env, start: usize, target: &mut [std::mem::MaybeUninit<u8>]) -> Result<()> {
        if !target.is_empty() {
            let source = self.bytes(env, start, target.len())?;
            // SAFETY: as in `write`.
            unsafe { std::ptr::copy(source, target.as_mut_ptr().cast(), target.len()) };
        }
        Ok(())
    }
}
