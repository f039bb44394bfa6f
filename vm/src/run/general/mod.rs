//! The driver for general rules.

/// The general matches in progress.
#[derive(Default)]
pub(crate) struct General {}

impl General {
    pub(super) fn clear(&mut self) {}
}
