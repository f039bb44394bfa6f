//! Finds a grammar's errors, and puts arguments in for parameters.

mod bits;
mod commit;
mod cycles;
mod empty;
mod expand;
mod forms;
mod graph;
mod rules;
mod store;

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

impl Grammar {
    /// The grammar's errors or, if it has none, the warnings about it.
    pub fn check(&self) -> Vec<Diagnostic> {
        check(self).err().map_or_else(Vec::new, |errors| errors.diagnostics)
    }
}

/// Everything that the back end relies on.
pub(crate) fn check(grammar: &Grammar) -> Result<Checked<'_>, GrammarErrors> {
    let mut report = Report::new(Severity::Error);
    match analyse(grammar, Gaps::None, &mut report) {
        Some(checked) if report.is_empty() => Ok(checked),
        _ => Err(report.into_errors(grammar)),
    }
}

/// Reports every error. The result is sound only if there is none, and `None` only if there is one.
pub(super) fn analyse<'g>(
    grammar: &'g Grammar,
    gaps: Gaps,
    report: &mut Report,
) -> Option<Checked<'g>> {
    let by_name = rules::check(grammar, gaps, report)?;
    let found = forms::check(grammar, &by_name, gaps, report);
    found.store.check_names(grammar, gaps, report);
    let checked = expand::expand(grammar, by_name, report)?;
    let graph = Graph::new(&checked);
    empty::check(&graph, &found, report);
    if found.has_commit {
        commit::check(&graph, &found, report);
    }
    if gaps == Gaps::None && !found.has_bad_call {
        if found.has_bits {
            bits::check(&graph, report);
        }
        found.store.check_numbers(&graph, report);
    }
    Some(checked)
}
