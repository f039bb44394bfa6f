//! `treenail grammars`.

use clap::Args;
use treenail::grammars::{self, Bundled};

use crate::files;
use crate::grammar::bundled_hint;
use crate::outcome::Outcome;
use crate::report::Report;

/// List the bundled grammars, or print one
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail grammars
  treenail grammars json > my-json.peg")]
pub struct Grammars {
    /// The grammar whose source to print
    name: Option<String>,
}

impl Grammars {
    pub fn run(self) -> Outcome {
        let Some(name) = self.name else { return files::print(list()) };
        let unknown = || {
            let title = format!("there is no bundled grammar called `{name}`");
            Report::error(title).hint(bundled_hint(&name))
        };
        files::print(grammars::get(&name).ok_or_else(unknown)?.source())
    }
}

fn list() -> String {
    let width = grammars::all().iter().map(|grammar| grammar.name().len()).max().unwrap_or(0);
    let line = |grammar: &Bundled| format!("{:width$}  {}\n", grammar.name(), grammar.summary());
    grammars::all().iter().map(line).collect()
}
