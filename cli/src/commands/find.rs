//! `treenail find`.

mod job;
mod listing;
pub(super) mod query;
pub(super) mod screen;
mod select;
pub(super) mod targets;

use std::ffi::OsString;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::{ArgAction, Args, ColorChoice, ValueHint};

use crate::batch;
use crate::format::{Format, Printer};
use crate::outcome::{Outcome, Status};
use job::Finder;
use listing::LayoutArgs;
use query::QueryArgs;
use screen::Screen;
use targets::{Target, TargetArgs};

/// Print the lines on which a grammar or an expression matches, as grep does
#[derive(Args)]
#[command(disable_help_flag = true, args_override_self = true)]
#[command(override_usage = "\
treenail find [OPTIONS] GRAMMAR [FILE]...
       treenail find [OPTIONS] -e EXPR [FILE]...")]
#[command(after_help = r#"Examples:
  treenail find -o uri notes.txt
  treenail find -rn -e "'TODO(' [a-z]+ ')'" src
  treenail find json --rule object --format json server.log

Exit status:
  0 a line was selected   1 none was   2 bad usage, grammar or file   3 a limit was reached"#)]
pub struct Find {
    /// The grammar, unless -e is given, and then the files; none, or -, is standard input
    #[arg(value_name = "GRAMMAR | FILE", value_hint = ValueHint::AnyPath)]
    operands: Vec<OsString>,

    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: Option<bool>,

    /// Select the lines that no match touches
    #[arg(short = 'v', long, help_heading = "Output")]
    invert_match: bool,

    /// Stop after N selected lines of each file or, with --format, N matches
    #[arg(short, long, value_name = "N", help_heading = "Output")]
    max_count: Option<u64>,

    /// Print only how many lines of each file are selected
    #[arg(short, long, help_heading = "Output")]
    count: bool,

    /// Print only the names of the files that have a selected line
    #[arg(short = 'l', long, overrides_with = "files_without_match", help_heading = "Output")]
    files_with_matches: bool,

    /// Print only the names of the files that have none
    #[arg(short = 'L', long, help_heading = "Output")]
    files_without_match: bool,

    /// Print nothing, and succeed at the first selected line
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,

    /// Say nothing of files that cannot be read
    #[arg(short = 's', long, help_heading = "Output")]
    no_messages: bool,

    /// Print the file's name before each line [default with several files]
    #[arg(short = 'H', long, overrides_with = "no_filename", help_heading = "Output")]
    with_filename: bool,

    /// Never print it
    #[arg(short = 'h', long, help_heading = "Output")]
    no_filename: bool,

    /// When to colour matches
    #[arg(long, value_name = "WHEN", default_value = "auto", help_heading = "Output")]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "auto")]
    color: ColorChoice,

    /// Print the tree of each match, as `parse` does
    #[arg(long, help_heading = "Output", conflicts_with_all = [
        "invert_match", "count", "files_with_matches", "files_without_match", "quiet", "LayoutArgs",
    ])]
    format: Option<Format>,

    #[command(flatten)]
    layout: LayoutArgs,

    #[command(flatten)]
    targets: TargetArgs,

    #[command(flatten)]
    query: QueryArgs,
}

/// What all workers share.
struct Plan {
    args: Find,
    targets: Vec<Target>,
    screen: Screen,
    printer: Option<Printer>,
    shows_names: bool,
    has_found: AtomicBool,
}

impl Find {
    pub fn run(mut self) -> Outcome {
        let mut operands = std::mem::take(&mut self.operands).into_iter();
        self.query.take_grammar(&mut operands)?;
        let mut searcher = self.query.searcher()?;
        searcher.set_captures(false);
        let targets = self.targets.list(operands, self.query.path(), searcher.program())?;

        let are_several = targets.len() > 1 || targets.iter().any(|target| target.is_found);
        let shows_names = self.with_filename || are_several && !self.no_filename;
        let workers =
            if self.layout.context().is_some() { 1 } else { self.targets.workers(&targets) };
        let plan = Arc::new(Plan {
            screen: Screen::new(self.color),
            printer: self
                .format
                .map(|format| Printer::new(format, searcher.program(), shows_names)),
            has_found: AtomicBool::new(false),
            args: self,
            targets,
            shows_names,
        });
        let finder =
            |_| Finder { plan: Arc::clone(&plan), searcher: searcher.clone(), has_listed: false };
        let status = batch::run(plan.targets.len(), (0..workers).map(finder).collect(), false);
        Ok(match plan.has_found.load(Ordering::Relaxed) {
            true if plan.args.quiet => Status::Success,
            true => status,
            false => status.max(Status::Mismatch),
        })
    }
}
