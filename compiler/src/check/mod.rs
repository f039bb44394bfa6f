//! Finds a grammar's errors, and puts arguments in for parameters.

mod bits;
mod checked;
mod commit;
mod cycles;
mod expand;
mod forms;
mod general;
mod graph;
mod lint;
mod nullable;
mod regex;
mod rules;
mod store;
mod terminals;

pub(crate) use checked::{Checked, Instance};
use forms::Found;
use graph::Graph;

use crate::ast::Grammar;
use crate::diagnostic::report::Report;
use crate::diagnostic::{Diagnostic, GrammarErrors, Severity};

/// What earlier errors have left unknown. Checks that would then raise false alarms are left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Gaps {
    #[default]
    None,
    /// Some expressions have been replaced by one that never matches.
    Bodies,
    /// Whole rules may be missing too.
    Rules,
}

/// The warnings about a grammar, as far as its budget reaches.
pub(crate) fn warnings(checked: &Checked<'_>, found: &Found<'_>) -> Vec<Diagnostic> {
    let mut report = Report::within(Severity::Warning, checked.budget.clone());
    if let Some(graph) = Graph::new(checked, &mut report) {
        lint::check(&graph, found, &mut report);
    }
    report.into_diagnostics(checked.grammar)
}

/// Adds to the errors of a grammar that could not be read in full.
pub(crate) fn check_remains(grammar: &Grammar, gaps: Gaps, report: &mut Report) {
    analyse(grammar, gaps, report);
}

/// Everything that the back end relies on, and what [`warnings`] needs besides.
pub(crate) fn check(grammar: &Grammar) -> Result<(Checked<'_>, Found<'_>), GrammarErrors> {
    let mut report = Report::within(Severity::Error, grammar.budget());
    match analyse(grammar, Gaps::None, &mut report) {
        Some(both) if report.is_empty() => Ok(both),
        _ => Err(report.into_errors(grammar)),
    }
}

/// Reports every error. The result is sound only if there is none, and `None` only if there is one.
fn analyse<'g>(
    grammar: &'g Grammar,
    gaps: Gaps,
    report: &mut Report,
) -> Option<(Checked<'g>, Found<'g>)> {
    let by_name = rules::check(grammar, gaps, report)?;
    let (found, regexes) = forms::check(grammar, &by_name, gaps, report);
    found.store.check_names(grammar, gaps, report);
    let checked = Checked { regexes, ..expand::expand(grammar, by_name, report)? };
    let before_graph = checked.budget.held();
    let graph = Graph::new(&checked, report)?;
    nullable::check(&graph, &found, report);
    general::check(&graph, &found, report);
    if found.has_commit {
        commit::check(&graph, &found, report);
    }
    if gaps == Gaps::None && !found.has_bad_call {
        if found.has_bits {
            bits::check(&graph, report);
        }
        found.store.check_numbers(&graph, report);
    }
    report.check_budget(None)?;
    checked.budget.release_to(before_graph);
    Some((checked, found))
}
