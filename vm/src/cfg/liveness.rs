//! Liveness of backtrack frames: for each operation, which saved marks may still be restored.
//!
//! A stream must keep its input from the oldest point that the parse can backtrack to. Taking every
//! open frame for such a point would keep too much, because a frame is dead once no failure can
//! reach it. In `'a' 'b' ^ [0-9] / [a-z]` the choice is still open at the digit, but a failure
//! there raises an error, so the mark in `s0` is dead:
//!
//! ```text
//! 0  Save s0
//! 1  Byte 'a', else 7         s0 is live
//! 2  Byte 'b', else 6         s0 is live
//! 3  Set [0-9], else 5
//! 4  Leave Success
//! 5  Leave Raise
//! 6  Restore s0               s0 is live
//! 7  Set [a-z] -> 4, else 8
//! 8  Leave Fail
//! ```
//!
//! This is the usual backward data-flow analysis, where `Restore` uses a slot and `Save` defines
//! it. It also finds the outcomes with which each procedure can still return, since those decide
//! which frames of its callers are live. It may call a dead mark live, but never the reverse.

use super::{Abandoned, Action, Graph, Op, Pc, Quota, ScopeRef, Slot, SlowOp};
use crate::bytecode::{Module, ProcId, Recursion};
use crate::runtime::Outcome;
use crate::verify::ScopeKind;

pub(crate) struct Liveness {
    /// By [`Pc`]: what is live just before the operation.
    live_in: Vec<LiveSet>,
    /// A scope with an `%at`, if the graph has one. An `%at` can go to any offset, so then no input
    /// can be dropped.
    pub jump: Option<ScopeRef>,
}

/// What can still happen in a procedure from some operation on.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct LiveSet {
    /// A bit for each slot whose mark may be restored. Bit 63 stands for all slots from 63 on.
    marks: u64,
    /// A bit for each [`Outcome`] with which the procedure may return.
    outcomes: u8,
}

/// What an operation costs in a [`Quota`]: its live set, and its share of the solver's lists.
const OP_BYTES: usize = size_of::<LiveSet>() + 32;

impl Liveness {
    pub fn new(module: &Module, graph: &Graph, quota: &mut Quota<'_>) -> Result<Self, Abandoned> {
        quota.take(graph.ops.len(), OP_BYTES)?;
        let jump = graph.ops.iter().fold(None, |found, op| match op.action {
            Action::SlowOp(_, SlowOp::JumpTo(_)) => Some(op.scope),
            Action::SlowOp(_, SlowOp::Watch(_)) => found.or(Some(op.scope)),
            _ => found,
        });
        let mut liveness = Self { live_in: vec![LiveSet::default(); graph.ops.len()], jump };
        liveness.solve(module, graph, quota).map(|()| liveness)
    }

    /// What is live just before an operation.
    pub fn at(&self, pc: Pc) -> LiveSet {
        self.live_in[pc.index()]
    }

    /// Iterates to a fixpoint. Live sets only gain bits, so each changes a bounded number of times.
    fn solve(
        &mut self,
        module: &Module,
        graph: &Graph,
        quota: &Quota<'_>,
    ) -> Result<(), Abandoned> {
        // Sorted pairs of an operation and one whose live set depends on it.
        let mut dependents: Vec<(u32, u32)> = Vec::new();
        for (index, op) in (0..).zip(&graph.ops) {
            let callee = match op.action {
                Action::Call(callee, _) => graph.starts[callee.index()],
                _ => None,
            };
            dependents.extend(graph.successors(op).chain(callee).map(|pc| (pc.0, index)));
        }
        dependents.sort_unstable();
        dependents.dedup();
        let mut worklist: Vec<u32> = (0..graph.ops.len() as u32).collect();
        let mut is_listed = vec![true; graph.ops.len()];
        while let Some(index) = worklist.pop() {
            quota.check()?;
            is_listed[index as usize] = false;
            let live = self.transfer(module, graph, graph.op(Pc(index)));
            if std::mem::replace(&mut self.live_in[index as usize], live) == live {
                continue;
            }
            let first = dependents.partition_point(|pair| pair.0 < index);
            for &(_, dependent) in dependents[first..].iter().take_while(|pair| pair.0 == index) {
                if !std::mem::replace(&mut is_listed[dependent as usize], true) {
                    worklist.push(dependent);
                }
            }
        }
        Ok(())
    }

    /// What is live before `op`, given what is so far known to be live after it.
    fn transfer(&self, module: &Module, graph: &Graph, op: &Op) -> LiveSet {
        let join = |all: LiveSet, pc| all.union(self.at(pc));
        let after = match op.action {
            Action::Leave(outcome) => return LiveSet { marks: 0, outcomes: 1 << outcome as u8 },
            Action::Call(callee, _) => self
                .of_procedure(module, graph, callee)
                .outcomes()
                .map(|outcome| op.to(outcome))
                .fold(LiveSet::default(), join),
            // If this frame has been cut, so have the older ones around it, and the fail edge
            // restores none of them. Only an `%at` can make an outer frame start later.
            Action::SlowOp(_, SlowOp::NotCut) if self.jump.is_none() => {
                self.at(op.to(Outcome::Success))
            }
            _ => graph.successors(op).fold(LiveSet::default(), join),
        };
        let scope = graph.scope(op.scope);
        match op.action {
            // Deferred error tracking may move this `Save` past the saves of inner scopes.
            Action::Save(_) if scope.kind == ScopeKind::Named => after,
            // During a leading skip the mark before it is live, since the match may turn out empty.
            Action::Save(slot) if scope.kind == ScopeKind::AfterSkip => {
                after.before_saving(slot).with(scope.first)
            }
            Action::Save(slot) | Action::SlowOp(slot, SlowOp::JumpTo(_)) => {
                after.before_saving(slot)
            }
            Action::Restore(slot)
            | Action::SlowOp(slot, SlowOp::JumpBack | SlowOp::Reraise)
            | Action::SlowOp(slot, SlowOp::BeginRecovery | SlowOp::EndRecovery(_)) => {
                after.with(slot)
            }
            _ => after,
        }
    }

    /// The live set at a procedure's start. A call to a left-recursive procedure can have any
    /// outcome, since a seed may answer it.
    fn of_procedure(&self, module: &Module, graph: &Graph, id: ProcId) -> LiveSet {
        let is_plain = module.procedures[id.index()].recursion == Recursion::None;
        let start = graph.starts[id.index()].filter(|_| is_plain);
        start.map_or(LiveSet { marks: 0, outcomes: u8::MAX }, |start| self.at(start))
    }
}

impl LiveSet {
    pub fn may_restore(self, slot: Slot) -> bool {
        self.marks & bit(slot) != 0
    }

    /// The outcomes with which the procedure may return.
    pub fn outcomes(self) -> impl Iterator<Item = Outcome> {
        Outcome::ALL.into_iter().filter(move |&outcome| self.outcomes & 1 << outcome as u8 != 0)
    }

    fn union(self, other: Self) -> Self {
        Self { marks: self.marks | other.marks, outcomes: self.outcomes | other.outcomes }
    }

    fn with(self, slot: Slot) -> Self {
        Self { marks: self.marks | bit(slot), ..self }
    }

    /// Kills `slot` and all later slots, which belong to scopes that have yet to open.
    fn before_saving(self, slot: Slot) -> Self {
        let earlier = 1u64.checked_shl(slot.0.into()).map_or(u64::MAX, |bit| bit - 1);
        Self { marks: self.marks & earlier, ..self }
    }
}

fn bit(slot: Slot) -> u64 {
    1 << slot.0.min(63)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytecode::Instr::{End, Must};
    use crate::cfg::testing::*;

    #[test]
    fn a_frame_is_dead_once_failure_is_an_error() {
        let (a, b) = (byte(b'a'), byte(b'b'));
        let module = module(&[choice(7), a, b, Must, set(DIGITS), End, commit(8), set(LETTERS)]);
        let graph = graph(&module);
        let liveness = Liveness::new(&module, &graph, &mut no_quota()).unwrap();
        let remark =
            |pc| if liveness.at(pc).may_restore(Slot(0)) { "s0 is live" } else { "" }.into();
        assert_eq!(annotated_listing(&graph, remark), example(include_str!("liveness.rs"), 0));
        let at_digit = Vec::from_iter(liveness.at(Pc(3)).outcomes());
        assert_eq!(at_digit, [Outcome::Success, Outcome::Raise]);
    }
}
