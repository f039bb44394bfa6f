//! Recursive rules.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt;
use std::rc::Rc;

use super::eval::{Eval, RuleCell};
use super::parser::Facts;
use super::shape::{Declaration, Declared, Form, Shape};
use super::{IntoParser, Parser, Source};

/// A rule that can call itself, on the left too. `body` is given the call.
///
/// ```
/// use treenail::typed::recursive;
///
/// let depth = recursive("nest", |nest| {
///     nest.optional().between('(', ')').map(|inner| inner.unwrap_or(0) + 1)
/// });
/// assert_eq!(depth.parse("((()))")?, 3);
/// # Ok::<(), treenail::typed::Error>(())
/// ```
pub fn recursive<'a, T: 'a, I: Source + ?Sized + 'a>(
    name: &str,
    body: impl FnOnce(Parser<'a, T, I>) -> Parser<'a, T, I>,
) -> Parser<'a, T, I> {
    rules(|rules| define_with(rules.declare(name), body))
}

/// As [`recursive`], for a general rule: [`unordered`](super::unordered) follows every alternative,
/// and `optional` and repetition yield every count, as in BNF.
///
/// [`Runner::parse_all`](super::Runner::parse_all) gives the value of each parse. A plain parser
/// that calls the rule takes its longest match. `must`, `bind` and `declared` have no meaning
/// directly inside; put them in a [`Parser::rule`].
///
/// ```
/// use treenail::typed::{general, sequence, take_while1, unordered};
///
/// let number = take_while1('0'..='9').try_map(str::parse::<i32>);
/// let difference = general("difference", |this| {
///     unordered([sequence((&this, '-', &this)).map(|(a, _, b)| a - b), number])
/// });
/// let mut runner = difference.compile()?;
/// let mut values: Vec<i32> = runner.parse_all(&difference, "8-3-2")?.values().collect::<Result<_, _>>()?;
/// values.sort();
/// assert_eq!(values, [3, 7]);
/// # Ok::<(), treenail::typed::Error>(())
/// ```
pub fn general<'a, T: 'a, I: Source + ?Sized + 'a>(
    name: &str,
    body: impl FnOnce(Parser<'a, T, I>) -> Parser<'a, T, I>,
) -> Parser<'a, T, I> {
    rules(|rules| define_with(rules.declare_general(name), body))
}

/// Rules that call each other. `build` declares them, defines them, and returns the parser to start
/// from, which then owns them all.
///
/// ```
/// use treenail::typed::{char, pure, rules};
///
/// let is_even = rules(|rules| {
///     let (even, define_even) = rules.declare("even");
///     let (odd, define_odd) = rules.declare("odd");
///     define_even.define(char('x').keep_right(&odd).or(pure(true)));
///     define_odd.define(char('x').keep_right(&even).or(pure(false)));
///     even
/// });
/// assert!(is_even.parse("xxxx")?);
/// # Ok::<(), treenail::typed::Error>(())
/// ```
pub fn rules<'a, T: 'a, I: Source + ?Sized + 'a>(
    build: impl FnOnce(&Rules<'a>) -> Parser<'a, T, I>,
) -> Parser<'a, T, I> {
    let rules = Rules { declared: RefCell::default(), depth: Cell::new(0) };
    let start = build(&rules);
    let bodies = Facts { depth: rules.depth.get(), ..Facts::default() };
    let shape = Shape::new(Form::Scope { rules: rules.declared.into_inner(), body: start.shape });
    Parser::new(shape, start.eval, [start.facts, bodies])
}

/// The rules of one call of [`rules`].
pub struct Rules<'a> {
    declared: RefCell<Vec<Rc<dyn Declared<'a> + 'a>>>,
    /// Of the deepest body.
    depth: Cell<u16>,
}

/// The right to give a declared rule its body, once.
#[must_use = "a declared rule needs a body"]
pub struct Definition<'r, 'a, T, I: ?Sized = str> {
    rule: Rc<RuleCell<'a, T, I>>,
    depth: &'r Cell<u16>,
}

impl<'a> Rules<'a> {
    /// Declares a rule, and gives the parser that calls it and the means to define it.
    pub fn declare<T: 'a, I: Source + ?Sized + 'a>(
        &self,
        name: &str,
    ) -> (Parser<'a, T, I>, Definition<'_, 'a, T, I>) {
        self.add(name, false)
    }

    /// Declares a [`general`] rule.
    pub fn declare_general<T: 'a, I: Source + ?Sized + 'a>(
        &self,
        name: &str,
    ) -> (Parser<'a, T, I>, Definition<'_, 'a, T, I>) {
        self.add(name, true)
    }

    fn add<T: 'a, I: Source + ?Sized + 'a>(
        &self,
        name: &str,
        is_general: bool,
    ) -> (Parser<'a, T, I>, Definition<'_, 'a, T, I>) {
        let declaration = Declaration { name: name.into(), is_general, body: OnceCell::new() };
        let rule = Rc::new(RuleCell { declaration, body: OnceCell::new() });
        let untyped: Rc<dyn Declared<'a> + 'a> = rule.clone();
        let shape = Shape::new(Form::Call(Rc::downgrade(&untyped)));
        self.declared.borrow_mut().push(untyped);
        let call = Parser::new(shape, Eval::call(Rc::downgrade(&rule)), [Facts::ACTING]);
        (call, Definition { rule, depth: &self.depth })
    }
}

impl<'a, T: 'a, I: Source + ?Sized + 'a> Definition<'_, 'a, T, I> {
    /// Gives the rule its body.
    pub fn define(self, body: impl IntoParser<'a, I, Value = T>) {
        let body = body.into_parser();
        self.depth.set(self.depth.get().max(body.facts.depth));
        self.rule.declaration.body.get_or_init(|| body.shape);
        self.rule.body.get_or_init(|| body.eval);
    }
}

impl fmt::Debug for Rules<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.declared.borrow().iter().map(|rule| &rule.declaration().name))
            .finish()
    }
}

impl<T, I: ?Sized> fmt::Debug for Definition<'_, '_, T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Definition").field(&self.rule.declaration.name).finish()
    }
}

fn define_with<'a, T: 'a, I: Source + ?Sized + 'a>(
    (call, definition): (Parser<'a, T, I>, Definition<'_, 'a, T, I>),
    body: impl FnOnce(Parser<'a, T, I>) -> Parser<'a, T, I>,
) -> Parser<'a, T, I> {
    definition.define(body(call.clone()));
    call
}
