//! Has the JavaScript thread's own event loop watch a socket, which saves the hop through a second thread.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;
use std::ptr::{null, null_mut};
use std::rc::Rc;

use napi::{Env, Error, Result, check_status, sys};

use crate::raw::Raw;

const UV_POLL: c_int = 8;
const UV_READABLE: c_int = 1;

// Node exports libuv to addons, but Node-API has no wrappers for these.
unsafe extern "C" {
    fn uv_handle_size(kind: c_int) -> usize;
    fn uv_handle_get_data(handle: *const c_void) -> *mut c_void;
    fn uv_handle_set_data(handle: *mut c_void, data: *mut c_void);
    fn uv_poll_init(event_loop: *mut c_void, handle: *mut c_void, descriptor: c_int) -> c_int;
    fn uv_poll_start(
        handle: *mut c_void,
        events: c_int,
        callback: unsafe extern "C" fn(*mut c_void, c_int, c_int),
    ) -> c_int;
    fn uv_poll_stop(handle: *mut c_void) -> c_int;
    fn uv_unref(handle: *mut c_void);
    fn uv_close(handle: *mut c_void, callback: unsafe extern "C" fn(*mut c_void));
}

/// Shared between a `Watch` and its libuv handle, which lets go only once the loop has closed it.
struct State {
    env: sys::napi_env,
    handle: *mut c_void,
    socket: UnixDatagram,
    callback: Cell<sys::napi_ref>,
    cleanup_hook: Cell<sys::napi_async_cleanup_hook_handle>,
    started: Cell<bool>,
    closing: Cell<bool>,
}

impl State {
    fn close(&self) {
        if !self.closing.replace(true) {
            // SAFETY: the flag lets this happen once, on the loop's thread, and before the environment has gone.
            unsafe {
                sys::napi_delete_reference(self.env, self.callback.get());
                uv_close(self.handle, on_closed);
            }
        }
    }
}

/// It does not keep the process alive.
pub struct Watch(Rc<State>);

impl Watch {
    pub fn new(env: &Env, socket: UnixDatagram, callback: Raw) -> Result<Self> {
        let env = env.raw();
        let (mut event_loop, mut reference, mut hook) = (null_mut(), null_mut(), null_mut());
        // SAFETY: the handle is freed, and its reference to the state dropped, only in `on_closed`.
        unsafe {
            check_status!(sys::napi_get_uv_event_loop(env, &mut event_loop))?;
            let handle = libc::calloc(1, uv_handle_size(UV_POLL));
            if handle.is_null() || uv_poll_init(event_loop.cast(), handle, socket.as_raw_fd()) != 0 {
                libc::free(handle);
                return Err(Error::from_reason("the event loop cannot watch the socket"));
            }
            uv_unref(handle);
            let watch = Self(Rc::new(State {
                env,
                handle,
                socket,
                callback: Cell::new(null_mut()),
                cleanup_hook: Cell::new(null_mut()),
                started: Cell::new(false),
                closing: Cell::new(false),
            }));
            let state = Rc::into_raw(watch.0.clone()).cast_mut().cast();
            uv_handle_set_data(handle, state);
            check_status!(sys::napi_create_reference(env, callback.0, 1, &mut reference))?;
            watch.0.callback.set(reference);
            // A worker whose loop still has an open handle aborts the process when it ends.
            check_status!(sys::napi_add_async_cleanup_hook(
                env,
                Some(on_teardown),
                state,
                &mut hook
            ))?;
            watch.0.cleanup_hook.set(hook);
            Ok(watch)
        }
    }

    pub fn socket(&self) -> &UnixDatagram {
        &self.0.socket
    }

    pub fn start(&self) -> Result<()> {
        let idle = !self.0.closing.get() && !self.0.started.replace(true);
        // SAFETY: the handle is open.
        if idle && unsafe { uv_poll_start(self.0.handle, UV_READABLE, on_readable) } != 0 {
            return Err(Error::from_reason("the event loop cannot watch the socket"));
        }
        Ok(())
    }

    pub fn stop(&self) {
        if !self.0.closing.get() && self.0.started.replace(false) {
            // SAFETY: the handle is open.
            unsafe { uv_poll_stop(self.0.handle) };
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.0.close();
    }
}

unsafe extern "C" fn on_readable(handle: *mut c_void, _status: c_int, _events: c_int) {
    // SAFETY: libuv calls this only for an open handle. The callback may close it, but not free it before we return.
    unsafe {
        let state = &*uv_handle_get_data(handle).cast::<State>();
        let env = state.env;
        let (mut scope, mut callback, mut global, mut thrown) = (null_mut(), null_mut(), null_mut(), false);
        sys::napi_open_handle_scope(env, &mut scope);
        sys::napi_get_reference_value(env, state.callback.get(), &mut callback);
        sys::napi_get_global(env, &mut global);
        // Unlike a plain call, this runs the promise jobs that the callback makes ready.
        sys::napi_make_callback(env, null_mut(), global, callback, 0, null(), null_mut());
        sys::napi_is_exception_pending(env, &mut thrown);
        if thrown {
            let mut error = null_mut();
            sys::napi_get_and_clear_last_exception(env, &mut error);
            sys::napi_fatal_exception(env, error);
        }
        sys::napi_close_handle_scope(env, scope);
    }
}

unsafe extern "C" fn on_teardown(_: sys::napi_async_cleanup_hook_handle, state: *mut c_void) {
    // SAFETY: the hook is removed before the handle's reference to the state is dropped.
    unsafe { &*state.cast::<State>() }.close();
}

unsafe extern "C" fn on_closed(handle: *mut c_void) {
    // SAFETY: libuv is done with the handle, and this is the reference that `new` gave it.
    unsafe {
        let state = Rc::from_raw(uv_handle_get_data(handle).cast::<State>());
        sys::napi_remove_async_cleanup_hook(state.cleanup_hook.get());
        libc::free(handle);
    }
}
