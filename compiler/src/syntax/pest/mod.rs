//! Reads grammars written for pest. `docs/pest.md` lists where the meaning differs from pest's.
//!
//! `pest_meta` parses the text and nothing more. Its validator and optimizer take exponential time
//! or panic on some grammars and forget where things were written, and its `grammar-extras` feature
//! would change the meaning of every other pest grammar in the same build.
//!
//! The steps, in order:
//!
//! - `sanitize`: makes the text safe for `pest_meta`.
//! - `read`: builds the syntax tree, which `tree` defines, and resolves names. `builtin` has pest's
//!   predefined rules.
//! - `validate`: refuses what pest could not run.
//! - `rewrite`: repeats those of pest's optimizations that change what matches.
//! - `lower`: makes treenail's rules.

mod builtin;
mod lower;
mod read;
mod rewrite;
mod sanitize;
mod tree;
mod validate;

use super::load_foreign;
use crate::ast::{Grammar, Source};
use crate::diagnostic::GrammarErrors;
use crate::diagnostic::report::Report;
use crate::util::limits::CompileLimits;
use crate::util::suggest::suggest;
use tree::{Form, Syntax};

/// The fuel and memory that `pest_meta` takes to read a byte.
const FUEL_PER_BYTE: usize = 600;
const MEMORY_PER_BYTE: usize = 300;

/// Reads one or more `.pest` files as a [`Grammar`] whose trees are pest's pairs.
///
/// ```
/// use treenail_compiler::PestLoader;
///
/// let grammar = PestLoader::new()
///     .file("base.pest", r#"WHITESPACE = _{ " " }  word = @{ ASCII_ALPHA+ }"#)
///     .file("list.pest", r#"list = { SOI ~ word ~ ("," ~ word)* ~ EOI }"#)
///     .start("list")
///     .load()?;
/// let tree = grammar.compile()?.parse("oak, ash")?;
/// assert_eq!(tree.to_string(), r#"(list (word "oak") (word "ash") (EOI ""))"#);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct PestLoader {
    sources: Vec<Source>,
    start: Option<String>,
    grammar_extras: Option<bool>,
    limits: CompileLimits,
}

impl Grammar {
    /// Reads the text of a `.pest` file. A [`PestLoader`] has more options.
    pub fn from_pest(text: &str) -> Result<Self, GrammarErrors> {
        PestLoader::new().file("<grammar>", text).load()
    }
}

impl PestLoader {
    /// A loader with no files yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the rules of `text`, as one more `#[grammar]` attribute would. Errors call it `name`.
    pub fn file(mut self, name: &str, text: &str) -> Self {
        self.sources.push(Source::new(name, text));
        self
    }

    /// Chooses the start rule, in place of the first that is not `WHITESPACE` or `COMMENT`.
    /// A parse can start at any rule, but is fastest from this one.
    pub fn start(self, rule: &str) -> Self {
        Self { start: Some(rule.to_owned()), ..self }
    }

    /// Says whether the grammar is meant for pest with its `grammar-extras` feature, under which
    /// `e+` takes no space after a single match. By default it is if it has a tag or
    /// `PUSH_LITERAL`, which work either way.
    pub fn grammar_extras(self, enabled: bool) -> Self {
        Self { grammar_extras: Some(enabled), ..self }
    }

    /// Sets the limits for reading the grammar, and later for checking and compiling it.
    pub fn limits(self, limits: CompileLimits) -> Self {
        Self { limits, ..self }
    }

    /// Reads the files. The grammar displays as a `.peg` file with the same trees.
    pub fn load(&self) -> Result<Grammar, GrammarErrors> {
        let (sources, limits) = (self.sources.clone(), self.limits.clone());
        let grammar = Grammar { sources, limits, prefix: true, ..Grammar::new() };
        load_foreign(grammar, (FUEL_PER_BYTE, MEMORY_PER_BYTE), |report| self.translate(report))
    }

    fn translate(&self, report: &mut Report) -> Option<Vec<crate::ast::Rule>> {
        let written = read::read(&self.sources, report)?;
        validate::validate(&written, report);
        let start = self.start_rule(&written, report).filter(|_| report.is_empty())?;
        let is_extra = |id| matches!(written[id], Form::Tag(..) | Form::PushText(_));
        let extras = self.grammar_extras.unwrap_or_else(|| written.ids().any(is_extra));
        lower::lower(&rewrite::rewrite(&written, extras, report)?, start, report)
    }

    fn start_rule(&self, syntax: &Syntax, report: &mut Report) -> Option<usize> {
        let rules = &syntax.rules;
        let Some(name) = &self.start else {
            if rules.is_empty() {
                let top = self.sources.first().map(|_| tree::place(0, 0..0));
                report.add(top, "the grammar has no rules", "write one as `name = { \"text\" }`");
                return None;
            }
            return Some(rules.iter().position(|rule| !rule.is_trivia()).unwrap_or(0));
        };
        let found = rules.iter().position(|rule| *rule.name == **name);
        if found.is_none() {
            let hint = suggest("", name, rules.iter().map(|rule| &*rule.name), "");
            report.add(None, format!("the grammar has no rule `{name}` to start at"), hint);
        }
        found
    }
}
