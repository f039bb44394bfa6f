//! Why a parser gave no value.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use treenail_compiler::GrammarErrors;
use treenail_vm::{
    Found, LimitError, LineColumn, ParseError, SetupError, SyntaxError, SyntaxErrors,
};

use super::Source;

/// Why a [`Parser`](super::Parser) or a [`Fold`](super::Fold) gave no value.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input does not match: one error, or all those that `recover` got past.
    #[error(fmt = summary)]
    Syntax(Vec<InputError>),
    /// The input matches, and an action refused a part of it.
    #[error(transparent)]
    Action(InputError),
    /// The parse was stopped before it could tell.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// The machine could not start as it was set up.
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// The compiler refused the grammar that the combinators make.
    #[error(transparent)]
    Grammar(#[from] GrammarErrors),
    /// The combinators or a fold's actions were put together wrongly, as the message says.
    #[error("{0}")]
    Parser(String),
    /// The program was not compiled from a parser like this one.
    #[error("the program was compiled from another parser")]
    WrongProgram,
}

/// One place where the input is wrong.
///
/// It displays as `line:column: message`, and for tokens, whose source the parser never sees, as
/// `start..end: message`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct InputError {
    span: Range<usize>,
    line_column: Option<LineColumn>,
    expected: Arc<[String]>,
    message: String,
}

impl Error {
    /// The places where the input is wrong. There are none if something else is.
    pub fn input_errors(&self) -> &[InputError] {
        match self {
            Self::Syntax(errors) => errors,
            Self::Action(error) => std::slice::from_ref(error),
            _ => &[],
        }
    }

    pub(super) fn of_parse<I: Source + ?Sized>(error: ParseError, input: &I) -> Self {
        match error {
            ParseError::Syntax(errors) => Self::Syntax(InputError::all(&errors, input)),
            ParseError::Limit(limit) => limit.into(),
            ParseError::Setup(setup) => setup.into(),
            other => Self::Parser(other.to_string()),
        }
    }
}

impl InputError {
    /// The bytes at fault: the character or token that did not match, or all that an action refused.
    /// It is empty at the end of the input.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// The line and column of the span's start, each from 1. Tokens have none.
    pub fn line_column(&self) -> Option<LineColumn> {
        self.line_column
    }

    /// What would have matched there, sorted.
    pub fn expected(&self) -> &[String] {
        &self.expected
    }

    /// The error in words, without its place.
    pub fn message(&self) -> &str {
        &self.message
    }

    pub(super) fn new(span: Range<usize>, message: String) -> Self {
        Self { span, line_column: None, expected: Arc::default(), message }
    }

    pub(super) fn at(self, place: LineColumn) -> Self {
        Self { line_column: Some(place), ..self }
    }

    pub(super) fn of_text(error: &SyntaxError) -> Self {
        let start = error.offset() as usize;
        let length = match error.found() {
            Found::Char(found) => found.len_utf8(),
            Found::End => 0,
            _ => 1,
        };
        let unplaced = Self::new(start..start + length, error.message().into());
        unplaced.at(error.line_column())
    }

    pub(super) fn all<I: Source + ?Sized>(errors: &SyntaxErrors, input: &I) -> Vec<Self> {
        // The machine's errors share their lists, and it has counted the memory of each only once.
        let mut lists = HashMap::new();
        let convert = |error: &SyntaxError| {
            let list = lists.entry(std::ptr::from_ref(error.expected()));
            let expected = Arc::clone(list.or_insert_with(|| error.expected().into()));
            Self { expected, ..input.syntax_error(error) }
        };
        errors.errors().iter().map(convert).collect()
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line_column {
            Some(place) => write!(f, "{place}: {}", self.message),
            None => write!(f, "{:?}: {}", self.span, self.message),
        }
    }
}

fn summary(errors: &[InputError], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match errors {
        [] => f.write_str("the input does not match"),
        [only] => write!(f, "{only}"),
        [first, rest @ ..] => write!(f, "{first} (and {} more)", rest.len()),
    }
}
