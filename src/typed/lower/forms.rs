//! The expression for each form, with as few marks as tell its matches apart.

use std::rc::Rc;

use treenail_compiler::{Attribute, Class, ClassItem, Expr, ExprKind};

use super::rules::is_left_recursive;
use super::{Context, Lowering, flat_sequence, identity};
use crate::typed::Error;
use crate::typed::mark::Mark;
use crate::typed::shape::{Form, Operator, Order, Part, Role, Shape};

/// An error shows this many ranges of a predicate's class.
const MAX_SHOWN_RANGES: usize = 6;

impl<'a> Lowering<'a> {
    pub(super) fn form(&mut self, shape: &Shape<'a>, context: Context) -> Result<Expr, Error> {
        let text = Mark::Text(context.number.unwrap_or(0));
        match &shape.form {
            Form::Terminal(expr) => Ok(expr.clone()),
            Form::Predicate(_) => Ok(self.predicate(shape)),
            Form::Sequence(items) => self.sequence(items, context),
            Form::Choice(order, alternatives) => self.choice(*order, alternatives, context),
            Form::Repeat { first, later, min, max } => {
                self.repeat([first, later], *min, *max, context)
            }
            Form::Text(body) => Ok(marked(self.part(body, context.unmarked())?, text, context)),
            Form::Unmarked(body) | Form::Scope { body, .. } => self.part(body, context),
            Form::Apply(operator, body) => Ok(apply(operator, self.part(body, context)?)),
            Form::Rule(role, body) => self.in_rule(role, body, context),
            Form::Recover { body, recovery } => self.recover(body, recovery, context),
            Form::Operators { atom, levels } => self.operators(atom, levels, context),
            Form::Call(rule) => self.call(rule, context),
            Form::Foreign(foreign) => Ok(marked(self.foreign(foreign)?, text, context)),
            Form::Host { host, rules } => self.calling_host(host, rules, context),
            Form::Invalid(message) => Err(Error::Parser(message.clone())),
        }
    }

    fn predicate(&mut self, shape: &Shape<'a>) -> Expr {
        let ranges = self.sets[&identity(shape)].clone();
        let class = |ranges: &[(char, char)]| {
            let items = ranges.iter().map(|&(low, high)| ClassItem::Range(low, high));
            Expr::class(items.fold(Class::new(), Class::with))
        };
        if ranges.len() <= MAX_SHOWN_RANGES {
            return class(&ranges);
        }
        let brief = format!("one of {} and more", class(&ranges[..MAX_SHOWN_RANGES]));
        self.helper("class", Some(Attribute::Expect(brief)), false, class(&ranges))
    }

    fn sequence(&mut self, items: &[Part<'a>], mut context: Context) -> Result<Expr, Error> {
        let mut exprs = Vec::with_capacity(items.len());
        for item in items {
            exprs.push(self.part(item, context)?);
            if item.marks {
                context = context.unnumbered();
            }
        }
        Ok(flat_sequence(exprs))
    }

    fn choice(
        &mut self,
        order: Order,
        parts: &[Part<'a>],
        context: Context,
    ) -> Result<Expr, Error> {
        let numbered = parts.iter().zip(0..);
        let exprs = numbered.map(|(part, number)| self.alternative(part, number, context));
        let exprs = exprs.collect::<Result<Vec<_>, _>>()?;
        match (order, context.general) {
            (Order::Ordered, _) | (Order::OfRule, false) => Ok(Expr::choice(exprs)),
            (_, true) => Ok(Expr::new(ExprKind::Unordered(exprs))),
            (Order::Unordered, false) => {
                Err(Error::Parser("`unordered` has a meaning only inside a `general` rule".into()))
            }
        }
    }

    /// The part, with a first mark that has this number.
    pub(super) fn alternative(
        &mut self,
        part: &Shape<'a>,
        number: u16,
        context: Context,
    ) -> Result<Expr, Error> {
        let has_own = matches!(part.first_marker().form, Form::Text(_) | Form::Foreign(_))
            || part.leading_call().is_some_and(|rule| is_left_recursive(&*rule));
        if has_own && context.marked {
            return self.part(part, Context { number: Some(number), ..context });
        }
        let expr = self.part(part, context.unnumbered())?;
        Ok(announced(expr, part, Mark::Alternative(number), context))
    }

    fn repeat(
        &mut self,
        [first, later]: [&Part<'a>; 2],
        min: u32,
        max: Option<u32>,
        context: Context,
    ) -> Result<Expr, Error> {
        let rounds = self.round(later, context)?;
        let rounds = if Rc::ptr_eq(first, later) || max == Some(0) {
            rounds.repeat(min, max)
        } else {
            let rest = rounds.repeat(min.saturating_sub(1), max.map(|max| max - 1));
            let some = flat_sequence([self.round(first, context)?, rest]);
            if min == 0 { some.optional() } else { some }
        };
        Ok(ended(rounds, context))
    }

    fn round(&mut self, part: &Shape<'a>, context: Context) -> Result<Expr, Error> {
        let expr = self.part(part, context.unnumbered())?;
        Ok(if shows_round(part) { expr } else { announced(expr, part, Mark::More, context) })
    }

    fn in_rule(&mut self, role: &Role, body: &Shape<'a>, context: Context) -> Result<Expr, Error> {
        let (name, attribute, general) = match role {
            Role::Greedy if !context.general => return self.part(body, context),
            Role::Greedy => ("run", None, false),
            Role::Plain(name) => (name.as_str(), None, false),
            Role::Quiet => ("quiet", Some(Attribute::Quiet), false),
            Role::Label(text) => {
                (text.as_str(), Some(Attribute::Expect(text.clone())), context.general)
            }
        };
        let body = self.part(body, Context { general, ..context })?;
        Ok(self.helper(name, attribute, general, body))
    }

    /// Reads as a choice, whose second alternative is the `ERROR` leaf.
    fn recover(
        &mut self,
        body: &Shape<'a>,
        recovery: &Shape<'a>,
        context: Context,
    ) -> Result<Expr, Error> {
        let plain = Context { general: false, ..context };
        let expr =
            self.alternative(body, 0, plain)?.recover(self.part(recovery, plain.unmarked())?);
        let expr = marked(expr, Mark::Text(1), context);
        Ok(if context.general { self.helper("recover", None, false, expr) } else { expr })
    }
}

fn apply(operator: &Operator, body: Expr) -> Expr {
    match operator {
        Operator::Peek => body.ahead(),
        Operator::Not => body.not_ahead(),
        Operator::Must => body.must(),
        Operator::Bind(variable) => body.bind(variable),
        Operator::Declare(set) => body.declare(set),
        Operator::Declared(set) => body.declared(set),
    }
}

/// Whether each match starts with a mark that a loop cannot take for its own.
fn shows_round(part: &Shape<'_>) -> bool {
    let shows = |shape: &Shape<'_>| {
        matches!(
            shape.first_marker().form,
            Form::Text(_)
                | Form::Foreign(_)
                | Form::Choice(..)
                | Form::Recover { .. }
                | Form::Operators { .. }
        )
    };
    match &part.first_marker().form {
        Form::Call(rule) => rule
            .upgrade()
            .is_some_and(|rule| rule.declaration().body.get().is_some_and(|it| shows(it))),
        _ => shows(part),
    }
}

pub(super) fn marked(expr: Expr, mark: Mark, context: Context) -> Expr {
    if context.marked { expr.field(&mark.label()) } else { expr }
}

/// Puts a mark before those of `part`, which `expr` stands for.
pub(super) fn announced(expr: Expr, part: &Shape<'_>, mark: Mark, context: Context) -> Expr {
    if context.marked && part.marks {
        flat_sequence([marked(Expr::sequence([]), mark, context), expr])
    } else {
        marked(expr, mark, context)
    }
}

pub(super) fn ended(rounds: Expr, context: Context) -> Expr {
    flat_sequence([rounds, marked(Expr::sequence([]), Mark::End, context)])
}
