//! Functions for the calls that are made for every message. A method of a napi-rs class costs about 250 ns to reach,
//! which is as much as iceoryx2's own work; one of these costs a tenth of that.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{null, null_mut};

use napi::{Env, Error, JsError, Result, check_status, sys};

use crate::raw::Raw;

/// A JavaScript function of `N` arguments that runs `body`, and drops it when collected.
pub fn function<const N: usize, Body>(env: &Env, body: Body) -> Result<Raw>
where
    Body: Fn(&Env, [Raw; N]) -> Result<i32> + 'static,
{
    let (data, mut function) = (Box::into_raw(Box::new(body)).cast(), null_mut());
    // SAFETY: `data` is a `Body` until the finalizer runs, and by then the function can no longer be called.
    unsafe {
        check_status!(sys::napi_create_function(
            env.raw(),
            null(),
            0,
            Some(call::<N, Body>),
            data,
            &mut function
        ))?;
        check_status!(sys::napi_add_finalizer(
            env.raw(),
            function,
            data,
            Some(finalize::<Body>),
            null_mut(),
            null_mut()
        ))?;
    }
    Ok(Raw(function))
}

unsafe extern "C" fn call<const N: usize, Body>(env: sys::napi_env, info: sys::napi_callback_info) -> sys::napi_value
where
    Body: Fn(&Env, [Raw; N]) -> Result<i32>,
{
    let (mut count, mut arguments, mut data, mut result) = (N, [null_mut(); N], null_mut(), null_mut());
    // SAFETY: Node-API fills all `N` arguments, with undefined if need be, and returns the `data` given above.
    unsafe {
        sys::napi_get_cb_info(env, info, &mut count, arguments.as_mut_ptr(), null_mut(), &mut data);
        let body = AssertUnwindSafe(|| (*data.cast::<Body>())(&Env::from_raw(env), arguments.map(Raw)));
        match catch_unwind(body).unwrap_or_else(|_| Err(Error::from_reason("iceoryx2 panicked"))) {
            Ok(number) => drop(sys::napi_create_int32(env, number, &mut result)),
            Err(error) => JsError::from(error).throw_into(env),
        }
    }
    result
}

unsafe extern "C" fn finalize<Body>(_: sys::napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: this is the box that `function` gave away, and a finalizer runs once.
    drop(unsafe { Box::from_raw(data.cast::<Body>()) });
}
