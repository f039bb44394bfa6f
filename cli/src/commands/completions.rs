//! `treenail completions`.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::outcome::Outcome;
use crate::{Cli, files};

/// Print a script that lets a shell complete commands and options
#[derive(Args)]
#[command(after_help = "\
Examples:
  source <(treenail completions bash)
  treenail completions fish > ~/.config/fish/completions/treenail.fish")]
pub struct Completions {
    /// The shell to write it for
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> Outcome {
        // The generator panics if a write fails, so it does not get standard output itself.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "treenail", &mut script);
        files::print(script)
    }
}
