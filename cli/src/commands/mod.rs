//! One module for each subcommand.

mod check;
mod compile;
mod completions;
mod convert;
mod disasm;
mod generate;
mod grammars;
mod parse;

use clap::Subcommand;

use crate::outcome::Outcome;

#[derive(Subcommand)]
pub enum Command {
    Parse(parse::Parse),
    Check(check::Check),
    Compile(compile::Compile),
    Convert(convert::Convert),
    Generate(generate::Generate),
    Disasm(disasm::Disasm),
    Grammars(grammars::Grammars),
    Completions(completions::Completions),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Parse(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Compile(command) => command.run(),
            Self::Convert(command) => command.run(),
            Self::Generate(command) => command.run(),
            Self::Disasm(command) => command.run(),
            Self::Grammars(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}
