//! Letting go of the input and the tape that a paused parse no longer needs.

use super::{Parser, Setup};
use crate::LimitError;
use crate::graph::{Action, Edge, Graph, Pc, Rare};
use crate::interp::held::{Holder, Paused};
use crate::tape::Entry;

/// Fewer bytes than this are not worth a compaction, or a gap.
const WORTHWHILE: usize = 1 << 10;

impl Parser {
    /// For when all that is settled has been delivered.
    pub(super) fn release(&mut self) -> Result<(), LimitError> {
        let state = &mut self.setup.state;
        if !state.is_divisible() {
            return Ok(());
        }
        let delivered = self.cursor.delivered();
        state.release_calls(delivered, 0);
        // One byte stays, so that position 0 can stand for all of the past.
        let dropped = self.first_needed().saturating_sub(1);
        let (state, entry) = (&self.setup.state, size_of::<Entry>());
        let freed = dropped as usize + (delivered as usize - self.cursor.depth()) * entry;
        let walked = (self.buffer.shown().len() - dropped as usize)
            + (state.tape.len() - delivered as usize + self.cursor.depth()) * entry
            + self.stack.bytes_in_use()
            + self.survivors;
        if let Some(length) = self.unwanted_input(walked) {
            self.buffer.open_gap(length);
        } else if self.eager || freed >= walked + WORTHWHILE {
            self.compact(dropped)?;
            self.buffer.drop_before(dropped as usize);
        }
        Ok(())
    }

    /// Shows the interpreter more, and tells whether there was any.
    pub(super) fn take_input(&mut self) -> Result<bool, LimitError> {
        match self.buffer.missing() {
            Some(0) if self.buffer.input().len() > self.buffer.shown().len() => {
                self.compact(self.buffer.shown().len() as u32)?;
                self.buffer.close_gap();
                self.setup.state.resume_take();
            }
            // At the end of the input, the `%take` fails on what it saw before the gap.
            Some(_) if !self.buffer.finished => return Ok(false),
            _ => {}
        }
        self.buffer.show_more(&self.setup.state.budget)
    }

    /// The first position whose byte may still be read, or reported on.
    pub(super) fn first_needed(&self) -> u32 {
        let Some(held) = self.held.filter(|_| self.outlook.jump.is_none()) else { return 0 };
        let undecided = self.cursor.undecided(&self.setup.state.tape).map(|entry| entry.start);
        let wanted = self.wanted.map(|(_, start)| (start - self.buffer.base) as u32);
        let others = [held.capture.map(|hold| hold.mark.pos), undecided, wanted];
        others.into_iter().flatten().fold(held.undo.mark.pos, u32::min)
    }

    fn compact(&mut self, dropped: u32) -> Result<(), LimitError> {
        let Setup { program, state, variant, .. } = &mut self.setup;
        let image = program.image(*variant);
        let paused = Paused { graph: &image.graph, code: &image.code, outlook: &self.outlook };
        let cut = self.cursor.cut(state, dropped)?;
        self.survivors = state.compact(&cut, self.buffer.shown(), &mut |visit| {
            self.stack.visit_words(paused, visit);
        })?;
        self.holds.forget();
        if let Some(held) = &mut self.held {
            held.undo.mark = cut.mark(held.undo.mark);
            held.capture.iter_mut().for_each(|hold| hold.mark = cut.mark(hold.mark));
        }
        Ok(())
    }

    /// How many bytes can go by unseen: all but the last that a `%take` waits for, if nothing wants
    /// them and its failure would end the parse.
    fn unwanted_input(&self, cost: usize) -> Option<u64> {
        let Setup { program, state, variant, .. } = &self.setup;
        let (image, held) = (program.image(*variant), self.held?);
        let op = image.graph.op(self.stack.waiting_at(&image.code));
        let Action::Rare(_, Rare::Take(variable)) = op.action else { return None };
        let shown = self.buffer.shown().len();
        let missing = state.missing_for_take(program.module(), variable, shown)?;
        let is_alone = matches!(held.undo.holder, Holder::Waiting(_))
            && held.capture.is_none()
            && self.wanted.is_none()
            && self.outlook.jump.is_none()
            && self.cursor.delivered() as usize == state.tape.len();
        // An error must be able to tell what it found at any place noted so far.
        let keeps_places = || state.farthest_noted() as usize + 4 <= shown;
        let is_worthwhile = missing > if self.eager { 1 } else { (cost + WORTHWHILE) as u64 };
        (is_alone && is_worthwhile && self.buffer.can_open_gap() && keeps_places())
            .then_some(missing - 1)
            .filter(|_| only_unwinds(&image.graph, op.to(Edge::Exit)))
    }
}

/// Whether a failure leaves its procedure without trying anything else, given that no frame is alive.
fn only_unwinds(graph: &Graph, mut pc: Pc) -> bool {
    loop {
        let op = graph.op(pc);
        pc = match op.action {
            Action::Leave(edge) => return edge != Edge::Next,
            Action::Rare(_, Rare::Unsettled) => op.to(Edge::Exit),
            Action::Note(_)
            | Action::Rare(_, Rare::MergeNotes | Rare::DropNotes)
            | Action::Rare(_, Rare::NameNotes(_) | Rare::RaiseNotes) => op.to(Edge::Next),
            _ => return false,
        };
    }
}
