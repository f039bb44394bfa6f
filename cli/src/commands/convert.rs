//! `treenail convert`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use crate::files::{Destination, Durability};
use crate::grammar::{self, SourceArgs};
use crate::outcome::Outcome;
use crate::report::Report;

/// Print a .pest or .abnf grammar as a .peg grammar with the same trees
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail convert uri.abnf
  treenail convert main.pest --with lexical.pest --rule file -o main.peg")]
pub struct Convert {
    /// A .pest or .abnf file; or a .peg file, to have its imports written out
    #[arg(value_hint = ValueHint::FilePath)]
    grammar: PathBuf,

    /// Write this file, which must not exist yet
    #[arg(short, long, value_name = "OUT.peg", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// The start rule of a .pest or .abnf grammar [default: its first]
    #[arg(long, value_name = "NAME")]
    rule: Option<String>,

    #[command(flatten)]
    source: SourceArgs,
}

impl Convert {
    pub fn run(self) -> Outcome {
        grammar::check_start(&self.grammar, self.rule.as_deref())?;
        let loaded = self.source.load(&self.grammar, self.rule.as_deref())?;
        let grammar = loaded.into_source("a compiled grammar cannot be converted")?;
        grammar.compile()?;
        let text = grammar.to_string();
        let output = self.output.unwrap_or_else(|| "-".into());
        let destination = Destination::of(&output)?;
        // A converted grammar is there to be edited, and the edits would be lost.
        if matches!(destination, Destination::File(_)) {
            let title = format!("{} exists already", output.display());
            return Err(Report::error(title).hint("remove it, or name another file").into());
        }
        if destination.overwrites_input(&output, &self.source.files_read()) {
            return Err(Report::overwritten_grammar(&output).hint("name another file").into());
        }
        destination.write(&output, text.as_bytes(), Durability::Synced)
    }
}
