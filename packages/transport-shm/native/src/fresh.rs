//! Copying a message into private memory that has just been allocated.

use std::ptr::copy_nonoverlapping;

/// Below this, a copy fits a core's own cache, and the receiver is best served by finding it there.
const LARGE_BYTES: usize = 2 << 20;

/// # Safety
/// `target` must have room for `source`, and not overlap it.
pub unsafe fn fill(target: *mut u8, source: &[u8]) {
    let mut done = 0;
    if source.len() >= LARGE_BYTES {
        prefer_huge_pages(target as usize, source.len());
        // SAFETY: as the caller promises.
        done = unsafe { stream_lines(target, source) };
    }
    // SAFETY: as the caller promises, and `done` is within `source`.
    unsafe { copy_nonoverlapping(source.as_ptr().add(done), target.add(done), source.len() - done) };
}

/// Copies up to the end of the target's last whole cache line, and returns how much that is. An ordinary store first reads
/// its line from memory, which these do not. glibc changes to them only at sizes that can be hundreds of megabytes.
#[cfg(target_arch = "x86_64")]
unsafe fn stream_lines(target: *mut u8, source: &[u8]) -> usize {
    use std::arch::x86_64::{_mm_loadu_si128, _mm_sfence, _mm_stream_si128};
    const LINE_BYTES: usize = 64;
    let head = target.align_offset(LINE_BYTES).min(source.len());
    let end = head + (source.len() - head) / LINE_BYTES * LINE_BYTES;
    // SAFETY: all of it is within both ranges, the stores are aligned, and the fence comes before any other access.
    unsafe {
        copy_nonoverlapping(source.as_ptr(), target, head);
        for line in (head..end).step_by(LINE_BYTES) {
            for at in [line, line + 16, line + 32, line + 48] {
                _mm_stream_si128(target.add(at).cast(), _mm_loadu_si128(source.as_ptr().add(at).cast()));
            }
        }
        _mm_sfence();
    }
    end
}

#[cfg(not(target_arch = "x86_64"))]
unsafe fn stream_lines(_target: *mut u8, _source: &[u8]) -> usize {
    0
}

/// Filling the range then costs one fault for every 2 MiB instead of 512.
#[cfg(target_os = "linux")]
fn prefer_huge_pages(address: usize, length: usize) {
    const HUGE_PAGE_BYTES: usize = 2 << 20;
    let start = address.next_multiple_of(HUGE_PAGE_BYTES);
    let end = (address + length) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    if end > start {
        // SAFETY: this advice changes no content, and the kernel checks the range.
        unsafe { libc::madvise(start as *mut libc::c_void, end - start, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_address: usize, _length: usize) {}
