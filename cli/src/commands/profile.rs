//! `treenail profile`.

mod advice;
mod counts;

use std::cmp::Reverse;
use std::fmt::Write;
use std::num::NonZeroUsize;

use clap::Args;
use treenail::Program;

use super::trace::line::rule_name;
use super::trace::subject::SubjectArgs;
use crate::files;
use crate::grammar::Loaded;
use crate::outcome::Outcome;
use advice::Adviser;
use counts::Counts;

/// Count each rule's calls, failures and wasted bytes, and find the change that would help
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail profile my.peg input.txt
  treenail profile lua init.lua --first 10")]
pub struct Profile {
    /// List only the N worst rules
    #[arg(long, value_name = "N")]
    #[arg(value_parser = crate::machine::positive::<NonZeroUsize>)]
    first: Option<NonZeroUsize>,

    #[command(flatten)]
    subject: SubjectArgs,
}

const HEADINGS: [&str; 5] = ["calls", "failed", "memo hits", "consumed", "thrown away"];

impl Profile {
    pub fn run(mut self) -> Outcome {
        let loaded = self.subject.load()?;
        let grammar = match &loaded {
            Loaded::Source(grammar) => Some(grammar.clone()),
            Loaded::Compiled(_) => None,
        };
        let program = loaded.into_program(false)?;
        self.subject.fit(&program);
        let machine = self.subject.machine(&program)?;
        self.subject.with_text(machine, |machine, text| {
            let (counts, result) = match Counts::of(machine, text) {
                Ok(counted) => counted,
                Err(error) => return Ok(Err(error)),
            };
            files::print(self.table(&program, &counts))?;
            let (subject, grammar) = (&self.subject, grammar.as_ref());
            files::print(Adviser { subject, grammar, program: &program, text }.report(&counts)?)?;
            Ok(result)
        })
    }

    /// The rules that throw most away come first, and then those that fail most.
    fn table(&self, program: &Program, counts: &Counts) -> String {
        let mut rules: Vec<_> = counts.rules().collect();
        rules.sort_by_key(|(_, it)| Reverse((it.thrown_away, it.failures, it.calls)));
        rules.truncate(self.first.map_or(usize::MAX, NonZeroUsize::get));
        let row = |(rule, it): &(_, &counts::RuleCounts)| {
            let figures = [it.calls, it.failures, it.memo_hits, it.consumed, it.thrown_away];
            (figures.map(|figure| figure.to_string()), rule_name(program, *rule))
        };
        let heading = (HEADINGS.map(String::from), "rule".to_owned());
        let rows: Vec<_> = [heading].into_iter().chain(rules.iter().map(row)).collect();
        let width = |column: usize| rows.iter().map(|(cells, _)| cells[column].len()).max();
        let widths: Vec<_> = (0..HEADINGS.len()).filter_map(width).collect();
        let mut table = String::new();
        for (cells, rule) in &rows {
            for (cell, &width) in cells.iter().zip(&widths) {
                let _ = write!(table, "{cell:>width$}  ");
            }
            let _ = writeln!(table, "{rule}");
        }
        table
    }
}
