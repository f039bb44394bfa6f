//! The kinds of input.

use std::ops::Range;

use treenail_compiler::Expr;
use treenail_vm::{Input, SyntaxError, Tree};

use super::eval::{Stop, Tape};
use super::{Error, InputError, Parser};

/// Why a span is no slice of the input, which the binary forms can bring about.
pub(super) const SPLIT: &str = "this match starts or ends inside a character or token";

/// What a [`Parser`] can read: `str`, `[u8]`, or a slice of [`Token`](super::Token)s.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not input for a parser",
    note = "input is `str`, `[u8]`, or `[T]` where `T` implements `Token`"
)]
pub trait Source: Encoded {}

/// Not exported, which seals [`Source`]. Its spans count the bytes that the machine reads.
pub trait Encoded {
    const OVER_BYTES: bool;

    /// What the machine reads.
    fn encode<'b>(&'b self, buffer: &'b mut Vec<u8>) -> Input<'b>;

    fn cut(&self, span: Range<usize>) -> Option<&Self>;

    /// Matches one character, byte or token.
    fn any() -> Expr {
        Expr::any()
    }

    /// The span as the user counts it.
    #[inline]
    fn locate(&self, span: Range<usize>) -> Range<usize> {
        span
    }

    /// The error without what it expected.
    fn syntax_error(&self, error: &SyntaxError) -> InputError {
        InputError::of_text(error)
    }

    /// The error of an action.
    fn refusal(&self, tree: &Tree<'_>, span: Range<usize>, message: String) -> Error {
        let place = tree.line_column(span.start);
        Error::Action(InputError::new(span, message).at(place))
    }
}

impl Source for str {}

impl Encoded for str {
    const OVER_BYTES: bool = false;

    fn encode<'b>(&'b self, _: &'b mut Vec<u8>) -> Input<'b> {
        self.into()
    }

    #[inline]
    fn cut(&self, span: Range<usize>) -> Option<&Self> {
        self.get(span)
    }
}

impl Source for [u8] {}

impl Encoded for [u8] {
    const OVER_BYTES: bool = true;

    fn encode<'b>(&'b self, _: &'b mut Vec<u8>) -> Input<'b> {
        self.into()
    }

    #[inline]
    fn cut(&self, span: Range<usize>) -> Option<&Self> {
        self.get(span)
    }
}

impl<'a, E: 'a> Parser<'a, (), [E]>
where
    [E]: Source,
{
    /// Gives the one byte or token that this matches.
    pub(super) fn single(self) -> Parser<'a, &'a E, [E]> {
        Parser::leaf(self.slice().shape, |tape: &mut Tape<'_, 'a, [E]>| {
            tape.slice()?.first().ok_or(Stop)
        })
    }
}
