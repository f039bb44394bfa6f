//! The parser type, and what converts to it.

use std::cell::Cell;
use std::fmt;
use std::rc::Rc;

use super::eval::{Eval, Leaf, Outcome, Stop, Tape, evaluator};
use super::shape::{Form, Part, Shape};
use super::{Runner, Source};

/// How deep combinators may nest, as lowering, evaluating and dropping them recurse.
const MAX_NESTING: u16 = 250;

/// A parser whose value is a `T`, over input that lives for `'a`.
///
/// The input is text unless `I` says otherwise: `[u8]` for bytes, or a slice of
/// [`Token`](super::Token)s. The type says nothing of how the parser was built, so a function
/// returns one as `Parser<'a, T>`. Cloning is cheap, and a `&Parser` serves wherever a combinator
/// takes a parser.
///
/// Building never fails. What is wrong with a parser is reported when it is compiled.
#[must_use = "a parser does nothing until it is given input"]
pub struct Parser<'a, T, I: ?Sized = str> {
    pub(super) shape: Part<'a>,
    pub(super) eval: Eval<'a, T, I>,
    pub(super) facts: Facts,
    /// What [`Parser::parse`] compiled.
    pub(super) runner: Cell<Option<Box<Runner>>>,
}

/// What a parser inherits from its parts.
#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    /// It may run the user's code, and so is evaluated even where its value is dropped.
    pub acts: bool,
    pub depth: u16,
}

impl Facts {
    pub const ACTING: Self = Self { acts: true, depth: 0 };

    /// Of a part that is matched and never evaluated.
    pub fn unevaluated(self) -> Self {
        Self { acts: false, ..self }
    }
}

/// What combinators take in place of a [`Parser`].
///
/// | type | matches | value |
/// | --- | --- | --- |
/// | `Parser`, `&Parser` | the same | the same |
/// | `&str` | that text | the slice of the input |
/// | `char` | that character | itself |
/// | a tuple of 2 to 8 of these | each in turn | the tuple of their values |
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a parser of `{I}`",
    label = "not a parser",
    note = "a combinator takes a `Parser`, a `&Parser` or a tuple of 2 to 8; over text also a `&str` or `char`",
    note = "if this is a function that returns a parser, call it"
)]
pub trait IntoParser<'a, I: ?Sized = str> {
    /// The parser's value.
    type Value: 'a;

    /// The parser.
    fn into_parser(self) -> Parser<'a, Self::Value, I>;
}

impl<'a, T: 'a, I: ?Sized> IntoParser<'a, I> for Parser<'a, T, I> {
    type Value = T;

    fn into_parser(self) -> Self {
        self
    }
}

impl<'a, T: 'a, I: ?Sized> IntoParser<'a, I> for &Parser<'a, T, I> {
    type Value = T;

    fn into_parser(self) -> Parser<'a, T, I> {
        self.clone()
    }
}

impl<'a> IntoParser<'a> for &str {
    type Value = &'a str;

    fn into_parser(self) -> Parser<'a, &'a str> {
        super::literal(self)
    }
}

impl<'a> IntoParser<'a> for char {
    type Value = char;

    fn into_parser(self) -> Parser<'a, char> {
        super::char(self)
    }
}

impl<'a, T: 'a, I: Source + ?Sized + 'a> Parser<'a, T, I> {
    pub(super) fn new(
        shape: Part<'a>,
        eval: Eval<'a, T, I>,
        parts: impl IntoIterator<Item = Facts>,
    ) -> Self {
        let facts = parts.into_iter().fold(Facts::default(), |all, part| Facts {
            acts: all.acts | part.acts,
            depth: all.depth.max(part.depth + 1),
        });
        if facts.depth > MAX_NESTING {
            return Self::invalid(format!(
                "combinators nest more than {MAX_NESTING} deep: \
                 use `choice` for a long chain of `or`, and `rules` for a long chain of parsers"
            ));
        }
        Self { shape, eval, facts, runner: Cell::new(None) }
    }

    /// A parser without parts, whose value `read` makes from its marks.
    pub(super) fn leaf(
        shape: Part<'a>,
        read: impl Fn(&mut Tape<'_, 'a, I>) -> Outcome<T> + 'a,
    ) -> Self {
        Self::new(shape, evaluator(Leaf(read)), [])
    }

    pub(super) fn invalid(message: String) -> Self {
        Self::leaf(Shape::new(Form::Invalid(message)), |_| Err(Stop))
    }

    /// The same value, from a shape made of this one that has the same marks.
    pub(super) fn reshape(self, form: impl FnOnce(Part<'a>) -> Form<'a>) -> Self {
        Self::new(Shape::new(form(self.shape)), self.eval, [self.facts])
    }

    /// Has this parser stand for the parts that it was made from.
    pub(super) fn made_of(self, parts: impl IntoIterator<Item = Facts>) -> Self {
        Self::new(self.shape, self.eval, parts)
    }

    /// Its shape, for where it is not evaluated.
    pub(super) fn unmarked(&self) -> Part<'a> {
        match &self.shape.form {
            _ if !self.shape.marks => Rc::clone(&self.shape),
            Form::Text(inside) => Rc::clone(inside),
            _ => Shape::new(Form::Unmarked(Rc::clone(&self.shape))),
        }
    }
}

impl<T, I: ?Sized> Clone for Parser<'_, T, I> {
    fn clone(&self) -> Self {
        let (shape, eval) = (Rc::clone(&self.shape), self.eval.clone());
        Self { shape, eval, facts: self.facts, runner: Cell::new(None) }
    }
}

impl<T, I: ?Sized> fmt::Debug for Parser<'_, T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Parser").field("value", &std::any::type_name::<T>()).finish_non_exhaustive()
    }
}
