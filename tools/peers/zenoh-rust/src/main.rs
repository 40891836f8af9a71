//! Usage: ENDPOINT COUNT. Starts itself again as the far side, and prints a stream's time for each message in microseconds.
//!
//! This is the least that Zenoh takes for our wire format: one put for each message, with an envelope beside it. Nothing
//! is encoded or read, and the far side only counts, on Zenoh's own receiving thread.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use zenoh::qos::CongestionControl;
use zenoh::{Config, Wait};

/// The sizes of a Twist in CDR and of our envelope.
const PAYLOAD: [u8; 52] = [0; 52];
const ENVELOPE: [u8; 40] = [0; 40];

const WARM_UP: usize = 1000;
const PATIENCE: Duration = Duration::from_secs(30);

fn main() -> zenoh::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [endpoint, count, far @ ..] = arguments.as_slice() else {
        return Err("usage: ENDPOINT COUNT".into());
    };
    let (is_far, count) = (!far.is_empty(), count.parse::<usize>()?);
    let (ours, none) = (format!("['{endpoint}']"), "[]".to_owned());
    let (listen, connect) = if is_far { (none, ours) } else { (ours, none) };
    let session = zenoh::open(Config::from_json5(&format!(
        "{{ mode: 'peer', listen: {{ endpoints: {listen} }}, connect: {{ endpoints: {connect} }},
           scouting: {{ multicast: {{ enabled: false }}, gossip: {{ enabled: false }}, delay: 0 }} }}"
    ))?)
    .wait()?;

    let (inbound, outbound) = if is_far { ("far", "near") } else { ("near", "far") };
    let (ended, ends) = mpsc::channel();
    let received = AtomicUsize::new(0);
    let _subscriber = session
        .declare_subscriber(inbound)
        .callback(move |_| {
            let received = received.fetch_add(1, Ordering::Relaxed) + 1;
            if !is_far || received == WARM_UP || received == WARM_UP + count {
                let _ = ended.send(());
            }
        })
        .wait()?;
    let publisher = session
        .declare_publisher(outbound)
        .congestion_control(CongestionControl::Block)
        .wait()?;
    let mut command = std::process::Command::new(std::env::current_exe()?);
    let far_side = (!is_far).then(|| command.args(&arguments).arg("far").spawn());
    let mut start = Instant::now();
    while !publisher.matching_status().wait()?.matching() {
        if start.elapsed() > PATIENCE {
            return Err("the other side is silent".into());
        }
        std::thread::sleep(Duration::from_millis(1));
    }

    let put = || publisher.put(PAYLOAD).attachment(ENVELOPE).wait();
    for messages in [WARM_UP, count] {
        start = Instant::now();
        if is_far {
            ends.recv_timeout(PATIENCE)?;
            put()?;
        } else {
            (0..messages).try_for_each(|_| put())?;
            ends.recv_timeout(PATIENCE)?;
        }
    }
    if let Some(far_side) = far_side {
        println!("{}", start.elapsed().as_secs_f64() * 1e6 / count as f64);
        far_side?.wait()?;
    }
    session.close().wait()
}
