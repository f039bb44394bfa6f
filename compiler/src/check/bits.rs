//! Bit fields must come in runs that add up to whole bytes.

use super::graph::{Graph, Needs, NodeId};
use crate::ast::{Attribute, ExprKind, Number};
use crate::diagnostic::report::Report;

pub(super) fn check(graph: &Graph<'_>, report: &mut Report) {
    let spare = spare_bits(graph);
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
    for node in graph.nodes().filter(|&node| spare[node].is_none()) {
        let is_sequence = matches!(graph.kind(node), ExprKind::Sequence(_));
        let children: Vec<_> = graph.children(node).collect();
        let joined = |a: &NodeId, b: &NodeId| is_sequence && spare[*a].and(spare[*b]).is_some();
        for run in children.chunk_by(joined) {
            check_run(run[0], total(run.iter().copied(), &spare));
        }
    }
    for instance in graph.instances() {
        if instance == graph.checked.start || graph.rule(instance).has(&Attribute::Skip) {
            check_run(graph.body(instance), spare[graph.body(instance)].unwrap_or(0));
        }
    }
}

/// For each node that is nothing but bit fields, how many bits it has beyond whole bytes.
fn spare_bits(graph: &Graph<'_>) -> Vec<Option<u8>> {
    let only_bits = graph.solve_in_order(|node| match graph.kind(node) {
        ExprKind::Number(Number::Bits(_)) => Needs::Nothing,
        ExprKind::Sequence(items) if !items.is_empty() => Needs::All,
        ExprKind::Bind { .. } | ExprKind::Field { .. } | ExprKind::Rule { .. } => Needs::Any,
        _ => Needs::Impossible,
    });
    let mut spare = vec![None; graph.nodes().len()];
    for node in only_bits {
        spare[node] = Some(match graph.kind(node) {
            ExprKind::Number(Number::Bits(width)) => width % 8,
            _ => total(graph.inputs(node), &spare),
        });
    }
    spare
}

fn total(nodes: impl Iterator<Item = NodeId>, spare: &[Option<u8>]) -> u8 {
    nodes.filter_map(|node| spare[node]).fold(0, |sum, bits| (sum + bits) % 8)
}
