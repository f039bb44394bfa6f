//! `treenail compile`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::check::lint;
use crate::files::{Destination, Durability};
use crate::grammar::{self, Loaded, ProgramArgs};
use crate::outcome::Outcome;
use crate::report::Report;

/// Compile a grammar to a .pegc file, which loads without the compiler
#[derive(Args)]
#[command(after_help = "\
Example:
  treenail compile my.peg -o my.pegc")]
pub struct Compile {
    #[command(flatten)]
    program: ProgramArgs,

    /// The file to write, or - for standard output; a failure leaves it as it was
    #[arg(short, long, value_name = "OUT.pegc", value_hint = ValueHint::FilePath)]
    output: PathBuf,

    /// The start rule of a .pest grammar [default: its first]
    #[arg(long, value_name = "NAME")]
    rule: Option<String>,
}

impl Compile {
    pub fn run(self) -> Outcome {
        grammar::check_start(&self.program.grammar, self.rule.as_deref())?;
        let loaded = self.program.source.load(&self.program.grammar, self.rule.as_deref())?;
        let destination = self.destination()?;
        let program = match loaded {
            Loaded::Source(grammar) => lint(&grammar, &self.program.options())?.0,
            compiled => self.program.compile(compiled)?,
        };
        destination.write(&self.output, &program.to_bytes(), Durability::Synced)
    }

    fn destination(&self) -> Result<Destination, Report> {
        let (destination, hint) =
            (Destination::of(&self.output)?, "name a file that ends in .pegc");
        if matches!(destination, Destination::Stdout) && io::stdout().is_terminal() {
            return Err(Report::error("bytecode is not for a terminal").hint(hint));
        }
        if destination.overwrites(&self.output, &self.program.source.files_read()) {
            return Err(Report::overwritten_grammar(&self.output)
                .hint("name another file, one that ends in .pegc"));
        }
        Ok(destination)
    }
}
