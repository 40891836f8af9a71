//! What a process leaves when it is killed halfway through making something, and iceoryx2 0.10.0 never clears.
//! Nothing is removed until it has been seen unchanged for far longer than making it takes.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use iceoryx2::prelude::*;
use iceoryx2::service::Service;
use iceoryx2::service::service_hash::ServiceHash;
use napi::{Error, Result};

const ABANDONED_AFTER: Duration = Duration::from_secs(1);

/// When each unfinished service's file was first seen, by path, with its inode and time of change.
type Sightings = HashMap<String, ((u64, i64, i64), Instant)>;

static UNFINISHED: Mutex<Option<Sightings>> = Mutex::new(None);

/// A service whose file exists without its content or its segment makes every opener block and then fail. This fails
/// at once instead, so that TypeScript can wait without blocking, and in the end removes the service.
pub fn check_service(node: &Node<ipc::Service>, name: &ServiceName, pattern: MessagingPattern) -> Result<()> {
    let global = &node.config().global;
    let hash = ServiceHash::new::<<ipc::Service as Service>::ServiceNameHasher>(name, pattern);
    let path = format!(
        "{}/{}{}{}",
        global.service_dir(),
        global.prefix,
        hash.as_str(),
        global.service.static_config_storage_suffix
    );
    let is_whole = || matches!(ipc::Service::details(name, node.config(), pattern), Ok(Some(details)) if details.dynamic_details.is_some());
    let Some(file) = std::fs::metadata(&path).ok().filter(|_| !is_whole()) else {
        return Ok(());
    };

    let identity = (file.ino(), file.ctime(), file.ctime_nsec());
    let mut guard = UNFINISHED.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    let sightings = guard.get_or_insert_default();
    sightings.retain(|other, (seen, at)| {
        if *other == path {
            *seen == identity
        } else {
            at.elapsed() < 10 * ABANDONED_AFTER
        }
    });
    if sightings
        .entry(path.clone())
        .or_insert((identity, Instant::now()))
        .1
        .elapsed()
        < ABANDONED_AFTER
    {
        return Err(Error::from_reason(format!("IsBeingCreated {path}")));
    }
    // SAFETY: nobody can have opened a service that is unfinished.
    if !matches!(unsafe { node.force_remove_service(name, pattern) }, Ok(true)) {
        let _ = std::fs::remove_file(&path);
    }
    Ok(())
}

/// iceoryx2 waits for ever for a segment that was created and never given a size, and may come upon one in any call.
/// Removing it ends the wait, so that is done from a thread of its own, until the returned value is dropped.
pub fn watch_segments(prefix: String) -> Arc<()> {
    let alive = Arc::new(());
    let watched: Weak<()> = Arc::downgrade(&alive);
    std::thread::spawn(move || {
        let (mut sized, mut empty) = (HashSet::<OsString>::new(), HashSet::new());
        loop {
            std::thread::sleep(ABANDONED_AFTER);
            let Some(entries) = watched.upgrade().and_then(|_| std::fs::read_dir("/dev/shm").ok()) else {
                return;
            };
            let (was_sized, was_empty) = (std::mem::take(&mut sized), std::mem::take(&mut empty));
            for entry in entries
                .flatten()
                .filter(|entry| entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()))
            {
                let name = entry.file_name();
                if was_sized.contains(&name) || entry.metadata().is_ok_and(|file| file.len() > 0) {
                    sized.insert(name);
                } else if was_empty.contains(&name) {
                    let _ = std::fs::remove_file(entry.path());
                } else {
                    empty.insert(name);
                }
            }
        }
    });
    alive
}
