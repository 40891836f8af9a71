//! Opening iceoryx2 services, and listing their ports.

use std::sync::{Arc, Mutex};

use iceoryx2::port::{DegradationAction, DegradationCause, DegradationInfo};
use iceoryx2::prelude::*;
use iceoryx2::service::builder::publish_subscribe::PublishSubscribeOpenError;
use iceoryx2::service::port_factory::{event, publish_subscribe};
use napi::Result;
use napi_derive::napi;

use crate::{debris, failure};

pub const HEADER_BYTES: usize = 32;

/// The user header of every sample. Its alignment also puts the payload on a multiple of 8.
#[derive(Debug, Default, Clone, Copy, ZeroCopySend)]
#[type_name("PolytopicHeader")]
#[repr(C)]
pub struct Header {
    alignment: [u64; 0],
    pub bytes: [u8; HEADER_BYTES],
}

pub type DataService = publish_subscribe::PortFactory<ipc::Service, [u8], Header>;

#[napi(object)]
pub struct EventSettings {
    pub name: String,
    pub max_ports: u32,
    pub max_event_id: u32,
}

/// What a service is created with. One that exists already is taken as it is.
#[napi(object)]
pub struct DataSettings {
    pub name: String,
    pub max_publishers: u32,
    pub max_subscribers: u32,
    pub buffer_size: u32,
    pub history_size: u32,
    pub max_borrows: u32,
    /// Whether its samples can be of any size. That costs each port and each connection 300 kB of tables.
    pub grows: bool,
}

#[napi(object)]
pub struct Port {
    pub id: String,
    pub name: String,
    /// Zero for a publisher.
    pub buffer_size: u32,
    pub unreachable: bool,
}

pub fn open_events(node: &Node<ipc::Service>, settings: &EventSettings) -> Result<event::PortFactory<ipc::Service>> {
    let name = ServiceName::new(&settings.name).map_err(failure)?;
    debris::check_service(node, &name, MessagingPattern::Event)?;
    let builder = || node.service_builder(&name).event();
    let ports = settings.max_ports as usize;
    builder().open().or_else(|_| {
        let limited = builder().max_nodes(2 * ports).max_notifiers(ports).max_listeners(ports);
        limited
            .event_id_max_value(settings.max_event_id as usize)
            .open_or_create()
            .map_err(failure)
    })
}

pub fn open_data(node: &Node<ipc::Service>, settings: &DataSettings) -> Result<DataService> {
    let name = ServiceName::new(&settings.name).map_err(failure)?;
    debris::check_service(node, &name, MessagingPattern::PublishSubscribe)?;
    let builder = || {
        node.service_builder(&name)
            .publish_subscribe::<[u8]>()
            .user_header::<Header>()
    };
    match builder().open() {
        Err(PublishSubscribeOpenError::DoesNotExist) => builder()
            .max_publishers(settings.max_publishers as usize)
            .max_subscribers(settings.max_subscribers as usize)
            .max_nodes((settings.max_publishers + settings.max_subscribers) as usize)
            .subscriber_max_buffer_size(settings.buffer_size as usize)
            .subscriber_max_borrowed_samples(settings.max_borrows as usize)
            .history_size(settings.history_size as usize)
            .enable_safe_overflow(true)
            .create()
            .map_err(failure),
        opened => opened.map_err(failure),
    }
}

/// How many samples of one publisher can be in use at once, loans aside. iceoryx2 would allow for a different full queue
/// at every subscriber, but with overflow on, all queues hold the same latest samples.
pub fn samples_in_flight(service: &DataService) -> usize {
    let limits = service.static_config();
    let queues = if limits.has_safe_overflow() {
        1
    } else {
        limits.max_subscribers()
    };
    queues * limits.subscriber_max_buffer_size()
        + limits.max_subscribers() * limits.subscriber_max_borrowed_samples()
        + limits.history_size()
}

/// The ports that iceoryx2 could not connect to. Left alone, it would only log them.
#[derive(Clone, Default)]
pub struct Unreachable(Arc<Mutex<Vec<u128>>>);

impl Unreachable {
    pub fn handler(
        &self,
        peer: fn(&DegradationInfo) -> u128,
    ) -> impl Fn(DegradationCause, &DegradationInfo) -> DegradationAction + Send + use<> {
        let ports = self.0.clone();
        move |_, info| {
            if let Ok(mut ports) = ports.lock()
                && !ports.contains(&peer(info))
            {
                ports.push(peer(info));
            }
            DegradationAction::Ignore
        }
    }

    /// Describes the ports that are present, given as id, name and buffer size, and forgets all others.
    pub fn describe(&self, present: Vec<(u128, String, usize)>) -> Vec<Port> {
        let mut failed = self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        failed.retain(|id| present.iter().any(|port| port.0 == *id));
        let describe = |(id, name, buffer_size): (u128, String, usize)| Port {
            id: format!("{id:032x}"),
            name,
            buffer_size: buffer_size as u32,
            unreachable: failed.contains(&id),
        };
        present.into_iter().map(describe).collect()
    }
}
