//! Finishes a draft graph: drops needless saves and repeated tests, threads jumps, and keeps only
//! the operations that something leads to.

use super::foresee::skip_known_tests;
use super::lower::Draft;
use super::{Abandoned, Action, Graph, Op, Outcome, Pc, Quota, first_bytes};
use crate::bytecode::Module;
use crate::util::ByteSet;

pub(super) fn tidy(
    module: &Module,
    Draft { mut graph, frames }: Draft,
    quota: &Quota<'_>,
) -> Result<Graph, Abandoned> {
    thread_jumps(&mut graph);
    quota.check()?;
    skip_known_tests(module, &mut graph, quota)?;
    let reached = number_reachable(&graph).1;
    for frame in frames.iter().filter(|frame| reached[frame.restore.0 as usize].is_none()) {
        for pc in frame.saves.0.0..frame.saves.1.0 {
            graph.ops[pc as usize].action = Action::Goto;
        }
        let scope = &mut graph.scopes[frame.scope.0 as usize];
        (scope.slots, scope.frame) = (&[], None);
    }
    for index in 0..graph.scopes.len() {
        let scope = graph.scopes[index];
        let outer = scope.parent.and_then(|parent| graph.scope(parent).oldest_frame);
        graph.scopes[index].oldest_frame = outer.or(scope.frame.map(|_| scope.first));
    }
    quota.check()?;
    thread_jumps(&mut graph);
    quota.check()?;
    Ok(fuse(module, graph))
}

/// Merges pairs of operations, and keeps those that something leads to.
pub(super) fn fuse(module: &Module, mut graph: Graph) -> Graph {
    for index in 0..graph.ops.len() {
        let op = merge_test(module, &graph, graph.ops[index]);
        graph.ops[index] = merge_span(&graph, op);
    }
    let (order, numbers) = number_reachable(&graph);
    graph.ops = order.iter().map(|&pc| *graph.op(pc)).collect();
    retarget(&mut graph, |pc| numbers[pc.0 as usize].unwrap_or_default());
    graph
}

/// A test followed by consuming the byte that it tested is one consuming test.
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

/// `(set set*)?` is `set*`.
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

/// Leads each edge to the first operation from there on that is no `Goto`.
fn thread_jumps(graph: &mut Graph) {
    let mut targets: Vec<Option<Pc>> = vec![None; graph.ops.len()];
    let mut chain = Vec::new();
    for start in 0..graph.ops.len() as u32 {
        let mut pc = Pc(start);
        // Every loop holds a test, so only unused placeholders can form a cycle. Marking them as
        // they are passed ends it.
        let target = loop {
            if let Some(target) = targets[pc.0 as usize] {
                break target;
            }
            targets[pc.0 as usize] = Some(pc);
            if graph.op(pc).action != Action::Goto {
                break pc;
            }
            chain.push(pc);
            pc = graph.op(pc).to(Outcome::Success);
        };
        chain.drain(..).for_each(|pc| targets[pc.0 as usize] = Some(target));
    }
    retarget(graph, |pc| targets[pc.0 as usize].unwrap_or(pc));
}

fn retarget(graph: &mut Graph, new: impl Fn(Pc) -> Pc) {
    let edges = graph.ops.iter_mut().flat_map(|op| &mut op.edges);
    let arms = graph.switches.iter_mut().flatten().map(|(_, to)| to);
    edges.chain(arms).chain(graph.starts.iter_mut().flatten()).for_each(|pc| *pc = new(*pc));
}

/// The reachable operations, each procedure's together and its likely path first; and each
/// operation's place among them.
fn number_reachable(graph: &Graph) -> (Vec<Pc>, Vec<Option<Pc>>) {
    let (mut order, mut numbers) = (Vec::new(), vec![None; graph.ops.len()]);
    let mut pending: Vec<Pc> = graph.starts.iter().flatten().rev().copied().collect();
    while let Some(pc) = pending.pop() {
        if numbers[pc.0 as usize].is_none() {
            numbers[pc.0 as usize] = Some(Pc(order.len() as u32));
            order.push(pc);
            let from = pending.len();
            pending.extend(graph.successors(graph.op(pc)));
            pending[from..].reverse();
        }
    }
    (order, numbers)
}
