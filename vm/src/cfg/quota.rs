//! Counts what making one layout takes, and lets another thread stop it.

use crate::base::CancelToken;

/// What one layout may still allocate. Nothing is given back, so that the count bounds time too.
#[derive(Clone, Copy)]
pub(crate) struct Quota<'a> {
    bytes: u64,
    cancel: Option<&'a CancelToken>,
}

/// Why a layout was not finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Abandoned {
    /// This depends on the program and the quota alone, so it can be remembered.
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

    /// Counts `count` things that each come to `size` bytes, over all the passes that handle them.
    #[inline]
    pub fn take(&mut self, count: usize, size: usize) -> Result<(), Abandoned> {
        let bytes = count as u64 * size as u64;
        self.bytes = self.bytes.checked_sub(bytes).ok_or(Abandoned::OverQuota)?;
        self.check()
    }

    /// For work that has been counted in advance.
    #[inline]
    pub fn check(&self) -> Result<(), Abandoned> {
        match self.cancel.is_some_and(CancelToken::is_cancelled) {
            true => Err(Abandoned::Cancelled),
            false => Ok(()),
        }
    }
}
