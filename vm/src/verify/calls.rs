//! Properties that pass from a procedure to its callers.

use super::{Flow, invalid};
use crate::base::LoadError;
use crate::bytecode::{Instr, Label, Module, ProcId};

pub(crate) struct CallGraph {
    /// For each procedure.
    callers: Vec<Vec<usize>>,
    callees: Vec<Vec<usize>>,
}

impl CallGraph {
    pub fn new(module: &Module) -> Self {
        let lists = vec![Vec::new(); module.procedures.len()];
        let mut graph = Self { callers: lists.clone(), callees: lists };
        // The first procedure to use general rules stands for all that they run, to keep this linear.
        let mut hub = None;
        for (caller, procedure) in module.procedures.iter().enumerate() {
            for instr in &procedure.code {
                match *instr {
                    Instr::Call { procedure } => graph.add(caller, procedure.index()),
                    Instr::General { .. } => graph.add(caller, *hub.get_or_insert(caller)),
                    _ => {}
                }
            }
        }
        if let Some(hub) = hub {
            module.general.procedures().for_each(|callee| graph.add(hub, callee.index()));
        }
        graph
    }

    fn add(&mut self, caller: usize, callee: usize) {
        if self.callers[callee].last() != Some(&caller) {
            self.callers[callee].push(caller);
            self.callees[caller].push(callee);
        }
    }

    /// Joins into each procedure's value those of all that it can reach.
    ///
    /// Kosaraju's algorithm finds the cycles of calls, callees first, so each call is followed once.
    pub fn spread<T: Copy>(&self, values: &mut [T], join: impl Fn(T, T) -> T) {
        let (mut is_taken, mut cycle) = (vec![false; values.len()], Vec::new());
        for root in self.postorder_of_callers().into_iter().rev() {
            cycle.extend((!std::mem::replace(&mut is_taken[root], true)).then_some(root));
            let (mut joined, mut next) = (values[root], 0);
            while let Some(&member) = cycle.get(next) {
                next += 1;
                for &callee in &self.callees[member] {
                    joined = join(joined, values[callee]);
                    cycle.extend(
                        (!std::mem::replace(&mut is_taken[callee], true)).then_some(callee),
                    );
                }
            }
            cycle.drain(..).for_each(|member| values[member] = joined);
        }
    }

    /// Each procedure after its callers, but for those on a cycle with it.
    fn postorder_of_callers(&self) -> Vec<usize> {
        let mut is_seen = vec![false; self.callers.len()];
        let (mut order, mut path) = (Vec::new(), Vec::new());
        for root in 0..is_seen.len() {
            let mut next = Some(root);
            loop {
                if let Some(found) = next.filter(|&it| !std::mem::replace(&mut is_seen[it], true)) {
                    path.push((found, self.callers[found].iter()));
                }
                let Some((_, callers)) = path.last_mut() else { break };
                next = callers.next().copied();
                order.extend(path.pop_if(|_| next.is_none()).map(|(done, _)| done));
            }
        }
        order
    }
}

/// Which procedures can reach a `Settle`; empty if none can.
pub(super) fn settling(module: &Module) -> Vec<bool> {
    let procedures = module.procedures.iter();
    let mut can_cut: Vec<_> = procedures.map(|it| it.code.contains(&Instr::Settle)).collect();
    if !can_cut.contains(&true) {
        return Vec::new();
    }
    CallGraph::new(module).spread(&mut can_cut, |a, b| a || b);
    can_cut
}

/// A stream drops the input before a `Settle`, so nothing may come back to it after a match.
pub(super) fn check_settling(
    module: &Module,
    id: ProcId,
    flow: &Flow,
    can_cut: &[bool],
) -> Result<(), LoadError> {
    if can_cut.is_empty() {
        return Ok(());
    }
    for (index, instr) in module.procedures[id.index()].code.iter().enumerate() {
        let at = Label(index as u32);
        let settling = match instr {
            Instr::Settle => true,
            Instr::Call { procedure } => can_cut[procedure.index()],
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
