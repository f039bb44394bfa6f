//! What is wrong with a grammar, and where.
//!
//! This file has the public types and prints them. `report` collects problems while a pass runs.

pub(crate) mod report;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use unicode_width::UnicodeWidthStr;

/// Why a grammar was refused: every error found, in the order of the text.
///
/// It displays as plain text, each error with its place, an excerpt and a hint.
#[derive(Clone, PartialEq, Eq)]
pub struct GrammarErrors {
    diagnostics: Vec<Diagnostic>,
    is_over_budget: bool,
}

/// One error in a grammar, or one warning about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    severity: Severity,
    message: String,
    hint: Option<String>,
    location: Option<Location>,
}

/// Whether a [`Diagnostic`] stops a grammar from compiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// It does.
    Error,
    /// The grammar compiles, but probably does not mean what its author does.
    Warning,
}

/// A stretch of a grammar's text.
#[derive(Clone, PartialEq, Eq)]
pub struct Location {
    file: Arc<str>,
    source: Arc<str>,
    span: Range<usize>,
    line: usize,
    column: usize,
}

impl GrammarErrors {
    /// The errors. There is at least one.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Whether the work ran out of the fuel or memory of its
    /// [`CompileLimits`](crate::CompileLimits), or was cancelled. The grammar itself may then be
    /// sound.
    pub fn is_over_budget(&self) -> bool {
        self.is_over_budget
    }
}

impl Diagnostic {
    /// Whether this is an error or a warning.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What is wrong, on one line and without control characters.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What might mend it, on one line and without control characters.
    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    /// Where it is. Rules built in Rust have no location; the message names the rule instead.
    pub fn location(&self) -> Option<&Location> {
        self.location.as_ref()
    }
}

impl Location {
    /// The name under which the text was loaded.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The whole text, without a byte order mark.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The bytes of [`Self::source`] in question.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// The line on which the span starts, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The character of that line at which the span starts, from 1.
    pub fn column(&self) -> usize {
        self.column
    }

    /// Writes the span's first line, trimmed if long, with a mark under the span.
    fn write_excerpt(&self, f: &mut fmt::Formatter<'_>, gutter: usize) -> fmt::Result {
        const BEFORE: usize = 60;
        const FROM_START: usize = 80;
        let in_line = |c: &char| !matches!(c, '\n' | '\r');
        let (head, tail) = self.source.split_at(self.span.start);
        let mut before: Vec<_> = head.chars().rev().take_while(in_line).take(BEFORE + 1).collect();
        let mut after: Vec<_> = tail.chars().take_while(in_line).take(FROM_START + 1).collect();
        for (side, room) in [(&mut before, BEFORE), (&mut after, FROM_START)] {
            if let Some(cut) = side.get_mut(room) {
                *cut = '…';
            }
        }
        let inside = self.source[self.span()].chars().take(after.len()).count();
        let shown =
            |c: &char| if *c == '\t' { "    ".into() } else { escape_controls(&c.to_string()) };
        let before: String = before.iter().rev().map(shown).collect();
        let [marked, rest] = [&after[..inside], &after[inside..]]
            .map(|part| part.iter().map(shown).collect::<String>());
        let indent = " ".repeat(before.width());
        let marks = "^".repeat(marked.width().max(1));
        write!(f, "\n {} | {before}{marked}{rest}\n {:gutter$} | {indent}{marks}", self.line, "")
    }
}

impl std::error::Error for GrammarErrors {}

impl fmt::Display for GrammarErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, diagnostic) in self.diagnostics.iter().enumerate() {
            write!(f, "{}{diagnostic}", if index == 0 { "" } else { "\n\n" })?;
        }
        Ok(())
    }
}

/// The same as `Display`, since `unwrap` and a `main` that returns an error show this to people.
impl fmt::Debug for GrammarErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut gutter = 1;
        if let Some(location) = &self.location {
            write!(f, "{location}: ")?;
        }
        write!(f, "{}: {}", self.severity, self.message)?;
        if let Some(location) = &self.location {
            gutter = location.line.to_string().len();
            location.write_excerpt(f, gutter)?;
        }
        self.hint.iter().try_for_each(|hint| write!(f, "\n {:gutter$} = hint: {hint}", ""))
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Error => "error",
            Self::Warning => "warning",
        })
    }
}

/// `file:line:column`
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", escape_controls(&self.file), self.line, self.column)
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} ({:?})", self.span)
    }
}

/// `text` with escapes for the characters that would control a terminal or reorder a line.
fn escape_controls(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        if treenail_vm::is_hazard(c) {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}
