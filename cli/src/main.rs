//! The `treenail` command.

#![deny(unsafe_code)]

mod batch;
mod cases;
mod commands;
mod escape;
mod files;
mod format;
mod grammar;
mod input;
mod machine;
mod meter;
mod notation;
mod outcome;
mod report;
mod start;
mod suggest;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;
use crate::escape::{escape_lines, is_hazard};
use crate::outcome::Status;

/// Parse files with a PEG grammar that is loaded at run time
#[derive(Parser)]
#[command(name = "treenail", bin_name = "treenail", version, max_term_width = 100)]
#[command(after_help = "\
Examples:
  treenail parse json data.json     Print a file's tree, with a bundled grammar
  treenail parse my.peg input.txt   The same with a grammar of your own
  treenail help parse               Show a command's options and examples

Exit status:
  0 matched   1 did not match   2 bad usage, grammar or file   3 a limit was reached")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    let status = match Cli::try_parse() {
        Ok(cli) => cli.command.run().unwrap_or_else(|failure| failure.report()),
        Err(usage) => explain(&usage),
    };
    status.into()
}

/// Prints help, the version or a usage error.
fn explain(usage: &clap::Error) -> Status {
    // clap quotes arguments as they are, and a shell pattern can make one of any file name.
    if std::env::args_os().any(|argument| argument.to_string_lossy().contains(is_hazard))
        && usage.use_stderr()
    {
        report::print(&escape_lines(&usage.to_string()));
    } else {
        let _ = usage.print();
    }
    if usage.use_stderr() { Status::Unusable } else { Status::Success }
}
