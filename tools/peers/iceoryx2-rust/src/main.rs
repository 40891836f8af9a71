//! Usage: ROOT PREFIX COUNT. Starts itself again as the far side, and prints each round trip's time in microseconds.

use std::error::Error;
use std::time::{Duration, Instant};

use iceoryx2::prelude::*;

/// The size of a Twist in CDR.
type Payload = [u8; 52];

const WARM_UP: usize = 1000;
const PATIENCE: Duration = Duration::from_secs(30);

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [root, prefix, count, far @ ..] = arguments.as_slice() else {
        return Err("usage: ROOT PREFIX COUNT".into());
    };
    let is_far = !far.is_empty();
    set_log_level(LogLevel::Error);
    let mut config = Config::default();
    config.global.set_root_path(&Path::new(root.as_bytes())?);
    config.global.prefix = FileName::new(prefix.as_bytes())?;
    let node = NodeBuilder::new().config(&config).create::<ipc::Service>()?;
    let service = |name: &str| -> Result<_, Box<dyn Error>> {
        Ok(node
            .service_builder(&name.try_into()?)
            .publish_subscribe::<Payload>()
            .open_or_create()?)
    };
    let (inbound, outbound) = if is_far { ("far", "near") } else { ("near", "far") };
    let subscriber = service(inbound)?.subscriber_builder().create()?;
    let publisher = service(outbound)?.publisher_builder().create()?;
    let started = Instant::now();
    let receive = || -> Result<Payload, Box<dyn Error>> {
        for polls in 1_u64.. {
            if let Some(sample) = subscriber.receive()? {
                return Ok(*sample);
            }
            if polls % (1 << 20) == 0 && started.elapsed() > PATIENCE {
                break;
            }
        }
        Err("the other side is silent".into())
    };

    let trips = WARM_UP + count.parse::<usize>()?;
    if is_far {
        publisher.send_copy([0; 52])?;
        for _ in 0..trips {
            publisher.send_copy(receive()?)?;
        }
        return Ok(());
    }
    let mut far_side = std::process::Command::new(std::env::current_exe()?)
        .args(&arguments)
        .arg("far")
        .spawn()?;
    let mut payload = receive()?;
    let mut times = Vec::with_capacity(trips);
    for _ in 0..trips {
        let start = Instant::now();
        publisher.send_copy(payload)?;
        payload = receive()?;
        times.push((start.elapsed().as_secs_f64() * 1e6).to_string());
    }
    far_side.wait()?;
    println!("{}", times[WARM_UP..].join("\n"));
    Ok(())
}
