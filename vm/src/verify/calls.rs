//! Properties that pass from a procedure to its callers.

use super::{Flow, invalid};
use crate::LoadError;
use crate::bytecode::{Instr, Label, Module, ProcId};

/// For each procedure, those that call it.
pub(crate) struct CallGraph {
    callers: Vec<Vec<ProcId>>,
}

impl CallGraph {
    pub fn new(module: &Module) -> Self {
        let mut callers = vec![Vec::new(); module.procedures.len()];
        // The first procedure to use general rules stands for all that they run, to keep this linear.
        let mut hub = None;
        for (index, procedure) in module.procedures.iter().enumerate() {
            let caller = ProcId(index as u32);
            for instr in &procedure.code {
                let callee = match *instr {
                    Instr::Call { procedure } => procedure,
                    Instr::General { .. } => *hub.get_or_insert(caller),
                    _ => continue,
                };
                callers[callee.index()].push(caller);
            }
        }
        module.general.procedures().for_each(|callee| callers[callee.index()].extend(hub));
        Self { callers }
    }

    /// Joins each procedure's value into its callers' until nothing changes.
    pub fn spread<T: Copy + PartialEq + Default>(
        &self,
        values: &mut [T],
        join: impl Fn(T, T) -> T,
    ) {
        let mut changed: Vec<_> =
            (0..values.len()).filter(|&i| values[i] != T::default()).collect();
        while let Some(callee) = changed.pop() {
            for caller in &self.callers[callee] {
                let joined = join(values[caller.index()], values[callee]);
                if joined != values[caller.index()] {
                    values[caller.index()] = joined;
                    changed.push(caller.index());
                }
            }
        }
    }
}

/// Which procedures can reach a `Settle`; empty if none can.
pub(super) fn settling(module: &Module) -> Vec<bool> {
    let procedures = module.procedures.iter();
    let mut settles: Vec<_> = procedures.map(|it| it.code.contains(&Instr::Settle)).collect();
    if !settles.contains(&true) {
        return Vec::new();
    }
    CallGraph::new(module).spread(&mut settles, |a, b| a || b);
    settles
}

/// A stream drops the input before a `Settle`, so nothing may come back to it after a match.
pub(super) fn check_settling(
    module: &Module,
    id: ProcId,
    flow: &Flow,
    settles: &[bool],
) -> Result<(), LoadError> {
    if settles.is_empty() {
        return Ok(());
    }
    for (index, instr) in module.procedures[id.index()].code.iter().enumerate() {
        let at = Label(index as u32);
        let settling = match instr {
            Instr::Settle => true,
            Instr::Call { procedure } => settles[procedure.index()],
            _ => false,
        };
        if settling && flow.scope_at(at).is_some_and(|scope| flow.scope(scope).speculative) {
            return Err(invalid(id, at, "it settles input that an enclosing scope goes back to"));
        }
    }
    Ok(())
}

/// Every cycle of calls that consume nothing must pass through a procedure that grows a seed.
/// `left_calls` holds (caller, callee), sorted by caller.
pub(super) fn check_left_recursion(
    module: &Module,
    left_calls: &[(ProcId, ProcId)],
) -> Result<(), LoadError> {
    let unguarded = |id: ProcId| !module.procedures[id.index()].recursion.grows();
    let mut waiting_callers = vec![0u32; module.procedures.len()];
    for &(_, callee) in left_calls.iter().filter(|&&(_, callee)| unguarded(callee)) {
        waiting_callers[callee.index()] += 1;
    }
    let mut first_call = vec![left_calls.len(); module.procedures.len()];
    for (index, (caller, _)) in left_calls.iter().enumerate().rev() {
        first_call[caller.index()] = index;
    }
    let ids = (0..module.procedures.len() as u32).map(ProcId);
    let mut ready: Vec<_> = ids.clone().filter(|id| waiting_callers[id.index()] == 0).collect();
    while let Some(id) = ready.pop() {
        let calls = left_calls[first_call[id.index()]..].iter().take_while(|call| call.0 == id);
        for &(_, callee) in calls.filter(|call| unguarded(call.1)) {
            waiting_callers[callee.index()] -= 1;
            if waiting_callers[callee.index()] == 0 {
                ready.push(callee);
            }
        }
    }
    match ids.into_iter().find(|id| waiting_callers[id.index()] > 0) {
        Some(id) => Err(invalid(id, Label(0), "it is reached by recursion that consumes nothing")),
        None => Ok(()),
    }
}
