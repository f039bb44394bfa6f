//! `--update`: new text for expected trees, spliced in so that every other byte stays.

use std::ops::Range;

use toml::Spanned;

use super::format::Run;
use super::{CaseFile, MARK, sexp};
use crate::files;
use crate::report::Report;

/// New text for a stretch of a file.
pub struct Edit {
    span: Range<usize>,
    text: String,
}

impl CaseFile {
    /// What makes a run expect `tree`, if it expects another or says nothing at all.
    pub fn edit(&self, run: &Spanned<Run>, tree: &str) -> Option<Edit> {
        let first_line = &self.text[..self.line_starts.get(1).copied().unwrap_or(0)];
        let line_end = if first_line.ends_with("\r\n") { "\r\n" } else { "\n" };
        match &run.get_ref().tree {
            Some(old) if sexp::is_same(old.get_ref(), tree) => None,
            Some(old) if self.text[old.span()].contains('\n') && !tree.contains("'''") => {
                let lines = sexp::lines(tree).join(line_end);
                Some(Edit { span: old.span(), text: format!("'''{line_end}{lines}{line_end}'''") })
            }
            Some(old) => Some(Edit { span: old.span(), text: toml_string(tree) }),
            None if run.get_ref().is_bare() => {
                let mut at = run.get_ref().sources().next()?.end;
                let is_inline = self.text[run.span()].starts_with('{');
                if !is_inline {
                    // Past any comment on the input.
                    at += self.text[at..].find(['\r', '\n']).unwrap_or(self.text.len() - at);
                }
                let line = &self.text[self.line_starts[self.line(run.span().start) - 1]..];
                let indent = &line[..line.len() - line.trim_start_matches([' ', '\t']).len()];
                let separator = if is_inline { ", " } else { &format!("{line_end}{indent}") };
                Some(Edit {
                    span: at..at,
                    text: format!("{separator}tree = {}", toml_string(tree)),
                })
            }
            None => None,
        }
    }

    /// Rewrites the file. The edits are in its order.
    pub fn apply(&self, edits: &[Edit]) -> Result<(), Report> {
        let (mut text, mut copied) = (String::from(if self.is_marked { MARK } else { "" }), 0);
        for edit in edits {
            text += &self.text[copied..edit.span.start];
            text += &edit.text;
            copied = edit.span.end;
        }
        text += &self.text[copied..];
        files::replace(&self.path, text.as_bytes(), files::Durability::Synced)
            .map_err(|it| Report::io("write", &self.name, &it))
    }
}

/// A tree has no control characters, and does not end in a quote.
fn toml_string(tree: &str) -> String {
    match ["'", "'''"].into_iter().find(|quote| !tree.contains(quote)) {
        Some(quote) => format!("{quote}{tree}{quote}"),
        None => format!("\"{}\"", tree.replace('\\', "\\\\").replace('"', "\\\"")),
    }
}
