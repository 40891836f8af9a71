//! The two ends of an iceoryx2 event service, for use from the event loop.

use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::net::UnixDatagram;

use iceoryx2::port::{listener, notifier};
use iceoryx2::prelude::*;
use napi::{Env, Result};
use napi_derive::napi;

use crate::domain::Domain;
use crate::raw::Raw;
use crate::service::{self, EventSettings};
use crate::watch::Watch;
use crate::{failure, open, space};

#[napi]
pub struct Listener {
    ports: Option<(Watch, listener::Listener<ipc::Service>)>,
}

#[napi]
impl Listener {
    /// After `rearm`, the event loop calls `callback` for as long as a notification is waiting, or until `pause`.
    #[napi(constructor, catch_unwind)]
    pub fn new(env: Env, domain: &Domain, events: EventSettings, callback: Raw) -> Result<Self> {
        space::require_for_port()?;
        let listener = service::open_events(domain.node()?, &events)?
            .listener_builder()
            .create()
            .map_err(failure)?;
        let socket = take_over_socket(&listener)?;
        Ok(Self {
            ports: Some((Watch::new(&env, socket, callback)?, listener)),
        })
    }

    /// Clears what is waiting. Until this is called again, notifiers make one system call at most.
    #[napi(catch_unwind)]
    pub fn rearm(&self) -> Result<()> {
        self.clear(|_| {})
    }

    /// As `rearm`, and returns the ids of the events.
    #[napi(catch_unwind)]
    pub fn collect(&self) -> Result<Vec<u32>> {
        let mut ids = Vec::new();
        self.clear(|id| ids.push(id as u32))?;
        Ok(ids)
    }

    #[napi(catch_unwind)]
    pub fn pause(&self) -> Result<()> {
        open(self.ports.as_ref())?.0.stop();
        Ok(())
    }

    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        self.ports = None;
    }
}

impl Listener {
    fn clear(&self, mut each: impl FnMut(usize)) -> Result<()> {
        let (watch, listener) = open(self.ports.as_ref())?;
        // One datagram is the rule. Any more leave the socket readable, which only brings us here again.
        let _ = watch.socket().recv(&mut [0; 8]);
        listener.try_wait(|event| each(event.id.as_value())).map_err(failure)?;
        watch.start()
    }
}

/// Notifiers write to the listener's socket only while its "notified" flag is clear. iceoryx2 0.10.0 clears the flag
/// and then reads the socket, so it can swallow the datagram of a notifier that has just set the flag again, after
/// which no notifier ever writes. The opposite order is safe. So we keep the real socket and read it first, and leave
/// iceoryx2 a silent one under the same descriptor.
fn take_over_socket(listener: &listener::Listener<ipc::Service>) -> std::io::Result<UnixDatagram> {
    // SAFETY: the listener keeps the descriptor open, and `dup2` leaves it open for the listener to close.
    let descriptor = unsafe { BorrowedFd::borrow_raw(listener.file_descriptor().native_handle()) };
    let real = UnixDatagram::from(descriptor.try_clone_to_owned()?);
    let silent = UnixDatagram::unbound()?;
    real.set_nonblocking(true)?;
    silent.set_nonblocking(true)?;
    // SAFETY: as above.
    let replaced = unsafe {
        libc::dup2(silent.as_raw_fd(), descriptor.as_raw_fd()) >= 0
            && libc::fcntl(descriptor.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC) >= 0
    };
    if replaced {
        Ok(real)
    } else {
        Err(std::io::Error::last_os_error())
    }
}

#[napi]
pub struct Notifier {
    port: Option<notifier::Notifier<ipc::Service>>,
}

#[napi]
impl Notifier {
    #[napi(constructor, catch_unwind)]
    pub fn new(domain: &Domain, events: EventSettings) -> Result<Self> {
        let port = service::open_events(domain.node()?, &events)?
            .notifier_builder()
            .create()
            .map_err(failure)?;
        Ok(Self { port: Some(port) })
    }

    #[napi(catch_unwind)]
    pub fn notify(&self, id: u32) -> Result<()> {
        open(self.port.as_ref())?
            .notify_with_custom_event_id(EventId::new(id as usize))
            .map(drop)
            .map_err(failure)
    }

    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        self.port = None;
    }
}
