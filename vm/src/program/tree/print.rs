//! Trees as s-expressions.

use std::fmt::{self, Write};

use super::{Node, Step, Tree};

impl<'t> Node<'t> {
    /// The matched text in quotes, on one line, safe for a terminal and with nothing lost.
    ///
    /// Valid UTF-8 gives a JSON string, in which control characters, line separators and the
    /// characters that reorder text are escaped. Any other byte is written `\xHH`.
    pub fn quoted(self) -> impl fmt::Display + 't {
        fmt::from_fn(move |f| write_quoted(f, self.bytes()))
    }
}

impl fmt::Display for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_sexp(f, *self, Detail::Plain)
    }
}

impl fmt::Display for Tree<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_sexp(f, self.root(), Detail::Plain)
    }
}

/// Shows the node alone, since a list of nested nodes with their descendants would be quadratic.
impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_head(f, *self, Detail::Full)?;
        f.write_str(if self.is_leaf() { ")" } else { " ..)" })
    }
}

/// The s-expression, with spans and numbers.
impl fmt::Debug for Tree<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_sexp(f, self.root(), Detail::Full)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Detail {
    Plain,
    Full,
}

/// A formatter's writes are dynamic calls, so the small pieces are gathered to about this size.
const BATCH: usize = 8 << 10;

fn write_sexp(f: &mut fmt::Formatter<'_>, top: Node<'_>, detail: Detail) -> fmt::Result {
    let mut batch = String::new();
    for step in top.walk() {
        match step {
            Step::Enter(node) => {
                if node != top {
                    batch.push(' ');
                }
                if node.is_leaf() && node.span().len() > BATCH {
                    // Gathering it would take several times its size.
                    f.write_str(&batch)?;
                    batch.clear();
                    write_head(f, node, detail)?;
                } else {
                    write_head(&mut batch, node, detail)?;
                }
            }
            Step::Leave(_) => batch.push(')'),
        }
        if batch.len() >= BATCH {
            f.write_str(&batch)?;
            batch.clear();
        }
    }
    f.write_str(&batch)
}

/// All that comes before a node's children. Names are escaped because bytecode may hold any.
fn write_head(out: &mut impl Write, node: Node<'_>, detail: Detail) -> fmt::Result {
    if let Some(field) = node.field() {
        write_escaped(out, field)?;
        out.write_char(':')?;
    }
    out.write_char('(')?;
    write_escaped(out, node.rule())?;
    if detail == Detail::Full {
        write!(out, " {:?}", node.span())?;
        if let Some(number) = node.number() {
            write!(out, " ={number}")?;
        }
    }
    if node.is_leaf() {
        out.write_char(' ')?;
        write_quoted(out, node.bytes())?;
    }
    Ok(())
}

fn write_quoted(out: &mut impl Write, bytes: &[u8]) -> fmt::Result {
    out.write_char('"')?;
    for chunk in bytes.utf8_chunks() {
        write_escaped(out, chunk.valid())?;
        for byte in chunk.invalid() {
            write!(out, "\\x{byte:02x}")?;
        }
    }
    out.write_char('"')
}

fn write_escaped(out: &mut impl Write, text: &str) -> fmt::Result {
    let mut written = 0;
    for (at, character) in text.char_indices().filter(|&(_, character)| needs_escape(character)) {
        out.write_str(&text[written..at])?;
        written = at + character.len_utf8();
        match character {
            '"' => out.write_str("\\\""),
            '\\' => out.write_str("\\\\"),
            '\n' => out.write_str("\\n"),
            '\r' => out.write_str("\\r"),
            '\t' => out.write_str("\\t"),
            '\u{8}' => out.write_str("\\b"),
            '\u{c}' => out.write_str("\\f"),
            _ => write!(out, "\\u{:04x}", u32::from(character)),
        }?;
    }
    out.write_str(&text[written..])
}

#[inline]
fn needs_escape(character: char) -> bool {
    crate::util::is_hazard(character) || matches!(character, '"' | '\\')
}
