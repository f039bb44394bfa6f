//! What is known on either side of an expression: about the byte before it starts, and about what
//! comes after it.

use treenail_vm::bytecode::{ByteSet, Expected, Instr};

use crate::ir::first::{Head, Miss};
use crate::ir::{Id, Ir, Rounds, Unit};

/// What the next byte can be. May be too large.
#[derive(Clone, Copy)]
pub(super) struct Next {
    pub bytes: ByteSet,
    pub may_end: bool,
}

impl Next {
    pub const ANY: Self = Self { bytes: ByteSet::ALL, may_end: true };

    pub fn one_of(bytes: ByteSet) -> Self {
        Self { bytes, may_end: false }
    }

    pub fn without(self, bytes: ByteSet) -> Self {
        Self { bytes: self.bytes - bytes, ..self }
    }

    pub fn union(self, other: Self) -> Self {
        Self { bytes: self.bytes | other.bytes, may_end: self.may_end || other.may_end }
    }

    pub fn is_surely_in(self, bytes: ByteSet) -> bool {
        !self.may_end && self.bytes.is_subset(&bytes)
    }

    /// Whether the outcome of an expression with this head is surely its miss.
    pub fn misses(self, head: &Head) -> bool {
        (self.bytes & head.first).is_empty() && !(self.may_end && head.end_differs)
    }
}

/// A FOLLOW set. On any byte outside `first`, what comes after the expression fails, and to the
/// same place as a failure of the expression would. So it is no use going back to try it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Follow {
    pub first: ByteSet,
    /// What that failure notes, if it happens in this procedure however it was called. Otherwise
    /// the set holds only for the start rule on whole input.
    pub notes: Option<Expected>,
}

impl Follow {
    pub const ANY: Self = Self { first: ByteSet::ALL, notes: None };

    pub fn distant(self) -> Self {
        Self { notes: None, ..self }
    }
}

impl Unit {
    /// What follows an expression that has `head` after it, and then `follow`.
    pub(super) fn follow(&mut self, head: Head, follow: Follow) -> Follow {
        match head.miss {
            Miss::Fails => Follow { first: head.first, notes: Some(head.notes) },
            Miss::Empty => Follow {
                first: head.first | follow.first,
                notes: follow.notes.map(|notes| self.tables.union(head.notes, notes)),
            },
        }
    }

    /// What the next byte can be after the expression has matched.
    pub(super) fn next_after(&mut self, id: Id, before: Next) -> Next {
        self.budget.charge(5);
        match *self.ir(id) {
            Ir::Span(set, _) => Next::ANY.without(set),
            Ir::Op(Instr::Wrap { .. }) | Ir::And(..) => before,
            Ir::Not(body, _) => match *self.ir(body) {
                Ir::Char(set, _) => before.without(set.certain()),
                _ => before,
            },
            Ir::Sequence(ref items) => {
                items.last().copied().map_or(before, |last| self.next_after(last, Next::ANY))
            }
            Ir::Scope(
                Instr::Open { .. } | Instr::Capture { .. } | Instr::Quiet | Instr::Named { .. },
                body,
            ) => self.next_after(body, before),
            Ir::Loop(Rounds::Any, body) => self.next_after(body, Next::ANY).union(before),
            _ => Next::ANY,
        }
    }

    /// Whether the expression can fail when the next byte is as given. May say so wrongly.
    pub(super) fn can_fail(&mut self, id: Id, mut next: Next) -> bool {
        if !self.traits(id).fallible {
            return false;
        }
        self.budget.charge(25);
        if !self.budget.can_optimize() {
            return true;
        }
        match self.ir(id).clone() {
            Ir::Char(set, _) => !next.is_surely_in(set.certain()),
            Ir::Sequence(items) => items.iter().any(|&item| {
                let fails = self.can_fail(item, next);
                if !next.misses(&self.head(item)) {
                    next = Next::ANY;
                }
                fails
            }),
            Ir::Choice(alternatives) => {
                for &alternative in alternatives.iter() {
                    let taken = next.bytes & self.head(alternative).first;
                    if !taken.is_empty() && !self.can_fail(alternative, Next::one_of(taken)) {
                        next = next.without(taken);
                    }
                }
                !next.is_surely_in(ByteSet::EMPTY)
            }
            Ir::Scope(
                Instr::Open { .. } | Instr::Capture { .. } | Instr::Quiet | Instr::Named { .. },
                body,
            ) => self.can_fail(body, next),
            _ => true,
        }
    }
}
