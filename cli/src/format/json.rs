//! `--format json`. The nesting is written here, because a serializer would recurse.

use std::fmt::{self, Display};
use std::io::{self, Write};

use serde::Serialize;
use treenail::{Node, Program, Step, SyntaxError, Tree};

use super::{Errors, Record, write_number};
use crate::escape::is_hazard;
use crate::report;

pub struct Json {
    /// How a node of each rule starts.
    rules: Vec<Vec<u8>>,
    /// The member that names each field.
    fields: Vec<Vec<u8>>,
}

impl Json {
    pub fn new(program: &Program) -> Self {
        let after = |key: &str, name: &str| {
            let mut member = Vec::from(key);
            write_value(&mut member, name).expect("writing to memory cannot fail");
            member
        };
        Self {
            rules: program.rules().map(|name| after(r#"{"rule":"#, name)).collect(),
            fields: program.fields().map(|name| after(r#","field":"#, name)).collect(),
        }
    }

    pub fn print(&self, out: &mut impl Write, record: &Record<'_>) -> io::Result<()> {
        out.write_all(br#"{"file":"#)?;
        write_value(out, record.file)?;
        out.write_all(br#","tree":"#)?;
        match record.tree {
            Some(tree) => self.write_tree(out, tree, record.offset)?,
            None => out.write_all(b"null")?,
        }
        out.write_all(br#","errors":["#)?;
        match record.errors {
            Errors::Syntax(errors, mut hint) => {
                for (index, error) in errors.iter().enumerate() {
                    out.write_all(if index == 0 { b"" } else { b"," })?;
                    write_syntax_error(out, error, hint.take())?;
                }
            }
            Errors::Limit(message) => write_placeless_error(out, "limit", message)?,
            Errors::Unusable(message) => write_placeless_error(out, "unusable", message)?,
        }
        out.write_all(b"]}\n")
    }

    fn write_tree(&self, out: &mut impl Write, tree: &Tree<'_>, offset: u64) -> io::Result<()> {
        let mut follows_sibling = false;
        for step in tree.root().walk() {
            match step {
                Step::Enter(node) => {
                    if follows_sibling {
                        out.write_all(b",")?;
                    }
                    self.open_node(out, node, offset)?;
                }
                Step::Leave(node) if node.is_leaf() => out.write_all(b"}")?,
                Step::Leave(_) => out.write_all(b"]}")?,
            }
            follows_sibling = matches!(step, Step::Leave(_));
        }
        Ok(())
    }

    fn open_node(&self, out: &mut impl Write, node: Node<'_>, offset: u64) -> io::Result<()> {
        out.write_all(&self.rules[node.rule_id().index()])?;
        if let Some(field) = node.field_id() {
            out.write_all(&self.fields[field.index()])?;
        }
        out.write_all(br#","start":"#)?;
        write_number(out, offset + node.span().start as u64)?;
        out.write_all(br#","end":"#)?;
        write_number(out, offset + node.span().end as u64)?;
        if !node.is_leaf() {
            return out.write_all(br#","children":["#);
        }
        out.write_all(br#","text":"#)?;
        if let Ok(text) = str::from_utf8(node.bytes()) {
            write_value(out, text)?;
        } else {
            write_value(out, &format_args!("{}", lossy(node.bytes())))?;
            out.write_all(br#","hex":""#)?;
            for byte in node.bytes() {
                let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
                out.write_all(&[digit(byte >> 4), digit(byte & 15)])?;
            }
            out.write_all(b"\"")?;
        }
        Ok(())
    }
}

/// The text with U+FFFD for each broken sequence. Unlike [`Node::text`], it makes no copy.
fn lossy(bytes: &[u8]) -> impl Display {
    fmt::from_fn(|f| {
        bytes.utf8_chunks().try_for_each(|chunk| {
            f.write_str(chunk.valid())?;
            f.write_str(if chunk.invalid().is_empty() { "" } else { "\u{fffd}" })
        })
    })
}

fn write_syntax_error(
    out: &mut impl Write,
    error: &SyntaxError,
    hint: Option<&str>,
) -> io::Result<()> {
    let (offset, line, column) = (error.offset(), error.line(), error.column());
    write!(out, r#"{{"offset":{offset},"line":{line},"column":{column},"expected":"#)?;
    write_value(out, error.expected())?;
    out.write_all(br#","message":"#)?;
    match hint {
        Some(hint) => write_value(out, &report::with_hint(error, hint))?,
        None => write_value(out, error.message())?,
    }
    out.write_all(b"}")
}

fn write_placeless_error(out: &mut impl Write, kind: &str, message: &str) -> io::Result<()> {
    out.write_all(br#"{"offset":null,"line":null,"column":null,"expected":[],"message":"#)?;
    write_value(out, message)?;
    write!(out, r#","kind":"{kind}"}}"#)
}

fn write_value(out: &mut impl Write, value: &(impl Serialize + ?Sized)) -> io::Result<()> {
    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, TerminalSafe))?)
}

/// Escapes the hazards that JSON would allow as they are.
struct TerminalSafe;

impl serde_json::ser::Formatter for TerminalSafe {
    fn write_string_fragment<W>(&mut self, out: &mut W, fragment: &str) -> io::Result<()>
    where
        W: Write + ?Sized,
    {
        let mut written = 0;
        for (at, hazard) in fragment.char_indices().filter(|&(_, character)| is_hazard(character)) {
            write!(out, "{}\\u{:04x}", &fragment[written..at], u32::from(hazard))?;
            written = at + hazard.len_utf8();
        }
        out.write_all(&fragment.as_bytes()[written..])
    }
}
