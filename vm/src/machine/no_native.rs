//! Stands in for `native.rs` in a build without the `native` feature.

use super::settings::Settings;
use super::strategy::{Job, NativePolicy, Unfinished};
use crate::base::SetupError;
use crate::program::Program;
use crate::program::runner::Runner;
use crate::runtime::Ending;

pub(super) type Chosen = Option<std::convert::Infallible>;

impl Job<'_, '_> {
    pub fn wants_native(&self) -> Result<bool, Unfinished> {
        Ok(self.policy == NativePolicy::Always)
    }

    pub fn run_native(&self) -> Result<Ending, Unfinished> {
        Err(SetupError::NativeUnavailable("this build lacks the `native` feature".into()).into())
    }

    pub fn count_work_towards_native(&self) {}
}

pub(super) fn repays(_: &Program, _: &Settings, _: &Runner<'_>, _: (u32, usize)) -> bool {
    false
}
