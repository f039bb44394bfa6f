//! Finds the loops that, as plain code, would read one run of text from each of its positions.
//!
//! In `([0-9]+ '.' | [0-9])*` the next byte decides `[0-9]+ '.'`. But on `n` digits the outer loop
//! starts it `n` times, and each time it reads to the end. As states of an automaton those attempts
//! merge, and the search for one tree is linear.
//!
//! The analysis considers runs of one repeated byte, which stand for runs of a class. It chooses
//! between two ways to the same result, so it need not be exact.

use std::collections::VecDeque;

use treenail_vm::bytecode::ByteSet;

use super::facts::blanks;
use crate::backend::lower::{Lowering, Mode};
use crate::expr::{Expr, ExprKind};

/// What an expression does on a long run of one byte. Each set holds the bytes for which it is so.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Runs {
    /// It can match within the run, perhaps by matching nothing.
    passes: ByteSet,
    /// It can match some of the run.
    takes: ByteSet,
    /// It can read on to the end of the run.
    scans: ByteSet,
    /// It can end at every position of the run.
    stops: ByteSet,
}

impl Runs {
    pub const NEVER: Self = Self {
        passes: ByteSet::EMPTY,
        takes: ByteSet::EMPTY,
        scans: ByteSet::EMPTY,
        stops: ByteSet::EMPTY,
    };
    pub const EMPTY: Self = Self { passes: ByteSet::ALL, ..Self::NEVER };

    pub fn terminal(first: ByteSet, is_nullable: bool) -> Self {
        Self { passes: if is_nullable { ByteSet::ALL } else { first }, takes: first, ..Self::NEVER }
    }

    /// Of something that stays plain code in any case.
    pub fn single(self) -> Self {
        Self { scans: ByteSet::EMPTY, stops: ByteSet::EMPTY, ..self }
    }

    pub fn then(self, next: Self) -> Self {
        let passes = self.passes & next.passes;
        Self {
            passes,
            takes: (self.takes | next.takes) & passes,
            scans: self.scans | self.passes & next.scans,
            stops: self.stops & next.passes | self.passes & next.stops,
        }
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            passes: self.passes | other.passes,
            takes: self.takes | other.takes,
            scans: self.scans | other.scans,
            stops: self.stops | other.stops,
        }
    }

    /// A large count is left alone, since an automaton would have to write it out.
    pub fn repeated(self, min: u32, max: Option<u32>) -> Self {
        let rounds = if min == 0 { self.or(Self::EMPTY) } else { self };
        match (min, max) {
            (0..=4, None) => {
                Self { scans: self.scans | self.takes, stops: self.stops | self.takes, ..rounds }
            }
            (_, Some(1)) => rounds,
            _ => rounds.single(),
        }
    }
}

impl Lowering<'_> {
    /// Fills [`Analysis::rescans`](super::Analysis::rescans), as far as the budget allows.
    pub(super) fn find_rescans(&mut self) {
        let instances = &self.checked.instances;
        let mut pending =
            VecDeque::from_iter((0..instances.len()).filter(|&it| self.is_general(it)));
        let mut is_pending = vec![true; instances.len()];
        // By instance: the bytes on a run of which it may be called at every position.
        let mut restarts = vec![ByteSet::EMPTY; instances.len()];
        while let Some(caller) = pending.pop_front().filter(|_| self.unit.budget.can_optimize()) {
            is_pending[caller] = false;
            self.mark_rescans(&instances[caller].body, restarts[caller], &mut |callee, bytes| {
                if !bytes.is_subset(&restarts[callee]) {
                    restarts[callee] = restarts[callee] | bytes;
                    pending.extend(
                        (!std::mem::replace(&mut is_pending[callee], true)).then_some(callee),
                    );
                }
            });
        }
    }

    /// `restarts` holds the bytes on a run of which `expr` may start at every position.
    fn mark_rescans(
        &mut self,
        expr: &Expr,
        mut restarts: ByteSet,
        call: &mut dyn FnMut(usize, ByteSet),
    ) {
        if self.is_plain(expr) {
            return;
        }
        if !(restarts & self.runs(expr).scans).is_empty() {
            self.analysis.rescans.insert(expr.kind());
        }
        match expr.kind() {
            ExprKind::Rule { name, .. } => call(self.checked.by_key[name], restarts),
            ExprKind::Repeat { body, max: None, .. } => restarts = restarts | self.runs(body).takes,
            _ => {}
        }
        // A loop over white space that absorbs the next one ends only once.
        let absorbed = if self.analysis.may_absorb { blanks() } else { ByteSet::EMPTY };
        for child in expr.kind().children() {
            self.mark_rescans(child, restarts, call);
            if matches!(expr.kind(), ExprKind::Sequence(_)) {
                let runs = self.runs(child);
                restarts = restarts & runs.passes | (runs.stops - absorbed);
            }
        }
    }

    /// Apart from the recursion, because facts are large.
    #[inline(never)]
    fn runs(&self, expr: &Expr) -> Runs {
        self.facts(expr, Mode::Tight).runs
    }
}
