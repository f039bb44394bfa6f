//! The call graph, and the checks that span procedures: cuts and left recursion.

use super::{ProcedureFlow, invalid};
use crate::base::LoadError;
use crate::bytecode::{Instr, Label, Module, ProcId};
use crate::util::graph::reachable_from_cycle;

/// Which procedures call which, as adjacency lists indexed by procedure.
pub(crate) struct CallGraph {
    callers: Vec<Vec<usize>>,
    callees: Vec<Vec<usize>>,
}

impl CallGraph {
    pub fn new(module: &Module) -> Self {
        let lists = vec![Vec::new(); module.procedures.len()];
        let mut graph = Self { callers: lists.clone(), callees: lists };
        // A `General` instruction may run any procedure that the general rules use. An edge for
        // each such pair would be quadratic, so the edges go through a hub: the first procedure
        // that has a `General` instruction.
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

    /// Joins into each procedure's value the values of all the procedures that it can reach.
    ///
    /// Kosaraju's algorithm gives the strongly connected components, callees first, so each edge
    /// is followed once.
    pub fn propagate<T: Copy>(&self, values: &mut [T], join: impl Fn(T, T) -> T) {
        let (mut is_taken, mut component) = (vec![false; values.len()], Vec::new());
        for root in self.postorder_of_callers().into_iter().rev() {
            component.extend((!std::mem::replace(&mut is_taken[root], true)).then_some(root));
            let (mut joined, mut next) = (values[root], 0);
            while let Some(&member) = component.get(next) {
                next += 1;
                for &callee in &self.callees[member] {
                    joined = join(joined, values[callee]);
                    component.extend(
                        (!std::mem::replace(&mut is_taken[callee], true)).then_some(callee),
                    );
                }
            }
            component.drain(..).for_each(|member| values[member] = joined);
        }
    }

    /// A depth-first postorder of the reversed graph: each procedure comes after its callers,
    /// except for callers that are on a cycle with it.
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

/// For each procedure, whether it can reach a cut. Empty if the module has no cut.
pub(super) fn procedures_that_can_cut(module: &Module) -> Vec<bool> {
    let procedures = module.procedures.iter();
    let mut can_cut: Vec<_> = procedures.map(|it| it.code.contains(&Instr::Cut)).collect();
    if !can_cut.contains(&true) {
        return Vec::new();
    }
    CallGraph::new(module).propagate(&mut can_cut, |a, b| a || b);
    can_cut
}

/// Refuses a cut inside a speculative scope, such as a lookahead. Such a scope rewinds even after
/// a match, and a stream may have dropped the input before the cut.
pub(super) fn check_cuts(
    module: &Module,
    id: ProcId,
    flow: &ProcedureFlow,
    can_cut: &[bool],
) -> Result<(), LoadError> {
    if can_cut.is_empty() {
        return Ok(());
    }
    for (index, instr) in module.procedures[id.index()].code.iter().enumerate() {
        let at = Label(index as u32);
        let cuts = match instr {
            Instr::Cut => true,
            Instr::Call { procedure } => can_cut[procedure.index()],
            _ => false,
        };
        if cuts && flow.scope_at(at).is_some_and(|scope| flow.scope(scope).speculative) {
            return Err(invalid(id, at, "it can cut inside a scope that rewinds the input"));
        }
    }
    Ok(())
}

/// Refuses left recursion that would never end: every cycle of left calls must pass through a
/// procedure that grows a seed. A *left call*, given as `(caller, callee)`, is one that may happen
/// before the caller has consumed input.
pub(super) fn check_left_recursion(
    module: &Module,
    left_calls: &[(ProcId, ProcId)],
) -> Result<(), LoadError> {
    let edges = left_calls.iter().map(|(caller, callee)| (caller.index(), callee.index()));
    let edges = edges.filter(|&(_, callee)| !module.procedures[callee].recursion.grows());
    let endless = reachable_from_cycle(module.procedures.len(), edges).iter().position(|&it| it);
    let fault = "the procedure is reached by left recursion that grows no seed";
    endless.map_or(Ok(()), |id| Err(invalid(ProcId(id as u32), Label(0), fault)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_reach_every_caller_and_go_round_cycles() {
        let lists = vec![Vec::new(); 5];
        let mut graph = CallGraph { callers: lists.clone(), callees: lists };
        for (caller, callee) in [(0, 1), (1, 2), (2, 1), (2, 3), (4, 3)] {
            graph.add(caller, callee);
        }
        let mut values = [0b1, 0b10, 0b100, 0b1000, 0b1_0000];
        graph.propagate(&mut values, |a, b| a | b);
        assert_eq!(values, [0b1111, 0b1110, 0b1110, 0b1000, 0b1_1000]);
    }
}
