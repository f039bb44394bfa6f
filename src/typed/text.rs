//! The parsers of characters.

use std::ops::RangeInclusive;

use treenail_compiler::{Class, Expr};

use super::combine::terminal;
use super::eval::{Stop, Tape};
use super::shape::{Foreign, Form, Role, Shape};
use super::{IntoParser, Parser, Source, not, peek};

/// A set of characters.
///
/// | type | members |
/// | --- | --- |
/// | `'a'..='z'` | that range |
/// | `&str` | each of its characters |
/// | [`Class`] | its members, which can be Unicode properties |
/// | `Fn(char) -> bool` | those that it accepts, as for [`satisfy`] |
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a set of characters",
    note = "use a range such as `'a'..='z'`, a `&str`, a `Class`, or a closure `|c: char| …`"
)]
pub trait Characters<'a>: sealed::Characters<'a> {}

impl<'a, C: sealed::Characters<'a>> Characters<'a> for C {}

mod sealed {
    pub trait Characters<'a> {
        /// Matches one member.
        fn member<I: super::Source + ?Sized + 'a>(self) -> super::Parser<'a, (), I>;
    }
}

impl<'a> sealed::Characters<'a> for Class {
    fn member<I: Source + ?Sized + 'a>(self) -> Parser<'a, (), I> {
        terminal(Expr::class(self))
    }
}

impl<'a> sealed::Characters<'a> for RangeInclusive<char> {
    fn member<I: Source + ?Sized + 'a>(self) -> Parser<'a, (), I> {
        Class::new().range(self).member()
    }
}

impl<'a> sealed::Characters<'a> for &str {
    fn member<I: Source + ?Sized + 'a>(self) -> Parser<'a, (), I> {
        Class::new().chars(self).member()
    }
}

impl<'a, F: Fn(char) -> bool + 'a> sealed::Characters<'a> for F {
    fn member<I: Source + ?Sized + 'a>(self) -> Parser<'a, (), I> {
        Parser::leaf(Shape::new(Form::Predicate(Box::new(self))), |_| Ok(()))
    }
}

/// Matches this text.
pub fn literal<'a>(text: &str) -> Parser<'a, &'a str> {
    terminal(Expr::literal(text)).slice()
}

/// Matches this text in any case, under Unicode simple case folding.
pub fn literal_folded<'a>(text: &str) -> Parser<'a, &'a str> {
    terminal(Expr::literal_folded(text)).slice()
}

/// Matches this character.
pub fn char<'a>(wanted: char) -> Parser<'a, char> {
    terminal(Expr::literal(wanted.encode_utf8(&mut [0; 4]))).value(wanted)
}

/// Matches any one character.
pub fn any<'a>() -> Parser<'a, char> {
    character(terminal(Expr::any()))
}

/// Matches one character of a set.
pub fn class<'a>(set: impl Characters<'a>) -> Parser<'a, char> {
    character(set.member())
}

/// Matches one character that `accepts` holds for.
///
/// Compiling asks it about every character, which takes milliseconds, and makes a class of the
/// answers. It is never called during a parse, so its answers must not change.
pub fn satisfy<'a>(accepts: impl Fn(char) -> bool + 'a) -> Parser<'a, char> {
    class(accepts)
}

/// Matches a regular expression in the syntax of the `regex` crate, anchored here, in linear time.
pub fn regex<'a>(pattern: &str) -> Parser<'a, &'a str> {
    terminal(Expr::regex(pattern)).slice()
}

/// Matches zero or more characters of a set: as many as there are, even in a general rule.
pub fn take_while<'a>(set: impl Characters<'a>) -> Parser<'a, &'a str> {
    run_of(set.member(), 0)
}

/// As [`take_while`], but at least one.
pub fn take_while1<'a>(set: impl Characters<'a>) -> Parser<'a, &'a str> {
    run_of(set.member(), 1)
}

/// Matches all up to the first place where `stop` matches, and fails if there is none. It leaves
/// `stop` unmatched, and does not run its actions.
pub fn take_until<'a, I: Source + ?Sized + 'a>(
    stop: impl IntoParser<'a, I>,
) -> Parser<'a, &'a I, I> {
    let stop = stop.into_parser();
    let other = not(&stop).keep_right(terminal(I::any()));
    other.many().quiet().keep_left(peek(stop)).slice()
}

/// Matches an expression of the `.peg` notation that calls no rule, such as `$tag` or `%take($n)`.
/// Variables that it binds end with it.
///
/// ```
/// use treenail::Expr;
/// use treenail::typed::{expr, sequence, take_until, take_while1};
///
/// let fence = take_while1("`").bind("fence");
/// let same = expr(Expr::variable("fence"));
/// let code = sequence((fence, take_until(&same), same)).map(|(_, code, _)| code);
/// assert_eq!(code.parse("``a ` b``")?, "a ` b");
/// # Ok::<(), treenail::typed::Error>(())
/// ```
pub fn expr<'a, I: Source + ?Sized + 'a>(expr: Expr) -> Parser<'a, &'a I, I> {
    foreign_slice(Foreign::Expr(expr))
}

pub(super) fn foreign_slice<'a, I: Source + ?Sized + 'a>(foreign: Foreign) -> Parser<'a, &'a I, I> {
    let parser = Parser::leaf(Shape::new(Form::Foreign(foreign)), |tape: &mut Tape<'_, 'a, I>| {
        let span = tape.subtree()?.span();
        tape.cut(span)
    });
    // Its node is made even if nobody wants the value, so it must be read.
    parser.acting()
}

pub(super) fn run_of<'a, I: Source + ?Sized + 'a>(
    member: Parser<'a, (), I>,
    min: u32,
) -> Parser<'a, &'a I, I> {
    let run = member.repeat(min..).collect().value(());
    run.reshape(|body| Form::Rule(Role::Greedy, body)).slice()
}

pub(super) fn member_of<'a, I: Source + ?Sized + 'a>(
    set: impl Characters<'a>,
) -> Parser<'a, (), I> {
    set.member()
}

fn character<'a>(one: Parser<'a, ()>) -> Parser<'a, char> {
    Parser::leaf(one.slice().shape, |tape: &mut Tape<'_, 'a, str>| {
        tape.slice()?.chars().next().ok_or(Stop)
    })
}
