//! Counts what each thread allocates, in every binary that links this crate.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// What some work asked of the allocator on its own thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allocated {
    /// How many blocks it allocated or resized.
    pub calls: u64,
    /// All the bytes that it allocated or grew blocks by, whether or not it freed them again.
    pub total: u64,
    /// The most bytes that it held at once.
    pub peak: u64,
}

#[derive(Clone, Copy)]
struct Counts {
    calls: u64,
    total: u64,
    /// Negative if the thread has freed blocks from others.
    held: i64,
    peak: i64,
}

thread_local! {
    static COUNTS: Cell<Counts> = const { Cell::new(Counts { calls: 0, total: 0, held: 0, peak: 0 }) };
}

/// Does the work and counts its allocations. Measurements must not nest.
pub fn measure<T>(work: impl FnOnce() -> T) -> (T, Allocated) {
    COUNTS.set(Counts { calls: 0, total: 0, held: 0, peak: 0 });
    let value = work();
    let Counts { calls, total, peak, .. } = COUNTS.get();
    (value, Allocated { calls, total, peak: peak as u64 })
}

#[inline(always)]
fn count(old_size: usize, new_size: usize) {
    let mut counts = COUNTS.get();
    counts.calls += u64::from(new_size > 0);
    counts.total += new_size.saturating_sub(old_size) as u64;
    counts.held += new_size as i64 - old_size as i64;
    counts.peak = counts.peak.max(counts.held);
    COUNTS.set(counts);
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system's allocator unchanged, and counting allocates nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        // SAFETY: the caller keeps this method's contract, which is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        // SAFETY: the caller keeps this method's contract, which is the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        count(layout.size(), new_size);
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.realloc(block, layout, new_size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(layout.size(), 0);
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}
