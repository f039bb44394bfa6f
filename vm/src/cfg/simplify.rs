//! Simplification: turns the draft from lowering into the final graph.
//!
//! Lowering works on one instruction at a time, and so leaves work that an engine need not do. This
//! pass bypasses the `Goto`s, runs jump threading, removes the saves of backtrack frames that no
//! failure restores, merges pairs of operations, and drops what is unreachable. For `([0-9]
//! [0-9]*)?`, the draft
//!
//! ```text
//! 0  Save s0
//! 1  Set [0-9], else 3
//! 2  Span [0-9]
//! 3  Leave Success
//! ```
//!
//! has no `Restore`, so the `Save` goes. The optional byte then merges with the span:
//!
//! ```text
//! 0  Span [0-9]
//! 1  Leave Success
//! ```

use super::jump_threading::thread_jumps;
use super::lower::Draft;
use super::{Abandoned, Action, Graph, Op, Outcome, Pc, Quota, first_bytes};
use crate::bytecode::Module;
use crate::util::ByteSet;

pub(super) fn simplify(
    module: &Module,
    Draft { mut graph, frames }: Draft,
    quota: &Quota<'_>,
) -> Result<Graph, Abandoned> {
    bypass_gotos(&mut graph);
    quota.check()?;
    thread_jumps(module, &mut graph, quota)?;
    // A frame that is never restored needs no saving, and is no backtrack point.
    let reached = number_reachable(&graph).1;
    for frame in frames.iter().filter(|frame| reached[frame.restore.index()].is_none()) {
        for pc in frame.saves.0.0..frame.saves.1.0 {
            graph.ops[pc as usize].action = Action::Goto;
        }
        let scope = &mut graph.scopes[frame.scope.0 as usize];
        (scope.slots, scope.frame) = (&[], None);
    }
    // A parent comes before its children, so its oldest frame is already known.
    for index in 0..graph.scopes.len() {
        let scope = graph.scopes[index];
        let outer = scope.parent.and_then(|parent| graph.scope(parent).oldest_frame);
        graph.scopes[index].oldest_frame = outer.or(scope.frame.map(|_| scope.first));
    }
    quota.check()?;
    remove_idle_comparisons(&mut graph);
    bypass_gotos(&mut graph);
    quota.check()?;
    Ok(merge_pairs(module, graph))
}

/// Removes each comparison whose outcomes lead to the same place, as do those that only choose what
/// was expected. Going backwards removes a whole chain of them.
fn remove_idle_comparisons(graph: &mut Graph) {
    for index in (0..graph.ops.len()).rev() {
        let op = graph.ops[index];
        let past_goto = |outcome| match graph.op(op.to(outcome)) {
            next if next.action == Action::Goto => next.to(Outcome::Success),
            _ => op.to(outcome),
        };
        if matches!(op.action, Action::Exceeds(..))
            && past_goto(Outcome::Success) == past_goto(Outcome::Fail)
        {
            graph.ops[index] =
                Op { action: Action::Goto, edges: [past_goto(Outcome::Success); 3], ..op };
        }
    }
}

/// Merges pairs of operations, then drops the unreachable ones and renumbers the rest.
pub(super) fn merge_pairs(module: &Module, mut graph: Graph) -> Graph {
    for index in 0..graph.ops.len() {
        let op = merge_test(module, &graph, graph.ops[index]);
        graph.ops[index] = merge_span(&graph, op);
    }
    let (order, numbers) = number_reachable(&graph);
    graph.ops = order.iter().map(|&pc| *graph.op(pc)).collect();
    retarget(&mut graph, |pc| numbers[pc.index()].unwrap_or_default());
    graph
}

/// Merges a `Test` with a following operation that consumes the tested byte.
fn merge_test(module: &Module, graph: &Graph, op: Op) -> Op {
    let Action::Test(set) = op.action else { return op };
    let (tested, next) = (module.sets[set.index()], graph.op(op.to(Outcome::Success)));
    let consumed = match next.action {
        Action::Byte(byte) => ByteSet::single(byte),
        Action::Set(set) => module.sets[set.index()],
        Action::Literal(_)
            if next.to(Outcome::Fail) == op.to(Outcome::Fail)
                && tested.only().is_some()
                && tested == first_bytes(module, next.action) =>
        {
            return Op { scope: op.scope, ..*next };
        }
        _ => return op,
    };
    if !tested.is_subset(&consumed) {
        return op;
    }
    let (action, then) =
        (tested.only().map_or(Action::Set(set), Action::Byte), next.to(Outcome::Success));
    Op { action, edges: [then, op.to(Outcome::Fail), then], ..op }
}

/// Rewrites `(set set*)?` to `set*`.
fn merge_span(graph: &Graph, op: Op) -> Op {
    let next = graph.op(op.to(Outcome::Success));
    match (op.action, next.action) {
        (Action::Set(first), Action::Span(rest))
            if first == rest && next.to(Outcome::Success) == op.to(Outcome::Fail) =>
        {
            Op { scope: op.scope, ..*next }
        }
        _ => op,
    }
}

/// Redirects each edge to the first operation after it that is not a `Goto`.
pub(super) fn bypass_gotos(graph: &mut Graph) {
    let mut targets: Vec<Option<Pc>> = vec![None; graph.ops.len()];
    let mut chain = Vec::new();
    for start in 0..graph.ops.len() as u32 {
        let mut pc = Pc(start);
        // Every real loop has a test, so only unused placeholders can form a cycle of `Goto`s.
        // Giving each a provisional target as it is passed ends such a cycle.
        let target = loop {
            if let Some(target) = targets[pc.index()] {
                break target;
            }
            targets[pc.index()] = Some(pc);
            if graph.op(pc).action != Action::Goto {
                break pc;
            }
            chain.push(pc);
            pc = graph.op(pc).to(Outcome::Success);
        };
        chain.drain(..).for_each(|pc| targets[pc.index()] = Some(target));
    }
    retarget(graph, |pc| targets[pc.index()].unwrap_or(pc));
}

/// Applies `new` to every edge, switch arm and procedure start.
fn retarget(graph: &mut Graph, new: impl Fn(Pc) -> Pc) {
    let edges = graph.ops.iter_mut().flat_map(|op| &mut op.edges);
    let arms = graph.switches.iter_mut().flatten().map(|(_, to)| to);
    edges.chain(arms).chain(graph.starts.iter_mut().flatten()).for_each(|pc| *pc = new(*pc));
}

/// The reachable operations in depth-first order, success edges first, and each operation's index
/// in that order.
pub(super) fn number_reachable(graph: &Graph) -> (Vec<Pc>, Vec<Option<Pc>>) {
    let (mut order, mut numbers) = (Vec::new(), vec![None; graph.ops.len()]);
    let mut pending: Vec<Pc> = graph.starts.iter().flatten().rev().copied().collect();
    while let Some(pc) = pending.pop() {
        if numbers[pc.index()].is_none() {
            numbers[pc.index()] = Some(Pc(order.len() as u32));
            order.push(pc);
            let from = pending.len();
            pending.extend(graph.successors(graph.op(pc)));
            pending[from..].reverse();
        }
    }
    (order, numbers)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cfg::testing::*;

    #[test]
    fn a_dead_save_goes_and_an_optional_byte_merges_with_its_span() {
        let source = include_str!("simplify.rs");
        let module = module(&[choice(4), set(DIGITS), span(DIGITS), commit(4)]);
        let draft = draft(&module);
        assert_eq!(listing(&draft.graph), example(source, 0));
        let graph = simplify(&module, draft, &no_quota()).unwrap();
        assert_eq!(listing(&graph), example(source, 1));
        assert_eq!(graph.ops.len(), 2);
    }
}
