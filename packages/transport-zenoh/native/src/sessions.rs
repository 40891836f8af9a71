//! One Zenoh session for each configuration, shared by all threads of the process.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use zenoh::{Config, Session, Wait};

use crate::router;

/// The session and how many use it. The lock is held while it opens and closes, so its ports are never contested.
type Slot = Arc<Mutex<Option<(Session, usize)>>>;

static SLOTS: Mutex<BTreeMap<String, Slot>> = Mutex::new(BTreeMap::new());

/// One user's share. Dropping the last closes the session, which blocks.
pub struct Share {
    pub session: Session,
    slot: Slot,
}

impl Share {
    /// Joins the session called `name`, or opens it with the first of `configs` that works.
    pub fn open(name: String, configs: &[String], with_plugin: bool) -> zenoh::Result<Self> {
        zenoh::try_init_log_from_env();
        let slot = SLOTS
            .lock()
            .map_err(|error| error.to_string())?
            .entry(name)
            .or_default()
            .clone();
        let mut held = slot.lock().map_err(|error| error.to_string())?;
        let (session, users) = match &mut *held {
            Some(open) => open,
            empty => empty.insert((open_first(configs, with_plugin)?, 0)),
        };
        *users += 1;
        Ok(Self {
            session: session.clone(),
            slot: slot.clone(),
        })
    }
}

fn open_first(configs: &[String], with_plugin: bool) -> zenoh::Result<Session> {
    let mut outcome = Err("no configuration".into());
    for text in configs {
        let config = Config::from_json5(text)?;
        outcome = if with_plugin {
            router::open_with_plugin(config)
        } else {
            zenoh::open(config).wait()
        };
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

impl Drop for Share {
    fn drop(&mut self) {
        let Ok(mut held) = self.slot.lock() else { return };
        if let Some((_, users)) = &mut *held {
            *users -= 1;
        }
        if let Some((session, _)) = held.take_if(|(_, users)| *users == 0) {
            // A peer that does not answer is all that can go wrong here, and the session is gone either way.
            let _ = session.close().timeout(Duration::from_secs(2)).wait();
        }
    }
}
