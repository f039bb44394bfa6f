//! Finds a grammar's errors, and puts arguments in for parameters.

mod bits;
mod commit;
mod cycles;
mod empty;
mod expand;
mod forms;
mod general;
mod graph;
mod lint;
mod rules;
mod store;
mod terminals;

use forms::Found;
use graph::Graph;

use super::diagnostic::{Diagnostic, GrammarErrors, Severity};
use super::report::Report;
use crate::checked::Checked;
use crate::grammar::Grammar;

/// What earlier errors have left unknown. Checks that would then raise false alarms are left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Gaps {
    #[default]
    None,
    /// Some expressions have been replaced by one that never matches.
    Bodies,
    /// Whole rules may be missing too.
    Rules,
}

/// The warnings about a grammar that has no errors.
pub(crate) fn warnings(grammar: &Grammar) -> Vec<Diagnostic> {
    let mut report = Report::new(Severity::Warning);
    if let Ok((checked, found)) = check_and_find(grammar) {
        lint::check(&Graph::new(&checked), &found, &mut report);
    }
    report.into_diagnostics(grammar)
}

/// Everything that the back end relies on.
pub(crate) fn check(grammar: &Grammar) -> Result<Checked<'_>, GrammarErrors> {
    check_and_find(grammar).map(|(checked, _)| checked)
}

/// Adds to the errors of a grammar that could not be read in full.
pub(super) fn check_remains(grammar: &Grammar, gaps: Gaps, report: &mut Report) {
    analyse(grammar, gaps, report);
}

fn check_and_find(grammar: &Grammar) -> Result<(Checked<'_>, Found<'_>), GrammarErrors> {
    let mut report = Report::new(Severity::Error);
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
    let found = forms::check(grammar, &by_name, gaps, report);
    found.store.check_names(grammar, gaps, report);
    let checked = expand::expand(grammar, by_name, report)?;
    let graph = Graph::new(&checked);
    empty::check(&graph, &found, report);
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
    Some((checked, found))
}
