//! `treenail check`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use treenail::{CompileOptions, Grammar, Program};

use crate::escape::escape;
use crate::files;
use crate::grammar::{GRAMMAR_HELP, Loaded, SourceArgs};
use crate::outcome::{Failure, Outcome, Status};
use crate::report::Report;

/// Report a grammar's errors and warnings
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail check my.peg
  treenail check --deny-warnings grammars/*.peg")]
pub struct Check {
    #[arg(value_name = "GRAMMAR", required = true)]
    #[arg(help = GRAMMAR_HELP, value_hint = ValueHint::FilePath)]
    grammars: Vec<PathBuf>,

    /// Exit with status 2 if there are warnings
    #[arg(long)]
    deny_warnings: bool,

    #[command(flatten)]
    source: SourceArgs,
}

impl Check {
    pub fn run(self) -> Outcome {
        let statuses =
            self.grammars.iter().map(|path| self.check(path).unwrap_or_else(Failure::report));
        Ok(statuses.fold(Status::Success, Status::max))
    }

    fn check(&self, path: &Path) -> Outcome {
        let warnings = match self.source.load(path, None)? {
            Loaded::Source(grammar) => lint(&grammar, &CompileOptions::new())?.1,
            Loaded::Compiled(_verified) => 0,
        };
        let name = files::input_name(path);
        let count = if warnings == 1 { "1 warning".into() } else { format!("{warnings} warnings") };
        match warnings {
            0 => files::print(format!("{}: ok\n", escape(&name))),
            _ if self.deny_warnings => {
                Err(Report::error(format_args!("{name} has {count}")).into())
            }
            _ => files::print(format!("{}: ok, with {count}\n", escape(&name))),
        }
    }
}

/// Compiles a grammar, and prints and counts its warnings.
pub fn lint(grammar: &Grammar, options: &CompileOptions) -> Outcome<(Program, usize)> {
    let (program, warnings) = grammar.compile_with_warnings(options)?;
    warnings.iter().for_each(|warning| Report::from(warning).print());
    Ok((program, warnings.len()))
}
