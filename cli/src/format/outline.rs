//! `--format tree`.

use std::io::{self, Write};

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use treenail::{Node, Program, Step, Tree};

use super::{Record, write_number};
use crate::escape::escape;

pub struct Outline {
    /// Each rule's name, styled, with all up to the span.
    rules: Vec<String>,
    fields: Vec<String>,
    after_span: String,
    text: Style,
    heading: Option<Style>,
}

/// Indentation starts again after this many levels, or deep output would be quadratic in size.
const LEVELS: usize = 32;
const SPACES: [u8; 2 * LEVELS] = [b' '; 2 * LEVELS];

impl Outline {
    pub fn new(program: &Program, with_headings: bool) -> Self {
        let in_colour = AutoStream::choice(&io::stdout()) != ColorChoice::Never
            && anstyle_query::windows::enable_ansi_colors() != Some(false);
        let styled = |style: Style| if in_colour { style } else { Style::new() };
        let (rule, span) = (styled(Style::new().bold()), styled(Style::new().dimmed()));
        let field = styled(AnsiColor::Cyan.on_default());
        Self {
            rules: program
                .rules()
                .map(|name| format!("{rule}{}{rule:#} {span}", escape(name)))
                .collect(),
            fields: program
                .fields()
                .map(|name| format!("{field}{}:{field:#} ", escape(name)))
                .collect(),
            after_span: format!("{span:#}"),
            text: styled(AnsiColor::Green.on_default()),
            heading: with_headings.then(|| styled(AnsiColor::Magenta.on_default())),
        }
    }

    pub fn print(
        &self,
        out: &mut impl Write,
        record: &Record<'_>,
        tree: &Tree<'_>,
    ) -> io::Result<()> {
        if let Some(style) = self.heading.filter(|_| record.is_first) {
            writeln!(out, "{style}==> {} <=={style:#}", escape(record.file))?;
        }
        let mut walk = tree.root().walk();
        while let Some(step) = walk.next() {
            if let Step::Enter(node) = step {
                self.print_line(out, node, record.offset, walk.depth() - 1)?;
            }
        }
        Ok(())
    }

    fn print_line(
        &self,
        out: &mut impl Write,
        node: Node<'_>,
        offset: u64,
        depth: usize,
    ) -> io::Result<()> {
        if depth >= LEVELS {
            write!(out, "[+{}] ", depth - depth % LEVELS)?;
        }
        out.write_all(&SPACES[..2 * (depth % LEVELS)])?;
        if let Some(field) = node.field_id() {
            out.write_all(self.fields[field.index()].as_bytes())?;
        }
        out.write_all(self.rules[node.rule_id().index()].as_bytes())?;
        write_number(out, offset + node.span().start as u64)?;
        out.write_all(b"..")?;
        write_number(out, offset + node.span().end as u64)?;
        out.write_all(self.after_span.as_bytes())?;
        if node.is_leaf() {
            if self.text.is_plain() {
                write!(out, " {}", node.quoted())?;
            } else {
                write!(out, " {0}{1}{0:#}", self.text, node.quoted())?;
            }
            if let Some(number) = node.number() {
                write!(out, " = {number}")?;
            }
        }
        out.write_all(b"\n")
    }
}
