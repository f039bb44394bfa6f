//! Refuses the forms that have no meaning in a general (context-free) rule, and `|` outside one.
//! Finds how general rules recurse.

use treenail_vm::bytecode::Nesting;

use super::graph::{Graph, NodeId};
use super::nullable::LeftEdge;
use crate::ast::{Attribute, ExprKind};
use crate::diagnostic::report::Report;
use crate::util::digraph::traverse;

/// How the general rules can repeat without consuming input. It is empty if there are none.
#[derive(Default)]
pub(crate) struct Cycles {
    /// For each instance. A plain rule counts as guarded.
    pub nesting: Vec<Nesting>,
    /// Whether an input can have infinitely many parses: some rule is cyclic, or repeats a nullable
    /// expression without bound.
    pub may_be_infinite: bool,
}

pub(super) fn check(graph: &Graph<'_>, report: &mut Report) -> Cycles {
    for node in graph.nodes() {
        check_form(graph, node, report);
    }
    if !graph.instances().any(|instance| graph.is_general(instance)) {
        return Cycles::default();
    }
    check_state(graph, report);
    check_left_recursion(graph, report);
    find_cycles(graph)
}

fn find_cycles(graph: &Graph<'_>) -> Cycles {
    let LeftEdge { nullable, leftmost, cycles } = graph.left_edge();
    // For each node, whether it can match all that its rule does.
    let (mut is_whole, mut has_empty_loop) = (leftmost.clone(), false);
    for node in graph.nodes().filter(|&node| graph.is_general(graph.instance(node))) {
        let is_sequence = matches!(graph.kind(node), ExprKind::Sequence(_));
        let last_needed = graph.children(node).filter(|&it| is_sequence && !nullable[it]).last();
        for child in graph.children(node) {
            is_whole[child] &= is_whole[node] && Some(child) >= last_needed;
        }
        has_empty_loop |=
            matches!(graph.kind(node), ExprKind::Repeat { max: None, .. }) && nullable[node + 1];
    }
    let is_cyclic = graph.calls(|node| is_whole[node]).components().on_cycle;
    let nesting = Vec::from_iter(graph.instances().map(|instance| match instance {
        _ if !graph.is_general(instance) || !cycles.on_cycle[instance] => Nesting::Guarded,
        _ if is_cyclic[instance] => Nesting::Cyclic,
        _ => Nesting::Left,
    }));
    Cycles { may_be_infinite: has_empty_loop || nesting.contains(&Nesting::Cyclic), nesting }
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

#[cfg(test)]
mod tests {
    use super::Nesting::{Cyclic, Guarded, Left};
    use crate::ast::Grammar;

    #[test]
    fn nesting_follows_the_nullable_parts_around_a_call() {
        for (body, nesting, may_be_infinite) in [
            ("'x' s", Guarded, false),
            ("'x'? s 'y'", Left, false),
            ("'x'? s 'y'?", Cyclic, true),
            ("(s 'x'?) 'y'", Left, false),
            ("'y' ('x'?)*", Guarded, true),
            ("window s", Guarded, false),
            ("text s 'y'", Left, false),
        ] {
            let plain = "window <- %within($n, 'x')   text <- %take($n)";
            let text = format!("t <- $n=%dec s   @general s <- {body} | 'z'   {plain}");
            let grammar = Grammar::parse(&text).unwrap();
            let cycles = crate::check::check(&grammar).unwrap().cycles;
            let found = (cycles.nesting[1], cycles.may_be_infinite);
            assert_eq!(found, (nesting, may_be_infinite), "{body}");
        }
    }
}
