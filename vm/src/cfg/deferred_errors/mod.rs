//! Deferred error tracking: moves the upkeep of the expected set from the paths that match to the
//! paths that fail.
//!
//! A parse in memory runs without error tracking, and runs again with it if it fails. A stream has
//! dropped its input by then, so it must always track errors. Without this pass, a stream of events
//! runs 1.3 (Lua) to 3.4 (JSON) times as many instructions, and takes 1.1 to 2.9 times as long.
//!
//! An error is reported at the farthest failure. So an `AddExpected` is a dead store once a later
//! terminal has consumed a byte: any failure after that is farther on. For `[+-]? [0-9]`, where
//! expectation 1 is a sign and 2 is a digit, every number without a sign runs operation 5:
//!
//! ```text
//! 0  Set [+-], else 5
//! 1  Set [0-9], else 3
//! 2  Leave Success
//! 3  AddExpected(Expected(2))
//! 4  Leave Fail
//! 5  AddExpected(Expected(1)) -> 1
//! ```
//!
//! The pass copies the test of the digit, and records the missing sign only if that fails too:
//!
//! ```text
//! 0  Set [+-], else 5
//! 1  Set [0-9], else 3
//! 2  Leave Success
//! 3  AddExpected(Expected(2))
//! 4  Leave Fail
//! 5  Set [0-9] -> 2, else 6
//! 6  AddExpected(Expected(1))
//! 7  AddExpected(Expected(2)) -> 4
//! ```
//!
//! It walks the graph with a list of [`Pending`] operations, which it has passed and not emitted.
//! Each operation of the old graph is copied once for each list that it is reached with:
//!
//! - `AddExpected` and `OpenExpected` join the list, and emit nothing.
//! - Closing an expected set whose opening is still pending only edits the list.
//! - A terminal that is sure to make progress (see `progress.rs`) deletes the pending
//!   `AddExpected`s on its success edge, and keeps the list on its fail edge.
//! - Any other operation first *flushes*, that is emits, the pending operations that it could
//!   affect. A call or a return flushes them all.

mod pending;
mod progress;

use std::collections::HashMap;

use super::lower::lower;
use super::simplify::{merge_pairs, simplify};
use super::{
    Abandoned, Action, Graph, Op, Pc, Quota, ScopeRef, Slot, SlowOp, Variant, first_bytes,
};
use crate::analysis::Effects;
use crate::bytecode::{Module, SetId};
use crate::runtime::Outcome;
use crate::verify::ScopeKind;
use pending::{Pending, PendingOp};
use progress::{can_fail_silently, makes_progress, mark_progress};

// The pass flushes instead of deferring once it reaches any of these bounds on code growth.
/// The length of a list of pending operations.
const MAX_PENDING: usize = 16;
/// The copies of one operation.
const MAX_COPIES: u8 = 48;
/// The size of the new graph, as a multiple of the old one's plus a constant.
const MAX_GROWTH: usize = 3;
const EXTRA_GROWTH: usize = 16 << 10;

/// What a new operation costs in a [`Quota`], with its entry in `Rewriter::copy_of`.
const COPY_BYTES: usize = 240;

/// How many operations `Rewriter::after_test` looks ahead.
const MAX_LOOKAHEAD: usize = 8;

impl Graph {
    /// As [`Graph::new`] for a variant that tracks errors, with the tracking deferred.
    pub fn with_deferred_errors(
        module: &Module,
        effects: &[Effects],
        variant: Variant,
        quota: &mut Quota<'_>,
    ) -> Result<Self, Abandoned> {
        let mut draft = lower(module, effects, variant, quota)?;
        mark_progress(module, &mut draft.graph, quota)?;
        let mut graph = simplify(module, draft, quota)?;
        if can_fail_silently(&graph) {
            // With no progress markers, operations are still deferred but none is deleted as dead.
            graph = Self::new(module, effects, variant, quota)?;
        }
        let mut rewriter = Rewriter::new(module, &graph);
        let rewrite =
            |start: &Option<Pc>| start.map(|pc| rewriter.procedure(pc, quota)).transpose();
        let starts = graph.starts.iter().map(rewrite).collect::<Result<_, _>>()?;
        (graph.ops, graph.switches, graph.starts) = (rewriter.ops, rewriter.switches, starts);
        Ok(merge_pairs(module, graph))
    }
}

/// Builds the new graph from the old one.
struct Rewriter<'a> {
    module: &'a Module,
    old: &'a Graph,
    ops: Vec<Op>,
    switches: Vec<Vec<(SetId, Pc)>>,
    /// The total number of arms in `switches`.
    arms: usize,
    /// The [`Rewriter::size`] from which nothing more is deferred.
    max_size: usize,
    /// The new operation for each old one and list of pending operations.
    copy_of: HashMap<(Pc, Pending), Pc>,
    /// By old operation: how many copies it has with something pending.
    copies: Vec<u8>,
    /// The new operations that have yet to be built, each with its key in `copy_of`.
    worklist: Vec<(Pc, Pc, Pending)>,
}

impl<'a> Rewriter<'a> {
    fn new(module: &'a Module, old: &'a Graph) -> Self {
        let size = old.ops.len() + old.switches.iter().map(Vec::len).sum::<usize>();
        Self {
            module,
            old,
            ops: Vec::new(),
            switches: Vec::new(),
            arms: 0,
            max_size: MAX_GROWTH * size + EXTRA_GROWTH,
            copy_of: HashMap::new(),
            copies: vec![0; old.ops.len()],
            worklist: Vec::new(),
        }
    }

    /// Rewrites the procedure that starts at `start`, and gives its new start.
    fn procedure(&mut self, start: Pc, quota: &mut Quota<'_>) -> Result<Pc, Abandoned> {
        let mut counted = self.size();
        let start = self.target(start, Pending::default());
        while let Some((new, old, pending)) = self.worklist.pop() {
            // What is pending outside a lookahead cannot be flushed inside it, so copying can go on
            // past `max_size`.
            if self.size() > 2 * self.max_size {
                return Err(Abandoned::OverQuota);
            }
            self.ops[new.index()] = self.build(old, pending);
            quota.take(self.size() - std::mem::replace(&mut counted, self.size()), COPY_BYTES)?;
        }
        Ok(start)
    }

    fn size(&self) -> usize {
        self.ops.len() + self.arms
    }

    /// The new target of an edge that led to the old `pc`, and is taken with `pending`.
    fn target(&mut self, mut pc: Pc, mut pending: Pending) -> Pc {
        let mut deferred = 0;
        while let Some(next) = self.defer(self.old.op(pc), &mut pending, deferred) {
            (pc, deferred) = (next, deferred + 1);
        }
        *self.copy_of.entry((pc, pending)).or_insert_with_key(|(_, pending)| {
            let new = Pc(self.ops.len() as u32);
            self.ops.push(*self.old.op(pc));
            self.worklist.push((new, pc, pending.clone()));
            new
        })
    }

    /// If editing `pending` can stand for an operation, does that and gives the next operation.
    /// `deferred` counts those that this edge has already bypassed.
    fn defer(&self, op: &Op, pending: &mut Pending, deferred: usize) -> Option<Pc> {
        use SlowOp::{DropExpected, MergeExpected, NameExpected, OpenExpected};
        let has_room = pending.len() < MAX_PENDING
            && deferred < 2 * MAX_PENDING
            && self.size() < self.max_size;
        let next = op.to(Outcome::Success);
        match (op.action, self.old.scope(op.scope).kind) {
            (Action::AddExpected(expected), _) if has_room => {
                pending.push(PendingOp::Add(expected))
            }
            // A named scope opens with `Save` and `OpenExpected`, which are deferred as a pair.
            (Action::Save(_), ScopeKind::Named) if has_room => {
                pending.push(PendingOp::OpenNamedHere(op.scope));
                return Some(self.old.op(next).to(Outcome::Success));
            }
            (Action::SlowOp(_, OpenExpected), kind) if has_room => pending.push(match kind {
                ScopeKind::Named => return None,
                ScopeKind::Must => PendingOp::OpenMerging(op.scope),
                _ => PendingOp::OpenIsolated,
            }),
            (Action::SlowOp(_, close), _) if pending.has_open() => match close {
                MergeExpected => pending.merge_set(None),
                NameExpected(name) => pending.merge_set(Some(name)),
                DropExpected => {
                    pending.clear_set();
                    pending.merge_set(None);
                }
                _ => return None,
            },
            // The scope uses the enclosing scope's set (see `Pending::share_sets`), so it has no set
            // to close. Skipping `DropExpected` is safe too: it runs here only while an error
            // unwinds, and the enclosing scope then drops the shared set.
            (Action::SlowOp(_, MergeExpected | NameExpected(_) | DropExpected), _)
                if pending.shares_set(op.scope) =>
            {
                pending.end_sharing();
            }
            _ => return None,
        }
        Some(next)
    }

    /// The copy of the old operation at `pc`, or the first of the operations flushed before it.
    fn build(&mut self, pc: Pc, mut pending: Pending) -> Op {
        let op = *self.old.op(pc);
        let may_copy = self.copies[pc.index()] < MAX_COPIES && self.size() < self.max_size;
        match op.action {
            Action::Restore(slot) if pending.leave_lookahead(slot) => {
                return self.copy(op, &pending);
            }
            Action::SlowOp(_, SlowOp::DropExpected) => pending.clear_set(),
            _ => {}
        }
        let due = if may_copy { self.due_before(&op, &pending) } else { pending.flushable().len() };
        if due > 0 {
            let mut due = pending.take(due);
            if may_copy {
                pending.share_sets(&mut due);
            }
            return self.flush(&due, pc, pending);
        }
        let copies = &mut self.copies[pc.index()];
        *copies = copies.saturating_add(u8::from(!pending.is_empty()));
        let (next, fail) = (op.to(Outcome::Success), op.to(Outcome::Fail));
        match op.action {
            Action::Leave(_) | Action::End(_) => {
                debug_assert!(pending.is_empty(), "every scope has closed");
                Op { edges: [Pc(0); 3], ..op }
            }
            Action::Switch(switch) => {
                let default = self.target(fail, pending.clone());
                let arms = self.old.switches[switch as usize].iter();
                let arms: Vec<_> = arms
                    .map(|&(set, to)| (set, self.target(to, self.after_test(set, to, &pending))))
                    .collect();
                self.arms += arms.len();
                self.switches.push(arms);
                let action = Action::Switch(self.switches.len() as u32 - 1);
                Op { action, edges: [default; 3], ..op }
            }
            Action::Test(set) if fail != next => {
                self.branch(op, (next, self.after_test(set, next, &pending)), (fail, pending))
            }
            Action::SlowOp(_, SlowOp::RaiseExpected) if pending.shares_set(op.scope) => {
                pending.raise_shared_set();
                self.copy(op, &pending)
            }
            // Peels off the span's first byte, to learn whether the span makes progress.
            Action::Span(set) if pending.due_before_moving() > 0 => {
                let first_byte = Op { action: Action::Set(set), ..op };
                self.branch(first_byte, (pc, pending.after_progress()), (next, pending))
            }
            Action::Save(slot)
                if matches!(self.old.scope(op.scope).kind, ScopeKind::And | ScopeKind::Not) =>
            {
                pending.enter_lookahead(slot);
                self.copy(op, &pending)
            }
            _ if makes_progress(self.old, &op) => {
                // The success edge bypasses the marker.
                let matched = (self.old.op(next).to(Outcome::Success), pending.after_progress());
                // A terminal that cannot fail has two equal edges.
                let failed = if fail == next { matched.clone() } else { (fail, pending) };
                self.branch(op, matched, failed)
            }
            _ => self.copy(op, &pending),
        }
    }

    /// How many pending operations must be flushed before `op`.
    fn due_before(&self, op: &Op, pending: &Pending) -> usize {
        use {Action as A, SlowOp as S};
        let next = || self.old.op(op.to(Outcome::Success)).action;
        match op.action {
            _ if makes_progress(self.old, op) => pending.due_before_progress(),
            // A span makes progress too, if it records what it expected where it stops.
            A::Span(_) if matches!(next(), A::AddExpected(_)) => pending.due_before_progress(),
            // These touch neither the position nor the expected sets.
            A::Test(_) | A::Switch(_) | A::AtEnd | A::Moved(_) => 0,
            A::Save(_) if self.old.scope(op.scope).kind != ScopeKind::Named => 0,
            A::SaveStore(_) | A::RestoreStore(_) | A::Open(..) | A::Close(_) | A::Wrap(_) => 0,
            A::Assign(..) | A::Countdown(_) | A::Exceeds(..) => 0,
            A::SlowOp(_, S::EndLocals | S::Bind { .. } | S::Push | S::Drop | S::NotCut) => 0,
            A::SlowOp(_, S::Declare(_) | S::Declared(_) | S::OfferMatch(_) | S::IsLongest(_)) => 0,
            // Adding to a set and then merging it is the same as merging and then adding.
            A::SlowOp(_, S::MergeExpected) if !pending.has_open() => 0,
            A::Restore(_) => pending.due_before_backtracking(),
            A::Byte(_) | A::Set(_) | A::Literal(_) | A::Span(_) => pending.due_before_moving(),
            A::SlowOp(_, S::Class(_) | S::Folded(_) | S::Match(_) | S::Variable(_) | S::Peek)
            | A::SlowOp(_, S::Number(_) | S::Take(_) | S::UndoSkip) => pending.due_before_moving(),
            _ => pending.flushable().len(),
        }
    }

    /// What is pending at `pc`, once a test has shown the next byte to be in `set`. If a terminal
    /// ahead is then sure to match, its progress counts at once. That avoids a flush before a call
    /// whose callee starts with the terminal.
    fn after_test(&self, set: SetId, mut pc: Pc, pending: &Pending) -> Pending {
        for _ in 0..MAX_LOOKAHEAD {
            let op = self.old.op(pc);
            pc = match op.action {
                Action::Byte(_) | Action::Set(_)
                    if makes_progress(self.old, op)
                        && pending.due_before_progress() == 0
                        && self.module.sets[set.index()]
                            .is_subset(&first_bytes(self.module, op.action)) =>
                {
                    return pending.after_progress();
                }
                Action::Call(callee, _) => self.old.starts[callee.index()].unwrap_or(pc),
                Action::Open(..) | Action::AddExpected(_) | Action::SaveStore(_) => {
                    op.to(Outcome::Success)
                }
                _ => break,
            };
        }
        pending.clone()
    }

    /// Emits `due` as a chain that leads to the old `pc` with `rest` pending, and gives its head.
    fn flush(&mut self, due: &[PendingOp], pc: Pc, rest: Pending) -> Op {
        let (mut chain, here) = (Vec::<(Action, ScopeRef)>::new(), self.old.op(pc).scope);
        let open = (Action::SlowOp(Slot(0), SlowOp::OpenExpected), here);
        let slot = |scope| self.old.scope(scope).first;
        for &op in due {
            match op {
                PendingOp::Add(expected) => chain.push((Action::AddExpected(expected), here)),
                PendingOp::OpenNamedHere(it) => chain.extend([(Action::Save(slot(it)), it), open]),
                // `NameExpected` renames only a failure at the saved mark. The parse has advanced
                // since the scope opened, so no failure is at 0, and saving 0 makes it merge.
                PendingOp::OpenNamedEarlier(it) => {
                    chain.extend([(Action::Assign(slot(it), 0), here), open]);
                }
                _ => chain.push(open),
            }
        }
        let mut next = self.target(pc, rest);
        for &(action, scope) in chain[1..].iter().rev() {
            self.ops.push(Op { action, edges: [next; 3], scope });
            next = Pc(self.ops.len() as u32 - 1);
        }
        Op { action: chain[0].0, edges: [next; 3], scope: chain[0].1 }
    }

    /// A copy of `op` with the same operations pending on every edge.
    fn copy(&mut self, op: Op, pending: &Pending) -> Op {
        let [raise, fail, next] = [Outcome::Raise, Outcome::Fail, Outcome::Success]
            .map(|edge| self.target(op.to(edge), pending.clone()));
        Op { edges: [next, fail, raise], ..op }
    }

    /// A copy of `op` whose two edges lead to these old operations, each with its own list.
    fn branch(&mut self, op: Op, next: (Pc, Pending), fail: (Pc, Pending)) -> Op {
        // The worklist is a stack, so the success path is built first, while there is room to copy.
        let fail = self.target(fail.0, fail.1);
        let next = self.target(next.0, next.1);
        Op { edges: [next, fail, next], ..op }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytecode::Instr;
    use crate::cfg::testing::*;

    /// The listings of `[+-]? last` before and after the pass.
    fn after_optional_sign(last: Instr) -> [Vec<String>; 2] {
        let module = module(&[choice(3), expected_set(SIGNS, 1), commit(3), last]);
        [Graph::new, Graph::with_deferred_errors].map(|build| {
            listing(&build(&module, &Effects::of(&module), TRACKING, &mut no_quota()).unwrap())
        })
    }

    #[test]
    fn a_missing_sign_is_recorded_only_if_the_digit_is_missing_too() {
        let [before, after] = after_optional_sign(expected_set(DIGITS, 2));
        assert_eq!([before, after], [0, 1].map(|n| example(include_str!("mod.rs"), n)));
    }

    #[test]
    fn nothing_is_deferred_past_a_terminal_that_records_no_failure() {
        let [before, after] = after_optional_sign(set(DIGITS));
        assert_eq!(before, after);
    }
}
