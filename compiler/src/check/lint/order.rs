//! Warns of expressions that can never match because choice is ordered and repetition is greedy:
//! the `'ab'` of `'a' / 'ab'`, and the last `'a'` of `'a'* 'a'`.

use rustc_hash::FxHashSet;

use super::Properties;
use super::subsumption::Subsumption;
use crate::ast::{Expr, ExprKind, Place};
use crate::check::graph::NodeId;
use crate::diagnostic::report::{Report, brief};

/// Skips the alternatives in `explained`, which already have a warning.
pub(super) fn check(props: &Properties<'_>, explained: &FxHashSet<NodeId>, report: &mut Report) {
    let graph = props.graph;
    let subsumption = Subsumption::new(props);
    let mut order = Order { props, subsumption, hidden: Vec::new(), live: FxHashSet::default() };
    // The operators of a level are exempt: the longest wins, whatever their order.
    let mut levels = FxHashSet::default();
    for node in graph.nodes() {
        match graph.kind(node) {
            _ if report.check_budget(None).is_none() || report.is_full() => return,
            _ if graph.is_general(graph.instance(node)) => {}
            ExprKind::Operators { .. } => levels.extend(graph.children(node).skip(1)),
            ExprKind::Choice(_) if !levels.contains(&node) => order.choice(node),
            ExprKind::Sequence(_) => order.sequence(node, report),
            ExprKind::Must(body) if matches!(body.kind(), ExprKind::Sequence(rest) if rest.is_empty()) =>
            {
                let hint = "it makes the rest of its own sequence required, and nothing beyond";
                graph.report(report, node, "nothing follows this `^`, so it has no effect", hint);
            }
            _ => {}
        }
    }
    for (node, earlier) in order.hidden {
        let is_live = graph.expr(node).place().is_some_and(|place| order.live.contains(&place));
        if !is_live && !explained.contains(&node) && !report.is_full() {
            let (later, first) = (graph.show(node), graph.show(earlier));
            let message =
                format!("`{later}` can never match: the earlier alternative `{first}` hides it");
            let hint = if props.never_fails[earlier] {
                format!("`{first}` never fails, so it belongs last")
            } else if graph.expr(node) == graph.expr(earlier) {
                "remove one of the two".into()
            } else {
                format!(
                    "a choice takes the first alternative that matches; move this before `{first}`"
                )
            };
            graph.report(report, node, message, hint);
        }
    }
}

struct Order<'f> {
    props: &'f Properties<'f>,
    subsumption: Subsumption<'f>,
    /// Dead alternatives, each with the earlier alternative that hides it.
    hidden: Vec<(NodeId, NodeId)>,
    /// The alternatives of rules with parameters that are live in at least one instance. They get
    /// no warning.
    live: FxHashSet<Place>,
}

impl Order<'_> {
    fn choice(&mut self, choice: NodeId) {
        let graph = self.props.graph;
        let instance = graph.instance(choice);
        let skips = self.props.skips[instance];
        self.subsumption.clear();
        for alternative in graph.children(choice) {
            if graph.checked.budget.check().is_err() {
                return;
            }
            if let Some(earlier) = self.subsumption.find(&[alternative], skips) {
                self.hidden.push((alternative, earlier));
                continue;
            }
            self.subsumption.add(alternative, skips);
            if !graph.rule(instance).parameters.is_empty() {
                self.live.extend(graph.expr(alternative).place());
            }
        }
    }

    /// Warns of an item that needs text which the repetition before it would have consumed.
    fn sequence(&mut self, sequence: NodeId, report: &mut Report) {
        let graph = self.props.graph;
        let skips = self.props.skips[graph.instance(sequence)];
        let items: Vec<_> = graph.children(sequence).collect();
        for (index, &[item, next]) in items.array_windows().enumerate() {
            if graph.checked.budget.check().is_err() || report.is_full() {
                return;
            }
            let Some((repeat, skips_inside)) = self.final_repetition(item, skips) else { continue };
            self.subsumption.clear();
            self.subsumption.add(repeat + 1, skips_inside);
            let rest = match graph.kind(next) {
                ExprKind::Must(_) => &[next + 1],
                // An optional item after a call is exempt: a rule that ends in optional space is
                // often followed by more, harmlessly.
                ExprKind::Repeat { min: 0, .. } if repeat == item => &[next + 1],
                _ => &items[index + 1..],
            };
            if self.subsumption.find(rest, skips).is_some() {
                let needed = (1..rest.len())
                    .find(|&end| self.subsumption.find(&rest[..end], skips).is_some());
                let parts = rest[..needed.unwrap_or(rest.len())]
                    .iter()
                    .map(|&part| graph.expr(part).clone());
                let starved = brief(&Expr::sequence(parts), graph.checked.grammar.over_bytes);
                let greedy = graph.show(repeat);
                let message = format!(
                    "`{starved}` can never match here: the repetition `{greedy}` leaves nothing for it"
                );
                let body = graph.show(repeat + 1);
                let hint = format!(
                    "a repetition never gives back; stop it in time, as in `(!({starved}) {body})*`"
                );
                graph.report(report, next, message, hint);
            }
        }
    }

    /// The unbounded repetition that `node` ends with, and whether text is skipped there.
    fn final_repetition(&self, mut node: NodeId, mut skips: bool) -> Option<(NodeId, bool)> {
        use ExprKind::*;
        const MAX_STEPS: usize = 16;
        const MAX_ITEMS: usize = 64;
        let graph = self.props.graph;
        for _ in 0..MAX_STEPS {
            match graph.kind(node) {
                Repeat { max: None, .. } if !self.props.left.nullable[node + 1] => {
                    return Some((node, skips));
                }
                Sequence(items) if items.len() <= MAX_ITEMS => {
                    node = graph.children(node).last()?
                }
                Field { .. } | Bind { .. } | Push(_) | Must(_) => node += 1,
                _ => (node, skips) = self.subsumption.look_into(node, skips)?,
            }
        }
        None
    }
}
