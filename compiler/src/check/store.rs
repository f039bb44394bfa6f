//! The checks on variables and sets.

use rustc_hash::FxHashSet;

use super::Gaps;
use super::graph::Graph;
use super::rules::name_error;
use crate::ast::limits::MAX_STORE_NAMES;
use crate::ast::{Expr, ExprKind, Grammar, Name, Rule};
use crate::diagnostic::report::Report;
use crate::util::fixpoint::Needs;
use crate::util::suggest::suggest;

/// What an expression does with a variable or set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    Bind,
    Text,
    Number,
    Declare,
    Declared,
}

/// Every mention of a variable or set, in the order of the rules.
#[derive(Default)]
pub(crate) struct Store<'g> {
    mentions: Vec<Mention<'g>>,
}

struct Mention<'g> {
    name: Name,
    usage: Use,
    rule: &'g Rule,
    expr: &'g Expr,
}

impl<'g> Store<'g> {
    pub(super) fn record(&mut self, name: &Name, usage: Use, rule: &'g Rule, expr: &'g Expr) {
        self.mentions.push(Mention { name: name.clone(), usage, rule, expr });
    }

    fn with(&self, usage: Use) -> impl Iterator<Item = &Mention<'g>> {
        self.mentions.iter().filter(move |mention| mention.usage == usage)
    }

    /// The names that are used in this way, together with `externs`.
    fn names<'s>(&'s self, usage: Use, externs: &'s [Name]) -> FxHashSet<&'s str> {
        self.with(usage).map(|mention| &mention.name).chain(externs).map(|name| &**name).collect()
    }

    /// The names of the grammar's variables, and those of its sets.
    pub fn variables_and_sets<'s>(&'s self, grammar: &'s Grammar) -> [FxHashSet<&'s str>; 2] {
        let mut sets = self.names(Use::Declare, &grammar.extern_sets);
        sets.extend(self.names(Use::Declared, &[]));
        [self.names(Use::Bind, &grammar.extern_variables), sets]
    }

    /// Checks that there are not too many names, and that each variable is bound somewhere.
    pub(super) fn check_names(&self, grammar: &Grammar, gaps: Gaps, report: &mut Report) {
        let externs = grammar.extern_variables.iter().chain(&grammar.extern_sets);
        for (message, hint) in externs.filter_map(|name| name_error(name)) {
            report.add(None, message, hint);
        }
        let [variables, sets] = self.variables_and_sets(grammar);
        if variables.len() + sets.len() > MAX_STORE_NAMES {
            let message = format!("the grammar has more than {MAX_STORE_NAMES} variables and sets");
            let hint = "a binding ends with its rule, so rules can use the same names";
            let place =
                self.mentions.last().and_then(|last| last.rule.place.and(last.expr.place()));
            return report.add(place, message, hint);
        }
        for Mention { name, rule, expr, .. } in self.with(Use::Text).chain(self.with(Use::Number)) {
            if gaps == Gaps::None && !variables.contains(&**name) && !report.is_full() {
                let otherwise = format!(
                    "bind it with `${name}=…`, or write `%extern ${name}` if the host sets it"
                );
                let hint = suggest("$", name, variables.iter().copied(), otherwise);
                report.add_in(rule, expr, format!("variable `${name}` is bound nowhere"), hint);
            }
        }
    }

    /// Warns of a set that the grammar never adds to, unless it is declared `%extern`.
    pub(super) fn lint_sets(&self, grammar: &Grammar, report: &mut Report) {
        let filled = self.names(Use::Declare, &grammar.extern_sets);
        for Mention { name, rule, expr, .. } in self.with(Use::Declared) {
            if !filled.contains(&**name) && !report.is_full() {
                let otherwise = format!("write `%extern {name}` at the top if the host fills it");
                let hint = suggest("", name, filled.iter().copied(), otherwise);
                report.add_in(rule, expr, format!("nothing is ever added to set `{name}`"), hint);
            }
        }
    }

    /// Checks that each variable used as a number has some binding that can read a number.
    pub(super) fn check_numbers(&self, graph: &Graph<'_>, report: &mut Report) {
        if self.with(Use::Number).next().is_none() {
            return;
        }
        let reads_number = graph.solve(|node| match graph.kind(node) {
            ExprKind::Number(_) | ExprKind::Host(_) => Needs::Nothing,
            ExprKind::And(_) | ExprKind::Not(_) => Needs::Impossible,
            ExprKind::Recover { .. } => Needs::First,
            _ => Needs::Any,
        });
        let (mut textual, mut numeric) = (FxHashSet::default(), FxHashSet::default());
        numeric.extend(&graph.checked.grammar.extern_variables);
        for node in graph.nodes() {
            if let ExprKind::Bind { variable, .. } = graph.kind(node) {
                if reads_number[node] { &mut numeric } else { &mut textual }.insert(variable);
            }
        }
        for node in graph.nodes() {
            if let Some(name) = graph.kind(node).numeric_operand()
                && textual.contains(name)
                && !numeric.contains(name)
            {
                let message =
                    format!("`${name}` is used as a number, but no binding of it reads one");
                let hint = format!("bind it to a number, as in `${name}=%dec` or `${name}=%u8`");
                graph.report(report, node, message, hint);
            }
        }
    }
}
