//! Checks that `%commit`, the cut, cannot be reached from a construct that must be able to
//! backtrack, such as a lookahead.

use super::graph::Graph;
use crate::ast::{Attribute, ExprKind};
use crate::diagnostic::report::Report;
use crate::util::digraph::traverse;

pub(super) fn check(graph: &Graph<'_>, report: &mut Report) {
    let left_recursive = &graph.left_edge().cycles.on_cycle;
    let mut reached = vec![false; graph.nodes().len()];
    for barrier in graph.nodes() {
        let instance = graph.instance(barrier);
        let (rule, is_body) = (graph.rule(instance), graph.body(instance) == barrier);
        let what = match graph.kind(barrier) {
            ExprKind::And(_) | ExprKind::Not(_) => "a lookahead in rule",
            ExprKind::Recover { .. } => "`%recover` in rule",
            ExprKind::At { .. } => "`%at` in rule",
            ExprKind::Operators { .. } => "`%operators` in rule",
            _ if !is_body => continue,
            _ if rule.has(&Attribute::Skip) => "the `@skip` rule",
            _ if rule.has(&Attribute::Quiet) => "the `@quiet` rule",
            _ if rule.has(&Attribute::General) => "the `@general` rule",
            _ if left_recursive[instance] => "the left-recursive rule",
            _ => continue,
        };
        traverse(&mut reached, [barrier], |node, pending| {
            pending.extend(graph.inputs(node));
            if matches!(graph.kind(node), ExprKind::Commit) {
                let message = format!("`%commit` can be reached from {what} `{}`", rule.name);
                let hint = "the parser must be able to go back there; commit after it, or use `^`";
                graph.report(report, node, message, hint);
            }
        });
    }
}
