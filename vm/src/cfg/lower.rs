//! Lowering: translates each reachable procedure's instructions to operations.
//!
//! Its purpose is to remove the stack of backtrack frames. A `Choice` becomes a `Save` to a fixed
//! slot, each failure inside it an edge to the `Restore` of that slot, and its `Commit` nothing at
//! all. For `'a' 'b' / 'c'`, the bytecode
//!
//! ```text
//! 0  Choice -> 4
//! 1  Char 'a'
//! 2  Char 'b'
//! 3  Commit -> 5
//! 4  Char 'c'
//! 5  Return
//! ```
//!
//! becomes this graph, shown without its `Goto`s:
//!
//! ```text
//! 0  Save s0
//! 1  Byte 'a', else 5
//! 2  Byte 'b', else 4
//! 3  Leave Success
//! 4  Restore s0
//! 5  Byte 'c' -> 3, else 6
//! 6  Leave Fail
//! ```
//!
//! A failure of `'a'` bypasses the `Restore`, because the parser's state is still *unchanged* since
//! the choice was opened. Lowering tracks that for each instruction.
//!
//! This file handles single instructions, and `scopes.rs` those that open and close a scope. The
//! operations of one instruction are built last first, since each must name its successor.

use super::postorder::{Postorder, group_around};
use super::scopes::ScopeContext;
use super::{
    Abandoned, Action, Effects, Graph, Op, Outcome, Pc, Quota, ScopeRef, Slot, SlowOp, Variant,
};
use crate::bytecode::{EntryPoint, Expected, Instr, Label, Module, ProcId, Tag};
use crate::verify::{ProcedureFlow, ScopeId};

/// What an operation, a scope, a switch arm and a procedure cost in a [`Quota`], including the
/// tables that `simplify` keeps for them.
pub(super) const OP_BYTES: usize = size_of::<Op>() + 76;
const SCOPE_BYTES: usize = 200;
const ARM_BYTES: usize = 24;
const PROCEDURE_BYTES: usize = 16;

/// The result of lowering: a graph that still has `Goto`s and unreachable operations.
pub(super) struct Draft {
    pub graph: Graph,
    /// The backtrack frames whose saves `simplify` removes if their restore is unreachable.
    pub frames: Vec<DraftFrame>,
}

pub(super) struct DraftFrame {
    pub scope: ScopeRef,
    /// The half-open range of the operations that save the frame.
    pub saves: (Pc, Pc),
    pub restore: Pc,
}

/// Lowers the procedures that the variant's entries can reach.
pub(super) fn lower(
    module: &Module,
    effects: &[Effects],
    variant: Variant,
    quota: &mut Quota<'_>,
) -> Result<Draft, Abandoned> {
    let entries = if variant.elides_choices { &module.entries[..1] } else { &module.entries };
    lower_from(module, effects, variant, entries, quota)
}

/// Lowers the procedures that these entries can reach.
pub(super) fn lower_from(
    module: &Module,
    effects: &[Effects],
    variant: Variant,
    entries: &[EntryPoint],
    quota: &mut Quota<'_>,
) -> Result<Draft, Abandoned> {
    quota.take(module.procedures.len(), PROCEDURE_BYTES)?;
    let graph = Graph { starts: vec![None; module.procedures.len()], ..Graph::default() };
    let mut flow = ProcedureFlow::default();
    let mut lowering = Lowering {
        postorder: Postorder::of(module, variant, &mut flow),
        procedure: ProcId(0),
        module,
        variant,
        draft: Draft { graph, frames: Vec::new() },
        worklist: entries.iter().map(|entry| entry.procedure).chain([module.trailer]).collect(),
        all_effects: effects,
        effects: Effects::default(),
        writes_store: Vec::new(),
        flow,
        base: Pc(0),
        open: Vec::new(),
        unchanged: Vec::new(),
        current: ScopeRef(0),
    };
    while let Some(id) = lowering.worklist.pop() {
        if lowering.draft.graph.starts[id.index()].is_none() {
            (lowering.procedure, lowering.effects) = (id, effects[id.index()]);
            lowering.procedure(id, quota)?;
        }
    }
    Ok(lowering.draft)
}

pub(super) struct Lowering<'m> {
    pub module: &'m Module,
    pub variant: Variant,
    pub draft: Draft,
    /// Procedures that are called, and may not have been lowered yet.
    worklist: Vec<ProcId>,
    pub all_effects: &'m [Effects],
    postorder: Option<Postorder>,
    // The remaining fields describe the procedure that is being lowered.
    procedure: ProcId,
    pub effects: Effects,
    pub flow: ProcedureFlow,
    /// By [`ScopeId`]: whether code inside the scope may write the store.
    pub writes_store: Vec<bool>,
    /// Instruction `n` is reached through the `Goto` at `base + n`, so that a jump can be lowered
    /// before its target.
    base: Pc,
    /// By [`ScopeId`].
    pub open: Vec<ScopeContext>,
    /// By instruction: whether the position, tape and store are unchanged, on every path, since the
    /// innermost choice was opened. If so, a failure has nothing to restore.
    unchanged: Vec<bool>,
    /// The scope given to new operations.
    pub current: ScopeRef,
}

impl Lowering<'_> {
    fn procedure(&mut self, id: ProcId, quota: &mut Quota<'_>) -> Result<(), Abandoned> {
        let code = &self.module.procedures[id.index()].code;
        // A `Goto` for each instruction and for the end, and a `Leave` each for failure and error.
        quota.take(code.len() + 3, OP_BYTES)?;
        self.flow.analyze(self.module, id).expect("a program has passed the verifier");
        quota.take(self.flow.scopes.len(), SCOPE_BYTES)?;
        self.unchanged.clear();
        self.unchanged.resize(code.len() + 1, true);
        self.open_procedure(code);
        self.base = self.next_pc();
        self.draft.graph.starts[id.index()] = Some(self.base);
        for _ in 0..=code.len() {
            self.step(Action::Goto, self.base);
        }
        for (index, instr) in code.iter().enumerate() {
            let at = Label(index as u32);
            let Some(scope) = self.flow.scope_at(at) else { continue };
            self.current = self.inside(scope).id;
            let before = self.draft.graph.ops.len();
            let first = self.instruction(instr, at, scope, code);
            self.draft.graph.ops[self.base.index() + index].edges = [first; 3];
            quota.take(self.draft.graph.ops.len() - before, OP_BYTES)?;
            if let Instr::Switch { arms, .. } = instr {
                quota.take(arms.len(), ARM_BYTES)?;
            }
        }
        Ok(())
    }

    /// Lowers one instruction, whose innermost scope is `scope`, and returns its first operation.
    fn instruction(&mut self, instr: &Instr, at: Label, scope: ScopeId, code: &[Instr]) -> Pc {
        use Instr as I;
        let (inside, unchanged) = (self.inside(scope), self.unchanged[at.index()]);
        let fail = inside.on_fail_unchanged.filter(|_| unchanged).unwrap_or(inside.on_fail);
        let after = Label(at.0 + 1);
        let slow = |slow| Action::SlowOp(Slot(0), slow);
        let (test, expected) = match *instr {
            I::Char { byte, expected } => (Action::Byte(byte), expected),
            I::Set { set, expected } => (Action::Set(set), expected),
            I::Literal { literal, expected } => (Action::Literal(literal), expected),
            I::Class { class, expected } => (slow(SlowOp::Class(class)), expected),
            I::Folded { folded, expected } => (slow(SlowOp::Folded(folded)), expected),
            I::Match { automaton, expected } => (slow(SlowOp::Match(automaton)), expected),
            I::Variable { variable, expected } => (slow(SlowOp::Variable(variable)), expected),
            I::Peek { expected } => (slow(SlowOp::Peek), expected),
            I::Drop { expected } => (slow(SlowOp::Drop), expected),
            I::Number { form, expected } => (slow(SlowOp::Number(form)), expected),
            I::Take { length, expected } => (slow(SlowOp::Take(length)), expected),
            I::AtStart { expected } => (slow(SlowOp::AtStart), expected),
            I::Behind { set, expected } => (slow(SlowOp::Behind(set)), expected),
            I::PeekRange { range, expected } => (slow(SlowOp::PeekRange(range)), expected),
            I::Host { host, expected } => {
                let fail = self.add_expected(expected, inside.on_fail);
                let edges = [self.label(after, false), fail, inside.on_raise];
                return self.push(Action::SlowOp(inside.free, SlowOp::Host(host)), edges);
            }
            I::General { goal } => {
                if !std::mem::replace(&mut self.draft.graph.has_general_rules, true) {
                    self.worklist.extend(self.module.general.procedures());
                }
                let edges = [self.label(after, false), inside.on_fail, inside.on_raise];
                return self.push(Action::SlowOp(inside.free, SlowOp::General(goal)), edges);
            }
            I::AtEnd { expected } => {
                let fail = self.add_expected(expected, fail);
                let next = self.label(after, unchanged);
                return self.branch(Action::AtEnd, next, fail);
            }
            I::Span { set, expected } => {
                let next = self.label(after, false);
                let next = self.add_expected(expected, next);
                return self.step(Action::Span(set), next);
            }
            I::Fail { expected } => return self.add_expected(expected, fail),
            I::Expect { expected } => {
                let next = self.label(after, unchanged);
                return self.add_expected(expected, next);
            }
            I::Jump { to } => return self.label(to, unchanged),
            I::Test { set, otherwise, expected } => {
                let (next, otherwise) =
                    (self.label(after, unchanged), self.label(otherwise, unchanged));
                let otherwise = self.add_expected(expected, otherwise);
                return self.branch(Action::Test(set), next, otherwise);
            }
            I::Switch { ref arms, expected } => {
                let arms =
                    arms.iter().map(|arm| (arm.set, self.label(arm.to, unchanged))).collect();
                let switch = self.draft.graph.switches.len() as u32;
                self.draft.graph.switches.push(arms);
                let otherwise = self.label(after, unchanged);
                let otherwise = self.add_expected(expected, otherwise);
                return self.step(Action::Switch(switch), otherwise);
            }
            I::Call { procedure } => {
                self.worklist.push(procedure);
                let edges = [self.label(after, false), inside.on_fail, inside.on_raise];
                return self.push(Action::Call(procedure, inside.free), edges);
            }
            I::Return => return self.step(Action::Leave(Outcome::Success), self.base),
            I::Raise { template } => {
                return self.if_tracking(SlowOp::Raise(template), inside.on_raise);
            }
            I::Wrap { tag } => {
                let group =
                    self.postorder.as_ref().and_then(|_| group_around(code, &self.flow, scope));
                let mark = group.and_then(|group| self.inside(group).node_mark);
                let action = mark.map_or(Action::Wrap(tag), |mark| Action::Enclose(mark, tag));
                return self.change(action, after);
            }
            I::Cut => return self.change(slow(SlowOp::Cut), after),
            I::PushText { literal } => return self.change(slow(SlowOp::PushText(literal)), after),
            I::DropAll => return self.change(slow(SlowOp::DropAll), after),
            I::Ceiling { level } => {
                let (slot, next) = (self.ceiling_slot(scope), self.label(after, unchanged));
                return self.step(Action::Assign(slot, level), next);
            }
            I::Below { level } => {
                let (slot, next) = (self.ceiling_slot(scope), self.label(after, unchanged));
                return self.branch(Action::Exceeds(slot, level), next, fail);
            }
            I::Offer { rank } => {
                let (slot, next) = (self.longest_match_slot(scope), self.label(after, unchanged));
                return self.step(Action::SlowOp(slot, SlowOp::OfferMatch(rank)), next);
            }
            I::IsLongest { rank } => {
                let (slot, next) = (self.longest_match_slot(scope), self.label(after, unchanged));
                return self.branch(Action::SlowOp(slot, SlowOp::IsLongest(rank)), next, fail);
            }
            I::Again => return self.again(&code[self.opener(scope)], after, scope),
            I::Commit { to } => return self.close(&code[self.opener(scope)], to, scope, unchanged),
            I::End => return self.close(&code[self.opener(scope)], after, scope, unchanged),
            _ => return self.open_scope(instr, after, scope, unchanged),
        };
        let (next, fail) = (self.label(after, false), self.add_expected(expected, fail));
        self.branch(test, next, fail)
    }

    /// Adds an action that cannot fail, and that changes the state which a backtrack frame
    /// restores.
    fn change(&mut self, action: Action, after: Label) -> Pc {
        let next = self.label(after, false);
        self.step(action, next)
    }

    /// Whether the scope that is about to be opened with this tag is written in postorder.
    pub fn is_in_postorder(&self, tag: Tag) -> bool {
        let code = &self.module.procedures[self.procedure.index()].code[..];
        let (procedure, scope) = ((self.procedure, code), ScopeId(self.open.len() as u32));
        self.postorder.as_ref().is_some_and(|it| it.applies_to(procedure, &self.flow, scope, tag))
    }

    /// What lowering knows about an open scope.
    pub fn inside(&self, scope: ScopeId) -> ScopeContext {
        self.open[scope.0 as usize]
    }

    /// The index of the instruction that opened a scope.
    fn opener(&self, scope: ScopeId) -> usize {
        self.flow.scope(scope).opener.index()
    }

    /// The slot of the innermost `Climb` scope, which holds the precedence ceiling.
    fn ceiling_slot(&self, scope: ScopeId) -> Slot {
        self.inside(self.flow.scope(scope).climb.expect("verified")).first
    }

    /// The slot of the innermost `Longest` scope, which holds the longest operator matched so far.
    fn longest_match_slot(&self, scope: ScopeId) -> Slot {
        self.inside(self.flow.scope(scope).longest.expect("verified")).first
    }

    /// The target for an edge to an instruction. Records whether the state is unchanged on that
    /// edge.
    pub fn label(&mut self, label: Label, unchanged: bool) -> Pc {
        self.unchanged[label.index()] &= unchanged;
        Pc(self.base.0 + label.0)
    }

    /// Puts an `AddExpected` before `next`, if this variant tracks errors and the failure is not
    /// silent.
    pub fn add_expected(&mut self, expected: Expected, next: Pc) -> Pc {
        let is_tracked = self.variant.tracks_errors && expected != Expected::SILENT;
        if is_tracked { self.step(Action::AddExpected(expected), next) } else { next }
    }

    /// Puts an operation before `next`, if this variant tracks errors.
    pub fn if_tracking(&mut self, slow: SlowOp, next: Pc) -> Pc {
        let action = Action::SlowOp(Slot(0), slow);
        if self.variant.tracks_errors { self.step(action, next) } else { next }
    }

    /// Adds an operation with one successor.
    pub fn step(&mut self, action: Action, next: Pc) -> Pc {
        self.push(action, [next; 3])
    }

    /// Adds an operation that succeeds or fails.
    pub fn branch(&mut self, action: Action, next: Pc, fail: Pc) -> Pc {
        self.push(action, [next, fail, next])
    }

    fn push(&mut self, action: Action, edges: [Pc; 3]) -> Pc {
        let pc = self.next_pc();
        self.draft.graph.ops.push(Op { action, edges, scope: self.current });
        pc
    }

    pub fn next_pc(&self) -> Pc {
        Pc(self.draft.graph.ops.len() as u32)
    }
}

#[cfg(test)]
mod tests {
    use crate::cfg::testing::{byte, choice, commit, draft, example, listing, module};

    #[test]
    fn a_choice_becomes_a_slot_and_edges() {
        let module = module(&[choice(4), byte(b'a'), byte(b'b'), commit(5), byte(b'c')]);
        assert_eq!(listing(&draft(&module).graph), example(include_str!("lower.rs"), 1));
    }
}
