//! Puts one parse on the tape.

use super::chart::{Leaf, NONE};
use super::choose::{Chooser, Event};
use super::forest::Packed;
use super::pike::Kept;
use super::script::Script;
use crate::LimitError;
use crate::bytecode::{GeneralId, Module, Shape, Tag};
use crate::graph::{Automata, MoveId, Work};
use crate::run::arena::ChunkId;
use crate::run::budget::Budget;
use crate::run::{ReusableVec, State};
use crate::tape::Entry;

/// Appends a parse move by move, from the state's position on.
pub(super) struct Writer<'a> {
    state: &'a mut State,
    module: &'a Module,
    leaf_nodes: &'a [Entry],
    /// For each call being written, its entry.
    open: &'a mut ReusableVec<Option<u32>>,
    unstarted: Option<Unstarted>,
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
        trail.clear();
        self.budget.push(&mut trail.targets, root)?;
        let mut chooser = Chooser { module, automata, chart, trail };
        chooser.enter(MoveId(NONE), false, &mut self.budget)?;
        let mut writer = Writer::new(self, module, leaf_nodes, open);
        while let Some(event) = chooser.next(script, writer.budget())? {
            let (by, child, end) = match event {
                Event::Step(link, end) => (link.by, link.child, end),
                Event::Enter(by) => (by, NONE, writer.pos()),
                Event::Leave => {
                    writer.leave();
                    continue;
                }
            };
            match automata.transition(by).work {
                Work::Empty => {}
                Work::Byte { .. } => writer.byte(end - 1),
                Work::Plain { .. } => {
                    let Leaf { start, end, nodes, .. } = chooser.chart.leaves[child as usize];
                    writer.leaf(Kept { pos: writer.pos(), start, end, nodes })?;
                }
                Work::Rule { rule, tag, .. } => writer.enter(rule, tag)?,
            }
        }
        Ok(())
    }
}

impl<'a> Writer<'a> {
    pub fn new(
        state: &'a mut State,
        module: &'a Module,
        leaf_nodes: &'a [Entry],
        open: &'a mut ReusableVec<Option<u32>>,
    ) -> Self {
        open.clear();
        Self { state, module, leaf_nodes, open, unstarted: None }
    }

    #[inline]
    pub fn pos(&self) -> u32 {
        self.state.pos
    }

    #[inline]
    pub fn budget(&mut self) -> &mut Budget {
        &mut self.state.budget
    }

    #[inline]
    pub fn enter(&mut self, rule: GeneralId, tag: Option<Tag>) -> Result<(), LimitError> {
        let state = &mut *self.state;
        let (depth, tape) = (self.open.len(), state.tape.len());
        if self.module.general.rules[rule.index()].led {
            self.unstarted.get_or_insert(Unstarted { depth, tape });
        }
        state.budget.push(self.open, tag.map(|_| tape as u32))?;
        let Some(tag) = tag else { return Ok(()) };
        state.needs_flattening |= !tag.is_plain();
        state.budget.push(&mut state.tape, Entry::leaf(tag, state.pos, state.pos))
    }

    #[inline]
    pub fn leave(&mut self) {
        if let Some(Some(index)) = self.open.pop() {
            let size = self.state.tape.len() as u32 - index;
            let entry = &mut self.state.tape[index as usize];
            (entry.end, entry.size) = (self.state.pos, size);
        }
        self.unstarted.take_if(|it| it.depth == self.open.len());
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
            state.expand_chunks(first)?;
        }
        move_empty(&mut state.tape[first..], start, state.pos);
        Ok(())
    }

    /// Text is consumed from `start` on, so the calls that waited for some begin there.
    #[inline]
    fn start_text(&mut self, start: u32) {
        let state = &mut *self.state;
        if let Some(Unstarted { tape, .. }) = self.unstarted.take().filter(|_| start > state.pos) {
            move_empty(&mut state.tape[tape..], state.pos, start);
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
