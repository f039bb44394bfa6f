//! Warns of recursion with no base case, of left recursion whose seed cannot grow, and of rules
//! that are recursive on both sides.

use rustc_hash::FxHashSet;

use super::Properties;
use crate::ast::ExprKind;
use crate::check::graph::{Graph, NodeId};
use crate::diagnostic::report::Report;
use crate::util::fixpoint::Needs;

/// Returns the alternatives that have been reported as never matching.
pub(super) fn check(props: &Properties<'_>, report: &mut Report) -> FxHashSet<NodeId> {
    let graph = props.graph;
    let can_match = check_ends(props, report);
    let mut dead = FxHashSet::default();
    for instance in graph.instances() {
        let grows = props.left.cycles.on_cycle[instance] && !graph.is_general(instance);
        if grows && can_match[graph.body(instance)] && !report.is_full() {
            check_growth(props, instance, &mut dead, report);
            for node in graph.subtree(graph.body(instance)) {
                if !dead.contains(&node) {
                    check_both_sides(props, node, report);
                }
            }
        }
    }
    dead
}

/// Reports the rules that can match only if they have already matched. Returns, for each node,
/// whether it can match anything.
fn check_ends(props: &Properties<'_>, report: &mut Report) -> Vec<bool> {
    use ExprKind::*;
    let graph = props.graph;
    let can_match = graph.solve(|node| match graph.kind(node) {
        Repeat { min: 0, .. } | Counted { .. } | Not(_) | Recover { .. } => Needs::Nothing,
        Choice(alternatives) | Unordered(alternatives) if !alternatives.is_empty() => Needs::Any,
        Operators { .. } => Needs::First,
        _ => Needs::All,
    });
    let mut needed: Vec<_> = can_match.iter().map(|can| !can).collect();
    for node in graph.nodes() {
        if !needed[node] {
            graph.children(node).for_each(|child| needed[child] = false);
        }
    }
    let cycles = graph.calls(|node| needed[node]).components();
    let mut reported = FxHashSet::default();
    for instance in graph.instances() {
        if cycles.on_cycle[instance] && reported.insert(cycles.component[instance]) {
            let rule = graph.rule(instance);
            let kind =
                if props.left.cycles.on_cycle[instance] { "left-recursive rule" } else { "rule" };
            let message = format!("{kind} `{}` never matches: its recursion has no end", rule.name);
            report.add(
                rule.place,
                message,
                "add an alternative that does not lead back to the rule",
            );
        }
    }
    can_match
}

/// Warns of a recursive alternative that comes after the base case, as in `a <- 'x' / a 'y'`. Each
/// round of seed growing takes the first alternative that matches. The base case matches again, so
/// the later alternative is never tried.
fn check_growth(
    props: &Properties<'_>,
    instance: usize,
    dead: &mut FxHashSet<NodeId>,
    report: &mut Report,
) {
    let graph = props.graph;
    let (body, name) = (graph.body(instance), &graph.rule(instance).name);
    if !matches!(graph.kind(body), ExprKind::Choice(_)) {
        return;
    }
    let recurses = |node| graph.subtree(node).any(|part| props.is_left_recursive_call(part));
    let alternatives: Vec<_> = graph.children(body).collect();
    if let Some(&bare) = alternatives.iter().find(|&&each| graph.callee(each) == Some(instance)) {
        let message = format!("left-recursive rule `{name}` cannot grow through this alternative");
        graph.report(report, bare, message, "it adds nothing to the earlier match");
    }
    let Some(last_base) = alternatives.iter().rposition(|&each| !recurses(each)) else { return };
    let late = &alternatives[last_base + 1..];
    let needs_seed = |node| Seed { props, open: vec![instance], budget: 200 }.is_needed_by(node);
    if late.is_empty() || !alternatives.iter().all(|&each| !recurses(each) || needs_seed(each)) {
        return;
    }
    let grows_elsewhere = alternatives[..last_base].iter().any(|&each| recurses(each));
    let how = if grows_elsewhere { " through this alternative" } else { "" };
    let base = graph.show(alternatives[last_base]);
    let hint = format!("move it before `{base}`: the recursive alternatives must come first");
    if graph.callee(late[0]) != Some(instance) {
        graph.report(
            report,
            late[0],
            format!("left-recursive rule `{name}` cannot grow{how}"),
            hint,
        );
    }
    dead.extend(late);
}

/// Decides whether an expression needs the seed: whether it fails unless a left-recursive call of
/// `open[0]` has succeeded.
struct Seed<'s> {
    props: &'s Properties<'s>,
    /// The instances being searched. A call of one of them counts as needing the seed.
    open: Vec<usize>,
    budget: u32,
}

impl Seed<'_> {
    fn is_needed_by(&mut self, node: NodeId) -> bool {
        use ExprKind::*;
        let graph = self.props.graph;
        if self.budget == 0 || graph.checked.budget.spend(10 + self.open.len()).is_err() {
            return false;
        }
        self.budget -= 1;
        match (graph.kind(node), graph.callee(node)) {
            (_, Some(callee)) if self.open.contains(&callee) => true,
            (_, Some(callee)) if self.props.is_left_recursive_call(node) => {
                self.open.push(callee);
                let needed = self.is_needed_by(graph.body(callee));
                self.open.pop();
                needed
            }
            (Choice(_), _) => graph.children(node).all(|child| self.is_needed_by(child)),
            (Sequence(_) | Field { .. } | Bind { .. } | Repeat { min: 1.., .. }, _) => {
                graph.children(node).next().is_some_and(|first| self.is_needed_by(first))
            }
            _ => false,
        }
    }
}

fn check_both_sides(props: &Properties<'_>, node: NodeId, report: &mut Report) {
    let graph = props.graph;
    if !matches!(graph.kind(node), ExprKind::Sequence(items) if items.len() > 1) {
        return;
    }
    let first = edge(graph, node, |node| graph.children(node).next());
    let last = edge(graph, node, |node| graph.children(node).last());
    if let Some(callee) = graph.callee(first)
        && props.is_left_recursive_call(first)
        && graph.callee(last) == Some(callee)
    {
        let name = &graph.rule(callee).name;
        let message = format!("rule `{name}` is recursive on both sides, so it nests to the right");
        let hint =
            "call a tighter rule on one side, or use `%operators`, to say how it should nest";
        graph.report(report, node, message, hint);
    }
}

/// Follows `pick` down through sequences and transparent wrappers, to the first or last leaf of
/// `node`.
fn edge(graph: &Graph<'_>, mut node: NodeId, pick: impl Fn(NodeId) -> Option<NodeId>) -> NodeId {
    use ExprKind::*;
    while matches!(graph.kind(node), Sequence(_) | Field { .. } | Bind { .. } | Must(_))
        && let Some(inner) = pick(node)
    {
        node = inner;
    }
    node
}
