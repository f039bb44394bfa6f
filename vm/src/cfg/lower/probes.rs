//! A graph for a trace: the usual one, with a probe wherever there is something to report.

use super::Lowering;
use crate::analysis::Effects;
use crate::bytecode::{Instr, Label, Module, ProcId};
use crate::cfg::{
    Abandoned, Action, Graph, Pc, Probe, Quota, ScopeRef, Slot, SlowOp, Variant, tidy,
};
use crate::runtime::Outcome;

impl Graph {
    /// Has probes at calls and backtracks, and with `steps` at every instruction too.
    pub fn probed(
        module: &Module,
        effects: &[Effects],
        variant: Variant,
        steps: bool,
        quota: &mut Quota<'_>,
    ) -> Result<Self, Abandoned> {
        let roots = (variant, variant.entries(module));
        let draft = super::lower_then(module, effects, roots, quota, |lowering, id, first| {
            lowering.probe_calls_and_frames(id, first);
            if steps {
                lowering.probe_instructions(id);
            }
            let start = lowering.probe(Slot(0), Probe::Start(id), lowering.base);
            lowering.draft.graph.starts[id.index()] = Some(start);
        })?;
        tidy::tidy(module, draft, quota)
    }
}

impl Lowering<'_> {
    /// `first` is the first operation of the procedure in hand.
    fn probe_calls_and_frames(&mut self, id: ProcId, first: Pc) {
        let code = &self.module.procedures[id.index()].code;
        for pc in (first.0..self.next_pc().0).map(Pc) {
            let mut op = *self.draft.graph.op(pc);
            self.current = op.scope;
            let (slot, probe) = match op.action {
                Action::Call(callee, _) => {
                    op.edges = [Outcome::Success, Outcome::Fail, Outcome::Raise]
                        .map(|edge| self.probe(Slot(0), Probe::Called(edge), op.to(edge)));
                    (Slot(0), Probe::Call(callee))
                }
                Action::Leave(edge) => (Slot(0), Probe::Leave(edge)),
                Action::Restore(slot) => {
                    let is_lookahead = self.is_lookahead(code, op.scope);
                    (slot, Probe::Restore { frame: op.scope, is_lookahead })
                }
                _ => continue,
            };
            // The probe takes the operation's place, so that every edge leads to it.
            let moved = self.push(op.action, op.edges);
            let place = &mut self.draft.graph.ops[pc.0 as usize];
            (place.action, place.edges) = (Action::SlowOp(slot, SlowOp::Probe(probe)), [moved; 3]);
        }
    }

    fn probe_instructions(&mut self, id: ProcId) {
        for label in 0..self.module.procedures[id.index()].code.len() as u32 {
            let Some(scope) = self.flow.scope_at(Label(label)) else { continue };
            let inside = self.inside(scope);
            let probe = Probe::Instruction { label, scope: inside.id, slots: inside.free.0 };
            let head = &mut self.draft.graph.ops[(self.base.0 + label) as usize];
            (head.action, head.scope) = (Action::SlowOp(Slot(0), SlowOp::Probe(probe)), inside.id);
        }
    }

    fn is_lookahead(&self, code: &[Instr], frame: ScopeRef) -> bool {
        // The graph numbers a procedure's scopes in the verifier's order.
        let scope = &self.flow.scopes[(frame.0 - self.open[0].id.0) as usize];
        matches!(code[scope.opener.index()], Instr::And { .. } | Instr::Not { .. })
    }

    fn probe(&mut self, slot: Slot, probe: Probe, next: Pc) -> Pc {
        self.step(Action::SlowOp(slot, SlowOp::Probe(probe)), next)
    }
}
