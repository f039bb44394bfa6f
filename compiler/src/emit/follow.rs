//! What the emitter knows on either side of an expression: what the next byte can be where the
//! expression starts, and its FOLLOW set, the bytes that can come after it.
//!
//! Both save backtrack frames. An alternative needs no frame if it cannot fail on the bytes that
//! pass its test, or if the code that backtracking would try is sure to fail on them. For an option
//! or a loop, that code is whatever follows. Here the first option is followed by `c`, so skipping
//! it on an `a` is useless, and it has no `Choice`. The second is followed by `a`, and needs one.
//!
//! ```text
//! grammar: s <- ('a' 'b')? 'c' ('a' 'd')? 'a'
//! code:    0  Test 'a' else 4
//!          1  Char 'a'
//!          2  Char 'b'
//!          3  Jump 4
//!          4  Char 'c'
//!          5  Test 'a' else 10
//!          6  Choice 10
//!          7  Char 'a'
//!          8  Char 'd'
//!          9  Commit 10
//!          10 Char 'a'
//! ```

use treenail_vm::bytecode::{ByteSet, Expected, Instr};

use crate::ir::first::{FirstSet, Miss, NextByte};
use crate::ir::{Id, Ir, Rounds, Unit};

/// A FOLLOW set. On any byte outside `bytes`, what comes after the expression fails, and to the
/// same backtrack frame as a failure of the expression would. So backtracking to try it is useless.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Follow {
    pub bytes: ByteSet,
    /// The expected set of that failure, if the failure happens within this procedure. `None` if it
    /// happens in a caller: the FOLLOW set then holds only for a whole parse from the start rule.
    pub expected: Option<Expected>,
}

impl Follow {
    pub const ANY: Self = Self { bytes: ByteSet::ALL, expected: None };

    /// The same set, for a failure whose expected set is not known here.
    pub fn without_expected(self) -> Self {
        Self { expected: None, ..self }
    }
}

impl Unit {
    /// The FOLLOW set of an expression that comes before another, given the other's FIRST set and
    /// FOLLOW set.
    pub(super) fn follow(&mut self, first: FirstSet, follow: Follow) -> Follow {
        match first.miss {
            Miss::Fails => Follow { bytes: first.start.bytes, expected: Some(first.expected) },
            Miss::Empty => Follow {
                bytes: first.start.bytes | follow.bytes,
                expected: follow.expected.map(|later| self.tables.union(first.expected, later)),
            },
        }
    }

    /// What the next byte can be after the expression has matched, given what it could be `before`.
    pub(super) fn next_after(&mut self, id: Id, before: NextByte) -> NextByte {
        self.budget.charge(5);
        match *self.ir(id) {
            Ir::Span(set, _) => NextByte::ANY.without(set),
            Ir::Op(Instr::Wrap { .. }) | Ir::And(..) => before,
            Ir::Not(body, _) => match *self.ir(body) {
                Ir::Char(set, _) => before.without(set.certain()),
                _ => before,
            },
            Ir::Sequence(ref items) => {
                items.last().copied().map_or(before, |last| self.next_after(last, NextByte::ANY))
            }
            Ir::Scope(
                Instr::Open { .. } | Instr::Capture { .. } | Instr::Quiet | Instr::Named { .. },
                body,
            ) => self.next_after(body, before),
            Ir::Loop(Rounds::Any, body) => self.next_after(body, NextByte::ANY).union(before),
            _ => NextByte::ANY,
        }
    }

    /// Whether the expression can fail when the next byte is one of `next`. It may wrongly say yes.
    pub(super) fn can_fail(&mut self, id: Id, mut next: NextByte) -> bool {
        if !self.properties(id).fallible {
            return false;
        }
        self.budget.charge(25);
        if !self.budget.can_optimize() {
            return true;
        }
        match self.ir(id).clone() {
            Ir::Char(set, _) => !next.is_surely_in(set.certain()),
            Ir::And(body, _) if matches!(self.ir(body), Ir::Char(..)) => self.can_fail(body, next),
            Ir::Sequence(items) => items.iter().any(|&item| {
                let fails = self.can_fail(item, next);
                if !next.misses(&self.first_set(item)) {
                    next = NextByte::ANY;
                }
                fails
            }),
            Ir::Choice(alternatives) => {
                for &alternative in alternatives.iter() {
                    let taken = next.bytes & self.first_set(alternative).start.bytes;
                    if !taken.is_empty() && !self.can_fail(alternative, NextByte::one_of(taken)) {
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

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("follow.rs"), "mod");
    }
}
