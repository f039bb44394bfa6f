//! `treenail parse`.

use std::borrow::Cow;
use std::io::{self, ErrorKind, IsTerminal};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use clap::{Args, ValueHint};
use treenail::{Encoding, LimitError, Machine, ParseError, Program, SyntaxErrors, Tree};

use crate::batch::{self, Output, Worker};
use crate::files;
use crate::format::{Errors, Format, Printer, Record};
use crate::grammar::ProgramArgs;
use crate::machine::MachineArgs;
use crate::outcome::{Outcome, Status};
use crate::report::{self, Report};

/// Parse files and print their trees
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail parse json data.json
  treenail parse toml --format none *.toml
  printf '1+2' | treenail parse sums.peg --rule sum --format sexp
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

    /// The files' encoding, such as windows-1252 [default: UTF-8, or as a byte order mark says]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,

    /// Report the fuel, memory and engine of each parse
    #[arg(long)]
    stats: bool,

    #[command(flatten)]
    machine: MachineArgs,

    /// How many files to parse at once [default: one for each processor]
    #[arg(short, long, value_name = "N", help_heading = "Limits and speed")]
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

/// One input and where its result goes.
struct Job<'a> {
    plan: &'a Plan,
    path: &'a Path,
    /// What messages call it.
    name: String,
    output: &'a mut Output,
}

/// A tree's offsets have 32 bits, so reading further would be in vain.
const LARGEST_INPUT: u64 = u32::MAX as u64;
const MOST_THREADS: usize = 256;

impl Parse {
    pub fn run(mut self) -> Outcome {
        if self.files.is_empty() {
            self.files.push(PathBuf::from("-"));
        }
        let paths = self.files.iter().chain([&self.program.grammar]);
        let standard_inputs = paths.filter(|path| files::is_standard(path)).count();
        if standard_inputs > 1 {
            return Err(Report::error("standard input can be read only once").into());
        }
        let program = self.program.program()?;
        let count = self.files.len();
        let threads = self.jobs.or_else(|| thread::available_parallelism().ok());
        let machines = (0..threads.map_or(1, usize::from).min(count).min(MOST_THREADS))
            .map(|_| self.machine.machine(&program))
            .collect::<Result<Vec<_>, _>>()?;

        if program.is_over_bytes() && self.encoding.is_some() {
            Report::warning("`--encoding` is ignored: a `%bytes` grammar reads raw bytes").print();
        }
        let is_typed =
            self.files.iter().any(|path| files::is_standard(path)) && io::stdin().is_terminal();
        if is_typed {
            let end = if cfg!(windows) { "Ctrl-Z" } else { "Ctrl-D" };
            Report::note(format_args!("reading standard input; end it with {end}")).print();
        }
        let printer = Printer::new(self.format, &program, count > 1);
        let plan = Arc::new(Plan { args: self, program, printer });
        let parser = |machine| Parser { plan: Arc::clone(&plan), machine };
        Ok(batch::run(count, machines.into_iter().map(parser).collect(), count > 1 && !is_typed))
    }
}

impl Worker for Parser {
    fn work(&mut self, job: usize, output: &mut Output) -> io::Result<()> {
        let path = &self.plan.args.files[job];
        Job { plan: &self.plan, path, name: files::input_name(path), output }.run(&mut self.machine)
    }
}

impl Job<'_> {
    fn run(&mut self, machine: &mut Machine) -> io::Result<()> {
        let bytes = match files::read(self.path, LARGEST_INPUT) {
            Ok(bytes) => bytes,
            Err(error) => return self.unreadable(&error),
        };
        let decoded = if self.plan.program.is_over_bytes() {
            Ok(Cow::Borrowed(&bytes[..]))
        } else {
            self.plan.args.encoding.unwrap_or_default().transcode(&bytes)
        };
        let text = match decoded {
            Ok(text) => text,
            Err(error) => {
                let message =
                    format!("cannot decode {}:{}: {error}", self.name, error.line_column());
                let hint = "if the file has another encoding, name it with `--encoding`";
                return self.refuse(Status::Unusable, &message, Some(hint));
            }
        };
        match machine.parse(&text) {
            Ok(tree) => self.matched(&tree)?,
            Err(ParseError::Syntax(errors)) => self.mismatched(&text, &errors)?,
            Err(ParseError::Limit(error)) => self.stopped(&error)?,
            Err(error) => {
                let message = format!("cannot parse {}: {error}", self.name);
                return self.refuse(Status::Unusable, &message, None);
            }
        }
        if self.plan.args.stats {
            self.report_stats(machine, text.len())?;
        }
        Ok(())
    }

    fn matched(&mut self, tree: &Tree<'_>) -> io::Result<()> {
        self.print(Status::Success, Some(tree), Errors::Syntax(&[], None))?;
        // A grammar that takes any character would misread such a file without a word.
        if !self.plan.program.is_over_bytes()
            && self.plan.args.encoding.is_none()
            && let Some(hint) = report::unmarked_utf16_hint(tree.input())
        {
            let title = format!("{} matched, but is full of zero bytes", self.name);
            self.output.report(Report::warning(title).hint(hint))?;
        }
        Ok(())
    }

    fn mismatched(&mut self, text: &[u8], errors: &SyntaxErrors) -> io::Result<()> {
        let hint = report::encoding_hint(&self.plan.program, text);
        let hint = hint.as_deref();
        self.print(Status::Mismatch, errors.tree(), Errors::Syntax(errors.errors(), hint))?;
        let reports = report::syntax_reports(&self.name, text, errors.errors(), hint);
        reports.into_iter().try_for_each(|report| self.output.report(report))
    }

    fn stopped(&mut self, error: &LimitError) -> io::Result<()> {
        let hint = match error {
            LimitError::Fuel { .. } => Some("`--fuel` sets this limit"),
            LimitError::Memory { .. } => Some("`--max-memory` sets this limit"),
            _ => None,
        };
        self.refuse(Status::Limit, &format!("{}: {error}", self.name), hint)
    }

    fn unreadable(&mut self, error: &io::Error) -> io::Result<()> {
        let status = match error.kind() {
            ErrorKind::FileTooLarge | ErrorKind::OutOfMemory => Status::Limit,
            _ => Status::Unusable,
        };
        self.refuse(
            status,
            &format!("cannot read {}: {}", self.name, report::describe(error)),
            None,
        )
    }

    /// Ends without a verdict on the input.
    fn refuse(&mut self, status: Status, message: &str, hint: Option<&str>) -> io::Result<()> {
        let errors = if status == Status::Limit {
            Errors::Limit(message)
        } else {
            Errors::Unusable(message)
        };
        self.print(status, None, errors)?;
        self.output.report(Report::error(message).hints(hint))
    }

    fn print(
        &mut self,
        status: Status,
        tree: Option<&Tree<'_>>,
        errors: Errors<'_>,
    ) -> io::Result<()> {
        self.output.status(status)?;
        let record = Record { file: &self.path.to_string_lossy(), tree, errors };
        self.plan.printer.print(self.output.text(), &record)
    }

    fn report_stats(&mut self, machine: &Machine, length: usize) -> io::Result<()> {
        let stats = machine.stats();
        self.output.report(Report::note(format_args!(
            "{}: {length} bytes of input, {} fuel, {} bytes of memory, engine {}, {}",
            self.name,
            stats.fuel(),
            stats.memory(),
            format!("{:?}", stats.engine()).to_lowercase(),
            if stats.memoized() { "memoized" } else { "not memoized" },
        )))
    }
}
