//! Refuses the forms that have no meaning in a general (context-free) rule, and `|` outside one.

use super::graph::{Graph, NodeId};
use crate::ast::{Attribute, ExprKind};
use crate::diagnostic::report::Report;
use crate::util::digraph::traverse;

pub(super) fn check(graph: &Graph<'_>, report: &mut Report) {
    for node in graph.nodes() {
        check_form(graph, node, report);
    }
    if graph.instances().any(|instance| graph.is_general(instance)) {
        check_state(graph, report);
        check_left_recursion(graph, report);
    }
}

fn check_form(graph: &Graph<'_>, node: NodeId, report: &mut Report) {
    use ExprKind::*;
    const MOVE: &str = "move this part to a plain rule, and call that";
    let (form, hint) = match graph.kind(node) {
        Unordered(_) if !graph.is_general(graph.instance(node)) => {
            let hint = "write `/`, which takes the first alternative that matches, or mark the rule `@general`";
            return graph.report(report, node, "`|` is not the choice of a PEG: that is `/`", hint);
        }
        _ if !graph.is_general(graph.instance(node)) => return,
        Must(_) => ("^", MOVE),
        Error(_) => ("%error", MOVE),
        Recover { .. } => ("%recover", MOVE),
        Operators { .. } => ("%operators", "remove `@general`: the levels leave only one parse"),
        Bind { .. } => ("$name=", MOVE),
        Declared { .. } => ("%declared", MOVE),
        Counted { .. } => ("{$count}", MOVE),
        Within { .. } => ("%within", MOVE),
        At { .. } => ("%at", MOVE),
        _ => return,
    };
    let message =
        format!("`{form}` has no meaning in a general rule, which follows all its parses at once");
    graph.report(report, node, message, hint);
}

/// Refuses changes to the stack and the sets under a general rule. Its parses share their common
/// parts, so no parse can have a store of its own.
fn check_state(graph: &Graph<'_>, report: &mut Report) {
    use ExprKind::*;
    let general = graph.checked.having(Attribute::General);
    let Some(first) = general.clone().next() else { return };
    let skips = graph.checked.having(Attribute::Skip);
    let mut reached = vec![false; graph.nodes().len()];
    for (root, general) in general.map(|it| (it, it)).chain(skips.map(|skip| (skip, first))) {
        traverse(&mut reached, [graph.body(root)], |node, pending| {
            pending.extend(graph.inputs(node));
            if matches!(
                graph.kind(node),
                Push(_) | PushText(_) | Pop | Drop | DropAll | Declare { .. }
            ) {
                let (form, rule) = (graph.show(node), &graph.rule(general).name);
                let message = format!(
                    "`{form}` has no meaning under the general rule `{rule}`, whose parses share one stack and one of each set"
                );
                let hint = "change them before the general rule, or bind a variable in a plain rule that it calls";
                graph.report(report, node, message, hint);
            }
        });
    }
}

/// Refuses left recursion that mixes general and plain rules, or that passes through a lookahead or
/// an ordered choice.
fn check_left_recursion(graph: &Graph<'_>, report: &mut Report) {
    let (leftmost, cycle) = (&graph.left_edge().leftmost, &graph.left_edge().cycles.component);
    // For each node, whether a lookahead or an ordered choice tests if it matches at all.
    let mut tested = vec![false; leftmost.len()];
    for node in
        graph.nodes().filter(|&node| leftmost[node] && graph.is_general(graph.instance(node)))
    {
        let last = graph.children(node).last();
        for child in graph.children(node) {
            tested[child] = tested[node]
                || match graph.kind(node) {
                    ExprKind::And(_) | ExprKind::Not(_) => true,
                    ExprKind::Choice(_) => Some(child) != last,
                    _ => false,
                };
        }
        let caller = graph.instance(node);
        let Some(callee) = graph.callee(node).filter(|&it| cycle[it] == cycle[caller]) else {
            continue;
        };
        let (general, other) = (&graph.rule(caller).name, &graph.rule(callee).name);
        if !graph.is_general(callee) {
            let message = format!(
                "the general rule `{general}` and the plain rule `{other}` are left-recursive through each other"
            );
            graph.report(report, node, message, "make all the rules of the cycle general, or none");
        } else if tested[node] {
            let message = format!(
                "left recursion through a lookahead or `/` has no meaning in the general rule `{general}`"
            );
            graph.report(
                report,
                node,
                message,
                "whether it matches would depend on itself; write `|` for `/`",
            );
        }
    }
}
