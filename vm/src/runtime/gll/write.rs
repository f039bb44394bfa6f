//! Puts one parse on the tape.

use super::chart::{ItemId, Leaf, NONE};
use super::choose::{Chooser, Event};
use super::forest::Packed;
use super::pike::Kept;
use super::script::Script;
use crate::base::LimitError;
use crate::bytecode::{GeneralId, Module, Shape, Tag};
use crate::runtime::budget::Budget;
use crate::runtime::gll::automata::{Automata, MoveId, Work};
use crate::runtime::tape::Entry;
use crate::runtime::tape::arena::ChunkId;
use crate::runtime::{ReusableVec, State};

/// Appends a parse move by move, from the state's position on.
pub(super) struct Writer<'a> {
    state: &'a mut State,
    module: &'a Module,
    automata: &'a Automata,
    leaf_nodes: &'a [Entry],
    open: &'a mut ReusableVec<Scope>,
    unstarted: Option<Unstarted>,
    /// Where on the tape the first capture is that has opened since text was last consumed.
    unstarted_capture: Option<usize>,
}

/// A call or a capture that is being written.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    entry: Option<u32>,
    /// How many captures of the innermost call are open, with this one. 0 for a call.
    captures: u32,
}

/// The outermost call that is led and has consumed nothing yet. Its nodes lie before the skipped
/// text until it does.
#[derive(Clone, Copy)]
struct Unstarted {
    depth: usize,
    tape: usize,
}

impl State {
    /// Appends the parse that a script picks, and goes to its end.
    pub(super) fn write_parse(
        &mut self,
        module: &Module,
        automata: &Automata,
        forest: &mut Packed,
        script: &mut Script,
    ) -> Result<(), LimitError> {
        let Packed { chart, trail, accepted, leaf_nodes, open, .. } = forest;
        let root =
            accepted[accepted.len() - 1 - script.decide(accepted.len(), &mut self.budget)?];
        self.pos = chart.span(root).0;
        let mut chooser = Chooser { module, automata, chart, trail };
        let mut writer = Writer::new(self, (module, automata), leaf_nodes, open);
        writer.parse(root, &mut chooser, script, |Leaf { start, end, nodes, .. }, pos| Kept {
            pos,
            start,
            end,
            nodes,
        })
    }
}

impl<'a> Writer<'a> {
    pub fn new(
        state: &'a mut State,
        (module, automata): (&'a Module, &'a Automata),
        leaf_nodes: &'a [Entry],
        open: &'a mut ReusableVec<Scope>,
    ) -> Self {
        open.clear();
        Self { state, module, automata, leaf_nodes, open, unstarted: None, unstarted_capture: None }
    }

    /// Writes the parse of a match that a script picks, and leaves its call. `kept` finds the
    /// entries of a leaf at a position.
    pub fn parse(
        &mut self,
        found: ItemId,
        chooser: &mut Chooser<'_>,
        script: &mut Script,
        kept: impl Fn(Leaf, u32) -> Kept,
    ) -> Result<(), LimitError> {
        chooser.trail.clear();
        self.budget().push(&mut chooser.trail.targets, found)?;
        chooser.enter(MoveId(NONE), false, self.budget())?;
        while let Some(event) = chooser.next(script, self.budget())? {
            let (by, child, end) = match event {
                Event::Step(link, end) => (link.by, link.child, end),
                Event::Enter(by) => (by, NONE, self.pos()),
                Event::Leave => {
                    self.leave();
                    continue;
                }
            };
            self.capture(by)?;
            match self.automata.transition(by).work {
                Work::Empty => {}
                Work::Byte { .. } => self.byte(end - 1),
                Work::Plain { .. } => {
                    self.leaf(kept(chooser.chart.leaves[child as usize], self.pos()))?;
                }
                Work::Rule { rule, tag, .. } => self.enter(rule, tag)?,
            }
        }
        Ok(())
    }

    #[inline]
    pub fn pos(&self) -> u32 {
        self.state.pos
    }

    #[inline]
    pub fn budget(&mut self) -> &mut Budget {
        &mut self.state.budget
    }

    /// Closes and opens the captures that end and start before a move, if the module records them.
    #[inline]
    pub fn capture(&mut self, by: MoveId) -> Result<(), LimitError> {
        let Some(captures) = self.automata.captures(by) else { return Ok(()) };
        self.close_captures(captures.continued.into());
        self.budget().spend(captures.opened.len())?;
        for &tag in &captures.opened {
            self.unstarted_capture.get_or_insert(self.state.tape.len());
            self.open_scope(Some(tag), self.open.last().map_or(0, |it| it.captures) + 1)?;
        }
        Ok(())
    }

    #[inline]
    pub fn enter(&mut self, rule: GeneralId, tag: Option<Tag>) -> Result<(), LimitError> {
        let (depth, tape) = (self.open.len(), self.state.tape.len());
        if self.module.general.rules[rule.index()].led {
            self.unstarted.get_or_insert(Unstarted { depth, tape });
        }
        self.open_scope(tag, 0)
    }

    #[inline]
    pub fn leave(&mut self) {
        self.close_captures(0);
        self.close_scope();
        self.unstarted.take_if(|it| it.depth == self.open.len());
    }

    #[inline]
    fn open_scope(&mut self, tag: Option<Tag>, captures: u32) -> Result<(), LimitError> {
        let state = &mut *self.state;
        let entry = tag.map(|_| state.tape.len() as u32);
        state.budget.push(self.open, Scope { entry, captures })?;
        let Some(tag) = tag else { return Ok(()) };
        state.tape.needs_flattening |= !tag.is_plain();
        state.budget.push(&mut state.tape.entries, Entry::leaf(tag, state.pos, state.pos))
    }

    #[inline]
    fn close_scope(&mut self) {
        if let Some(index) = self.open.pop().and_then(|scope| scope.entry) {
            let size = self.state.tape.len() as u32 - index;
            let entry = &mut self.state.tape[index as usize];
            (entry.end, entry.size) = (self.state.pos, size);
        }
    }

    #[inline]
    fn close_captures(&mut self, continued: u32) {
        while self.open.last().is_some_and(|scope| scope.captures > continued) {
            self.close_scope();
        }
    }

    /// Consumes the byte at `at`, and any skipped text before it.
    #[inline]
    pub fn byte(&mut self, at: u32) {
        self.start_text(at);
        self.state.pos = at + 1;
    }

    /// Writes the match of a plain procedure, moved from its own position to this one.
    #[inline]
    pub fn leaf(&mut self, leaf: Kept) -> Result<(), LimitError> {
        let shift = self.pos().wrapping_sub(leaf.pos);
        let moved = |pos: u32| pos.wrapping_add(shift);
        let (start, end) = (moved(leaf.start), moved(leaf.end));
        if start != end {
            self.start_text(start);
        }
        let state = &mut *self.state;
        let (first, nodes) = (state.tape.len(), leaf.entries(self.leaf_nodes));
        state.reserve_tape(nodes.len())?;
        state.budget.charge(nodes.len());
        let entries =
            nodes.iter().map(|&it| Entry { start: moved(it.start), end: moved(it.end), ..it });
        state.tape.extend(entries);
        if start != end {
            state.pos = end;
            return Ok(());
        }
        // Empty nodes may have to move back over skipped text, and chunks are shared.
        if nodes.iter().any(|entry| ChunkId::of(entry).is_some()) {
            state.tape.expand_chunks(first, &mut state.budget)?;
        }
        move_empty(&mut state.tape[first..], start, state.pos);
        Ok(())
    }

    /// Text is consumed from `start` on, so the calls and captures that waited for some begin there.
    #[inline]
    fn start_text(&mut self, start: u32) {
        let state = &mut *self.state;
        if let Some(Unstarted { tape, .. }) = self.unstarted.take().filter(|_| start > state.pos) {
            move_empty(&mut state.tape[tape..], state.pos, start);
        }
        if let Some(first) = self.unstarted_capture.take() {
            let is_waiting =
                |it: &&mut Entry| it.tag.shape() == Shape::Label && it.start == state.pos;
            for entry in state.tape[first..].iter_mut().filter(is_waiting) {
                (entry.start, entry.end) = (start, start);
            }
        }
    }
}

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
