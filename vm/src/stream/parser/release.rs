//! Letting go of the input and the tape that a paused parse no longer needs.

use std::collections::HashSet;

use super::{Parser, Setup};
use crate::base::LimitError;
use crate::cfg::{Action, Graph, Pc, SlowOp};
use crate::interp::retained::Holder;
use crate::runtime::tape::Entry;
use crate::runtime::{InputDiscard, Outcome};

/// Fewer bytes than this are not worth a compaction, or a gap.
const WORTHWHILE: usize = 1 << 10;

impl Parser {
    /// For when all that is settled has been delivered.
    pub(super) fn release(&mut self) -> Result<(), LimitError> {
        let (Setup { image, state, .. }, delivered) = (&mut self.setup, self.cursor.delivered());
        // The memo would move these calls' nodes off the tape, from under the cursor.
        state.release_calls(delivered, 0);
        // A parse pauses before a general match, even in a window, whose ends are not renumbered.
        if image.is_none() || !state.is_divisible() || state.window.is_some() {
            return Ok(());
        }
        let floor = self.first_needed() as usize;
        let (state, entry) = (&self.setup.state, size_of::<Entry>());
        let freed = floor + (delivered as usize - self.cursor.depth()) * entry;
        let walked = (self.buffer.shown().len() - floor)
            + (state.tape.len() - delivered as usize + self.cursor.depth()) * entry
            + self.stacks.interpreter.bytes_in_use()
            + self.survivors;
        if let Some(length) = self.unwanted_input(walked) {
            self.buffer.open_gap(length);
        } else if self.eager || freed >= walked + WORTHWHILE {
            self.drop_before(floor as u32)?;
        }
        Ok(())
    }

    /// Shows the interpreter more, and tells whether there was any.
    pub(super) fn take_input(&mut self) -> Result<bool, LimitError> {
        if let Some(missing) = self.buffer.missing() {
            let (shown, held) = (self.buffer.shown().len(), self.buffer.input().len());
            if missing == 0 && held - shown >= self.after_gap as usize {
                let noted = self.setup.state.failures.positions();
                self.compact(InputDiscard { floor: u32::MAX, noted: &noted })?;
                self.buffer.close_gap();
                self.setup.state.resume_take(self.after_gap);
            } else if !self.buffer.finished {
                return Ok(false);
            }
            // Otherwise the input has ended, and the `%take` fails where it stands.
        }
        self.buffer.show_more(&self.setup.state.budget)
    }

    /// The first position whose byte may still be read, or reported on.
    pub(super) fn first_needed(&self) -> u32 {
        let Some(held) = self.held.filter(|_| !self.keeps_all_input()) else {
            return 0;
        };
        let undecided = self.cursor.undecided(&self.setup.state.tape).map(|entry| entry.start);
        let wanted = self.wanted.map(|(_, start)| (start - self.buffer.base) as u32);
        let others = [held.capture.map(|hold| hold.mark.pos), undecided, wanted];
        others.into_iter().flatten().fold(held.undo.mark.pos, u32::min)
    }

    fn drop_before(&mut self, floor: u32) -> Result<(), LimitError> {
        let mut noted = self.setup.state.failures.positions();
        let unknown = noted.iter().find(|&&pos| pos < floor && !self.buffer.knows(pos));
        let floor = unknown.copied().unwrap_or(floor);
        noted.retain(|&pos| pos < floor);
        let cut = InputDiscard { floor, noted: &noted };
        if cut.new_floor() == floor {
            return self.compact(InputDiscard::default());
        }
        self.compact(cut)?;
        self.buffer.drop_before((floor - cut.new_floor()) as usize);
        Ok(())
    }

    fn compact(&mut self, input: InputDiscard<'_>) -> Result<(), LimitError> {
        let Setup { image, state, .. } = &mut self.setup;
        let image = image.as_deref().expect("only the interpreter's stack is compacted");
        if input.floor > 0 {
            self.buffer.keep_places(input.noted, &mut state.budget)?;
        }
        let cut = self.cursor.cut(state, input)?;
        self.survivors = state.compact(&cut, self.buffer.shown(), &mut |visit| {
            self.stacks.interpreter.visit_words(image, visit);
        })?;
        self.holds.forget();
        if let Some(held) = &mut self.held {
            held.undo.mark = cut.mark(held.undo.mark);
            held.capture.iter_mut().for_each(|hold| hold.mark = cut.mark(hold.mark));
        }
        Ok(())
    }

    /// How many bytes can go by unseen: most of those that a `%take` waits for, if nothing wants
    /// them and its failure would end the parse. `cost` is that of a compaction.
    fn unwanted_input(&mut self, cost: usize) -> Option<u64> {
        let (Setup { program, image, state, .. }, held) = (&self.setup, self.held?);
        let image = image.as_deref()?;
        let op = image.graph.op(self.stacks.interpreter.waiting_at(&image.code));
        let Action::SlowOp(_, SlowOp::Take(variable)) = op.action else { return None };
        let missing =
            state.missing_for_take(program.module(), variable, self.buffer.shown().len())?;
        let is_alone = matches!(held.undo.holder, Holder::Waiting(_))
            && held.capture.is_none()
            && self.wanted.is_none()
            && !self.keeps_all_input()
            && self.cursor.delivered() as usize == state.tape.len();
        let is_worthwhile = self.eager || missing > (cost + WORTHWHILE) as u64;
        let is_possible = self.buffer.can_open_gap() && !state.is_mid_terminal();
        if !(is_alone
            && is_worthwhile
            && is_possible
            && only_unwinds(&image.graph, op.to(Outcome::Fail)))
        {
            return None;
        }
        // The last bytes are kept, as room for the positions that stand for the past.
        let noted = state.failures.positions();
        self.after_gap = noted.len() as u32 + 1;
        let keeps_places = noted.iter().chain([&state.pos]).all(|&pos| self.buffer.knows(pos));
        missing.checked_sub(self.after_gap.into()).filter(|_| keeps_places)
    }
}

/// Whether a failure leaves its procedure without trying anything else, given that no frame is alive.
fn only_unwinds(graph: &Graph, from: Pc) -> bool {
    let (mut pending, mut seen) = (vec![from], HashSet::new());
    while let Some(pc) = pending.pop() {
        let op = graph.op(pc);
        match op.action {
            _ if !seen.insert(pc.0) => {}
            Action::Leave(Outcome::Fail | Outcome::Raise) => {}
            Action::SlowOp(_, SlowOp::NotCut) => pending.push(op.to(Outcome::Fail)),
            Action::AddExpected(_)
            | Action::Save(_)
            | Action::Assign(..)
            | Action::RestoreStore(_)
            | Action::SlowOp(
                _,
                SlowOp::OpenExpected | SlowOp::MergeExpected | SlowOp::DropExpected,
            )
            | Action::SlowOp(_, SlowOp::NameExpected(_) | SlowOp::RaiseExpected) => {
                pending.extend(op.edges)
            }
            _ => return false,
        }
    }
    true
}
