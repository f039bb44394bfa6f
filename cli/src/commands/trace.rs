//! `treenail trace`.

mod filter;
pub(super) mod line;
pub(super) mod subject;

use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;

use clap::Args;
use treenail::{Program, RuleId, Trace as Events};

use crate::meter::Meter;
use crate::outcome::{Failure, Outcome};
use crate::report::Report;
use crate::suggest;
use filter::Filter;
use line::Lines;
use subject::SubjectArgs;

/// Show a parse as it goes: rules entered, matched and failed, backtracks and memo hits
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail trace my.peg input.txt
  treenail trace my.peg input.txt --only list --depth 2
  echo '[1]' | treenail trace json --steps --optimize
  echo '[1]' | treenail trace json --stack")]
pub struct Trace {
    /// Show only the calls of this rule, and what happens inside them [repeatable]
    #[arg(long, value_name = "RULE")]
    only: Vec<String>,

    /// Show only N levels of calls, from the start rule or from each --only rule
    #[arg(long, value_name = "N")]
    #[arg(value_parser = crate::machine::positive::<NonZeroUsize>)]
    depth: Option<NonZeroUsize>,

    /// Show the @skip rules too
    #[arg(long)]
    skips: bool,

    /// Show every instruction, with the positions that its open frames go back to
    #[arg(long)]
    steps: bool,

    /// Show every instruction, with the call, backtrack and scope frames on the machine's stack
    #[arg(long)]
    stack: bool,

    /// Trace the code that `parse` runs, in which small rules are inlined
    #[arg(long)]
    optimize: bool,

    #[command(flatten)]
    subject: SubjectArgs,
}

impl Trace {
    pub fn run(mut self) -> Outcome {
        let program = self.subject.load()?.into_program(self.optimize)?;
        self.subject.fit(&program);
        let machine = self.subject.machine(&program)?;
        let only = self.only.iter().map(|name| rule(&program, name)).collect::<Result<_, _>>()?;
        let filter = Filter::new(only, self.depth, self.skips);
        self.subject.with_text(machine, |machine, text| {
            let events = if self.steps || self.stack {
                machine.trace_steps(text)
            } else {
                machine.trace(text)
            };
            let mut events = match events {
                Ok(events) => events,
                Err(error) => return Ok(Err(error)),
            };
            let lines = Lines { program: &program, text, shows_stack: self.stack };
            if !print(&mut events, filter, &lines, self.subject.fuel()).map_err(Failure::Output)? {
                let hint = self.optimize.then_some("`--optimize` leaves out inlined rules");
                Report::note("the parse made no call to show").hints(hint).print();
            }
            Ok(events.finish().map(drop))
        })
    }
}

fn rule(program: &Program, name: &str) -> Result<RuleId, Report> {
    program.rule(name).ok_or_else(|| {
        let hint = suggest::hint(name, "rules", program.rules());
        Report::error(format_args!("the grammar has no rule `{name}`")).hint(hint)
    })
}

/// Tells whether any event passed the filter.
fn print(
    events: &mut Events<'_>,
    mut filter: Filter,
    lines: &Lines<'_>,
    fuel: Option<u64>,
) -> io::Result<bool> {
    let (mut out, mut any) = (Meter::new(BufWriter::new(io::stdout().lock()), fuel), false);
    out.add_input(lines.text.len());
    while let Some(event) = events.next() {
        if let Some(level) = filter.level(&event) {
            lines.write(&mut out, events, &event, level)?;
            any = true;
        }
    }
    out.flush().map(|()| any)
}
