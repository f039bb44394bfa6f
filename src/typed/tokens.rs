//! Input that a lexer has already cut into tokens.
//!
//! The machine reads two bytes for each token: its kind, with the low byte first, since that is the
//! one that the tests of a first byte see.

use std::fmt::Display;
use std::ops::Range;

use treenail_compiler::Expr;
use treenail_vm::{Input, SyntaxError, Tree};

use super::combine::terminal;
use super::source::Encoded;
use super::{Error, InputError, Parser, Source};

const WIDTH: usize = size_of::<u16>();

/// One of your lexer's tokens. A `Parser<'a, T, [YourToken]>` matches a slice of them by kind.
///
/// A pair of a kind and a span is a token as it stands.
pub trait Token {
    /// What the grammar tells tokens apart by. There may be 65,536 kinds, each with its own number.
    /// Errors display them.
    type Kind: Copy + Display + Into<u16>;

    /// This token's kind.
    fn kind(&self) -> Self::Kind;

    /// Where it lies in the source, for errors and [`Parser::spanned`].
    fn span(&self) -> Range<usize>;
}

impl<K: Copy + Display + Into<u16>> Token for (K, Range<usize>) {
    type Kind = K;

    fn kind(&self) -> K {
        self.0
    }

    fn span(&self) -> Range<usize> {
        self.1.clone()
    }
}

/// Matches a token of this kind, and gives the token.
pub fn token<'a, T: Token + 'a>(kind: T::Kind) -> Parser<'a, &'a T, [T]> {
    terminal(Expr::literal(kind.into().to_le_bytes())).label(&kind.to_string()).single()
}

/// Matches any one token, and gives it.
pub fn any_token<'a, T: Token + 'a>() -> Parser<'a, &'a T, [T]> {
    terminal(<[T]>::any()).label("any token").single()
}

impl<T: Token> Source for [T] {}

impl<T: Token> Encoded for [T] {
    const OVER_BYTES: bool = true;

    fn encode<'b>(&'b self, buffer: &'b mut Vec<u8>) -> Input<'b> {
        buffer.clear();
        buffer.extend(self.iter().flat_map(|token| token.kind().into().to_le_bytes()));
        buffer.as_slice().into()
    }

    #[inline]
    fn cut(&self, span: Range<usize>) -> Option<&Self> {
        let is_whole = span.start.is_multiple_of(WIDTH) && span.end.is_multiple_of(WIDTH);
        self.get(span.start / WIDTH..span.end / WIDTH).filter(|_| is_whole)
    }

    fn any() -> Expr {
        Expr::sequence([Expr::any(), Expr::any()])
    }

    /// An empty match lies at the start of the next token, or at the end of the last.
    fn locate(&self, span: Range<usize>) -> Range<usize> {
        let (first, after) = (span.start / WIDTH, span.end / WIDTH);
        let start = match self.get(first) {
            Some(token) => token.span().start,
            None => self.last().map_or(0, |last| last.span().end),
        };
        start..self.get(first..after).and_then(<[T]>::last).map_or(start, |last| last.span().end)
    }

    fn syntax_error(&self, error: &SyntaxError) -> InputError {
        let index = error.offset() as usize / WIDTH;
        let message =
            match (self.get(index), error.message().strip_suffix(&error.found().to_string())) {
                (Some(token), Some(before)) => format!("{before}{}", token.kind()),
                _ => error.message().to_owned(),
            };
        let span = self.locate(index * WIDTH..(index + 1) * WIDTH);
        InputError::new(span, message)
    }

    fn refusal(&self, _: &Tree<'_>, span: Range<usize>, message: String) -> Error {
        Error::Action(InputError::new(self.locate(span), message))
    }
}
