//! The least that iceoryx2 takes for a lossless stream in our layout: a slice and a notification for each message, on
//! services with our limits. Nothing is encoded or stamped, and the far side polls.

use std::hint::black_box;
use std::time::Instant;

use iceoryx2::prelude::*;

use crate::{Payload, Result, StartFarSide, WARM_UP, await_some};

const PAYLOAD: Payload = [0; 52];
const MAX_PORTS: usize = 32;
const DEPTH: usize = 64;

pub fn run(node: &Node<ipc::Service>, count: usize, start_far_side: StartFarSide) -> Result<Vec<f64>> {
    let named = |name: &str| -> Result<_> { Ok(node.service_builder(&name.try_into()?)) };
    let data = named("stream")?
        .publish_subscribe::<[u8]>()
        .user_header::<[u64; 4]>()
        .max_subscribers(MAX_PORTS)
        .subscriber_max_buffer_size(DEPTH)
        .enable_safe_overflow(false)
        .open_or_create()?;
    let events = named("stream")?.event().max_listeners(MAX_PORTS).open_or_create()?;
    let answers = named("answers")?.publish_subscribe::<u8>().open_or_create()?;
    let started = Instant::now();

    let Some(start_far_side) = start_far_side else {
        let (subscriber, _listener) = (data.subscriber_builder().create()?, events.listener_builder().create()?);
        let answer = answers.publisher_builder().create()?;
        for messages in [0, WARM_UP, count] {
            for _ in 0..messages {
                let sample = await_some(started, || Ok(subscriber.receive()?))?;
                black_box(Payload::try_from(sample.payload())?);
            }
            answer.send_copy(0)?;
        }
        return Ok(Vec::new());
    };
    let publisher = data.publisher_builder().initial_max_slice_len(PAYLOAD.len()).create()?;
    let (notifier, answer) = (
        events.notifier_builder().create()?,
        answers.subscriber_builder().create()?,
    );
    start_far_side()?;
    let mut start = started;
    for messages in [0, WARM_UP, count] {
        start = Instant::now();
        for _ in 0..messages {
            publisher
                .loan_slice_uninit(PAYLOAD.len())?
                .write_from_slice(&PAYLOAD)
                .send()?;
            notifier.notify()?;
        }
        await_some(started, || Ok(answer.receive()?))?;
    }
    Ok(vec![start.elapsed().as_secs_f64() * 1e6 / count as f64])
}
