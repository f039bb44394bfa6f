//! Puts one parse of a forest on the tape.

use super::chart::{Leaf, NONE};
use super::choose::{Chooser, Event};
use super::forest::Packed;
use super::script::Script;
use crate::LimitError;
use crate::bytecode::{Module, Shape};
use crate::graph::{Automata, MoveId, Work};
use crate::run::State;
use crate::run::arena::ChunkId;
use crate::tape::Entry;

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
        open.clear();
        trail.clear();
        self.budget.push(&mut trail.targets, root)?;
        let mut chooser = Chooser { module, automata, chart, trail };
        chooser.enter(MoveId(NONE), false, &mut self.budget)?;
        let mut unstarted = None;
        while let Some(event) = chooser.next(script, &mut self.budget)? {
            let (by, child, end) = match event {
                Event::Step(link, end) => (link.by, link.child, end),
                Event::Enter(by) => (by, NONE, self.pos),
                Event::Leave => {
                    if let Some(Some(index)) = open.pop() {
                        let size = self.tape.len() as u32 - index;
                        let entry = &mut self.tape[index as usize];
                        (entry.end, entry.size) = (self.pos, size);
                    }
                    unstarted.take_if(|it: &mut Unstarted| it.depth == open.len());
                    continue;
                }
            };
            match automata.transition(by).work {
                Work::Empty => {}
                Work::Byte { .. } => self.start_text(unstarted.take(), end - 1),
                Work::Plain { .. } => {
                    let leaf = chooser.chart.leaves[child as usize];
                    if end > self.pos {
                        self.start_text(unstarted.take(), leaf.start);
                    }
                    self.write_leaf(leaf, leaf_nodes)?;
                }
                Work::Rule { rule, tag } => {
                    let tape = self.tape.len();
                    if module.general.rules[rule.index()].led {
                        unstarted.get_or_insert(Unstarted { depth: open.len(), tape });
                    }
                    self.budget.push(open, tag.map(|_| tape as u32))?;
                    if let Some(tag) = tag {
                        self.needs_flattening |= !tag.is_plain();
                        self.budget.push(&mut self.tape, Entry::leaf(tag, end, end))?;
                    }
                }
            }
            self.pos = end;
        }
        Ok(())
    }

    fn write_leaf(&mut self, leaf: Leaf, leaf_nodes: &[Entry]) -> Result<(), LimitError> {
        let (first, nodes) =
            (self.tape.len(), &leaf_nodes[leaf.nodes.0 as usize..leaf.nodes.1 as usize]);
        self.reserve_tape(nodes.len())?;
        self.budget.charge(nodes.len());
        self.tape.extend_from_slice(nodes);
        if leaf.start == leaf.end {
            // They may have to move, and chunks are shared.
            if nodes.iter().any(|entry| ChunkId::of(entry).is_some()) {
                self.expand_chunks(first)?;
            }
            move_empty(&mut self.tape[first..], leaf.start, self.pos);
        }
        Ok(())
    }

    /// Text is consumed from `start` on, so the calls that waited for some begin there.
    #[inline]
    fn start_text(&mut self, unstarted: Option<Unstarted>, start: u32) {
        if let Some(Unstarted { tape, .. }) = unstarted.filter(|_| start > self.pos) {
            move_empty(&mut self.tape[tape..], self.pos, start);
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
