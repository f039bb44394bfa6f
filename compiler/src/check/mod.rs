//! Finds a grammar's errors and warnings, and expands rules with parameters. The result is a
//! [`Checked`] grammar.
//!
//! On the rules as they are written:
//!
//! - `rules`: names, attributes, duplicates and size limits.
//! - `forms`: each expression on its own, such as a call of an undefined rule.
//! - `terminals`, `regex`: classes and regular expressions.
//! - `store`: variables and sets.
//!
//! Then `expand` substitutes arguments for parameters, `checked` holds the result, and `graph`
//! indexes it for the checks that follow calls:
//!
//! - `nullable`: nullable expressions, left calls, and loops that would never end.
//! - `general`: what a general rule may not contain, and how it recurses.
//! - `commit`: where `%commit` may not stand.
//! - `bits`: runs of bit fields.
//! - `lint`: the warnings.

mod bits;
mod checked;
mod commit;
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

use rustc_hash::FxHashMap;

pub(crate) use checked::{Checked, Instance};
use graph::Graph;

use crate::ast::Grammar;
use crate::diagnostic::report::Report;
use crate::diagnostic::{Diagnostic, GrammarErrors, Severity};

/// What syntax errors have removed from a grammar. Checks that would raise false alarms because of
/// the missing parts are skipped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Gaps {
    #[default]
    None,
    /// Some expressions have been replaced by one that never matches.
    Bodies,
    /// Whole rules may be missing too.
    Rules,
}

/// The warnings about a grammar, as many as its remaining budget pays for.
pub(crate) fn warnings(checked: &Checked<'_>) -> Vec<Diagnostic> {
    let mut report = Report::within(Severity::Warning, checked.budget.clone());
    if let Some(graph) = Graph::new(checked, &mut report) {
        lint::check(&graph, &mut report);
    }
    report.into_diagnostics(checked.grammar)
}

/// Checks what could be read of a grammar with syntax errors, so that its other errors are reported
/// in the same run.
pub(crate) fn check_remains(grammar: &Grammar, gaps: Gaps, report: &mut Report) {
    analyse(grammar, gaps, report);
}

/// Checks everything that the back end relies on.
pub(crate) fn check(grammar: &Grammar) -> Result<Checked<'_>, GrammarErrors> {
    let mut report = Report::within(Severity::Error, grammar.budget());
    match analyse(grammar, Gaps::None, &mut report) {
        Some(checked) if report.is_empty() => Ok(checked),
        _ => Err(report.into_errors(grammar)),
    }
}

/// Runs every check. The result is valid only if `report` stays empty, and is `None` only if it
/// does not.
fn analyse<'g>(grammar: &'g Grammar, gaps: Gaps, report: &mut Report) -> Option<Checked<'g>> {
    let by_name = rules::check(grammar, gaps, report)?;
    let found = forms::check(grammar, &by_name, gaps, report);
    found.store.check_names(grammar, gaps, report);
    let mut checked = expand::expand(grammar, by_name, report)?;
    let nullable = found.regexes.iter().filter(|(_, hir)| regex::is_nullable(hir));
    checked.nullable_regexes = nullable.map(|(&pattern, _)| pattern).collect();
    (checked.regexes, checked.store) = (found.regexes, found.store);
    let before_graph = checked.budget.held();
    let graph = Graph::new(&checked, report)?;
    nullable::check(&graph, report);
    let cycles = general::check(&graph, report);
    if found.has_commit {
        commit::check(&graph, report);
    }
    let mut bit_widths = FxHashMap::default();
    if gaps == Gaps::None && !found.has_bad_call {
        if found.has_bits {
            bit_widths = bits::check(&graph, report);
        }
        checked.store.check_numbers(&graph, report);
    }
    let calls = graph.calls(|_| true);
    let kept = 2 * bit_widths.len() * size_of::<(usize, u8)>() + calls.size_in_memory();
    checked.budget.hold(kept);
    // Memory is at its peak here, so the check comes before the graph's share is released.
    report.check_budget(None)?;
    checked.budget.release_to(before_graph + kept as u64);
    Some(Checked { calls, cycles, bit_widths, ..checked })
}
