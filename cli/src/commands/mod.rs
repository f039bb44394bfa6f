//! One module for each subcommand.

mod check;
mod compile;
mod completions;
mod convert;
mod diagram;
mod disasm;
mod find;
mod generate;
mod grammars;
mod parse;
mod profile;
mod replace;
mod test;
mod trace;

use clap::Subcommand;

use crate::outcome::Outcome;

#[derive(Subcommand)]
pub enum Command {
    Parse(parse::Parse),
    Check(check::Check),
    Test(test::Test),
    Trace(trace::Trace),
    Profile(profile::Profile),
    Find(find::Find),
    Replace(replace::Replace),
    Diagram(diagram::Diagram),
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
            Self::Test(command) => command.run(),
            Self::Trace(command) => command.run(),
            Self::Profile(command) => command.run(),
            Self::Find(command) => command.run(),
            Self::Replace(command) => command.run(),
            Self::Diagram(command) => command.run(),
            Self::Compile(command) => command.run(),
            Self::Convert(command) => command.run(),
            Self::Generate(command) => command.run(),
            Self::Disasm(command) => command.run(),
            Self::Grammars(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}
