//! Sequence, choice, lookahead, errors and the store.

use std::ops::Range;
use std::rc::Rc;

use treenail_compiler::Expr;

use super::eval::{Eval, Stop, Tuple, evaluator};
use super::mark::Mark;
use super::parser::Facts;
use super::shape::{Form, Operator, Order, Role, Shape};
use super::{IntoParser, Parser, Source, take_while};

/// Matches nothing, and gives a clone of `value`.
pub fn pure<'a, T: Clone + 'a, I: Source + ?Sized + 'a>(value: T) -> Parser<'a, T, I> {
    Parser::leaf(Shape::new(Form::Sequence(Vec::new())), move |_| Ok(value.clone()))
}

/// Never matches. An error says that `expected` was expected.
pub fn fail<'a, T: 'a, I: Source + ?Sized + 'a>(expected: &str) -> Parser<'a, T, I> {
    let never = Shape::new(Form::Terminal(Expr::choice([])));
    Parser::leaf(never, |_| Err(Stop)).label(expected)
}

/// Matches only at the end of the input.
pub fn end<'a, I: Source + ?Sized + 'a>() -> Parser<'a, (), I> {
    terminal(Expr::any().not_ahead())
}

/// `%commit`: the parse never goes back before this point, and a failure that would is an error.
///
/// It cannot stand under a lookahead, `recover`, an operator table, or a left-recursive or general
/// rule. [`Parser::must`] can.
pub fn commit<'a, I: Source + ?Sized + 'a>() -> Parser<'a, (), I> {
    terminal(Expr::commit())
}

/// Matches the parsers of a tuple in turn, and gives the tuple of their values.
pub fn sequence<'a, I: ?Sized, P: IntoParser<'a, I>>(parsers: P) -> Parser<'a, P::Value, I> {
    parsers.into_parser()
}

/// Takes the first alternative that matches.
pub fn choice<'a, I: Source + ?Sized + 'a, P: IntoParser<'a, I>>(
    alternatives: impl IntoIterator<Item = P>,
) -> Parser<'a, P::Value, I> {
    choose(Order::Ordered, alternatives.into_iter().map(P::into_parser).collect())
}

/// Takes every alternative that matches. It must stand in a [`general`](super::general) rule.
pub fn unordered<'a, I: Source + ?Sized + 'a, P: IntoParser<'a, I>>(
    alternatives: impl IntoIterator<Item = P>,
) -> Parser<'a, P::Value, I> {
    choose(Order::Unordered, alternatives.into_iter().map(P::into_parser).collect())
}

/// Matches nothing, where `parser` would match. The actions of `parser` do not run.
pub fn peek<'a, I: Source + ?Sized + 'a>(parser: impl IntoParser<'a, I>) -> Parser<'a, (), I> {
    lookahead(Operator::Peek, parser.into_parser())
}

/// Matches nothing, where `parser` would not match. The actions of `parser` do not run.
pub fn not<'a, I: Source + ?Sized + 'a>(parser: impl IntoParser<'a, I>) -> Parser<'a, (), I> {
    lookahead(Operator::Not, parser.into_parser())
}

/// # Sequence and choice
impl<'a, T: 'a, I: Source + ?Sized + 'a> Parser<'a, T, I> {
    /// Matches `next` after this, and gives both values.
    pub fn then<P: IntoParser<'a, I>>(self, next: P) -> Parser<'a, (T, P::Value), I> {
        (self, next).into_parser()
    }

    /// Matches `next` after this, and gives this one's value.
    pub fn keep_left(self, next: impl IntoParser<'a, I>) -> Self {
        let next = next.into_parser();
        if next.facts.acts {
            return self.then(next).convert(|(left, _)| left);
        }
        let shape = Shape::new(Form::Sequence(vec![self.shape, next.unmarked()]));
        Self::new(shape, self.eval, [self.facts, next.facts])
    }

    /// Matches `next` after this, and gives its value.
    pub fn keep_right<P: IntoParser<'a, I>>(self, next: P) -> Parser<'a, P::Value, I> {
        let next = next.into_parser();
        if self.facts.acts {
            let shape = Shape::new(Form::Sequence(vec![self.shape, next.shape]));
            let both = Parser::new(
                shape,
                evaluator(Tuple((self.eval, next.eval))),
                [self.facts, next.facts],
            );
            return both.convert(|(_, right)| right);
        }
        let shape = Shape::new(Form::Sequence(vec![self.unmarked(), next.shape]));
        Parser::new(shape, next.eval, [self.facts, next.facts])
    }

    /// Matches `open`, this and `close`, and gives this one's value.
    pub fn between(self, open: impl IntoParser<'a, I>, close: impl IntoParser<'a, I>) -> Self {
        open.into_parser().keep_right(self).keep_left(close)
    }

    /// Matches this or else `other`. [`choice`] takes any number.
    pub fn or(self, other: impl IntoParser<'a, I, Value = T>) -> Self {
        choice([self, other.into_parser()])
    }

    /// Matches this or else nothing.
    pub fn optional(self) -> Parser<'a, Option<T>, I> {
        let nothing = Parser::leaf(Shape::new(Form::Sequence(Vec::new())), |_| Ok(None));
        choose(Order::OfRule, vec![self.convert(Some), nothing])
    }

    /// Matches this and then `space` as often as it can. Errors do not mention `space`.
    pub fn lexeme_with(self, space: impl IntoParser<'a, I>) -> Self {
        self.keep_left(space.into_parser().many().quiet())
    }

    /// Makes this a rule of its own, with this name in the printed grammar. It has one match even
    /// under a general rule, and its variables end with it.
    pub fn rule(self, name: &str) -> Self {
        self.reshape(|body| Form::Rule(Role::Plain(name.into()), body))
    }
}

impl<'a, T: 'a> Parser<'a, T> {
    /// Matches this and then any spaces, tabs and line ends, which errors do not mention.
    pub fn lexeme(self) -> Self {
        self.keep_left(spaces())
    }
}

/// Any spaces, tabs and line ends, which errors do not mention: what [`Parser::lexeme`] skips.
pub fn spaces<'a>() -> Parser<'a, ()> {
    take_while(" \t\r\n").value(()).quiet()
}

/// # Errors
impl<'a, T: 'a, I: Source + ?Sized + 'a> Parser<'a, T, I> {
    /// If this fails at its start, an error says that `name` was expected, and not its parts.
    /// Variables that it binds end with it.
    pub fn label(self, name: &str) -> Self {
        self.reshape(|body| Form::Rule(Role::Label(name.into()), body))
    }

    /// `^`: a failure of this raises an error, so that no choice or loop around it tries anything
    /// else. Only [`Parser::recover`] and lookahead stop such an error.
    pub fn must(self) -> Self {
        self.reshape(|body| Form::Apply(Operator::Must, body))
    }

    /// When a [`must`](Parser::must) inside raises an error, records it, matches `skip` from there,
    /// and gives what `fallback` makes of the span from this parser's start to the end of `skip`.
    ///
    /// The parse still fails, with all its errors. [`Runner::parse_recovering`] gives the value too.
    /// The actions of `skip` do not run.
    ///
    /// [`Runner::parse_recovering`]: super::Runner::parse_recovering
    pub fn recover(
        self,
        skip: impl IntoParser<'a, I>,
        fallback: impl Fn(Range<usize>) -> T + 'a,
    ) -> Self {
        let skip = skip.into_parser();
        let shape = Shape::new(Form::Recover { body: self.shape, recovery: skip.shape });
        let recovered = Self::leaf(Rc::clone(&shape), move |tape| {
            Ok(fallback(tape.input().locate(tape.span()?)))
        });
        let eval = Eval::choice(vec![self.eval, recovered.eval]);
        Self::new(shape, eval, [self.facts, skip.facts, Facts::ACTING])
    }

    pub(super) fn quiet(self) -> Self {
        self.reshape(|body| Form::Rule(Role::Quiet, body))
    }
}

/// # The store
///
/// Backtracking undoes these. [`expr`](super::expr) and host functions can read them.
impl<'a, T: 'a, I: Source + ?Sized + 'a> Parser<'a, T, I> {
    /// `$variable=`: binds the matched text, up to the end of the rule or label around this.
    pub fn bind(self, variable: &str) -> Self {
        self.reshape(|body| Form::Apply(Operator::Bind(variable.into()), body))
    }

    /// `%declare`: adds the matched text to a set.
    pub fn declare(self, set: &str) -> Self {
        self.reshape(|body| Form::Apply(Operator::Declare(set.into()), body))
    }

    /// `%declared`: matches only if the text is in a set.
    pub fn declared(self, set: &str) -> Self {
        self.reshape(|body| Form::Apply(Operator::Declared(set.into()), body))
    }
}

pub(super) fn terminal<'a, I: Source + ?Sized + 'a>(expr: Expr) -> Parser<'a, (), I> {
    Parser::leaf(Shape::new(Form::Terminal(expr)), |_| Ok(()))
}

fn lookahead<'a, T: 'a, I: Source + ?Sized + 'a>(
    operator: Operator,
    parser: Parser<'a, T, I>,
) -> Parser<'a, (), I> {
    let shape = Shape::new(Form::Apply(operator, parser.shape));
    Parser::leaf(shape, |_| Ok(())).made_of([parser.facts.unevaluated()])
}

fn choose<'a, T: 'a, I: Source + ?Sized + 'a>(
    order: Order,
    parsers: Vec<Parser<'a, T, I>>,
) -> Parser<'a, T, I> {
    if parsers.len() > Mark::MAX_ALTERNATIVES {
        let groups =
            parsers.chunks(Mark::MAX_ALTERNATIVES).map(|group| choose(order, group.to_vec()));
        return choose(order, groups.collect());
    }
    let facts: Vec<_> = parsers.iter().map(|parser| parser.facts).collect();
    let (shapes, evals) = parsers.into_iter().map(|parser| (parser.shape, parser.eval)).unzip();
    Parser::new(Shape::new(Form::Choice(order, shapes)), Eval::choice(evals), facts)
}
