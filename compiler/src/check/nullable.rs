//! Finds the nullable expressions, which can succeed without consuming input, and the left calls.
//! Reports the places where being nullable is an error: `('a'?)*` would never end.

use super::graph::{Graph, NodeId};
use crate::ast::{ExprKind, Fixity};
use crate::diagnostic::report::Report;
use crate::util::digraph::Components;
use crate::util::fixpoint::Needs;

/// What happens at the position where a rule is called, before it consumes anything. Forms whose
/// length only a parse can tell count as nullable here, so that no left recursion is missed.
pub(super) struct LeftEdge {
    /// For each node, whether it may succeed without consuming.
    pub nullable: Vec<bool>,
    /// For each node, whether it can be tried at that position. A call there is a *left call*.
    pub leftmost: Vec<bool>,
    /// The instances, joined by left calls. One that is on a cycle is left-recursive.
    pub cycles: Components,
}

impl LeftEdge {
    pub fn new(graph: &Graph<'_>) -> Self {
        let nullable = find_nullable(graph, Unknown::MayBeEmpty);
        let leftmost = at_left_edge(graph, &nullable);
        Self { cycles: graph.calls(|node| leftmost[node]).components(), nullable, leftmost }
    }
}

/// How to judge forms, such as `$v`, whose length is known only during a parse.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Unknown {
    Consumes,
    MayBeEmpty,
}

/// For each node, whether it can succeed without consuming.
fn find_nullable(graph: &Graph<'_>, unknown: Unknown) -> Vec<bool> {
    use ExprKind::*;
    let unknown_is_nullable = unknown == Unknown::MayBeEmpty;
    graph.solve(|node| match graph.kind(node) {
        Literal { text, .. } => Needs::given(text.is_empty()),
        Regex(pattern) => Needs::given(graph.checked.nullable_regexes.contains(pattern.as_str())),
        Class(_) | Any | Number(_) | Error(_) | TooDeep => Needs::Impossible,
        And(_) | Not(_) | Commit | Drop | At { .. } => Needs::Nothing,
        Start | PushText(_) | DropAll => Needs::Nothing,
        PeekAll | PeekSlice { .. } => Needs::given(unknown_is_nullable),
        Repeat { min: 0, .. } => Needs::Nothing,
        Variable(_) | Peek | Pop | Take(_) | Host(_) => Needs::given(unknown_is_nullable),
        Counted { .. } if unknown_is_nullable => Needs::Nothing,
        Within { .. } if !unknown_is_nullable => Needs::Impossible,
        Recover { .. } if !unknown_is_nullable => Needs::First,
        Operators { .. } => Needs::First,
        Rule { args, .. } if !args.is_empty() => Needs::Impossible,
        Sequence(_) => Needs::All,
        _ => Needs::Any,
    })
}

/// For each node, whether it can be tried at the position where its rule was called.
fn at_left_edge(graph: &Graph<'_>, nullable: &[bool]) -> Vec<bool> {
    let mut leftmost = vec![false; nullable.len()];
    graph.instances().for_each(|instance| leftmost[graph.body(instance)] = true);
    for node in graph.nodes() {
        if !leftmost[node] {
            continue;
        }
        let mut all_nullable = true;
        for (index, child) in graph.children(node).enumerate() {
            leftmost[child] = match graph.kind(node) {
                ExprKind::Sequence(_) => all_nullable,
                ExprKind::Operators { levels, .. } => {
                    index == 0 || nullable[node + 1] || levels[index - 1].0 == Fixity::Prefix
                }
                ExprKind::At { .. } | ExprKind::Repeat { max: Some(0), .. } => false,
                _ => true,
            };
            all_nullable &= nullable[child];
        }
    }
    leftmost
}

pub(super) fn check(graph: &Graph<'_>, report: &mut Report) {
    let nullable = find_nullable(graph, Unknown::Consumes);
    for node in graph.nodes() {
        match graph.kind(node) {
            _ if graph.is_general(graph.instance(node)) => {}
            ExprKind::Repeat { max: None, .. } if nullable[node + 1] && !report.is_full() => {
                let message = format!(
                    "`{}` can match nothing, so repeating it would never end",
                    graph.show(node + 1)
                );
                graph.report(report, node, message, why_nullable(graph, &nullable, node + 1));
            }
            ExprKind::Operators { levels, .. } => {
                let nullable = &graph.left_edge().nullable;
                let operators = graph.children(node).skip(1);
                for (operator, (fixity, _)) in operators.zip(levels) {
                    check_operator(graph, nullable, node + 1, (operator, *fixity), report);
                }
            }
            _ => {}
        }
    }
}

fn check_operator(
    graph: &Graph<'_>,
    nullable: &[bool],
    atom: NodeId,
    (operator, fixity): (NodeId, Fixity),
    report: &mut Report,
) {
    let message = match fixity {
        _ if !nullable[operator] || report.is_full() => return,
        Fixity::Prefix | Fixity::Postfix => {
            format!("a {} operator must consume input, but this one may not", fixity.keyword())
        }
        _ if nullable[atom] => "this infix operator and the atom can both match nothing".into(),
        _ => return,
    };
    graph.report(report, operator, message, why_nullable(graph, nullable, operator));
}

/// A hint that points to the part of `start` that makes it nullable.
fn why_nullable(graph: &Graph<'_>, nullable: &[bool], start: NodeId) -> String {
    /// Ends the search in a left-recursive rule.
    const MAX_STEPS: usize = 32;
    let mut node = start;
    for _ in 0..MAX_STEPS {
        use ExprKind::*;
        let inner = match graph.kind(node) {
            Repeat { min: 0, .. } | And(_) | Not(_) | At { .. } | Sequence(_) => None,
            _ => graph.inputs(node).filter(|&input| nullable[input]).last(),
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
