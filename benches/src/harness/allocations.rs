//! Counting this thread's allocations.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// Calls that allocated or resized.
    pub calls: u64,
    /// Bytes allocated less bytes freed.
    pub held: isize,
}

/// What `work` allocated. What it returns is still alive, and so counts as held.
pub fn during<T>(work: impl FnOnce() -> T) -> (T, Usage) {
    USAGE.set(Some(Usage::default()));
    let result = work();
    (result, USAGE.take().unwrap_or_default())
}

thread_local! {
    static USAGE: Cell<Option<Usage>> = const { Cell::new(None) };
}

/// Outside [`during`] it adds one test of a thread-local to each call.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[inline]
fn count(calls: u64, bytes: isize) {
    if let Some(usage) = USAGE.get() {
        USAGE.set(Some(Usage { calls: usage.calls + calls, held: usage.held + bytes }));
    }
}

// SAFETY: every call goes unchanged to the system allocator, and counting allocates nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(1, layout.size() as isize);
        // SAFETY: the caller keeps the contract of `GlobalAlloc::alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(1, layout.size() as isize);
        // SAFETY: the caller keeps the contract of `GlobalAlloc::alloc_zeroed`.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(1, size as isize - layout.size() as isize);
        // SAFETY: the caller keeps the contract of `GlobalAlloc::realloc`; the block is `System`'s.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(0, -(layout.size() as isize));
        // SAFETY: the caller keeps the contract of `GlobalAlloc::dealloc`; the block is `System`'s.
        unsafe { System.dealloc(block, layout) }
    }
}

#[test]
fn counts_calls_and_what_stays_allocated() {
    let (_kept, usage) = during(|| {
        drop(std::hint::black_box(vec![0u8; 10]));
        std::hint::black_box(vec![1u8; 100])
    });
    assert_eq!((usage.calls, usage.held), (2, 100));
}
