//! From instructions to operations. `scopes` handles the instructions that open and close a scope.

use super::scopes::OpenScope;
use super::{
    Abandoned, Action, Construct, Effects, Graph, Op, Outcome, Pc, Quota, ScopeRef, Slot, SlowOp,
    Variant,
};
use crate::bytecode::{EntryPoint, Expected, Instr, Label, Module, ProcId};
use crate::verify::{ProcedureFlow, ScopeId};

/// What each part of a draft comes to in a [`Quota`], with the tables that tidying keeps for it.
pub(super) const OP_BYTES: usize = size_of::<Op>() + 76;
const SCOPE_BYTES: usize = 200;
const ARM_BYTES: usize = 24;
const PROCEDURE_BYTES: usize = 16;

/// A graph that still has `Goto`s and operations that nothing leads to.
pub(super) struct Draft {
    pub graph: Graph,
    /// Saving is only needed where a failure can get as far as restoring.
    pub frames: Vec<DraftFrame>,
}

pub(super) struct DraftFrame {
    pub scope: ScopeRef,
    /// The operations that save, from the first to before the second.
    pub saves: (Pc, Pc),
    pub restore: Pc,
}

pub(super) fn lower(
    module: &Module,
    effects: &[Effects],
    variant: Variant,
    quota: &mut Quota<'_>,
) -> Result<Draft, Abandoned> {
    lower_from(module, effects, (variant, variant.entries(module)), quota)
}

impl Variant {
    fn entries(self, module: &Module) -> &[EntryPoint] {
        if self.elides_choices { &module.entries[..1] } else { &module.entries }
    }
}

impl Graph {
    /// Has only what one entry can reach, which may be far less than its variant has.
    pub fn of_entry(
        module: &Module,
        effects: &[Effects],
        entry: EntryPoint,
        quota: &mut Quota<'_>,
    ) -> Result<Self, Abandoned> {
        let variant = Variant { elides_choices: false, tracks_errors: false };
        let draft = lower_from(module, effects, (variant, &[entry]), quota)?;
        super::tidy::tidy(module, draft, quota)
    }
}

/// Lowers the procedures that the entries can reach.
fn lower_from(
    module: &Module,
    effects: &[Effects],
    (variant, entries): (Variant, &[EntryPoint]),
    quota: &mut Quota<'_>,
) -> Result<Draft, Abandoned> {
    quota.take(module.procedures.len(), PROCEDURE_BYTES)?;
    let graph = Graph {
        ops: Vec::new(),
        starts: vec![None; module.procedures.len()],
        switches: Vec::new(),
        scopes: Vec::new(),
        most_slots: 0,
        has_general_rules: false,
    };
    let mut lowering = Lowering {
        module,
        variant,
        draft: Draft { graph, frames: Vec::new() },
        wanted: entries.iter().map(|entry| entry.procedure).chain([module.trailer]).collect(),
        all_effects: effects,
        effects: Effects::default(),
        writes_store: Vec::new(),
        flow: ProcedureFlow::default(),
        kinds: Vec::new(),
        base: Pc(0),
        open: Vec::new(),
        clean: Vec::new(),
        current: ScopeRef(0),
    };
    while let Some(id) = lowering.wanted.pop() {
        if lowering.draft.graph.starts[id.index()].is_none() {
            lowering.effects = effects[id.index()];
            lowering.procedure(id, quota)?;
        }
    }
    Ok(lowering.draft)
}

pub(super) struct Lowering<'m> {
    pub module: &'m Module,
    pub variant: Variant,
    pub draft: Draft,
    wanted: Vec<ProcId>,
    pub all_effects: &'m [Effects],
    // The rest is about the procedure in hand.
    pub effects: Effects,
    pub flow: ProcedureFlow,
    /// By [`ScopeId`]: something inside may write the store.
    pub writes_store: Vec<bool>,
    /// By [`ScopeId`].
    pub kinds: Vec<Construct>,
    /// Each instruction has a `Goto` at this offset, which leads to its operations.
    base: Pc,
    /// By [`ScopeId`].
    pub open: Vec<OpenScope>,
    /// For each instruction: nothing has changed since the innermost choice was opened, so a
    /// failure can go to its next alternative without restoring anything.
    clean: Vec<bool>,
    /// The scope given to new operations.
    pub current: ScopeRef,
}

impl Lowering<'_> {
    fn procedure(&mut self, id: ProcId, quota: &mut Quota<'_>) -> Result<(), Abandoned> {
        let code = &self.module.procedures[id.index()].code;
        // Each instruction has a `Goto`, and the procedure has its two ways to fail.
        quota.take(code.len() + 3, OP_BYTES)?;
        self.flow.analyze(self.module, id).expect("a program has passed the verifier");
        quota.take(self.flow.scopes.len(), SCOPE_BYTES)?;
        self.clean.clear();
        self.clean.resize(code.len() + 1, true);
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
            self.draft.graph.ops[self.base.0 as usize + index].edges = [first; 3];
            quota.take(self.draft.graph.ops.len() - before, OP_BYTES)?;
            if let Instr::Switch { arms, .. } = instr {
                quota.take(arms.len(), ARM_BYTES)?;
            }
        }
        Ok(())
    }

    fn instruction(&mut self, instr: &Instr, at: Label, scope: ScopeId, code: &[Instr]) -> Pc {
        use Instr as I;
        let (inside, clean) = (self.inside(scope), self.clean[at.index()]);
        let fail = inside.shortcut.filter(|_| clean).unwrap_or(inside.on_fail);
        let after = Label(at.0 + 1);
        let rare = |rare| Action::SlowOp(Slot(0), rare);
        let (test, expected) = match *instr {
            I::Char { byte, expected } => (Action::Byte(byte), expected),
            I::Set { set, expected } => (Action::Set(set), expected),
            I::Literal { literal, expected } => (Action::Literal(literal), expected),
            I::Class { class, expected } => (rare(SlowOp::Class(class)), expected),
            I::Folded { folded, expected } => (rare(SlowOp::Folded(folded)), expected),
            I::Match { automaton, expected } => (rare(SlowOp::Match(automaton)), expected),
            I::Variable { variable, expected } => (rare(SlowOp::Variable(variable)), expected),
            I::Peek { expected } => (rare(SlowOp::Peek), expected),
            I::Drop { expected } => (rare(SlowOp::Drop), expected),
            I::Number { form, expected } => (rare(SlowOp::Number(form)), expected),
            I::Take { length, expected } => (rare(SlowOp::Take(length)), expected),
            I::AtStart { expected } => (rare(SlowOp::AtStart), expected),
            I::Behind { set, expected } => (rare(SlowOp::Behind(set)), expected),
            I::PeekRange { range, expected } => (rare(SlowOp::PeekRange(range)), expected),
            I::Host { host, expected } => {
                let edges = [
                    self.label(after, false),
                    self.note(expected, inside.on_fail),
                    inside.on_raise,
                ];
                return self.push(Action::SlowOp(inside.free, SlowOp::Host(host)), edges);
            }
            I::General { goal } => {
                if !std::mem::replace(&mut self.draft.graph.has_general_rules, true) {
                    self.wanted.extend(self.module.general.procedures());
                }
                let edges = [self.label(after, false), inside.on_fail, inside.on_raise];
                return self.push(Action::SlowOp(inside.free, SlowOp::General(goal)), edges);
            }
            I::AtEnd { expected } => {
                let (next, fail) = (self.label(after, clean), self.note(expected, fail));
                return self.branch(Action::AtEnd, next, fail);
            }
            I::Span { set, expected } => {
                let next = self.label(after, false);
                let next = self.note(expected, next);
                return self.step(Action::Span(set), next);
            }
            I::Fail { expected } => return self.note(expected, fail),
            I::Note { expected } => {
                let next = self.label(after, clean);
                return self.note(expected, next);
            }
            I::Jump { to } => return self.label(to, clean),
            I::Test { set, otherwise, expected } => {
                let (next, otherwise) = (self.label(after, clean), self.label(otherwise, clean));
                let otherwise = self.note(expected, otherwise);
                return self.branch(Action::Test(set), next, otherwise);
            }
            I::Switch { ref arms, expected } => {
                let arms = arms.iter().map(|arm| (arm.set, self.label(arm.to, clean))).collect();
                let switch = self.draft.graph.switches.len() as u32;
                self.draft.graph.switches.push(arms);
                let otherwise = self.label(after, clean);
                let otherwise = self.note(expected, otherwise);
                return self.step(Action::Switch(switch), otherwise);
            }
            I::Call { procedure } => {
                self.wanted.push(procedure);
                let edges = [self.label(after, false), inside.on_fail, inside.on_raise];
                return self.push(Action::Call(procedure, inside.free), edges);
            }
            I::Return => return self.step(Action::Leave(Outcome::Success), self.base),
            I::Raise { template } => {
                return self.tracks_errors(SlowOp::Raise(template), inside.on_raise);
            }
            I::Wrap { tag } => return self.change(Action::Wrap(tag), after),
            I::Settle => return self.change(rare(SlowOp::Settle), after),
            I::PushText { literal } => return self.change(rare(SlowOp::PushText(literal)), after),
            I::DropAll => return self.change(rare(SlowOp::DropAll), after),
            I::Ceiling { level } => {
                let (slot, next) = (self.climb(scope), self.label(after, clean));
                return self.step(Action::Assign(slot, level), next);
            }
            I::Below { level } => {
                let (slot, next) = (self.climb(scope), self.label(after, clean));
                return self.branch(Action::Exceeds(slot, level), next, fail);
            }
            I::Bid { rank } => {
                let (slot, next) = (self.auction(scope), self.label(after, clean));
                return self.step(Action::SlowOp(slot, SlowOp::Bid(rank)), next);
            }
            I::Won { rank } => {
                let (slot, next) = (self.auction(scope), self.label(after, clean));
                return self.branch(Action::SlowOp(slot, SlowOp::Won(rank)), next, fail);
            }
            I::Again => return self.again(&code[self.opener(scope)], after, scope),
            I::Commit { to } => return self.close(&code[self.opener(scope)], to, scope, clean),
            I::End => return self.close(&code[self.opener(scope)], after, scope, clean),
            _ => return self.open_scope(instr, after, scope, clean),
        };
        let (next, fail) = (self.label(after, false), self.note(expected, fail));
        self.branch(test, next, fail)
    }

    /// An action that cannot fail, and that a frame would have to undo.
    fn change(&mut self, action: Action, after: Label) -> Pc {
        let next = self.label(after, false);
        self.step(action, next)
    }

    pub fn inside(&self, scope: ScopeId) -> OpenScope {
        self.open[scope.0 as usize]
    }

    fn opener(&self, scope: ScopeId) -> usize {
        self.flow.scope(scope).opener.index()
    }

    fn climb(&self, scope: ScopeId) -> Slot {
        self.inside(self.flow.scope(scope).climb.expect("verified")).first
    }

    fn auction(&self, scope: ScopeId) -> Slot {
        self.inside(self.flow.scope(scope).auction.expect("verified")).first
    }

    /// The way to an instruction, from a state that is clean or not.
    pub fn label(&mut self, label: Label, clean: bool) -> Pc {
        self.clean[label.index()] &= clean;
        Pc(self.base.0 + label.0)
    }

    pub fn note(&mut self, expected: Expected, next: Pc) -> Pc {
        let noted = self.variant.tracks_errors && expected != Expected::SILENT;
        if noted { self.step(Action::Note(expected), next) } else { next }
    }

    /// An operation that only the noting variant needs.
    pub fn tracks_errors(&mut self, rare: SlowOp, next: Pc) -> Pc {
        if self.variant.tracks_errors {
            self.step(Action::SlowOp(Slot(0), rare), next)
        } else {
            next
        }
    }

    pub fn step(&mut self, action: Action, next: Pc) -> Pc {
        self.push(action, [next; 3])
    }

    pub fn branch(&mut self, action: Action, next: Pc, exit: Pc) -> Pc {
        self.push(action, [next, exit, next])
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
