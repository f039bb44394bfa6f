//! What can match without consuming input, and the places where that is an error.

use super::cycles::{Components, components};
use super::forms::Found;
use super::graph::{Graph, Needs, NodeId};
use crate::ast::{ExprKind, Fixity};
use crate::diagnostic::report::Report;

/// How to judge forms, such as `$v`, whose length is known only during a parse.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unknown {
    Consumes,
    MayBeEmpty,
}

/// For each node, whether it can succeed without consuming.
pub(super) fn can_be_empty(graph: &Graph<'_>, found: &Found<'_>, unknown: Unknown) -> Vec<bool> {
    use ExprKind::*;
    let wary = unknown == Unknown::MayBeEmpty;
    graph.solve(|node| match graph.kind(node) {
        Literal { text, .. } => Needs::given(text.is_empty()),
        Regex(pattern) => Needs::given(found.regexes.get(pattern.as_str()) == Some(&true)),
        Class(_) | Any | Number(_) | Error(_) | TooDeep => Needs::Impossible,
        And(_) | Not(_) | Commit | Drop | At { .. } => Needs::Nothing,
        Start | PushText(_) | DropAll => Needs::Nothing,
        PeekAll | PeekSlice { .. } => Needs::given(wary),
        Repeat { min: 0, .. } => Needs::Nothing,
        Variable(_) | Peek | Pop | Take(_) | Host(_) => Needs::given(wary),
        Counted { .. } if wary => Needs::Nothing,
        Within { .. } if !wary => Needs::Impossible,
        Recover { .. } if !wary => Needs::First,
        Operators { .. } => Needs::First,
        Rule { args, .. } if !args.is_empty() => Needs::Impossible,
        Sequence(_) => Needs::All,
        _ => Needs::Any,
    })
}

/// For each node, whether it can be tried at the position where its rule was called.
pub(super) fn at_left_edge(graph: &Graph<'_>, empty: &[bool]) -> Vec<bool> {
    let mut leftmost = vec![false; empty.len()];
    graph.instances().for_each(|instance| leftmost[graph.body(instance)] = true);
    for node in graph.nodes() {
        if !leftmost[node] {
            continue;
        }
        let mut all_empty = true;
        for (index, child) in graph.children(node).enumerate() {
            leftmost[child] = match graph.kind(node) {
                ExprKind::Sequence(_) => all_empty,
                ExprKind::Operators { levels, .. } => {
                    index == 0 || empty[node + 1] || levels[index - 1].0 == Fixity::Prefix
                }
                ExprKind::At { .. } | ExprKind::Repeat { max: Some(0), .. } => false,
                _ => true,
            };
            all_empty &= empty[child];
        }
    }
    leftmost
}

/// The instances, grouped by the calls among `edge` that join them in cycles.
pub(super) fn call_cycles(graph: &Graph<'_>, edge: &[bool]) -> Components {
    let mut calls = vec![Vec::new(); graph.instances().len()];
    for node in graph.nodes().filter(|&node| edge[node]) {
        calls[graph.instance(node)].extend(graph.callee(node));
    }
    components(&calls)
}

pub(super) fn check(graph: &Graph<'_>, found: &Found<'_>, report: &mut Report) {
    let empty = can_be_empty(graph, found, Unknown::Consumes);
    let mut maybe_empty = None;
    for node in graph.nodes() {
        match graph.kind(node) {
            _ if graph.is_general(graph.instance(node)) => {}
            ExprKind::Repeat { max: None, .. } if empty[node + 1] && !report.is_full() => {
                let message = format!(
                    "`{}` can match nothing, so repeating it would never end",
                    graph.show(node + 1)
                );
                graph.report(report, node, message, why_empty(graph, &empty, node + 1));
            }
            ExprKind::Operators { levels, .. } => {
                let empty = maybe_empty
                    .get_or_insert_with(|| can_be_empty(graph, found, Unknown::MayBeEmpty));
                let operators = graph.children(node).skip(1);
                for (operator, (fixity, _)) in operators.zip(levels) {
                    check_operator(graph, empty, node + 1, (operator, *fixity), report);
                }
            }
            _ => {}
        }
    }
}

fn check_operator(
    graph: &Graph<'_>,
    empty: &[bool],
    atom: NodeId,
    (operator, fixity): (NodeId, Fixity),
    report: &mut Report,
) {
    let message = match fixity {
        _ if !empty[operator] || report.is_full() => return,
        Fixity::Prefix | Fixity::Postfix => {
            format!("a {} operator must consume input, but this one may not", fixity.keyword())
        }
        _ if empty[atom] => "this infix operator and the atom can both match nothing".into(),
        _ => return,
    };
    graph.report(report, operator, message, why_empty(graph, empty, operator));
}

/// A hint that points to the part of `node` that lets it match nothing.
fn why_empty(graph: &Graph<'_>, empty: &[bool], start: NodeId) -> String {
    /// Ends the search in a left-recursive rule.
    const MAX_STEPS: usize = 32;
    let mut node = start;
    for _ in 0..MAX_STEPS {
        use ExprKind::*;
        let inner = match graph.kind(node) {
            Repeat { min: 0, .. } | And(_) | Not(_) | At { .. } | Sequence(_) => None,
            _ => graph.inputs(node).filter(|&input| empty[input]).last(),
        };
        let Some(inner) = inner else { break };
        node = inner;
    }
    let (part, rule) = (graph.show(node), &graph.rule(graph.instance(node)).name);
    let place = if graph.instance(node) == graph.instance(start) {
        String::new()
    } else {
        format!(" in rule `{rule}`")
    };
    match graph.kind(node) {
        ExprKind::Repeat { min: 0, max: None, .. } => {
            format!("change the `*` of `{part}`{place} to `+`")
        }
        ExprKind::Repeat { min: 0, .. } => format!("`{part}`{place} is optional; make it required"),
        ExprKind::And(_) | ExprKind::Not(_) => {
            format!(
                "`{part}`{place} only looks ahead; follow it with something that consumes, such as `.`"
            )
        }
        _ => format!("make `{part}`{place} consume at least one character"),
    }
}
