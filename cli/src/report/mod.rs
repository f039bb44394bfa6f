//! Messages on standard error.

mod excerpt;
mod syntax;

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use anstream::adapter::strip_str;
use treenail::{Diagnostic, Severity};

use crate::escape::escape;
use excerpt::Excerpt;
pub use syntax::{
    Position, SHOWN, cut_short, cut_short_at, encoding_hint, streamed_encoding_hint, syntax_report,
    syntax_reports, unmarked_utf16_hint, unshown_errors, with_hint,
};

/// One message. All that goes into it is escaped and cut to a readable length.
#[derive(Debug)]
pub struct Report {
    level: Level<'static>,
    title: String,
    source: Option<Box<Source>>,
    hints: Vec<String>,
}

/// A line and column of a named file.
pub struct Place<'a> {
    pub file: &'a str,
    pub line: u64,
    pub column: u64,
}

#[derive(Debug)]
struct Source {
    origin: Origin<'static>,
    excerpt: Option<Excerpt>,
}

/// The most characters of a title or hint to show, since either may quote the input.
const LONGEST_TEXT: usize = 2000;

impl Report {
    pub fn error(title: impl Display) -> Self {
        Self::new(Level::ERROR, title)
    }

    pub fn warning(title: impl Display) -> Self {
        Self::new(Level::WARNING, title)
    }

    pub fn note(title: impl Display) -> Self {
        Self::new(Level::NOTE, title)
    }

    pub fn io(verb: &str, object: impl Display, error: &io::Error) -> Self {
        Self::error(format_args!("cannot {verb} {object}: {}", describe(error)))
    }

    /// For an output that leads to a grammar's file.
    pub fn overwritten_grammar(output: &Path) -> Self {
        Self::error(format!("writing {} would overwrite a grammar", output.display()))
    }

    pub fn hint(mut self, hint: impl Display) -> Self {
        self.hints.push(tidy(hint));
        self
    }

    pub fn hints(self, hints: impl IntoIterator<Item: Display>) -> Self {
        hints.into_iter().fold(self, Self::hint)
    }

    /// Names the place.
    pub fn at(self, place: &Place<'_>) -> Self {
        self.with_source(place, None)
    }

    /// Names the place and shows its line of `text`, with `span` marked.
    pub fn showing(self, place: &Place<'_>, text: &[u8], span: Range<usize>) -> Self {
        self.with_source(place, Some(Excerpt::new(text, span, place.line as usize)))
    }

    pub fn print(&self) {
        let mut group = Group::with_title(self.level.clone().primary_title(&self.title));
        if let Some(source) = &self.source {
            // The snippet cannot name the place itself, because it holds only part of the line.
            group = group.element(source.origin.clone());
            group = group.elements(source.excerpt.iter().map(|excerpt| {
                let mark = AnnotationKind::Primary.span(excerpt.span.clone());
                Snippet::source(&excerpt.text)
                    .line_start(excerpt.first_line)
                    .fold(false)
                    .annotation(mark)
            }));
        }
        group = group.elements(self.hints.iter().map(|hint| Level::HELP.message(hint)));

        let mut renderer = Renderer::styled();
        if let Some((width, _)) = terminal_size::terminal_size_of(io::stderr()) {
            renderer = renderer.term_width(usize::from(width.0).max(40));
        }
        let gap = if self.source.is_some() { "\n\n" } else { "\n" };
        let rendered = renderer.render(&[group]) + gap;
        // After an origin, a snippet without a path gets an empty heading.
        let has_content = |line: &&str| strip_str(line).to_string().trim() != ":::";
        print(&rendered.split_inclusive('\n').filter(has_content).collect::<String>());
    }

    fn new(level: Level<'static>, title: impl Display) -> Self {
        Self { level, title: tidy(title), source: None, hints: Vec::new() }
    }

    fn with_source(mut self, place: &Place<'_>, excerpt: Option<Excerpt>) -> Self {
        let origin = Origin::path(escape(place.file));
        let origin = origin.line(place.line as usize).char_column(place.column as usize);
        self.source = Some(Box::new(Source { origin, excerpt }));
        self
    }
}

impl From<&Diagnostic> for Report {
    fn from(diagnostic: &Diagnostic) -> Self {
        let level = match diagnostic.severity() {
            Severity::Error => Level::ERROR,
            _ => Level::WARNING,
        };
        let report = Self::new(level, diagnostic.message()).hints(diagnostic.hint());
        let Some(at) = diagnostic.location() else { return report };
        let place = Place { file: at.file(), line: at.line() as u64, column: at.column() as u64 };
        report.showing(&place, at.source().as_bytes(), at.span())
    }
}

/// Writes to standard error, in colour only where that is wanted.
pub fn print(text: &str) {
    // If standard error is closed there is nowhere to say so; the exit status still tells.
    let _ = anstream::stderr().write_all(text.as_bytes());
}

/// An I/O error in words, without the system's number for it.
pub fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split_once(" (os error").map_or(&*text, |(words, _)| words).to_owned()
}

fn tidy(text: impl Display) -> String {
    let text = text.to_string();
    match text.char_indices().nth(LONGEST_TEXT) {
        Some((cut, _)) => escape(&text[..cut]) + "...",
        None => escape(&text),
    }
}
