//! `treenail compile`.

use std::fs;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::check::lint;
use crate::files;
use crate::grammar::{self, Loaded, ProgramArgs};
use crate::outcome::{Outcome, Status};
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
        self.check_output()?;
        grammar::check_start(&self.program.grammar, self.rule.as_deref())?;
        let loaded = self.program.source.load(&self.program.grammar, self.rule.as_deref())?;
        if let Loaded::Source(grammar) = &loaded {
            lint(grammar)?;
        }
        let bytes = self.program.compile(loaded)?.to_bytes();
        if files::is_standard(&self.output) {
            return files::print(bytes);
        }
        files::replace(&self.output, &bytes)
            .map_err(|error| Report::io("write", self.output.display(), &error))?;
        Ok(Status::Success)
    }

    fn check_output(&self) -> Result<(), Report> {
        let hint = "name a file that ends in .pegc";
        if files::is_standard(&self.output) && io::stdout().is_terminal() {
            return Err(Report::error("bytecode is not for a terminal").hint(hint));
        }
        // The extension also protects the files that the grammar imports.
        let is_source = matches!(&*grammar::extension(&self.output), "peg" | "pest" | "abnf");
        if let Ok(output) = fs::canonicalize(&self.output)
            && (is_source || fs::canonicalize(&self.program.grammar).is_ok_and(|it| it == output))
        {
            let title = format!("writing {} would overwrite a grammar", self.output.display());
            return Err(Report::error(title).hint("name another file, one that ends in .pegc"));
        }
        Ok(())
    }
}
