//! The pauses of a traced parse.

use super::{State, Stop};
use crate::cfg::Probe;
use crate::runtime::Outcome;

/// What the interpreter has paused at.
#[derive(Default)]
pub(crate) struct Sighting {
    pub probe: Option<Probe>,
    /// The slots that the probe asked for.
    pub slots: Vec<u64>,
}

impl State {
    /// Pauses the first time that it runs, and goes on the second.
    pub(super) fn probe(&mut self, probe: Probe, slots: &[u64]) -> Result<Outcome, Stop> {
        let (wanted, is_free) = match probe {
            // Some instructions run no operation, so these must pay for themselves.
            Probe::Instruction { slots, .. } => (slots.into(), false),
            Probe::Restore { .. } => (1, true),
            _ => (0, true),
        };
        if self.sighting.probe.take().is_some() {
            self.budget.fuel += i64::from(is_free);
            return Ok(Outcome::Success);
        }
        self.sighting.probe = Some(probe);
        slots[..wanted].clone_into(&mut self.sighting.slots);
        Err(Stop::Suspended)
    }
}
