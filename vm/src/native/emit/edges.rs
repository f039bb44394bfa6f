//! The ways into operations, and what is known about the next byte along them.
//!
//! The next byte is loaded once and kept until the position moves. An edge that has it enters an
//! operation past the load, and skips the tests that what it knows already decides.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder};

use super::assembler::{ACCESS, Condition};
use super::sets::{Ahead, END};
use super::{Emitter, word};
use crate::cfg::{Action, Op, Pc};
use crate::runtime::Outcome;
use crate::util::ByteSet;

/// How many decided tests one edge may skip, and how many arms each may have. This keeps
/// emitting linear.
const MOST_SKIPPED: usize = 32;

#[derive(Clone, Copy, Default)]
pub(super) struct Entrance {
    /// Loads the next byte for an operation that tests it, and goes on to `main`.
    load: Option<Block>,
    elides_choices: Option<Block>,
    /// What the next byte can be on the edges that have loaded it.
    ahead: Ahead,
    /// Some edge has not.
    unloaded: bool,
    debt: u32,
}

pub(super) struct BackEdge {
    block: Block,
    to: Block,
}

impl Entrance {
    fn admit(&mut self, ahead: Option<Ahead>, debt: u32) {
        self.debt = self.debt.max(debt);
        match ahead {
            Some(ahead) => self.ahead = self.ahead.or(ahead),
            None => self.unloaded = true,
        }
    }
}

impl Emitter<'_, '_> {
    /// Starts an operation's code, unless nothing leads to it.
    pub(super) fn begin_operation(&mut self, pc: Pc) -> bool {
        let (place, action) = (self.plan.place(pc), self.plan.graph.op(pc).action);
        let reached = self.entrances[place.rank as usize].elides_choices.is_some();
        // A span loops back to its own load near the end of the input.
        let spans = reached && matches!(action, Action::Span(_));
        if place.heads_loop || spans {
            self.entrance(pc, None);
        }
        let entrance = self.entrances[place.rank as usize];
        if std::mem::take(&mut self.falls_through) {
            if entrance.unloaded && tests_byte(action) {
                let elides_choices = self.asm.sibling_block();
                self.load_byte(elides_choices);
                self.asm.switch_to(elides_choices);
            }
        } else {
            let Some(elides_choices) = entrance.elides_choices else { return false };
            if let Some(load) = entrance.load {
                self.asm.switch_to_loop(load);
                if !place.heads_loop && !spans {
                    self.asm.builder.seal_block(load);
                }
                self.load_byte(elides_choices);
            }
            if place.heads_loop {
                self.asm.switch_to_loop(elides_choices)
            } else {
                self.asm.switch_to(elides_choices)
            }
        }
        (self.rank, self.debt) = (place.rank, entrance.debt);
        self.ahead = match entrance.unloaded {
            true => tests_byte(action).then_some(Ahead::ANYTHING),
            false => Some(entrance.ahead),
        };
        self.count_operation();
        true
    }

    /// Loads the next byte, and jumps.
    pub(super) fn load_byte(&mut self, then: Block) {
        let at_end = self.asm.cold_block();
        let inside = self.asm.below(self.asm.pos, word!(end));
        self.asm.require(inside, at_end);
        self.load_byte_inside();
        self.asm.jump(then);

        self.asm.switch_to(at_end);
        self.note_end();
        let end = self.asm.ins().iconst(I64, END as i64);
        self.asm.set(self.byte, end);
        self.asm.jump(then);
    }

    /// For a position that is known to be before the end.
    pub(super) fn load_byte_inside(&mut self) {
        let cursor = self.asm.cursor();
        let byte = self.asm.ins().uload8(I64, ACCESS, cursor, 0);
        self.asm.set(self.byte, byte);
    }

    pub(super) fn note_end(&mut self) {
        let one = self.asm.constant(1);
        self.asm.write(word!(saw_end), one);
    }

    fn skip_decided(&self, mut to: Pc, ahead: Option<Ahead>) -> Pc {
        for _ in 0..MOST_SKIPPED {
            // Loops are entered only at their heads, and left for a back edge only by its own code.
            let decided = ahead.filter(|_| !self.plan.place(to).heads_loop);
            match decided.and_then(|ahead| self.decide(self.plan.graph.op(to), ahead)) {
                Some(next) if self.plan.place(next).rank > self.plan.place(to).rank => to = next,
                _ => break,
            }
        }
        to
    }

    /// The block for an edge from the operation in hand, along which `ahead` is known.
    pub(super) fn edge(&mut self, to: Pc, ahead: Option<Ahead>) -> Block {
        let to = self.skip_decided(to, ahead);
        let block = self.entrance(to, ahead);
        if self.plan.place(to).rank > self.rank {
            return block;
        }
        let checked = self.asm.sibling_block();
        self.back_edges.push(BackEdge { block: checked, to: block });
        checked
    }

    /// Takes the operation's `Next` edge, with the position where it was.
    pub(super) fn go_on(&mut self, op: &Op) {
        self.go_to(op.to(Outcome::Success), self.ahead);
    }

    /// Ends the operation in hand. If it alone leads to the next, the two share a block.
    pub(super) fn go_to(&mut self, to: Pc, ahead: Option<Ahead>) {
        let to = self.skip_decided(to, ahead);
        let place = self.plan.place(to);
        let entrance = &mut self.entrances[place.rank as usize];
        self.falls_through = place.rank == self.rank + 1
            && entrance.elides_choices.is_none()
            && self.back_edges.is_empty()
            && !place.heads_loop
            && place.doomed == self.asm.is_cold()
            && !matches!(self.plan.graph.op(to).action, Action::Span(_));
        if self.falls_through {
            entrance.admit(ahead, self.debt);
        } else {
            self.jump_to(to, ahead);
        }
    }

    pub(super) fn jump_to(&mut self, to: Pc, ahead: Option<Ahead>) {
        let block = self.edge(to, ahead);
        self.asm.jump(block);
    }

    /// Takes `Next` or `Exit`, with the position where it was.
    pub(super) fn go_on_if(&mut self, op: &Op, condition: Condition) {
        let [next, exit] =
            [Outcome::Success, Outcome::Fail].map(|edge| self.edge(op.to(edge), self.ahead));
        self.asm.branch(condition, next, exit);
    }

    pub(super) fn fill_back_edges(&mut self) {
        while let Some(BackEdge { block, to }) = self.back_edges.pop() {
            self.asm.switch_to(block);
            self.check_fuel();
            self.asm.jump(to);
        }
    }

    /// The bytes that a `Byte`, `Set`, `Test` or `Span` accepts.
    pub(super) fn accepted(&self, action: Action) -> Option<ByteSet> {
        match action {
            Action::Byte(byte) => Some(ByteSet::single(byte)),
            Action::Set(set) | Action::Test(set) | Action::Span(set) => {
                Some(self.plan.module.sets[set.index()])
            }
            _ => None,
        }
    }

    pub(super) fn entrance(&mut self, to: Pc, ahead: Option<Ahead>) -> Block {
        let place = self.plan.place(to);
        let (entrance, asm) = (&mut self.entrances[place.rank as usize], &mut *self.asm);
        let mut new = || if place.doomed { asm.cold_block() } else { asm.block() };
        let elides_choices = *entrance.elides_choices.get_or_insert_with(&mut new);
        entrance.admit(ahead, self.debt);
        match ahead.is_none() && tests_byte(self.plan.graph.op(to).action) {
            true => *entrance.load.get_or_insert_with(new),
            false => elides_choices,
        }
    }

    /// Where an operation leads without doing anything, if the next byte is one of these.
    fn decide(&self, op: &Op, ahead: Ahead) -> Option<Pc> {
        let none_of = |set| ahead.within(set).is_empty();
        let edge = match op.action {
            Action::Switch(switch)
                if self.plan.graph.switches[switch as usize].len() <= MOST_SKIPPED =>
            {
                let [(to, _)] = self.cases(op, ahead)[..] else { return None };
                return Some(to);
            }
            Action::Literal(literal) => {
                let first = *self.plan.module.literals[literal.index()].first()?;
                none_of(ByteSet::single(first)).then_some(Outcome::Fail)?
            }
            Action::AtEnd => (!ahead.end).then_some(Outcome::Fail)?,
            Action::Span(_) => none_of(self.accepted(op.action)?).then_some(Outcome::Success)?,
            Action::Test(_) if ahead.without(self.accepted(op.action)?).is_empty() => {
                Outcome::Success
            }
            action => none_of(self.accepted(action)?).then_some(Outcome::Fail)?,
        };
        Some(op.to(edge))
    }
}

fn tests_byte(action: Action) -> bool {
    use Action::*;
    matches!(action, Byte(_) | Set(_) | Test(_) | Span(_) | Switch(_))
}
