//! `treenail profile`.

mod advice;
mod counts;
mod work;

use std::cmp::Reverse;
use std::fmt::Write;
use std::num::NonZeroUsize;

use clap::Args;
use treenail::{Attribute, Grammar, Program, RuleId};

use super::trace::line::rule_name;
use super::trace::subject::SubjectArgs;
use crate::files;
use crate::grammar::Loaded;
use crate::outcome::Outcome;
use advice::Adviser;
use counts::Counts;
use work::Work;

/// Show which rules a parse spends its time in, and find the change that would help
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

/// How many rules the table of work lists, unless `--first` says.
const DEAREST_RULES: usize = 10;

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
            files::print(self.counts_table(&program, &counts))?;
            let optimized = grammar.as_ref().map_or(Ok(program.clone()), Grammar::compile)?;
            let machine = &mut self.subject.machine(&optimized)?;
            let skip = grammar.as_ref().and_then(|it| first_skip_rule(it, &optimized));
            let measured = Counts::of(machine, text)
                .and_then(|(counts, _)| Ok((Work::of(machine, text, &counts, skip)?, counts)));
            if let Ok((work, optimized_counts)) = &measured {
                files::print(format!("\n{}", self.work_table(&optimized, work)))?;
                let (subject, grammar) = (&self.subject, grammar.as_ref());
                let adviser = Adviser { subject, grammar, program: &optimized, text, work };
                files::print(adviser.report(&program, &counts, optimized_counts)?)?;
            }
            Ok(result)
        })
    }

    /// The rules that throw most away come first, and then those that fail most.
    fn counts_table(&self, program: &Program, counts: &Counts) -> String {
        let mut rules: Vec<_> = counts.rules().collect();
        rules.sort_by_key(|(_, it)| Reverse((it.thrown_away, it.failures, it.calls)));
        rules.truncate(self.first.map_or(usize::MAX, NonZeroUsize::get));
        let row = |(rule, it): &(_, &counts::RuleCounts)| {
            let figures = [it.calls, it.failures, it.memo_hits, it.consumed, it.thrown_away];
            (figures.map(|figure| figure.to_string()), rule_name(program, *rule))
        };
        table(["calls", "failed", "memo hits", "consumed", "thrown away"], rules.iter().map(row))
    }

    /// The rules that do most work themselves, or throw most away, come first.
    fn work_table(&self, program: &Program, work: &Work) -> String {
        let mut rules: Vec<_> = work.rules.iter().collect();
        rules.sort_by_key(|(_, it)| Reverse(it.own.max(it.thrown_away)));
        rules.truncate(self.first.map_or(DEAREST_RULES, NonZeroUsize::get));
        let rows = rules.into_iter().map(|(rule, it)| {
            let parts = [it.own, it.with_callees, it.thrown_away];
            (parts.map(|part| work.share(part)), rule_name(program, *rule))
        });
        table(["own work", "with callees", "wasted"], rows)
    }
}

fn first_skip_rule(grammar: &Grammar, program: &Program) -> Option<RuleId> {
    let rule = grammar.rules().iter().find(|it| it.attributes().contains(&Attribute::Skip))?;
    program.rule(rule.public_name())
}

/// Columns of figures, aligned to the right, and then one of rules.
fn table<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = ([String; N], String)>,
) -> String {
    let heading = (headings.map(String::from), "rule".to_owned());
    let rows: Vec<_> = [heading].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|(cells, _)| cells[column].len()).max();
    let widths: Vec<_> = (0..N).filter_map(width).collect();
    let mut table = String::new();
    for (cells, rule) in &rows {
        for (cell, &width) in cells.iter().zip(&widths) {
            let _ = write!(table, "{cell:>width$}  ");
        }
        let _ = writeln!(table, "{rule}");
    }
    table
}
