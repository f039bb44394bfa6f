//! Writes one parse to the tape, from the events of `choose.rs` or from the Pike VM's replay.
//!
//! A call of a rule opens an entry and its return closes it. The entries that a plain procedure
//! made are copied in between. The hard part is the leading skip: a node must start after skipped
//! text, but only if it goes on to consume something, which is not known when it is opened.
//!
//! Take `A <- B 'x'`, with a leading skip and an empty `B`, on two spaces and `x`:
//!
//! ```text
//! event             tape
//! enter A           A 0..
//! enter B, leave    A 0..   B 0..0
//! byte at 2         A 2..   B 2..2     the first text moves the waiting nodes past the spaces
//! leave             A 2..3  B 2..2
//! ```

use super::automata::{Automata, Matcher, TransitionId};
use super::choose::{Chooser, ParseEvent};
use super::enumerate::Decisions;
use super::forest::ParseForest;
use super::sppf::{NONE, PlainResult, SppfId};
use crate::base::Result;
use crate::bytecode::{GeneralId, Module, Shape, Tag};
use crate::runtime::tape::Wrappers;
use crate::runtime::tape::arena::ChunkId;
use crate::runtime::tape::{Entry, Tape};
use crate::runtime::{Budget, ReusableVec};

/// Appends a parse to the tape, one transition at a time.
pub(super) struct TreeWriter<'a> {
    /// The end of the text that has been written.
    pub pos: u32,
    pub budget: &'a mut Budget,
    tape: &'a mut Tape,
    module: &'a Module,
    automata: &'a Automata,
    plain_entries: &'a [Entry],
    open: &'a mut ReusableVec<OpenSpan>,
    pending_call: Option<PendingCall>,
    /// The tape index of the first capture that has opened since text was last consumed.
    pending_capture: Option<usize>,
}

/// A call or a capture whose end has yet to be written.
#[derive(Clone, Copy)]
pub(super) struct OpenSpan {
    /// The index of its tape entry, if it has one.
    entry: Option<u32>,
    /// How many captures of the innermost call are open, including this one. 0 for a call.
    captures: u32,
}

/// The outermost open call that has a leading skip and has consumed nothing yet.
#[derive(Clone, Copy)]
struct PendingCall {
    /// Its index among the open spans.
    depth: usize,
    /// The length of the tape when it was entered.
    tape: usize,
}

/// A match of a plain procedure. It can be written at another position than its own, so that one
/// can stand for many equal matches.
#[derive(Clone, Copy)]
pub(super) struct PlainMatch {
    /// The position before any leading skip.
    pub pos: u32,
    pub start: u32,
    pub end: u32,
    /// The range of its tape entries, counted from where the general match began on the tape.
    pub entries: (u32, u32),
}

impl PlainMatch {
    #[inline]
    pub fn entries(self, all: &[Entry]) -> &[Entry] {
        &all[self.entries.0 as usize..self.entries.1 as usize]
    }
}

impl ParseForest {
    /// Appends the parse that `decisions` picks, and returns where it ends. The first decision is
    /// which match of the goal to take, and the longest is preferred.
    pub(super) fn write(
        &mut self,
        code: (&Module, &Automata),
        decisions: &mut Decisions,
        tape: &mut Tape,
        budget: &mut Budget,
    ) -> Result<u32> {
        let matches = self.accepted.len();
        let root = self.accepted[matches - 1 - decisions.decide(matches, budget)?];
        let (mut chooser, mut writer) = self.writer(code, self.sppf.span(root).0, tape, budget);
        let in_place =
            |PlainResult { start, end, entries, .. }, pos| PlainMatch { pos, start, end, entries };
        writer.parse(root, &mut chooser, decisions, in_place).map(|()| writer.pos)
    }

    /// A chooser over this forest, and a writer that starts at `pos`.
    pub(super) fn writer<'a>(
        &'a mut self,
        (module, automata): (&'a Module, &'a Automata),
        pos: u32,
        tape: &'a mut Tape,
        budget: &'a mut Budget,
    ) -> (Chooser<'a>, TreeWriter<'a>) {
        self.open.clear();
        let writer = TreeWriter {
            pos,
            budget,
            tape,
            module,
            automata,
            plain_entries: &self.plain_entries,
            open: &mut self.open,
            pending_call: None,
            pending_capture: None,
        };
        (Chooser { module, automata, sppf: &mut self.sppf, stack: &mut self.visits }, writer)
    }
}

impl TreeWriter<'_> {
    /// Writes the parse of the symbol node `root` that `decisions` picks, and leaves its call.
    /// `plain_match` finds the match for a procedure's result at a position.
    pub fn parse(
        &mut self,
        root: SppfId,
        chooser: &mut Chooser<'_>,
        decisions: &mut Decisions,
        plain_match: impl Fn(PlainResult, u32) -> PlainMatch,
    ) -> Result<()> {
        chooser.begin(root, self.budget)?;
        while let Some(event) = chooser.next(decisions, self.budget)? {
            let (via, right, end) = match event {
                ParseEvent::Advance(packed, end) => (packed.via, packed.right, end),
                ParseEvent::Enter(via) => (via, NONE, self.pos),
                ParseEvent::Leave => {
                    self.leave();
                    continue;
                }
            };
            self.update_captures(via)?;
            match self.automata.transition(via).matcher {
                Matcher::Empty => {}
                Matcher::Byte { .. } => self.byte(end - 1),
                Matcher::Plain { .. } => {
                    self.plain(plain_match(chooser.sppf.plain_results[right as usize], self.pos))?;
                }
                Matcher::Rule { rule, tag, .. } => self.enter(rule, tag)?,
            }
        }
        Ok(())
    }

    /// Closes the captures that end before a transition and opens those that start with it, if the
    /// module records captures.
    #[inline]
    pub fn update_captures(&mut self, via: TransitionId) -> Result<()> {
        let Some(captures) = self.automata.captures(via) else { return Ok(()) };
        self.close_captures(captures.continued.into());
        self.budget.spend(captures.opened.len())?;
        for &tag in &captures.opened {
            self.pending_capture.get_or_insert(self.tape.len());
            self.open_span(Some(tag), self.open.last().map_or(0, |it| it.captures) + 1)?;
        }
        Ok(())
    }

    /// Begins a call, which makes a tape entry if it has a tag.
    #[inline]
    pub fn enter(&mut self, rule: GeneralId, tag: Option<Tag>) -> Result<()> {
        let (depth, tape) = (self.open.len(), self.tape.len());
        if self.module.general.rules[rule.index()].leading_skip {
            self.pending_call.get_or_insert(PendingCall { depth, tape });
        }
        self.open_span(tag, 0)
    }

    /// Ends the innermost call, and any captures that are open in it.
    #[inline]
    pub fn leave(&mut self) {
        self.close_captures(0);
        self.close_span();
        self.pending_call.take_if(|it| it.depth == self.open.len());
    }

    #[inline]
    fn open_span(&mut self, tag: Option<Tag>, captures: u32) -> Result<()> {
        let entry = tag.map(|_| self.tape.len() as u32);
        self.budget.push(self.open, OpenSpan { entry, captures })?;
        let Some(tag) = tag else { return Ok(()) };
        self.tape.needs_flattening |= !tag.is_plain();
        self.budget.push(&mut self.tape.entries, Entry::leaf(tag, self.pos, self.pos))
    }

    #[inline]
    fn close_span(&mut self) {
        if let Some(index) = self.open.pop().and_then(|span| span.entry) {
            let size = self.tape.len() as u32 - index;
            let entry = &mut self.tape[index as usize];
            (entry.end, entry.size) = (self.pos, size);
        }
    }

    /// Closes all but the outermost `continued` captures of the innermost call.
    #[inline]
    fn close_captures(&mut self, continued: u32) {
        while self.open.last().is_some_and(|span| span.captures > continued) {
            self.close_span();
        }
    }

    /// Consumes the byte at `at`, and any skipped text before it.
    #[inline]
    pub fn byte(&mut self, at: u32) {
        self.start_text(at);
        self.pos = at + 1;
    }

    /// Writes the match of a plain procedure, shifted from its own position to the writer's.
    #[inline]
    pub fn plain(&mut self, found: PlainMatch) -> Result<()> {
        let shift = self.pos.wrapping_sub(found.pos);
        let moved = |pos: u32| pos.wrapping_add(shift);
        let (start, end) = (moved(found.start), moved(found.end));
        if start != end {
            self.start_text(start);
        }
        let (first, entries) = (self.tape.len(), found.entries(self.plain_entries));
        self.budget.reserve(&mut self.tape.entries, entries.len())?;
        self.budget.charge(entries.len());
        let shifted = |&it: &Entry| Entry { start: moved(it.start), end: moved(it.end), ..it };
        self.tape.extend(entries.iter().map(shifted));
        if start != end {
            self.pos = end;
            return Ok(());
        }
        // An empty match undoes its leading skip, so its nodes move back. Chunks of the arena are
        // shared, so they are copied out first.
        if entries.iter().any(|entry| ChunkId::of(entry).is_some()) {
            self.tape.expand(first, Wrappers::Keep, self.budget)?;
        }
        move_empty(&mut self.tape[first..], start, self.pos);
        Ok(())
    }

    /// Moves the pending calls and captures to `start`, where their first text is consumed.
    #[inline]
    fn start_text(&mut self, start: u32) {
        if let Some(call) = self.pending_call.take().filter(|_| start > self.pos) {
            move_empty(&mut self.tape[call.tape..], self.pos, start);
        }
        if let Some(first) = self.pending_capture.take() {
            let is_pending =
                |it: &&mut Entry| it.tag.shape() == Shape::Label && it.start == self.pos;
            for entry in self.tape[first..].iter_mut().filter(is_pending) {
                (entry.start, entry.end) = (start, start);
            }
        }
    }
}

/// Moves the entries that are empty at `from` to `to`. Some shapes hold no positions, and stay.
fn move_empty(entries: &mut [Entry], from: u32, to: u32) {
    for entry in entries.iter_mut().filter(|entry| entry.end == from) {
        match entry.tag.shape() {
            Shape::Number | Shape::Error | Shape::Chunk => {}
            Shape::Wrap => entry.end = to,
            _ if entry.start == from => (entry.start, entry.end) = (to, to),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::runtime::gll::testing::{Algorithm, Fixture};

    #[test]
    fn a_node_starts_after_skipped_text_only_if_it_consumes() {
        let mut fixture = Fixture::new("A=BCx B=Cx C=");
        fixture.skip_spaces();
        for algorithm in [Algorithm::Gll, Algorithm::Pike] {
            assert_eq!(fixture.parse(algorithm, "  x x"), "B2..3 C2..2 C3..3");
        }
    }

    #[test]
    fn only_the_nodes_of_the_chosen_parse_stay_on_the_tape() {
        // The procedure also matches at 0, for an alternative that fails. The Pike VM stores the
        // equal matches at 1 and 3 once, and shifts that one into place.
        let mut fixture = Fixture::new("A=#!|1#+#");
        for algorithm in [Algorithm::Gll, Algorithm::Pike] {
            assert_eq!(fixture.parse(algorithm, "12+3"), "#1..2 #3..4");
        }
    }
}
