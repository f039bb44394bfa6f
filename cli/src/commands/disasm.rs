//! `treenail disasm`.

use clap::Args;

use crate::escape::escape_lines;
use crate::files;
use crate::grammar::ProgramArgs;
use crate::outcome::Outcome;

/// List a grammar's bytecode
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail disasm my.pegc
  treenail disasm json --no-optimize")]
pub struct Disasm {
    #[command(flatten)]
    program: ProgramArgs,
}

impl Disasm {
    pub fn run(self) -> Outcome {
        files::print(escape_lines(&self.program.program(None)?.disassemble().to_string()))
    }
}
