//! Records the paths that the interpreter takes, as training data for `choose.rs`.
//!
//! A profile does not depend on the superinstructions in use, so the list can be chosen by an
//! interpreter that was built with any other list.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::{MAX_LENGTH, SEQUENCES};
use crate::interp::code::{CodeStep, StepCode};
use crate::interp::steps::{Flow, Kind};

/// How often each stretch was run.
#[derive(Clone, Default)]
pub(crate) struct Profile(pub(super) BTreeMap<Stretch, u64>);

/// The steps from one jump to the next. No superinstruction reaches across a jump that is taken, so
/// each stretch starts with a dispatch.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stretch {
    /// The steps that ran, and then those that were predicted to follow. Layout matches
    /// superinstructions against the predicted path, so the latter matter too.
    pub path: Vec<Kind>,
    /// How many steps of `path` ran.
    pub executed: usize,
}

thread_local! {
    /// While recording: the profile so far, and the steps since the last jump.
    static RECORDING: RefCell<Option<(Profile, Vec<Kind>)>> = const { RefCell::new(None) };
}

impl Profile {
    /// The profile of all that the interpreter runs on this thread during `work`.
    pub fn record(work: impl FnOnce()) -> Self {
        RECORDING.set(Some(Default::default()));
        work();
        RECORDING.take().expect("recordings do not nest").0
    }
}

/// Called after each step of the hot loop.
#[inline(never)]
pub(in crate::interp) fn observe(code: &StepCode, step: &CodeStep, flow: &Flow) {
    let kind = |step: &CodeStep| SEQUENCES[step.opcode as usize].1[0];
    RECORDING.with_borrow_mut(|recording| {
        let Some((profile, path)) = recording else { return };
        path.push(kind(step));
        if !matches!(flow, Flow::Next) {
            let executed = path.len();
            let predicted = std::iter::successors(Some(step), |it| code.steps.get(it.next.index()));
            path.extend(predicted.take(MAX_LENGTH).skip(1).map(kind));
            *profile.0.entry(Stretch { path: std::mem::take(path), executed }).or_default() += 1;
        }
    });
}
