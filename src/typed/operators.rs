//! Operator tables.
//!
//! The machine settles which atoms and operators match, and leaves them as a flat list. Precedence
//! is applied again to that list as the values are made, with a stack in place of recursion.

use std::fmt;
use std::rc::Rc;

use treenail_compiler::Fixity;

use super::eval::{Eval, Outcome, Repeat, Stop, evaluator};
use super::parser::Facts;
use super::shape::{Form, Shape};
use super::{IntoParser, Parser, Source, pure};

/// An operator table, from [`Parser::operators`]. Each call adds a level, the loosest first.
///
/// A level's operator is any parser: a `choice` for several, of which the longest match wins, or a
/// list of arguments for a call. Its value goes to the level's action.
///
/// ```
/// use treenail::typed::{class, take_while1};
///
/// let arithmetic = take_while1('0'..='9')
///     .try_map(str::parse::<f64>)
///     .operators()
///     .left(class("+-"), |a, op, b| if op == '+' { a + b } else { a - b })
///     .left(class("*/"), |a, op, b| if op == '*' { a * b } else { a / b })
///     .prefix('-', |_, a| -a)
///     .right('^', |a, _, b| a.powf(b))
///     .postfix('%', |a, _| a / 100.0)
///     .build();
/// assert_eq!(arithmetic.parse("1--2^2*50%")?, 3.0);
/// # Ok::<(), treenail::typed::Error>(())
/// ```
#[must_use = "call `build` to get a parser"]
pub struct Operators<'a, T, I: ?Sized = str> {
    atom: Parser<'a, T, I>,
    levels: Vec<(Fixity, Parser<'a, Item<'a, T>, I>)>,
}

// An operator's action, with the operator's value already in it.
type Unary<'a, T> = Box<dyn FnOnce(T) -> T + 'a>;
type Binary<'a, T> = Box<dyn FnOnce(T, T) -> T + 'a>;

enum Item<'a, T> {
    Atom(T),
    Prefix { level: usize, apply: Unary<'a, T> },
    Postfix { level: usize, apply: Unary<'a, T> },
    Infix { level: usize, fixity: Fixity, apply: Binary<'a, T> },
}

/// The state of precedence climbing, in the terms of `docs/semantics.md`.
struct Climb<'a, T> {
    /// The operand so far, unless one is awaited.
    operand: Option<T>,
    /// The operand takes only operators below this level.
    ceiling: usize,
    waiting: Vec<Waiting<'a, T>>,
}

/// An operator whose right operand is not finished.
struct Waiting<'a, T> {
    apply: Apply<'a, T>,
    /// That operand takes only operators from this level up.
    floor: usize,
    /// The ceiling once it is applied.
    ceiling: usize,
}

enum Apply<'a, T> {
    Prefix(Unary<'a, T>),
    Infix(T, Binary<'a, T>),
}

impl<'a, T: 'a, I: Source + ?Sized + 'a> Parser<'a, T, I> {
    /// Starts an operator table that has this parser for its atoms.
    pub fn operators(self) -> Operators<'a, T, I> {
        Operators { atom: self, levels: Vec::new() }
    }
}

impl<'a, T: 'a, I: Source + ?Sized + 'a> Operators<'a, T, I> {
    /// Infix: `a - b - c` is `(a - b) - c`.
    pub fn left<P: IntoParser<'a, I>>(
        self,
        operator: P,
        action: impl Fn(T, P::Value, T) -> T + 'a,
    ) -> Self {
        self.infix(Fixity::Left, operator.into_parser(), action)
    }

    /// Infix: `a ^ b ^ c` is `a ^ (b ^ c)`.
    pub fn right<P: IntoParser<'a, I>>(
        self,
        operator: P,
        action: impl Fn(T, P::Value, T) -> T + 'a,
    ) -> Self {
        self.infix(Fixity::Right, operator.into_parser(), action)
    }

    /// Infix: `a == b == c` does not match.
    pub fn nonassoc<P: IntoParser<'a, I>>(
        self,
        operator: P,
        action: impl Fn(T, P::Value, T) -> T + 'a,
    ) -> Self {
        self.infix(Fixity::NonAssoc, operator.into_parser(), action)
    }

    /// Before its operand.
    pub fn prefix<P: IntoParser<'a, I>>(
        self,
        operator: P,
        action: impl Fn(P::Value, T) -> T + 'a,
    ) -> Self {
        self.level(Fixity::Prefix, operator.into_parser(), action, |level, action, operator| {
            Item::Prefix { level, apply: Box::new(move |operand| action(operator, operand)) }
        })
    }

    /// After its operand.
    pub fn postfix<P: IntoParser<'a, I>>(
        self,
        operator: P,
        action: impl Fn(T, P::Value) -> T + 'a,
    ) -> Self {
        self.level(Fixity::Postfix, operator.into_parser(), action, |level, action, operator| {
            Item::Postfix { level, apply: Box::new(move |operand| action(operand, operator)) }
        })
    }

    /// The parser of expressions. It can have 64 levels.
    pub fn build(self) -> Parser<'a, T, I> {
        let atom = self.atom.convert(Item::Atom);
        let items = || [&atom].into_iter().chain(self.levels.iter().map(|(_, operator)| operator));
        let item = Eval::choice(items().map(|item| item.eval.clone()).collect());
        let start = pure(()).convert(|()| Climb {
            operand: None,
            ceiling: usize::MAX,
            waiting: Vec::new(),
        });
        let climb = Repeat { start: start.eval, first: item.clone(), later: item, add: Climb::add };
        let levels =
            self.levels.iter().map(|(fixity, operator)| (*fixity, Rc::clone(&operator.shape)));
        let shape =
            Shape::new(Form::Operators { atom: Rc::clone(&atom.shape), levels: levels.collect() });
        let facts = items().map(|item| item.facts).chain([Facts::ACTING]);
        Parser::new(shape, evaluator(climb), facts).try_finish(Climb::finish)
    }

    fn infix<O: 'a>(
        self,
        fixity: Fixity,
        operator: Parser<'a, O, I>,
        action: impl Fn(T, O, T) -> T + 'a,
    ) -> Self {
        self.level(fixity, operator, action, move |level, action, operator| Item::Infix {
            level,
            fixity,
            apply: Box::new(move |left, right| action(left, operator, right)),
        })
    }

    fn level<O: 'a, F: 'a>(
        mut self,
        fixity: Fixity,
        operator: Parser<'a, O, I>,
        action: F,
        item: impl Fn(usize, Rc<F>, O) -> Item<'a, T> + 'a,
    ) -> Self {
        let (level, action) = (self.levels.len(), Rc::new(action));
        self.levels
            .push((fixity, operator.convert(move |value| item(level, Rc::clone(&action), value))));
        self
    }
}

impl<'a, T> Climb<'a, T> {
    fn add(mut self, item: Item<'a, T>) -> Self {
        match item {
            Item::Atom(atom) => (self.operand, self.ceiling) = (Some(atom), usize::MAX),
            Item::Prefix { level, apply } => {
                self.waiting.push(Waiting {
                    apply: Apply::Prefix(apply),
                    floor: level + 1,
                    ceiling: level,
                });
            }
            Item::Postfix { level, apply } => {
                self.operand = self.operand_of(Some(level)).map(apply);
                self.ceiling = usize::MAX;
            }
            Item::Infix { level, fixity, apply } => {
                let floor = if fixity == Fixity::Right { level } else { level + 1 };
                let ceiling = if fixity == Fixity::Left { level + 1 } else { level };
                let left = self.operand_of(Some(level));
                self.waiting.extend(left.map(|left| Waiting {
                    apply: Apply::Infix(left, apply),
                    floor,
                    ceiling,
                }));
            }
        }
        self
    }

    /// Applies waiting operators until one of this level can take the result; without one, all.
    fn operand_of(&mut self, level: Option<usize>) -> Option<T> {
        let mut operand = self.operand.take()?;
        while let Some(waiting) = self.waiting.pop_if(|waiting| {
            level.is_none_or(|level| !(waiting.floor..self.ceiling).contains(&level))
        }) {
            self.ceiling = waiting.ceiling;
            operand = match waiting.apply {
                Apply::Prefix(apply) => apply(operand),
                Apply::Infix(left, apply) => apply(left, operand),
            };
        }
        Some(operand)
    }

    fn finish(mut self) -> Outcome<T> {
        self.operand_of(None).ok_or(Stop)
    }
}

impl<T, I: ?Sized> fmt::Debug for Operators<'_, T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.levels.iter().map(|(fixity, _)| fixity)).finish()
    }
}
