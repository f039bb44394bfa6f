//! Checks that bit fields come in runs that add up to whole bytes: `%bits(3) %bits(5)` is accepted,
//! and `%bits(3) 'a'` is not.

use rustc_hash::FxHashMap;

use super::graph::{Graph, NodeId};
use crate::ast::{Attribute, ExprKind, Number};
use crate::diagnostic::report::Report;
use crate::util::fixpoint::Needs;

/// Returns the widths for [`Checked::bit_width`](super::Checked::bit_width).
pub(super) fn check(graph: &Graph<'_>, report: &mut Report) -> FxHashMap<*const ExprKind, u8> {
    let widths = bit_widths(graph);
    let mut check_run = |first: NodeId, bits: u8| {
        if bits != 0 {
            let (unit, missing) = (if bits == 1 { "bit" } else { "bits" }, 8 - bits);
            let message = format!("this run of bit fields ends {bits} {unit} into a byte");
            let hint = format!(
                "add `%bits({missing})`; a run does not cross a choice, a repetition or `^`"
            );
            graph.report(report, first, message, hint);
        }
    };
    for node in graph.nodes().filter(|&node| widths[node].is_none()) {
        let is_sequence = matches!(graph.kind(node), ExprKind::Sequence(_));
        let children: Vec<_> = graph.children(node).collect();
        let joined = |a: &NodeId, b: &NodeId| is_sequence && widths[*a].and(widths[*b]).is_some();
        for run in children.chunk_by(joined) {
            check_run(run[0], total(run.iter().copied(), &widths));
        }
    }
    for instance in graph.instances() {
        if instance == graph.checked.start || graph.rule(instance).has(&Attribute::Skip) {
            check_run(graph.body(instance), widths[graph.body(instance)].unwrap_or(0));
        }
    }
    graph
        .nodes()
        .filter_map(|node| Some((std::ptr::from_ref(graph.kind(node)), widths[node]?)))
        .collect()
}

/// For each node that is nothing but bit fields, their total width modulo 8.
fn bit_widths(graph: &Graph<'_>) -> Vec<Option<u8>> {
    let only_bits = graph.solve_in_order(|node| match graph.kind(node) {
        ExprKind::Number(Number::Bits(_)) => Needs::Nothing,
        ExprKind::Sequence(items) if !items.is_empty() => Needs::All,
        ExprKind::Bind { .. } | ExprKind::Field { .. } | ExprKind::Rule { .. } => Needs::Any,
        _ => Needs::Impossible,
    });
    let mut widths = vec![None; graph.nodes().len()];
    for node in only_bits {
        widths[node] = Some(match graph.kind(node) {
            ExprKind::Number(Number::Bits(width)) => width % 8,
            _ => total(graph.inputs(node), &widths),
        });
    }
    widths
}

fn total(nodes: impl Iterator<Item = NodeId>, widths: &[Option<u8>]) -> u8 {
    nodes.filter_map(|node| widths[node]).fold(0, |sum, bits| (sum + bits) % 8)
}
