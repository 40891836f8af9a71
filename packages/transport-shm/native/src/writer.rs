//! An iceoryx2 publisher with the notifier that wakes its subscribers.

use std::mem::MaybeUninit;

use iceoryx2::port::notifier::Notifier;
use iceoryx2::port::port_name::PortName;
use iceoryx2::port::publisher::Publisher;
use iceoryx2::port::update_connections::UpdateConnections;
use iceoryx2::prelude::*;
use iceoryx2::sample_mut_uninit::SampleMutUninit;
use iceoryx2::service::header::publish_subscribe::Header as SystemHeader;
use napi::bindgen_prelude::Uint8Array;
use napi::{Env, Error, Result};
use napi_derive::napi;

use crate::domain::Domain;
use crate::lease::Leases;
use crate::raw::Raw;
use crate::service::{self, DataService, DataSettings, EventSettings, HEADER_BYTES, Header, Port, Unreachable};
use crate::space::{self, Slots};
use crate::{Shared, direct, failure};

const HEAD_BYTES: usize = size_of::<SystemHeader>() + HEADER_BYTES;
const FIRST_SLOT_BYTES: usize = 1024;
const MAX_SPARE_BYTES: usize = 16 * 1024;

type Loan = SampleMutUninit<ipc::Service, [MaybeUninit<u8>], Header>;

struct Ports {
    /// Loaned ahead for the next small message, while nobody is waiting on us.
    spare: Option<Loan>,
    last_length: usize,
    publisher: Publisher<ipc::Service, [u8], Header>,
    notifier: Notifier<ipc::Service>,
    service: DataService,
    slots: Slots,
    /// TypeScript writes each sample's header here before it calls.
    header: Uint8Array,
}

impl Ports {
    fn loan(&mut self, length: usize) -> Result<Loan> {
        if let Some(spare) = self.spare.take().filter(|spare| spare.payload().len() == length) {
            return Ok(spare);
        }
        self.slots.admit(length)?;
        let loan = self.publisher.loan_slice_uninit(length).map_err(failure)?;
        self.slots.back(loan.payload().as_ptr() as usize, length)?;
        Ok(loan)
    }

    fn send(&self, mut loan: Loan) -> Result<i32> {
        loan.user_header_mut()
            .bytes
            .copy_from_slice(&self.header[..HEADER_BYTES]);
        // SAFETY: any bytes are a valid `[u8]`, and the header says which of them mean something.
        let recipients = unsafe { loan.assume_init() }.send().map_err(failure)?;
        // The sample is on its way whatever becomes of this, and subscribers also look on a timer.
        let _ = self.notifier.notify();
        Ok(recipients as i32)
    }
}

#[napi]
pub struct Writer {
    ports: Shared<Ports>,
    loans: Leases<Loan>,
    unreachable: Unreachable,
}

#[napi]
impl Writer {
    #[napi(constructor, catch_unwind)]
    pub fn new(
        domain: &Domain,
        data: DataSettings,
        events: EventSettings,
        name: String,
        max_loans: u32,
        header: Uint8Array,
    ) -> Result<Self> {
        space::require_for_port()?;
        let service = service::open_data(domain.node()?, &data)?;
        let notifier = service::open_events(domain.node()?, &events)?
            .notifier_builder()
            .create()
            .map_err(failure)?;
        let slot_count = service::samples_in_flight(&service) + max_loans as usize;
        space::require_for_connections(service.dynamic_config().number_of_subscribers(), slot_count)?;
        let unreachable = Unreachable::default();
        let publisher = service
            .publisher_builder()
            .name(&PortName::new(&name).map_err(failure)?)
            .initial_max_slice_len(FIRST_SLOT_BYTES - HEAD_BYTES)
            .allocation_strategy(if data.grows {
                AllocationStrategy::PowerOfTwo
            } else {
                AllocationStrategy::Static
            })
            .max_loaned_samples(max_loans as usize)
            .override_sample_preallocation(move |_| slot_count)
            // The default would spin on this thread until a full subscriber makes room.
            .backpressure_strategy(BackpressureStrategy::DiscardData)
            .set_degradation_handler(unreachable.handler(|info| info.receiver_port_id))
            .create()
            .map_err(failure)?;
        let slots = Slots::new(HEAD_BYTES, FIRST_SLOT_BYTES, slot_count);
        let mut ports = Ports {
            spare: None,
            last_length: 0,
            publisher,
            notifier,
            service,
            slots,
            header,
        };
        // Backs the first slot now, while there is known to be room.
        ports.loan(0)?;
        Ok(Self {
            ports: Shared::new(ports),
            loans: Leases::new(),
            unreachable,
        })
    }

    /// Makes `send(source, start, length, offset, prefix, prefixLength)`. It sends `length` bytes at `start` of `source`,
    /// placed at `offset` of a slice that begins with the prefix, and returns how many subscribers got them.
    #[napi(catch_unwind)]
    pub fn sender(&self, env: Env) -> Result<Raw> {
        let shared = self.ports.share();
        direct::function(
            &env,
            move |env, [source, start, length, offset, prefix, prefix_length]| {
                let mut ports = shared.get()?;
                let offset = offset.index(env)?;
                let length = offset + length.index(env)?;
                let mut loan = ports.loan(length)?;
                let (before, payload) = loan.payload_mut().split_at_mut(offset);
                prefix.read(env, 0, &mut before[..prefix_length.index(env)?])?;
                source.read(env, start.index(env)?, payload)?;
                let recipients = ports.send(loan)?;
                if std::mem::replace(&mut ports.last_length, length) == length && length <= MAX_SPARE_BYTES {
                    ports.spare = ports.loan(length).ok();
                }
                Ok(recipients)
            },
        )
    }

    #[napi(catch_unwind)]
    pub fn loan(&mut self, env: Env, token: u32, length: u32) -> Result<Raw> {
        let mut loan = self.ports.get()?.loan(length as usize)?;
        let data = loan.payload_mut().as_mut_ptr().cast();
        self.loans.lend(&env, token, loan, data, length as usize)
    }

    #[napi(catch_unwind)]
    pub fn send_loan(&mut self, env: Env, token: u32, buffer: Raw) -> Result<i32> {
        let loan = self
            .loans
            .reclaim(&env, token, buffer)?
            .ok_or_else(|| Error::from_reason("Escaped"))?;
        self.ports.get()?.send(loan)
    }

    #[napi(catch_unwind)]
    pub fn discard_loan(&mut self, env: Env, token: u32, buffer: Raw) -> Result<()> {
        self.loans.reclaim(&env, token, buffer).map(drop)
    }

    /// Connects to new subscribers, which gives them the history, and wakes them.
    #[napi(catch_unwind)]
    pub fn connect(&self) -> Result<()> {
        let ports = self.ports.get()?;
        ports.publisher.update_connections().map_err(failure)?;
        ports.notifier.notify().map(drop).map_err(failure)
    }

    #[napi(catch_unwind)]
    pub fn max_subscribers(&self) -> Result<u32> {
        Ok(self.ports.get()?.service.static_config().max_subscribers() as u32)
    }

    #[napi(catch_unwind)]
    pub fn subscribers(&self) -> Result<Vec<Port>> {
        let mut present = Vec::new();
        self.ports.get()?.service.dynamic_config().list_subscribers(|port| {
            present.push((
                port.subscriber_id.value(),
                port.subscriber_name.to_string(),
                port.buffer_size,
            ));
            CallbackProgression::Continue
        });
        Ok(self.unreachable.describe(present))
    }

    #[napi(catch_unwind)]
    pub fn close(&self) {
        self.ports.close();
    }
}
