//! The front ends. Each reads one notation into a [`Grammar`], so all share one checker and one
//! back end.
//!
//! - `peg`: treenail's own notation.
//! - `pest`: grammars written for the pest parser generator.
//! - `abnf`: the notation of RFCs.

pub(crate) mod abnf;
pub(crate) mod peg;
#[cfg(feature = "pest")]
pub(crate) mod pest;

use crate::ast::{Grammar, Rule};
use crate::diagnostic::report::Report;
use crate::diagnostic::{GrammarErrors, Severity};

/// Bytes of text in all files of a `.pest` or `.abnf` grammar.
const MAX_FOREIGN_BYTES: usize = 1 << 20;

/// Gives `grammar` the rules that `translate` makes of its sources, which are in another notation.
/// Each byte of the sources is paid for first.
fn load_foreign(
    grammar: Grammar,
    (fuel_per_byte, memory_per_byte): (usize, usize),
    translate: impl FnOnce(&mut Report) -> Option<Vec<Rule>>,
) -> Result<Grammar, GrammarErrors> {
    let (mut report, length) =
        (Report::within(Severity::Error, grammar.budget()), grammar.length());
    if length > MAX_FOREIGN_BYTES {
        let message = format!("the grammar is longer than {} MiB", MAX_FOREIGN_BYTES >> 20);
        report.add(None, message, "the limit counts all of its files");
    } else if report.spend(None, length * fuel_per_byte, length * memory_per_byte).is_some()
        && let Some(rules) = translate(&mut report)
        && report.is_empty()
    {
        return Ok(Grammar {
            rules,
            starts_anywhere: true,
            spent: report.budget().spent(),
            ..grammar
        });
    }
    Err(report.into_errors(&grammar))
}
