//! Warnings about a grammar that compiles. A warning is given only when it is certain, so an
//! analysis that runs out of budget reports nothing.
//!
//! - `recursion`: recursion with no base case, and left recursion that cannot grow.
//! - `order`: alternatives that an earlier one hides, and input that a greedy loop has already
//!   taken.
//! - `subsumption`: the proof that one expression matches wherever another does, which `order`
//!   uses.
//! - `unused`: rules that the start rule never reaches.

mod order;
mod recursion;
mod subsumption;
mod unused;

use super::graph::{Graph, NodeId};
use super::nullable::LeftEdge;
use crate::ast::{Attribute, ExprKind, Mode, Rule};
use crate::diagnostic::report::Report;
use crate::util::digraph::traverse;
use crate::util::fixpoint::Needs;

pub(super) fn check(graph: &Graph<'_>, report: &mut Report) {
    let props = Properties::new(graph);
    let explained = recursion::check(&props, report);
    order::check(&props, &explained, report);
    graph.checked.store.lint_sets(graph.checked.grammar, report);
    // Unused rules come last, so that a great many of them cannot crowd out the other warnings.
    unused::check(graph.checked.grammar, report);
}

/// The analyses that several warnings share.
struct Properties<'f> {
    graph: &'f Graph<'f>,
    left: &'f LeftEdge,
    /// For each node, whether it always succeeds or raises an error.
    never_fails: Vec<bool>,
    /// For each instance, whether text can be skipped in its body.
    skips: Vec<bool>,
}

impl<'f> Properties<'f> {
    fn new(graph: &'f Graph<'f>) -> Self {
        use ExprKind::*;
        let left = graph.left_edge();
        let never_fails = graph.solve(|node| match graph.kind(node) {
            Literal { text, .. } => Needs::given(text.is_empty()),
            Repeat { min: 0, .. } | Must(_) | Error(_) | Commit => Needs::Nothing,
            Sequence(_) => Needs::All,
            // The first call of a left-recursive rule from inside itself fails.
            Rule { .. } if graph.callee(node).is_some_and(|to| left.cycles.on_cycle[to]) => {
                Needs::Impossible
            }
            Rule { .. } | Choice(_) | Unordered(_) | Repeat { .. } => Needs::Any,
            Field { .. } | Bind { .. } | Push(_) | Declare { .. } => Needs::Any,
            Recover { .. } | Operators { .. } => Needs::First,
            _ => Needs::Impossible,
        });
        Self { graph, never_fails, left, skips: skipping_instances(graph) }
    }

    /// Whether `node` is a call that is part of a left recursion.
    fn is_left_recursive_call(&self, node: NodeId) -> bool {
        let caller = self.left.cycles.component[self.graph.instance(node)];
        self.left.leftmost[node]
            && self.graph.callee(node).is_some_and(|to| self.left.cycles.component[to] == caller)
    }
}

/// Whether the rule's attributes turn skipping off in its body.
fn is_tight(rule: &Rule) -> bool {
    matches!(rule.mode(), Some(Mode::Tight | Mode::Token))
}

/// For each instance, whether its body can run in skipping mode. A wrong `true` only loses
/// warnings.
fn skipping_instances(graph: &Graph<'_>) -> Vec<bool> {
    let checked = graph.checked;
    let mut skips = vec![false; graph.instances().len()];
    if checked.having(Attribute::Skip).next().is_none() {
        return skips;
    }
    // A rule that nothing calls is there for parses to start at.
    let mut is_entry = vec![true; skips.len()];
    for node in graph.nodes() {
        if let Some(callee) = graph.callee(node).filter(|&callee| callee != graph.instance(node)) {
            is_entry[callee] = false;
        }
    }
    let entries = graph.instances().filter(|&each| is_entry[each]);
    let roots = entries.chain(checked.having(Attribute::DoSkip)).chain([checked.start]);
    traverse(&mut vec![false; skips.len()], roots, |instance, pending| {
        if !is_tight(graph.rule(instance)) {
            skips[instance] = true;
            pending.extend(checked.calls.successors(instance));
        }
    });
    skips
}
