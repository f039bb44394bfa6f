//! Warnings. Each is given only when it is certain, so an analysis that runs out of its budget
//! says nothing.

mod order;
mod recursion;
mod subsumption;
mod unused;

use super::cycles::Components;
use super::forms::Found;
use super::graph::{Graph, Needs, NodeId};
use super::nullable::{Unknown, at_left_edge, call_cycles, can_be_empty};
use crate::ast::{Attribute, ExprKind};
use crate::diagnostic::report::Report;

pub(super) fn check(graph: &Graph<'_>, found: &Found<'_>, report: &mut Report) {
    let facts = Facts::new(graph, found);
    let explained = recursion::check(&facts, report);
    order::check(&facts, &explained, report);
    found.store.lint_sets(graph.checked.grammar, report);
    // Last, so that a great many of these cannot crowd out the others.
    unused::check(graph.checked.grammar, report);
}

/// What several warnings need to know.
struct Facts<'f> {
    graph: &'f Graph<'f>,
    /// For each node.
    may_be_empty: Vec<bool>,
    /// For each node, whether it can be tried where its rule was called.
    leftmost: Vec<bool>,
    /// For each node, whether it always succeeds or raises an error.
    never_fails: Vec<bool>,
    /// The instances, joined by left recursion.
    left: Components,
    /// For each instance, whether text can be skipped in its body.
    skips: Vec<bool>,
}

impl<'f> Facts<'f> {
    fn new(graph: &'f Graph<'f>, found: &Found<'_>) -> Self {
        use ExprKind::*;
        let may_be_empty = can_be_empty(graph, found, Unknown::MayBeEmpty);
        let leftmost = at_left_edge(graph, &may_be_empty);
        let left = call_cycles(graph, &leftmost);
        let never_fails = graph.solve(|node| match graph.kind(node) {
            Literal { text, .. } => Needs::given(text.is_empty()),
            Repeat { min: 0, .. } | Must(_) | Error(_) | Commit => Needs::Nothing,
            Sequence(_) => Needs::All,
            // The first call of a left-recursive rule from inside itself fails.
            Rule { .. } if graph.callee(node).is_some_and(|to| left.on_cycle[to]) => {
                Needs::Impossible
            }
            Rule { .. } | Choice(_) | Unordered(_) | Repeat { .. } => Needs::Any,
            Field { .. } | Bind { .. } | Push(_) | Declare { .. } => Needs::Any,
            Recover { .. } | Operators { .. } => Needs::First,
            _ => Needs::Impossible,
        });
        Self { graph, may_be_empty, leftmost, never_fails, left, skips: skipping_instances(graph) }
    }

    /// Whether `node` is a call that is part of a left recursion.
    fn is_left_recursive_call(&self, node: NodeId) -> bool {
        let caller = self.left.of[self.graph.instance(node)];
        self.leftmost[node] && self.graph.callee(node).is_some_and(|to| self.left.of[to] == caller)
    }

    fn is_tight(&self, instance: usize) -> bool {
        is_tight(self.graph, instance)
    }
}

fn is_tight(graph: &Graph<'_>, instance: usize) -> bool {
    let tight = [Attribute::Token, Attribute::Skip, Attribute::NoSkip];
    tight.iter().any(|attribute| graph.rule(instance).has(attribute))
}

/// Errs towards `true`, which makes fewer things certain.
fn skipping_instances(graph: &Graph<'_>) -> Vec<bool> {
    let having =
        |attribute| graph.instances().filter(move |&each| graph.rule(each).has(&attribute));
    let mut skips = vec![false; graph.instances().len()];
    if having(Attribute::Skip).next().is_none() {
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
    let mut pending: Vec<_> = entries.chain(having(Attribute::DoSkip)).collect();
    pending.push(graph.checked.start);
    while let Some(instance) = pending.pop() {
        if !is_tight(graph, instance) && !std::mem::replace(&mut skips[instance], true) {
            pending
                .extend(graph.subtree(graph.body(instance)).filter_map(|node| graph.callee(node)));
        }
    }
    skips
}
