//! What a host allows one parse, and how it cancels one.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Duration;

use super::LimitError;

const DEFAULT_MEMORY: u64 = 4 << 30;

/// What the host allows one parse.
#[derive(Clone, Debug)]
pub(crate) struct Limits {
    pub fuel: u64,
    pub memory: u64,
    pub cancel: Option<CancelToken>,
}

impl Default for Limits {
    fn default() -> Self {
        Self { fuel: u64::MAX, memory: DEFAULT_MEMORY, cancel: None }
    }
}

impl Limits {
    /// Whether the host has left fuel unlimited, and has not lowered the memory limit.
    #[inline]
    pub fn are_default(&self) -> bool {
        self.fuel == u64::MAX && self.memory >= DEFAULT_MEMORY
    }
}

/// Stops parses from another thread. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<AtomicBool>);

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends every parse that has this token, now or later, with `LimitError::Cancelled`.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`CancelToken::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Waits until no other thread is making code under this lock, or until the parse is cancelled.
pub(crate) fn take_turn<'l>(
    lock: &'l Mutex<()>,
    cancel: Option<&CancelToken>,
) -> Result<MutexGuard<'l, ()>, LimitError> {
    let Some(cancel) = cancel else {
        return Ok(lock.lock().unwrap_or_else(PoisonError::into_inner));
    };
    loop {
        match lock.try_lock() {
            Ok(turn) => return Ok(turn),
            Err(TryLockError::Poisoned(turn)) => return Ok(turn.into_inner()),
            Err(TryLockError::WouldBlock) if cancel.is_cancelled() => {
                return Err(LimitError::Cancelled);
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}
