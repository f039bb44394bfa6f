//! Moves the work of taking notes from the paths that match to those that fail.
//!
//! A note is dead once a terminal that reports its own failure has consumed, since any later failure
//! is noted farther on. So notes, and the opening of their scopes, are put off for as long as
//! possible, and most are never run. An operation is copied for each debt that it can be reached
//! with.

mod debt;
mod silence;

use std::collections::HashMap;

use super::lower::{OP_BYTES, lower};
use super::simplify::{merge_pairs, simplify};
use super::{
    Abandoned, Action, Construct, Effects, Graph, Op, Outcome, Pc, Quota, ScopeRef, Slot, SlowOp,
    Variant, first_bytes,
};
use crate::bytecode::{Expected, Module, SetId};
use debt::{Debt, Owed};
use silence::can_fail_silently;

/// Past any of these, what was put off is done. They bound the growth of the graph.
const MAX_OWED: usize = 16;
const MAX_COPIES: u8 = 48;
const MAX_GROWTH: usize = 3;
const ALLOWANCE: usize = 16 << 10;

/// What a new operation comes to in a [`Quota`], with its debt in the table of those that are known.
const COPY_BYTES: usize = 240;

/// How many operations are searched for a terminal that is sure to pass.
const MAX_FORESIGHT: usize = 8;

/// Follows the success of a terminal that reports its own failure. Lowering makes no such note.
const PASSED: Action = Action::AddExpected(Expected::SILENT);

impl Graph {
    /// A graph that takes notes, and is nearly as fast as one that does not.
    pub fn with_late_notes(
        module: &Module,
        effects: &[Effects],
        elides_choices: bool,
        quota: &mut Quota<'_>,
    ) -> Result<Self, Abandoned> {
        let variant = Variant { elides_choices, tracks_errors: true };
        let mut draft = lower(module, effects, variant, quota)?;
        mark_passes(module, &mut draft.graph, quota)?;
        let mut graph = simplify(module, draft, quota)?;
        if can_fail_silently(&graph) {
            graph = Self::new(module, effects, variant, quota)?;
        }
        let mut sinker = Sinker::new(module, &graph);
        let sink = |start: &Option<Pc>| start.map(|pc| sinker.procedure(pc, quota)).transpose();
        let starts = graph.starts.iter().map(sink).collect::<Result<_, _>>()?;
        (graph.ops, graph.switches, graph.starts) = (sinker.ops, sinker.switches, starts);
        Ok(merge_pairs(module, graph))
    }
}

/// Only a draft still shows which terminals are silent. One that is may be part of a skip, whose
/// failure leaves an earlier note as the error.
fn mark_passes(module: &Module, graph: &mut Graph, quota: &mut Quota<'_>) -> Result<(), Abandoned> {
    for index in 1..graph.ops.len() {
        let op = graph.ops[index];
        let consumes = match op.action {
            Action::Byte(_) | Action::Set(_) | Action::Literal(_) => true,
            Action::SlowOp(_, SlowOp::Class(_) | SlowOp::Folded(_)) => true,
            Action::SlowOp(_, SlowOp::Match(id)) => !module.automata[id.index()].can_be_empty(),
            _ => false,
        };
        let has_own_note = op.to(Outcome::Fail) == Pc(index as u32 - 1)
            && matches!(graph.ops[index - 1].action, Action::AddExpected(_));
        if consumes && has_own_note {
            quota.take(1, OP_BYTES)?;
            let passed = Pc(graph.ops.len() as u32);
            graph.ops.push(Op { action: PASSED, edges: [op.to(Outcome::Success); 3], ..op });
            graph.ops[index].edges = [passed, op.to(Outcome::Fail), passed];
        }
    }
    Ok(())
}

struct Sinker<'a> {
    module: &'a Module,
    old: &'a Graph,
    ops: Vec<Op>,
    switches: Vec<Vec<(SetId, Pc)>>,
    /// How many arms those have in all.
    arms: usize,
    /// The operations and arms past which nothing more is put off.
    most: usize,
    known: HashMap<(u32, Debt), Pc>,
    /// Of each old operation, with a debt.
    copies: Vec<u8>,
    /// A new operation, and the old one and debt that it stands for.
    unbuilt: Vec<(Pc, Pc, Debt)>,
}

impl<'a> Sinker<'a> {
    fn new(module: &'a Module, old: &'a Graph) -> Self {
        let size = old.ops.len() + old.switches.iter().map(Vec::len).sum::<usize>();
        Self {
            module,
            old,
            ops: Vec::new(),
            switches: Vec::new(),
            arms: 0,
            most: MAX_GROWTH * size + ALLOWANCE,
            known: HashMap::new(),
            copies: vec![0; old.ops.len()],
            unbuilt: Vec::new(),
        }
    }

    /// Gives up on a graph that grows on, as it can while parked debts cannot be paid.
    fn procedure(&mut self, start: Pc, quota: &mut Quota<'_>) -> Result<Pc, Abandoned> {
        let mut counted = self.size();
        let start = self.reach(start, Debt::default());
        while let Some((at, pc, debt)) = self.unbuilt.pop() {
            if self.size() > 2 * self.most {
                return Err(Abandoned::OverQuota);
            }
            self.ops[at.0 as usize] = self.build(pc, debt);
            quota.take(self.size() - std::mem::replace(&mut counted, self.size()), COPY_BYTES)?;
        }
        Ok(start)
    }

    fn size(&self) -> usize {
        self.ops.len() + self.arms
    }

    /// The new operation that does what is owed and what the old one at `pc` does.
    fn reach(&mut self, mut pc: Pc, mut debt: Debt) -> Pc {
        let mut skipped = 0;
        while let Some(next) = self.put_off(self.old.op(pc), &mut debt, skipped) {
            (pc, skipped) = (next, skipped + 1);
        }
        *self.known.entry((pc.0, debt)).or_insert_with_key(|(_, debt)| {
            let at = Pc(self.ops.len() as u32);
            self.ops.push(*self.old.op(pc));
            self.unbuilt.push((at, pc, debt.clone()));
            at
        })
    }

    /// Where to go on, if changing the debt is all that an operation needs.
    fn put_off(&self, op: &Op, debt: &mut Debt, skipped: usize) -> Option<Pc> {
        let has_room = debt.len() < MAX_OWED && skipped < 2 * MAX_OWED && self.size() < self.most;
        let (next, scope) = (op.to(Outcome::Success), self.old.scope(op.scope).kind);
        match op.action {
            Action::AddExpected(expected) if has_room => debt.add(Owed::Note(expected)),
            Action::Save(_) if has_room && scope == Construct::Named => {
                debt.add(Owed::NamedHere(op.scope.0));
                // Its notes are opened next.
                return Some(self.old.op(next).to(Outcome::Success));
            }
            Action::SlowOp(_, SlowOp::OpenExpected) if has_room && scope != Construct::Named => {
                debt.add(if scope == Construct::Must {
                    Owed::Merging(op.scope.0)
                } else {
                    Owed::Apart
                });
            }
            Action::SlowOp(_, rare) if debt.owes_scope() => match rare {
                SlowOp::MergeExpected => debt.merge_scope(None),
                SlowOp::NameExpected(name) => debt.merge_scope(Some(name)),
                SlowOp::DropExpected => {
                    debt.drop_notes();
                    debt.merge_scope(None);
                }
                _ => return None,
            },
            // What drops them is an error, which goes on to drop those around it.
            Action::SlowOp(
                _,
                SlowOp::MergeExpected | SlowOp::NameExpected(_) | SlowOp::DropExpected,
            ) if debt.shares(op.scope) => {
                debt.end_sharing();
            }
            _ => return None,
        }
        Some(next)
    }

    fn build(&mut self, pc: Pc, mut debt: Debt) -> Op {
        let op = *self.old.op(pc);
        let is_affordable = self.copies[pc.0 as usize] < MAX_COPIES && self.size() < self.most;
        match op.action {
            Action::Restore(slot) if debt.unpark(slot) => return self.copy(op, &debt),
            Action::SlowOp(_, SlowOp::DropExpected) => debt.drop_notes(),
            _ => {}
        }
        let due = if is_affordable { self.due_before(&op, &debt) } else { debt.payable().len() };
        if due > 0 {
            let mut due = debt.take(due);
            if is_affordable {
                debt.share(&mut due);
            }
            return self.pay(&op, &due, pc, debt);
        }
        let copies = &mut self.copies[pc.0 as usize];
        *copies = copies.saturating_add(u8::from(!debt.is_empty()));
        let (next, exit) = (op.to(Outcome::Success), op.to(Outcome::Fail));
        match op.action {
            Action::Leave(_) | Action::End(_) => {
                debug_assert!(debt.is_empty(), "every scope has closed");
                Op { edges: [Pc(0); 3], ..op }
            }
            Action::Switch(switch) => {
                let default = self.reach(exit, debt.clone());
                let arms = self.old.switches[switch as usize].iter();
                let arms: Vec<_> = arms
                    .map(|&(set, to)| (set, self.reach(to, self.given(set, to, &debt))))
                    .collect();
                self.arms += arms.len();
                self.switches.push(arms);
                let action = Action::Switch(self.switches.len() as u32 - 1);
                Op { action, edges: [default; 3], ..op }
            }
            Action::Test(set) if exit != next => {
                self.branch(op, (next, self.given(set, next, &debt)), (exit, debt))
            }
            Action::SlowOp(_, SlowOp::RaiseExpected) if debt.shares(op.scope) => {
                debt.raise_shared();
                self.copy(op, &debt)
            }
            // Its first byte, if it has one, is a terminal that passes.
            Action::Span(set) if debt.due_before_moving() > 0 => {
                self.branch(Op { action: Action::Set(set), ..op }, (pc, debt.pass()), (next, debt))
            }
            Action::Save(slot) if self.old.scope(op.scope).kind == Construct::Lookahead => {
                debt.park(slot);
                self.copy(op, &debt)
            }
            _ if self.is_marked(&op) => {
                let passed = (self.old.op(next).to(Outcome::Success), debt.pass());
                // Where it cannot fail, its exit repeats its success.
                let failed = if exit == next { passed.clone() } else { (exit, debt) };
                self.branch(op, passed, failed)
            }
            _ => self.copy(op, &debt),
        }
    }

    /// How many of the things owed cannot wait until after an operation.
    fn due_before(&self, op: &Op, debt: &Debt) -> usize {
        use {Action as A, SlowOp as R};
        match op.action {
            _ if self.is_marked(op) => debt.due_before_passing(),
            A::Span(_)
                if matches!(self.old.op(op.to(Outcome::Success)).action, A::AddExpected(_)) =>
            {
                debt.due_before_passing()
            }
            // These leave the position and the notes alone.
            A::Test(_) | A::Switch(_) | A::AtEnd | A::Moved(_) => 0,
            A::Save(_) if self.old.scope(op.scope).kind != Construct::Named => 0,
            A::SaveStore(_) | A::RestoreStore(_) | A::Open(..) | A::Close(_) | A::Wrap(_) => 0,
            A::Assign(..) | A::Countdown(_) | A::Exceeds(..) => 0,
            A::SlowOp(_, R::EndLocals | R::Bind { .. } | R::Push | R::Drop | R::NotCut) => 0,
            A::SlowOp(_, R::Declare(_) | R::Declared(_) | R::OfferMatch(_) | R::IsLongest(_)) => 0,
            // Notes can as well be taken after their scope has merged.
            A::SlowOp(_, R::MergeExpected) if !debt.owes_scope() => 0,
            A::Restore(_) => debt.due_before_going_back(),
            A::Byte(_) | A::Set(_) | A::Literal(_) | A::Span(_) => debt.due_before_moving(),
            A::SlowOp(_, R::Class(_) | R::Folded(_) | R::Match(_) | R::Variable(_) | R::Peek)
            | A::SlowOp(_, R::Number(_) | R::Take(_) | R::UndoSkip) => debt.due_before_moving(),
            _ => debt.payable().len(),
        }
    }

    /// The debt at `pc`, where the next byte is in a set. A terminal that is then sure to pass
    /// counts at once, which saves paying before a call that leads to it.
    fn given(&self, set: SetId, mut pc: Pc, debt: &Debt) -> Debt {
        for _ in 0..MAX_FORESIGHT {
            let op = self.old.op(pc);
            pc = match op.action {
                Action::Byte(_) | Action::Set(_)
                    if self.is_marked(op)
                        && debt.due_before_passing() == 0
                        && self.module.sets[set.index()]
                            .is_subset(&first_bytes(self.module, op.action)) =>
                {
                    return debt.pass();
                }
                Action::Call(callee, _) => self.old.starts[callee.index()].unwrap_or(pc),
                Action::Open(..) | Action::AddExpected(_) | Action::SaveStore(_) => {
                    op.to(Outcome::Success)
                }
                _ => break,
            };
        }
        debt.clone()
    }

    fn is_marked(&self, op: &Op) -> bool {
        self.old.successors(op).next().is_some_and(|next| self.old.op(next).action == PASSED)
    }

    /// Does what is `due`, and goes on at `pc` with the `rest`.
    fn pay(&mut self, op: &Op, due: &[Owed], pc: Pc, rest: Debt) -> Op {
        let mut steps = Vec::new();
        for &owed in due {
            let slot = |scope| self.old.scope(ScopeRef(scope)).first;
            match owed {
                Owed::Note(expected) => {
                    steps.push((Action::AddExpected(expected), op.scope));
                    continue;
                }
                Owed::NamedHere(scope) => steps.push((Action::Save(slot(scope)), ScopeRef(scope))),
                // Its farthest note cannot be at position 0.
                Owed::NamedEarlier(scope) => steps.push((Action::Assign(slot(scope), 0), op.scope)),
                Owed::Apart | Owed::Merging(_) | Owed::Parked(_) => {}
            }
            steps.push((Action::SlowOp(Slot(0), SlowOp::OpenExpected), op.scope));
        }
        let mut next = self.reach(pc, rest);
        for &(action, scope) in steps[1..].iter().rev() {
            self.ops.push(Op { action, edges: [next; 3], scope });
            next = Pc(self.ops.len() as u32 - 1);
        }
        Op { action: steps[0].0, edges: [next; 3], scope: steps[0].1 }
    }

    fn copy(&mut self, op: Op, debt: &Debt) -> Op {
        let [raise, exit, next] = [Outcome::Raise, Outcome::Fail, Outcome::Success]
            .map(|edge| self.reach(op.to(edge), debt.clone()));
        Op { edges: [next, exit, raise], ..op }
    }

    fn branch(&mut self, op: Op, next: (Pc, Debt), exit: (Pc, Debt)) -> Op {
        // The last to be reached is built first, and so gets its copies while there is room.
        let exit = self.reach(exit.0, exit.1);
        let next = self.reach(next.0, next.1);
        Op { edges: [next, exit, next], ..op }
    }
}
