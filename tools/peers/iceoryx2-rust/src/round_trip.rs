//! Both sides poll, with iceoryx2's own defaults.

use std::time::Instant;

use iceoryx2::prelude::*;

use crate::{Payload, Result, StartFarSide, WARM_UP, await_some};

pub fn run(node: &Node<ipc::Service>, count: usize, start_far_side: StartFarSide) -> Result<Vec<f64>> {
    let service = |name: &str| -> Result<_> {
        let builder = node.service_builder(&name.try_into()?);
        Ok(builder.publish_subscribe::<Payload>().open_or_create()?)
    };
    let is_near = start_far_side.is_some();
    let (inbound, outbound) = if is_near { ("near", "far") } else { ("far", "near") };
    let subscriber = service(inbound)?.subscriber_builder().create()?;
    let publisher = service(outbound)?.publisher_builder().create()?;
    let started = Instant::now();
    let receive = || await_some(started, || Ok(subscriber.receive()?.map(|sample| *sample)));

    let Some(start_far_side) = start_far_side else {
        publisher.send_copy([0; 52])?;
        for _ in 0..WARM_UP + count {
            publisher.send_copy(receive()?)?;
        }
        return Ok(Vec::new());
    };
    start_far_side()?;
    let mut payload = receive()?;
    let mut times = Vec::with_capacity(WARM_UP + count);
    for _ in 0..WARM_UP + count {
        let start = Instant::now();
        publisher.send_copy(payload)?;
        payload = receive()?;
        times.push(start.elapsed().as_secs_f64() * 1e6);
    }
    Ok(times.split_off(WARM_UP))
}
