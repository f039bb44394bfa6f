//! Decides when a paused stream drops input and tape entries, and how much.
//!
//! `runtime/discard.rs` does the renumbering. That takes time for all that is kept, so it runs only
//! when it frees more than it keeps, and the total cost stays linear.
//!
//! A long `%take` would make the buffer hold all of its bytes. If nothing needs them, the buffer
//! opens a *gap* instead: it counts the bytes as they arrive, and does not store them.

use std::collections::HashSet;

use super::StreamParser;
use crate::base::Result;
use crate::cfg::{Action, Graph, Pc, SlowOp};
use crate::interp::retained::Retainer;
use crate::runtime::tape::Entry;
use crate::runtime::{InputDiscard, Outcome};

/// A discard or a gap must save this many bytes more than it costs.
const MIN_SAVING: usize = 1 << 10;

impl StreamParser {
    /// Frees what is worth freeing. All committed nodes must have been delivered.
    pub(super) fn drop_delivered(&mut self) -> Result<()> {
        let (state, delivered) = (&mut self.state, self.tape_reader.delivered());
        // Memoizing a call moves its nodes off the tape, which must not happen to delivered ones.
        state.release_calls(delivered, 0);
        // The pause before a general match can be inside a window, whose end is not renumbered.
        if self.image.is_none() || state.gll.is_active() || state.window.is_some() {
            return Ok(());
        }
        let floor = self.first_needed() as usize;
        let dropped_entries = delivered as usize - self.tape_reader.depth();
        let freed = floor + dropped_entries * size_of::<Entry>();
        let kept = (self.buffer.readable().len() - floor)
            + (self.state.tape.len() - dropped_entries) * size_of::<Entry>()
            + self.stacks.interpreter.bytes_in_use()
            + self.surviving_bytes;
        if let Some(length) = self.plan_gap(kept) {
            self.buffer.open_gap(length);
        } else if self.discards_eagerly || freed >= kept + MIN_SAVING {
            self.drop_before(floor as u32)?;
        }
        Ok(())
    }

    /// Makes more of the buffer readable, and tells whether the engine has anything new to see.
    pub(super) fn take_input(&mut self) -> Result<bool> {
        if let Some(missing) = self.buffer.missing_from_gap() {
            let past_gap = self.buffer.input().len() - self.buffer.readable().len();
            if missing == 0 && past_gap >= self.after_gap as usize {
                let failures = self.state.failures.positions();
                self.discard(InputDiscard { floor: u32::MAX, failures: &failures })?;
                self.buffer.close_gap();
                self.state.resume_take(self.after_gap);
            } else if !self.buffer.finished {
                return Ok(false);
            }
            // Otherwise the input has ended too early, and the `%take` fails at its start.
        }
        self.buffer.extend_readable(&self.state.budget)
    }

    /// The first position that the engine may still read, or that an undelivered result needs.
    pub(super) fn first_needed(&self) -> u32 {
        let Some(retained) = self.retained.filter(|_| !self.keeps_all_input()) else { return 0 };
        let capture = retained.capture.map(|point| point.mark.pos);
        let undecided = self.tape_reader.undecided(&self.state.tape).map(|entry| entry.start);
        let text = self.wanted_text.map(|(_, start)| (start - self.buffer.base) as u32);
        [capture, undecided, text].into_iter().flatten().fold(retained.backtrack.mark.pos, u32::min)
    }

    fn drop_before(&mut self, floor: u32) -> Result<()> {
        // An error quotes the character at its position, so one that is incomplete cannot go yet.
        let mut failures = self.state.failures.positions();
        let incomplete =
            failures.iter().find(|&&pos| pos < floor && !self.buffer.has_character_at(pos));
        let floor = incomplete.copied().unwrap_or(floor);
        failures.retain(|&pos| pos < floor);
        let input = InputDiscard { floor, failures: &failures };
        if input.new_floor() == floor {
            // No input would be freed, so only the tape is dropped.
            return self.discard(InputDiscard::default());
        }
        self.discard(input)?;
        self.buffer.drop_before((floor - input.new_floor()) as usize);
        Ok(())
    }

    /// Drops the delivered tape entries, and renumbers everything as if `input` were gone. The
    /// caller then removes that input from the buffer.
    fn discard(&mut self, input: InputDiscard<'_>) -> Result<()> {
        let image = self.image.as_deref().expect("only the interpreter's stack is renumbered");
        if input.floor > 0 {
            self.buffer.save_places(input.failures, &mut self.state.budget)?;
        }
        let discard = self.tape_reader.plan_discard(&mut self.state, input)?;
        self.surviving_bytes =
            self.state.discard(&discard, self.buffer.readable(), &mut |visit| {
                self.stacks.interpreter.visit_slots(image, visit);
            })?;
        self.scanner.invalidate();
        if let Some(retained) = &mut self.retained {
            retained.backtrack.mark = discard.mark(retained.backtrack.mark);
            retained.capture.iter_mut().for_each(|point| point.mark = discard.mark(point.mark));
        }
        Ok(())
    }

    /// The length of the gap to open, if the engine waits at a `%take` whose bytes nothing needs
    /// and whose failure would end the parse. `cost` is that of the discard which closes the gap.
    fn plan_gap(&mut self, cost: usize) -> Option<u64> {
        let (state, image, retained) = (&self.state, self.image.as_deref()?, self.retained?);
        let op = image.graph.op(self.stacks.interpreter.waiting_at(&image.code));
        let Action::SlowOp(_, SlowOp::Take(length)) = op.action else { return None };
        let missing =
            state.missing_for_take(self.program.module(), length, self.buffer.readable().len())?;
        let is_unneeded = matches!(retained.backtrack.by, Retainer::Waiting(_))
            && retained.capture.is_none()
            && self.wanted_text.is_none()
            && !self.keeps_all_input()
            && self.tape_reader.delivered() as usize == state.tape.len();
        let is_worthwhile = self.discards_eagerly || missing > (cost + MIN_SAVING) as u64;
        let is_possible = self.buffer.can_open_gap() && !state.is_mid_terminal();
        let on_failure = op.to(Outcome::Fail);
        if !(is_unneeded && is_worthwhile && is_possible && only_unwinds(&image.graph, on_failure))
        {
            return None;
        }
        // Positions 0 to n stand for the dropped input and its n failures (see `runtime/discard.rs`),
        // so the parse must resume past them. The last n + 1 bytes of the `%take` fill them.
        let failures = state.failures.positions();
        self.after_gap = failures.len() as u32 + 1;
        let can_report =
            failures.iter().chain([&state.pos]).all(|&pos| self.buffer.has_character_at(pos));
        missing.checked_sub(self.after_gap.into()).filter(|_| can_report)
    }
}

/// Whether every path from `from` leaves the procedure by failure or error without reading input,
/// given that no backtrack frame is live.
fn only_unwinds(graph: &Graph, from: Pc) -> bool {
    use SlowOp::{DropExpected, MergeExpected, NameExpected, OpenExpected, RaiseExpected};
    let (mut worklist, mut seen) = (vec![from], HashSet::new());
    while let Some(pc) = worklist.pop() {
        let op = graph.op(pc);
        match op.action {
            _ if !seen.insert(pc) => {}
            Action::Leave(Outcome::Fail | Outcome::Raise) => {}
            Action::SlowOp(_, SlowOp::NotCut) => worklist.push(op.to(Outcome::Fail)),
            Action::AddExpected(_)
            | Action::Save(_)
            | Action::Assign(..)
            | Action::RestoreStore(_)
            | Action::SlowOp(_, OpenExpected | MergeExpected | DropExpected)
            | Action::SlowOp(_, NameExpected(_) | RaiseExpected) => worklist.extend(op.edges),
            _ => return false,
        }
    }
    true
}
