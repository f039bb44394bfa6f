//! Combinators that change a parser's value, and not what it matches.

use std::fmt::Display;
use std::ops::Range;
use std::rc::Rc;

use super::eval::{Eval, Map, Outcome, SpanMarks, Spanned, Tape, evaluator};
use super::parser::Facts;
use super::shape::{Form, Shape};
use super::{Parser, Source};

/// # Values
impl<'a, T: 'a, I: Source + ?Sized + 'a> Parser<'a, T, I> {
    /// Changes the value with an action.
    pub fn map<U: 'a>(self, action: impl Fn(T) -> U + 'a) -> Parser<'a, U, I> {
        self.convert(action).acting()
    }

    /// Changes the value with an action that can refuse it.
    ///
    /// Actions run after the match is settled, so a refusal tries no other alternative. It ends the
    /// parse with [`Error::Action`](super::Error::Action), which has the span of this match.
    ///
    /// ```
    /// use treenail::typed::take_while1;
    ///
    /// let byte = take_while1('0'..='9').try_map(str::parse::<u8>);
    /// let error = byte.sep_by('.').parse("10.0.300.1").unwrap_err();
    /// assert_eq!(error.to_string(), "1:6: number too large to fit in target type");
    /// assert_eq!(error.input_errors()[0].span(), 5..8);
    /// ```
    pub fn try_map<U: 'a, E: Display>(
        self,
        action: impl Fn(T) -> Result<U, E> + 'a,
    ) -> Parser<'a, U, I> {
        self.with_span(
            #[inline(always)]
            move |value, span, tape| {
                action(value).map_err(|error| tape.refuse(span, error.to_string()))
            },
        )
        .acting()
    }

    /// Gives a clone of `value` in place of the parser's own.
    pub fn value<U: Clone + 'a>(self, value: U) -> Parser<'a, U, I> {
        if self.facts.acts {
            return self.convert(move |_| value.clone());
        }
        Parser::leaf(self.unmarked(), move |_| Ok(value.clone())).made_of([self.facts])
    }

    /// Gives the input that was matched, borrowed.
    pub fn slice(self) -> Parser<'a, &'a I, I> {
        if self.facts.acts {
            return self.with_span(|_, span, tape| tape.cut(span));
        }
        Parser::new(Shape::new(Form::Text(self.unmarked())), Eval::slice(), [self.facts])
    }

    /// Gives the value with the span of the match: in bytes, and for tokens in their source.
    pub fn spanned(self) -> Parser<'a, (T, Range<usize>), I> {
        self.with_span(|value, span, tape| Ok((value, tape.input().locate(span))))
    }

    /// As `map`, for code of this crate, which need not run if the value is dropped.
    pub(super) fn convert<U: 'a>(self, change: impl Fn(T) -> U + 'a) -> Parser<'a, U, I> {
        self.try_finish(
            #[inline(always)]
            move |value| Ok(change(value)),
        )
    }

    /// As `convert`, where only the marks of another parser could stop it.
    pub(super) fn try_finish<U: 'a>(
        self,
        change: impl Fn(T) -> Outcome<U> + 'a,
    ) -> Parser<'a, U, I> {
        Parser::new(self.shape, evaluator(Map { part: self.eval, change }), [self.facts])
    }

    pub(super) fn acting(self) -> Self {
        Self { facts: Facts { acts: true, ..self.facts }, ..self }
    }

    fn with_span<U: 'a>(
        self,
        change: impl Fn(T, Range<usize>, &mut Tape<'_, 'a, I>) -> Outcome<U> + 'a,
    ) -> Parser<'a, U, I> {
        let (marks, shape) = match &self.shape.form {
            Form::Text(_) | Form::Foreign(_) => (SpanMarks::Shared, self.shape),
            _ if !self.shape.marks => (SpanMarks::Own, Shape::new(Form::Text(self.shape))),
            _ => {
                let edge = Shape::new(Form::Text(Shape::new(Form::Sequence(Vec::new()))));
                (
                    SpanMarks::Edges,
                    Shape::new(Form::Sequence(vec![Rc::clone(&edge), self.shape, edge])),
                )
            }
        };
        Parser::new(shape, evaluator(Spanned { part: self.eval, marks, change }), [self.facts])
    }
}
