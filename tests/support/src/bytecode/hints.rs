//! Corrects the claims in a module that the verifier takes on trust.
//!
//! A false one is safe, but lets engines or memo modes give different results.

use treenail::Program;
use treenail_vm::bytecode::{Group, Instr, Memoize, Module, Recursion};

/// `program` with each hint replaced by one that is surely true, or `None` if that changes nothing.
pub fn with_true_hints(program: &Program) -> Option<Program> {
    let mut module = Module::of(program).clone();
    let mut code = module.procedures.iter().flat_map(|procedure| &procedure.code);
    let may_leak = code.any(|instr| matches!(instr, Instr::Bind { .. } | Instr::Wrap { .. }));
    let grows = module.procedures.iter().any(|it| matches!(it.recursion, Recursion::Grows(_)));
    for procedure in &mut module.procedures {
        for instr in &mut procedure.code {
            if let Instr::ElidableChoice { otherwise, site } = *instr {
                *instr = Instr::Choice { otherwise, site };
            }
        }
        // A memo entry replays neither bindings for the caller nor a `Wrap` of the caller's group.
        if may_leak {
            procedure.memoize = Memoize::Never;
        }
        // A group that holds every procedure holds all that can read a seed.
        procedure.recursion = match procedure.recursion {
            Recursion::Grows(_) => Recursion::Grows(Group(0)),
            _ if grows => Recursion::Member(Group(0)),
            _ => Recursion::None,
        };
    }
    module.general.goals.iter_mut().for_each(|goal| goal.preferred = None);
    for state in module.general.rules.iter_mut().flat_map(|rule| &mut rule.states) {
        state.guard = None;
        state.moves.iter_mut().for_each(|it| it.guard = None);
    }
    (module != *Module::of(program)).then(|| module.verify().expect("hints decide no validity"))
}
