//! One input of `parse`, and how its results are printed.

use std::io;
use std::path::Path;

use treenail::{Memo, Stats, Tree};

use super::Plan;
use crate::batch::Output;
use crate::format::{Errors, Record};
use crate::input::{Input, Refusal};
use crate::outcome::Status;
use crate::report::Report;

pub(super) struct Job<'a> {
    pub plan: &'a Plan,
    pub input: Input<'a>,
    pub output: &'a mut Output,
    /// What JSON calls it.
    file: String,
    /// How many trees it has printed.
    trees: u64,
}

impl<'a> Job<'a> {
    pub fn new(plan: &'a Plan, path: &'a Path, output: &'a mut Output) -> Self {
        let input = plan.args.encoding.input(path, &plan.program);
        output.text().set_fuel(plan.args.machine.setup.fuel());
        Self { plan, input, output, file: path.to_string_lossy().into_owned(), trees: 0 }
    }

    /// Prints a result. `offset` is where the tree's input starts.
    pub fn print(
        &mut self,
        tree: Option<&Tree<'_>>,
        offset: u64,
        errors: Errors<'_>,
    ) -> io::Result<()> {
        match errors {
            Errors::Syntax([], _) => {}
            Errors::Syntax(..) => self.output.status(Status::Mismatch)?,
            Errors::Unusable(_) => self.output.status(Status::Unusable)?,
            Errors::Limit(_) => self.output.status(Status::Limit)?,
        }
        let record = Record { file: &self.file, tree, offset, is_first: self.trees == 0, errors };
        self.trees += u64::from(tree.is_some());
        self.plan.printer.print(self.output.text(), &record)
    }

    /// Whether `--first` has been met.
    pub fn has_enough(&self) -> bool {
        self.plan.args.first.is_some_and(|first| self.trees >= first.get())
    }

    /// Ends without a verdict on the input.
    pub fn refuse(&mut self, refusal: &Refusal) -> io::Result<()> {
        let errors = match refusal.status {
            Status::Limit => Errors::Limit(&refusal.message),
            _ => Errors::Unusable(&refusal.message),
        };
        self.output.text().set_fuel(None);
        self.print(None, 0, errors)?;
        self.output.report(refusal.report())
    }

    /// A grammar that takes any character would match a misread file without a word.
    pub fn warn_if_misread(&mut self, head: &[u8]) -> io::Result<()> {
        let Some(hint) = self.input.misread_hint(head) else { return Ok(()) };
        let title = format!("{} matched, but is full of zero bytes", self.input.name);
        self.output.report(Report::warning(title).hint(hint))
    }

    pub fn report_stats(&mut self, stats: Stats, length: u64) -> io::Result<()> {
        if !self.plan.args.stats {
            return Ok(());
        }
        self.output.report(Report::note(format_args!(
            "{}: {length} bytes of input, {} fuel, {} bytes of memory, engine {}, {}",
            self.input.name,
            stats.fuel(),
            stats.memory(),
            format!("{:?}", stats.engine()).to_lowercase(),
            match stats.memo() {
                Memo::All => "memoized",
                Memo::Marked => "@memo rules memoized",
                Memo::Auto => "retried rules memoized",
                _ => "not memoized",
            },
        )))
    }
}
