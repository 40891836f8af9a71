//! An iceoryx2 subscriber.

use iceoryx2::port::port_name::PortName;
use iceoryx2::port::subscriber::Subscriber;
use iceoryx2::port::update_connections::UpdateConnections;
use iceoryx2::prelude::*;
use iceoryx2::sample::Sample;
use napi::bindgen_prelude::Uint8Array;
use napi::{Env, Error, Result};
use napi_derive::napi;

use crate::domain::Domain;
use crate::lease::Leases;
use crate::raw::Raw;
use crate::service::{self, DataService, DataSettings, HEADER_BYTES, Header, Port, Unreachable};
use crate::{Shared, direct, failure, fresh, open, space};

type Received = Sample<ipc::Service, [u8], Header>;

struct Ports {
    /// The latest sample. Giving it back waits for the next `take`, when nobody is waiting on us.
    held: Option<Received>,
    subscriber: Subscriber<ipc::Service, [u8], Header>,
    service: DataService,
    /// Gets each sample's header, and after it the id of its publisher's port.
    header: Uint8Array,
}

#[napi]
pub struct Reader {
    ports: Shared<Ports>,
    borrows: Leases<Received>,
    unreachable: Unreachable,
}

#[napi]
impl Reader {
    /// Its buffer holds `depth` samples of each publisher, or as many as the service allows.
    #[napi(constructor, catch_unwind)]
    pub fn new(domain: &Domain, data: DataSettings, name: String, depth: u32, header: Uint8Array) -> Result<Self> {
        space::require_for_port()?;
        let service = service::open_data(domain.node()?, &data)?;
        let publishers = service.dynamic_config().number_of_publishers();
        space::require_for_connections(publishers, service::samples_in_flight(&service))?;
        let unreachable = Unreachable::default();
        let subscriber = service
            .subscriber_builder()
            .name(&PortName::new(&name).map_err(failure)?)
            .buffer_size(service.static_config().subscriber_max_buffer_size().min(depth as usize))
            .set_degradation_handler(unreachable.handler(|info| info.sender_port_id))
            .create()
            .map_err(failure)?;
        let ports = Ports {
            held: None,
            subscriber,
            service,
            header,
        };
        Ok(Self {
            ports: Shared::new(ports),
            borrows: Leases::new(),
            unreachable,
        })
    }

    #[napi(catch_unwind)]
    pub fn buffer_size(&self) -> Result<u32> {
        Ok(self.ports.get()?.subscriber.buffer_size() as u32)
    }

    /// Makes `take(target, start, room)`. It takes the next sample and returns the length of its slice, or -1. A slice of
    /// at most `room` bytes is copied to `start` of `target`. A longer one is left for `copy_held` or `lend_held`.
    #[napi(catch_unwind)]
    pub fn taker(&self, env: Env) -> Result<Raw> {
        let shared = self.ports.share();
        direct::function(&env, move |env, [target, start, room]| {
            let mut ports = shared.get()?;
            ports.held = None;
            let Some(sample) = ports.subscriber.receive().map_err(failure)? else {
                return Ok(-1);
            };
            // SAFETY: only TypeScript of ours has this array, and none runs during the call.
            let header = unsafe { ports.header.as_mut() };
            header[..HEADER_BYTES].copy_from_slice(&sample.user_header().bytes);
            header[HEADER_BYTES..HEADER_BYTES + 16].copy_from_slice(&sample.origin().value().to_be_bytes());
            let length = sample.payload().len();
            if length <= room.index(env)? {
                target.write(env, start.index(env)?, sample.payload())?;
            }
            ports.held = Some(sample);
            Ok(length.try_into().unwrap_or(i32::MAX))
        })
    }

    /// Copies `length` bytes at `from` of the held slice to `start` of `target`.
    #[napi(catch_unwind)]
    pub fn copy_held(&self, env: Env, from: u32, length: u32, target: Raw, start: u32) -> Result<()> {
        let ports = self.ports.get()?;
        let slice = open(ports.held.as_ref())?.payload();
        let part = slice.get(from as usize..from as usize + length as usize);
        let part = part.ok_or_else(|| Error::from_reason("the bytes lie outside the slice"))?;
        if part.is_empty() {
            return Ok(());
        }
        let target = target.bytes(&env, start as usize, part.len())?;
        // SAFETY: `bytes` has checked the range, which is private memory, and no JavaScript runs during the call.
        unsafe { fresh::fill(target, part) };
        Ok(())
    }

    #[napi(catch_unwind)]
    pub fn drop_held(&self) -> Result<()> {
        self.ports.get()?.held = None;
        Ok(())
    }

    /// The held slice in place and read-only, or null if that would leave no borrow for `take` itself.
    #[napi(catch_unwind)]
    pub fn lend_held(&mut self, env: Env, token: u32) -> Result<Option<Raw>> {
        let mut ports = self.ports.get()?;
        if self.borrows.count() + 1 >= ports.service.static_config().subscriber_max_borrowed_samples() {
            return Ok(None);
        }
        let sample = open(ports.held.take())?;
        let (data, length) = (sample.payload().as_ptr().cast_mut(), sample.payload().len());
        self.borrows.lend(&env, token, sample, data, length).map(Some)
    }

    #[napi(catch_unwind)]
    pub fn release(&mut self, env: Env, token: u32, buffer: Raw) -> Result<()> {
        self.borrows.reclaim(&env, token, buffer).map(drop)
    }

    /// Also connects to the new ones, without which their samples would go when they do.
    #[napi(catch_unwind)]
    pub fn publishers(&self) -> Result<Vec<Port>> {
        let ports = self.ports.get()?;
        let mut present = Vec::new();
        ports.service.dynamic_config().list_publishers(|port| {
            present.push((port.publisher_id.value(), port.publisher_name.to_string(), 0));
            CallbackProgression::Continue
        });
        ports.subscriber.update_connections().map_err(failure)?;
        Ok(self.unreachable.describe(present))
    }

    #[napi(catch_unwind)]
    pub fn close(&self) {
        self.ports.close();
    }
}
