//! The verifier: in time linear in a module, establishes everything that the engines rely on.

mod calls;
mod flow;
mod general;
mod ranges;

pub(crate) use calls::CallGraph;
pub(crate) use flow::{Flow, ScopeId, ScopeKind};

use crate::base::LoadError;
use crate::bytecode::{Label, Module, ProcId};

pub(crate) fn verify(module: &Module) -> Result<(), LoadError> {
    ranges::check(module)?;
    general::check_ranges(module)?;
    let mut flow = Flow::default();
    let mut left_calls = Vec::new();
    let can_cut = calls::settling(module);
    general::check_settling(module, &can_cut)?;
    for id in (0..module.procedures.len() as u32).map(ProcId) {
        flow.analyze(module, id)?;
        calls::check_settling(module, id, &flow, &can_cut)?;
        left_calls.extend(flow.left_calls.iter().map(|&callee| (id, callee)));
    }
    calls::check_left_recursion(module, &left_calls)
}

#[cold]
fn invalid(procedure: ProcId, at: Label, fault: &'static str) -> LoadError {
    LoadError::Code { procedure: procedure.0, instruction: at.0, fault }
}
