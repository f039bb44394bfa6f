//! What may still happen from each operation on: the frames that it may go back to, and the ways
//! in which its procedure may end.
//!
//! A frame that is open need not be alive. After `^` no failure can reach it, so it holds nothing.
//! The answers may overstate, never understate.

use crate::bytecode::{Module, ProcId, Recursion};
use crate::cfg::{Abandoned, Action, Construct, Graph, Op, Pc, Quota, ScopeRef, Slot, SlowOp};
use crate::runtime::Outcome;

pub(crate) struct Outlook {
    prospects: Vec<Prospect>,
    /// A scope with an `%at`, if there is one. It may go anywhere, so no input can be dropped.
    pub jump: Option<ScopeRef>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Prospect {
    /// A bit for each slot whose mark may be gone back to. The last stands for all the rest.
    marks: u64,
    /// A bit for each [`Outcome`] by which the procedure may be left.
    endings: u8,
}

/// A prospect, and what solving keeps for an operation.
const OP_BYTES: usize = size_of::<Prospect>() + 32;

const EDGES: [Outcome; 3] = [Outcome::Success, Outcome::Fail, Outcome::Raise];

impl Outlook {
    pub fn new(module: &Module, graph: &Graph, quota: &mut Quota<'_>) -> Result<Self, Abandoned> {
        quota.take(graph.ops.len(), OP_BYTES)?;
        let jump = graph.ops.iter().fold(None, |found, op| match op.action {
            Action::SlowOp(_, SlowOp::JumpTo(_)) => Some(op.scope),
            Action::SlowOp(_, SlowOp::Watch(_)) => found.or(Some(op.scope)),
            _ => found,
        });
        let mut outlook = Self { prospects: vec![Prospect::default(); graph.ops.len()], jump };
        outlook.solve(module, graph, quota)?;
        Ok(outlook)
    }

    /// From just before an operation.
    pub fn at(&self, pc: Pc) -> Prospect {
        self.prospects[pc.0 as usize]
    }

    /// Prospects only gain bits, so each operation is looked at a bounded number of times.
    fn solve(
        &mut self,
        module: &Module,
        graph: &Graph,
        quota: &Quota<'_>,
    ) -> Result<(), Abandoned> {
        let mut readers: Vec<(u32, u32)> = Vec::new();
        for (index, op) in (0..).zip(&graph.ops) {
            let callee = match op.action {
                Action::Call(callee, _) => graph.starts[callee.index()],
                _ => None,
            };
            readers.extend(graph.successors(op).chain(callee).map(|read| (read.0, index)));
        }
        readers.sort_unstable();
        readers.dedup();
        let mut pending: Vec<u32> = (0..graph.ops.len() as u32).collect();
        let mut is_pending = vec![true; graph.ops.len()];
        while let Some(index) = pending.pop() {
            quota.check()?;
            is_pending[index as usize] = false;
            let prospect = self.before(module, graph, graph.op(Pc(index)));
            if std::mem::replace(&mut self.prospects[index as usize], prospect) == prospect {
                continue;
            }
            let first = readers.partition_point(|&(read, _)| read < index);
            for &(_, reader) in readers[first..].iter().take_while(|&&(read, _)| read == index) {
                if !std::mem::replace(&mut is_pending[reader as usize], true) {
                    pending.push(reader);
                }
            }
        }
        Ok(())
    }

    fn before(&self, module: &Module, graph: &Graph, op: &Op) -> Prospect {
        let join = |all: Prospect, pc| all.or(self.at(pc));
        let after = match op.action {
            Action::Leave(edge) => return Prospect { marks: 0, endings: 1 << edge as u8 },
            Action::Call(callee, _) => EDGES
                .into_iter()
                .filter(|&edge| self.may_end(module, graph, callee, edge))
                .map(|edge| op.to(edge))
                .fold(Prospect::default(), join),
            // The frames around a dead one are older, and so dead too, unless `%at` came between.
            Action::SlowOp(_, SlowOp::NotCut) if self.jump.is_none() => {
                self.at(op.to(Outcome::Success))
            }
            _ => graph.successors(op).fold(Prospect::default(), join),
        };
        match op.action {
            Action::Save(_) if graph.scope(op.scope).kind == Construct::Named => after,
            // While it skips, nothing is known of whether a led match will be empty.
            Action::Save(slot) if graph.scope(op.scope).kind == Construct::AfterSkip => {
                after.without(slot).with(graph.scope(op.scope).first)
            }
            Action::Save(slot) | Action::SlowOp(slot, SlowOp::JumpTo(_)) => after.without(slot),
            Action::Restore(slot)
            | Action::SlowOp(slot, SlowOp::JumpBack | SlowOp::Reraise)
            | Action::SlowOp(slot, SlowOp::BeginRecovery | SlowOp::EndRecovery(_)) => {
                after.with(slot)
            }
            _ => after,
        }
    }

    fn may_end(&self, module: &Module, graph: &Graph, callee: ProcId, edge: Outcome) -> bool {
        // A seed can answer for a left-recursive procedure.
        module.procedures[callee.index()].recursion != Recursion::None
            || graph.starts[callee.index()].is_none_or(|start| self.at(start).may_end(edge))
    }
}

impl Prospect {
    pub fn may_restore(self, slot: Slot) -> bool {
        self.marks & bit(slot) != 0
    }

    pub fn may_end(self, edge: Outcome) -> bool {
        self.endings & 1 << edge as u8 != 0
    }

    fn or(self, other: Self) -> Self {
        Self { marks: self.marks | other.marks, endings: self.endings | other.endings }
    }

    fn with(self, slot: Slot) -> Self {
        Self { marks: self.marks | bit(slot), ..self }
    }

    /// Before a slot is written, neither it nor any later one holds a mark.
    fn without(self, slot: Slot) -> Self {
        let earlier = 1u64.checked_shl(slot.0.into()).map_or(u64::MAX, |bit| bit - 1);
        Self { marks: self.marks & earlier, ..self }
    }
}

fn bit(slot: Slot) -> u64 {
    1 << slot.0.min(63)
}
