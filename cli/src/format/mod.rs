//! The output formats of `parse`.

mod json;
mod outline;

use std::io::{self, Write};

use clap::ValueEnum;
use treenail::{Program, SyntaxError, Tree};

use crate::meter::Meter;
use json::Json;
use outline::Outline;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// An indented outline, one node a line
    Tree,
    /// An s-expression, one result a line
    Sexp,
    /// A JSON object with the tree and the errors, one result a line
    Json,
    /// Nothing but messages and the exit status
    None,
}

/// What became of one file, or one result of several in it.
pub struct Record<'a> {
    pub file: &'a str,
    pub tree: Option<&'a Tree<'a>>,
    /// Where the tree's input starts in the file.
    pub offset: u64,
    /// No tree of this file has been printed yet.
    pub is_first: bool,
    pub errors: Errors<'a>,
}

pub enum Errors<'a> {
    /// Where the input does not match, and any advice that goes with the first place.
    Syntax(&'a [SyntaxError], Option<&'a str>),
    /// The parse was stopped.
    Limit(&'a str),
    /// The parse could not start.
    Unusable(&'a str),
}

/// A format, made ready for one program's names.
pub enum Printer {
    Outline(Outline),
    Sexp,
    Json(Json),
    Silent,
}

impl Printer {
    pub fn new(format: Format, program: &Program, several_files: bool) -> Self {
        match format {
            Format::Tree => Self::Outline(Outline::new(program, several_files)),
            Format::Sexp => Self::Sexp,
            Format::Json => Self::Json(Json::new(program)),
            Format::None => Self::Silent,
        }
    }

    /// Prints all of a record or, if the meter has no room for that, none.
    pub fn print(&self, out: &mut Meter<impl Write>, record: &Record<'_>) -> io::Result<()> {
        if !matches!(self, Self::Silent) {
            out.check_room(|| record.most_bytes(), |mut trial| self.write(&mut trial, record))?;
        }
        self.write(out, record)
    }

    fn write(&self, out: &mut impl Write, record: &Record<'_>) -> io::Result<()> {
        match (self, record.tree) {
            (Self::Json(json), _) => json.print(out, record),
            (Self::Outline(outline), Some(tree)) => outline.print(out, record, tree),
            (Self::Sexp, Some(tree)) => writeln!(out, "{tree}"),
            (Self::Silent, _) | (_, None) => Ok(()),
        }
    }
}

impl Record<'_> {
    /// No format prints more than this for it.
    fn most_bytes(&self) -> u64 {
        /// Indentation, colours, keys and numbers.
        const PER_NODE: usize = 200;
        /// The longest escape, and two digits of `hex`.
        const PER_BYTE: usize = 8;
        let (Some(tree), Errors::Syntax([], _)) = (self.tree, &self.errors) else {
            return u64::MAX;
        };
        let size = |text: usize| (PER_NODE as u64).saturating_add(PER_BYTE as u64 * text as u64);
        let nodes = tree.nodes().map(|node| {
            let names = node.rule().len() + node.field().map_or(0, str::len);
            size(names + if node.is_leaf() { node.span().len() } else { 0 })
        });
        nodes.fold(size(self.file.len()), u64::saturating_add)
    }
}

fn write_number(out: &mut impl Write, number: impl itoa::Integer) -> io::Result<()> {
    out.write_all(itoa::Buffer::new().format(number).as_bytes())
}
