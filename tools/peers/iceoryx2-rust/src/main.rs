//! Usage: round-trip|stream ROOT PREFIX COUNT. Starts itself again as the far side, and prints times in microseconds.

mod round_trip;
mod stream;

use std::time::{Duration, Instant};

use iceoryx2::prelude::*;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The size of a Twist in CDR.
type Payload = [u8; 52];

const WARM_UP: usize = 1000;
const PATIENCE: Duration = Duration::from_secs(30);

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [pattern, root, prefix, count, far @ ..] = arguments.as_slice() else {
        return Err("usage: round-trip|stream ROOT PREFIX COUNT".into());
    };
    set_log_level(LogLevel::Error);
    let mut config = Config::default();
    config.global.set_root_path(&Path::new(root.as_bytes())?);
    config.global.prefix = FileName::new(prefix.as_bytes())?;
    let node = NodeBuilder::new().config(&config).create::<ipc::Service>()?;
    let run = if pattern == "stream" {
        stream::run
    } else {
        round_trip::run
    };
    let mut far_side = None;
    let mut start_far_side = || {
        let mut command = std::process::Command::new(std::env::current_exe()?);
        far_side = Some(command.args(&arguments).arg("far").spawn()?);
        Ok(())
    };
    let times = run(&node, count.parse()?, far.is_empty().then_some(&mut start_far_side))?;
    if let Some(mut far_side) = far_side {
        far_side.wait()?;
        println!("{}", times.iter().map(f64::to_string).collect::<Vec<_>>().join("\n"));
    }
    Ok(())
}

/// The near side has this, and calls it once its own ports are open.
type StartFarSide<'a> = Option<&'a mut dyn FnMut() -> Result<()>>;

/// Polls until there is something.
fn await_some<T>(started: Instant, mut poll: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    for polls in 1_u64.. {
        if let Some(found) = poll()? {
            return Ok(found);
        }
        if polls % (1 << 20) == 0 && started.elapsed() > PATIENCE {
            break;
        }
    }
    Err("the other side is silent".into())
}
