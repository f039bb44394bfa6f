//! The verifier, which checks everything that the engines assume about a module, in linear time.
//!
//! A module may come from an untrusted file, and only a verified one becomes a `Program`. So the
//! engines can index tables and pop frames without checks of their own. `docs/bytecode.md` lists
//! the rules.
//!
//! | file | checks |
//! | --- | --- |
//! | `ranges.rs` | size limits, the form of each table, and that every operand is in range |
//! | `general.rs` | the same for the automata of general rules, and that they reach no cut |
//! | `flow.rs` | within one procedure: that scopes nest, and that it consumes input if it says so |
//! | `calls.rs` | across procedures: where a cut can be reached, and left recursion |
//!
//! A *cut* is the `Cut` instruction, written `%commit` in a grammar. The parse never backtracks
//! to before a cut, so a stream can drop the input there.

mod calls;
mod flow;
mod general;
mod ranges;

pub(crate) use calls::CallGraph;
pub(crate) use flow::{ProcedureFlow, ScopeId, ScopeInfo, ScopeKind};

use crate::base::LoadError;
use crate::bytecode::{Label, Module, ProcId};

/// Checks a module. The range checks come first, because the others index tables freely.
pub(crate) fn verify(module: &Module) -> Result<(), LoadError> {
    ranges::check(module)?;
    general::check_ranges(module)?;
    let mut flow = ProcedureFlow::default();
    let mut left_calls = Vec::new();
    let can_cut = calls::procedures_that_can_cut(module);
    general::check_cuts(module, &can_cut)?;
    for id in (0..module.procedures.len() as u32).map(ProcId) {
        flow.analyze(module, id)?;
        calls::check_cuts(module, id, &flow, &can_cut)?;
        left_calls.extend(flow.left_calls.iter().map(|&callee| (id, callee)));
    }
    calls::check_left_recursion(module, &left_calls)
}

/// The error for a faulty instruction.
#[cold]
fn invalid(procedure: ProcId, at: Label, fault: &'static str) -> LoadError {
    LoadError::Code { procedure: procedure.0, instruction: at.0, fault }
}
