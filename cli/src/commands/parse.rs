//! `treenail parse`.

mod job;
mod seen;
mod streamed;
mod whole;

use std::io;
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::sync::Arc;

use clap::{ArgGroup, Args, ValueHint};
use treenail::{Machine, Program};

use crate::batch::{self, Output, Worker};
use crate::format::{Format, Printer};
use crate::grammar::{Notation, ProgramArgs};
use crate::input::EncodingArg;
use crate::machine::MachineArgs;
use crate::outcome::Outcome;
use crate::report::Report;
use crate::{files, suggest};
use job::Job;

/// Parse files and print their trees
#[derive(Args)]
#[command(group = ArgGroup::new("several").args(["select", "all"]))]
#[command(group = ArgGroup::new("results").args(["select", "all", "count", "ambiguities"]))]
#[command(after_help = "\
Examples:
  treenail parse json data.json
  treenail parse toml --format none *.toml
  printf '1+2' | treenail parse sums.peg --rule sum --format sexp
  treenail parse json huge.json --select array/object --first 10
  treenail parse uri.abnf link.txt --count
  treenail parse upload.pegc input.txt --fuel 10000000 --max-memory 64M")]
pub struct Parse {
    #[command(flatten)]
    program: ProgramArgs,

    /// The files to parse; none, or -, is standard input
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,

    /// How to print each result
    #[arg(short, long, default_value = "tree")]
    format: Format,

    #[command(flatten)]
    encoding: EncodingArg,

    /// Report the fuel, memory and engine of each parse
    #[arg(long)]
    stats: bool,

    /// Print each outermost node of this rule, or parent/child path, without holding the input
    #[arg(long, value_name = "RULE[/RULE…]", help_heading = "Results")]
    select: Option<String>,

    /// Print every parse of a general grammar
    #[arg(long, help_heading = "Results")]
    all: bool,

    /// With --select or --all, stop after N results of each file
    #[arg(long, value_name = "N", requires = "several", help_heading = "Results")]
    #[arg(value_parser = crate::machine::positive::<NonZeroU64>)]
    first: Option<NonZeroU64>,

    /// Print the number of parses, or `infinite`, alone on a line
    #[arg(long, help_heading = "Results")]
    count: bool,

    /// List the places where the input can be parsed in more than one way
    #[arg(long, conflicts_with = "format", help_heading = "Results")]
    ambiguities: bool,

    #[command(flatten)]
    machine: MachineArgs,

    /// How many files to parse at once [default: one for each processor]
    #[arg(short, long, value_name = "N", help_heading = "Limits and speed")]
    #[arg(value_parser = crate::machine::positive::<NonZeroUsize>)]
    jobs: Option<NonZeroUsize>,
}

/// What all workers share.
struct Plan {
    args: Parse,
    program: Program,
    printer: Printer,
}

struct Parser {
    plan: Arc<Plan>,
    machine: Machine,
}

impl Parse {
    pub fn run(mut self) -> Outcome {
        if self.files.is_empty() {
            self.files.push(PathBuf::from("-"));
        }
        let program = self.program.program(self.machine.rule.as_deref())?;
        self.machine.respell_rule(Notation::of(&self.program.grammar), &program);
        let mut machine = self.machine.machine(&program)?;
        // `Auto` would give the first small files to the baseline engine, so that a file's figures
        // would depend on its place in the list. Any fuel limit keeps it from that.
        if self.stats && self.files.len() > 1 && self.machine.setup.fuel().is_none() {
            machine.set_fuel(Some(u64::MAX - 1));
        }
        self.check_path(&machine)?;
        let is_typed = self.encoding.prepare(&self.files, Some(&self.program.grammar), &program)?;

        let count = self.files.len();
        let workers = batch::workers(count, self.jobs);
        let format = if self.count { Format::None } else { self.format };
        let printer = Printer::new(format, &program, count > 1);
        let plan = Arc::new(Plan { args: self, program, printer });
        let parser = |_| Parser { plan: Arc::clone(&plan), machine: machine.clone() };
        Ok(batch::run(count, (0..workers).map(parser).collect(), count > 1 && !is_typed))
    }

    fn check_path(&self, machine: &Machine) -> Result<(), Report> {
        let Some(path) = &self.select else { return Ok(()) };
        if self.machine.demands_native() {
            Report::warning("`--engine native` is ignored: `--select` runs in the interpreter")
                .print();
        }
        machine.select(path).map(drop).map_err(|error| {
            let (program, name) = (machine.program(), error.name());
            let hint = match program.rule(name) {
                Some(_) => "it is hidden, or is called only inside tokens".to_owned(),
                None if program.field(name).is_some() => {
                    "that is a field; a path names rules".into()
                }
                None => {
                    suggest::hint(name, "rules", program.rules().filter(|it| !it.starts_with('_')))
                }
            };
            Report::error(&error).hint(hint)
        })
    }

    fn wants_forest(&self) -> bool {
        self.all || self.count || self.ambiguities
    }
}

impl Worker for Parser {
    fn work(&mut self, job: usize, output: &mut Output) -> io::Result<()> {
        let (args, machine) = (&self.plan.args, &mut self.machine);
        let path = &args.files[job];
        let mut job = Job::new(&self.plan, path, output);
        // A file is read whole, for the faster engine. A pipe may have no end.
        let only_checks = args.format == Format::None && !args.wants_forest();
        let printed = match &args.select {
            Some(select) => job.select(machine.select(select).expect("the path was checked")),
            None if only_checks && files::is_standard(path) && !args.machine.demands_native() => {
                job.check(machine.events())
            }
            None => job.parse(machine),
        };
        printed.or_else(|error| job.refuse(&job.input.unprinted(error)?))
    }
}
