//! The budget for building one graph and its interpreter code, and their cancellation.
//!
//! A hostile program could make the passes use far more memory than its own size. Each pass
//! therefore counts what it allocates, and gives up when the quota is spent.

use crate::base::CancelToken;

/// How many bytes the passes may still allocate. Freed memory is not credited, so the count bounds
/// time too.
#[derive(Clone, Copy)]
pub(crate) struct Quota<'a> {
    bytes: u64,
    cancel: Option<&'a CancelToken>,
}

/// Why a pass gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Abandoned {
    /// Depends only on the program and the quota, so the caller may cache it.
    OverQuota,
    Cancelled,
}

impl<'a> Quota<'a> {
    pub fn new(bytes: u64, cancel: Option<&'a CancelToken>) -> Self {
        Self { bytes, cancel }
    }

    pub fn left(&self) -> u64 {
        self.bytes
    }

    /// Spends `size` bytes on each of `count` items. The size covers the later passes' tables too.
    #[inline]
    pub fn take(&mut self, count: usize, size: usize) -> Result<(), Abandoned> {
        let bytes = count as u64 * size as u64;
        self.bytes = self.bytes.checked_sub(bytes).ok_or(Abandoned::OverQuota)?;
        self.check()
    }

    /// Checks only for cancellation, in work whose memory was counted in advance.
    #[inline]
    pub fn check(&self) -> Result<(), Abandoned> {
        match self.cancel.is_some_and(CancelToken::is_cancelled) {
            true => Err(Abandoned::Cancelled),
            false => Ok(()),
        }
    }
}
