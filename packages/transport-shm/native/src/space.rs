//! Shared memory gets its pages when they are first touched, and if there are none left the process gets SIGBUS.
//! So pages are asked for before they are used, in ways that fail with an error.

use std::collections::BTreeMap;

use napi::{Error, Result};

/// Left free for iceoryx2's own bookkeeping, which cannot be guarded.
const RESERVE_BYTES: usize = 1 << 20;
/// A connection has a byte for each slot of each of the 256 segments that its publisher may grow through.
const CONNECTION_BYTES_PER_SLOT: usize = 300;

fn no_space(needed: usize) -> Error {
    Error::from_reason(format!("NoSpace {} {}", needed + RESERVE_BYTES, system::free_bytes()))
}

fn require(bytes: usize) -> Result<()> {
    if system::free_bytes() < bytes + RESERVE_BYTES {
        Err(no_space(bytes))
    } else {
        Ok(())
    }
}

pub fn require_for_port() -> Result<()> {
    require(0)
}

/// Whichever of two ports comes second makes their connection.
pub fn require_for_connections(peers: usize, slots: usize) -> Result<()> {
    require(peers * slots * CONNECTION_BYTES_PER_SLOT)
}

/// Which slots of a publisher's current segment have pages behind them.
pub struct Slots {
    /// What iceoryx2 writes before the payload.
    head: usize,
    size: usize,
    count: usize,
    /// Bytes by address.
    backed: BTreeMap<usize, usize>,
}

impl Slots {
    pub fn new(head: usize, size: usize, count: usize) -> Self {
        Self {
            head,
            size,
            count,
            backed: BTreeMap::new(),
        }
    }

    /// Before a loan: one that outgrows the slots makes a new segment.
    pub fn admit(&self, length: usize) -> Result<()> {
        if self.head + length > self.size {
            require(length)
        } else {
            Ok(())
        }
    }

    /// After a loan and before its payload is touched.
    pub fn back(&mut self, payload: usize, length: usize) -> Result<()> {
        let (slot, needed) = (payload - self.head, self.head + length);
        if needed > self.size {
            self.size = needed.next_power_of_two();
            self.backed.clear();
        }
        let backed = self.backed.get(&slot).copied().unwrap_or(0);
        if needed <= backed {
            return Ok(());
        }
        require(needed - backed)?;
        // Unused slots are handed out in order, and iceoryx2 writes to the next one before we see its address.
        let is_last = backed > 0 || self.backed.len() + 1 >= self.count;
        if !system::populate(slot, needed) || !(is_last || system::populate(slot + self.size, self.head)) {
            return Err(no_space(needed - backed));
        }
        self.backed.insert(slot, needed);
        Ok(())
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::mem::MaybeUninit;

    pub fn free_bytes() -> usize {
        let mut stats = MaybeUninit::<libc::statvfs>::uninit();
        // SAFETY: the result is read only if the call filled it.
        let stats = unsafe {
            if libc::statvfs(c"/dev/shm".as_ptr(), stats.as_mut_ptr()) != 0 {
                return usize::MAX;
            }
            stats.assume_init()
        };
        // A tmpfs with no size limit reports no blocks at all.
        if stats.f_blocks == 0 {
            usize::MAX
        } else {
            (stats.f_bavail as usize).saturating_mul(stats.f_frsize as usize)
        }
    }

    /// False where touching the range would raise SIGBUS. Before Linux 5.14 it cannot tell, and says true.
    pub fn populate(address: usize, length: usize) -> bool {
        // SAFETY: this advice changes no content, and the kernel checks the range.
        let outcome = unsafe {
            let start = address & !(libc::sysconf(libc::_SC_PAGESIZE) as usize - 1);
            libc::madvise(
                start as *mut libc::c_void,
                address + length - start,
                libc::MADV_POPULATE_WRITE,
            )
        };
        outcome == 0 || std::io::Error::last_os_error().raw_os_error() != Some(libc::EFAULT)
    }
}

/// Elsewhere shared memory has no file system of its own to fill.
#[cfg(not(target_os = "linux"))]
mod system {
    pub fn free_bytes() -> usize {
        usize::MAX
    }

    pub fn populate(_address: usize, _length: usize) -> bool {
        true
    }
}
