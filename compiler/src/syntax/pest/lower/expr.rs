//! Lowers compound expressions, and makes pest's implicit whitespace explicit as calls of the rule
//! `_`.
//!
//! pest skips between the items of a sequence and between the rounds of a loop. Skipping twice is
//! the same as skipping once, so where a skip follows anyway, `_ (e (_ e)*)? _` is written `_ (e
//! _)*`. Then the first byte of a round tells whether there is one, and the parser need not
//! backtrack over whitespace.

use super::{Context, Helper, Lowering, SKIP};
use crate::ast::{Expr, ExprKind};
use crate::syntax::pest::builtin::Builtin;
use crate::syntax::pest::tree::{Form, Id};

/// How many rounds in a row may consume nothing, in a loop that changes the stack.
const MAX_EMPTY_ROUNDS: u32 = 10_000;

/// The cost of lowering an expression, with the skip after it.
const EXPRESSION_FUEL: usize = 250;
pub(super) const EXPRESSION_BYTES: usize = 200;

/// Whether whitespace has just been skipped.
#[derive(Clone, Copy, PartialEq, Eq)]
enum After {
    Skip,
    Other,
}

/// Adjacent items of a sequence that together amount to `body{min,max}`.
struct Run {
    body: Id,
    min: u32,
    max: Option<u32>,
    length: usize,
}

impl Lowering<'_> {
    pub(super) fn expr(&mut self, id: Id, context: &Context) -> Expr {
        if self
            .report
            .spend(Some(self.syntax.place(id)), EXPRESSION_FUEL, EXPRESSION_BYTES)
            .is_none()
        {
            return Expr::choice([]);
        }
        let expr = if self.properties.is_shared(id) {
            let stem = format!("{}_part", self.syntax.rules[self.current].name);
            let helper = Helper::Shared(id, context.clone());
            self.helper(helper, &stem, None, |this| this.form(id, context))
        } else {
            self.form(id, context)
        };
        expr.placed(Some(self.syntax.place(id)))
    }

    fn form(&mut self, id: Id, context: &Context) -> Expr {
        let syntax = self.syntax;
        match &syntax[id] {
            &Form::Call(rule) => self.call(rule, context),
            &Form::Push(body) => self.expr(body, context).push(),
            &Form::And(body) => self.expr(body, &context.untagged()).ahead(),
            &Form::Not(body) => self.expr(body, &context.untagged()).not_ahead(),
            Form::Tag(body, tag) => {
                let tag = Some(context.tag.as_ref().unwrap_or(tag).clone());
                self.expr(*body, &Context { tag, ..*context })
            }
            Form::Sequence(items) if self.skips(context) => {
                let (&last, items) = items.split_last().expect("a sequence has items");
                let is_tagged = !self.properties.surely_pairs(last, context.mode);
                let earlier = if is_tagged { context.clone() } else { context.untagged() };
                sequence([
                    self.spaced_items(items, &earlier, After::Other),
                    self.expr(last, context),
                ])
            }
            Form::Sequence(items) => {
                let [early, late] = self.split_at_tag(items, context);
                sequence([
                    self.tight_items(early, &context.untagged()),
                    self.tight_items(late, context),
                ])
            }
            Form::Choice(parts) => choice(parts.iter().map(|&part| self.expr(part, context))),
            &Form::Optional(body) => self.expr(body, context).optional(),
            form @ (&Form::Star(body) | &Form::Plus(body)) => {
                let (round, min) = (self.expr(body, context), matches!(form, Form::Plus(_)).into());
                if !self.skips(context) {
                    return self.repeat(round, body, min, None);
                }
                let more = self.repeat(sequence([skip(), round.clone()]), body, 0, None);
                self.repeat(sequence([round, more]), body, min, Some(1))
            }
            &Form::Scan(body) => self.expr(body, context),
            _ => self.terminal(id, context),
        }
    }

    fn tight_items(&mut self, mut items: &[Id], context: &Context) -> Expr {
        let mut lowered = Vec::new();
        while !items.is_empty() {
            let (expr, length) = self.guarded_character(items).unwrap_or_else(|| {
                let Run { body, min, max, length } = self.run(items);
                let round = self.expr(body, context);
                (self.repeat(round, body, min, max), length)
            });
            lowered.push(expr);
            items = &items[length..];
        }
        sequence(lowered)
    }

    /// Lowers each item with a skip after it.
    fn spaced_items(&mut self, items: &[Id], context: &Context, mut after: After) -> Expr {
        let mut lowered = Vec::new();
        let slices = self.split_at_tag(items, context).into_iter();
        for (mut items, context) in slices.zip([&context.untagged(), context]) {
            while let Some(&first) = items.first() {
                let Run { body, min, max, mut length } = self.run(items);
                lowered.push(if length == 1 || (min == 0 && after == After::Other) {
                    length = 1;
                    self.spaced(first, context, after)
                } else {
                    let round = self.spaced(body, context, after);
                    self.repeat(round, body, min, max)
                });
                (items, after) = (&items[length..], After::Skip);
            }
        }
        sequence(lowered)
    }

    /// Lowers an expression with a skip after it.
    fn spaced(&mut self, id: Id, context: &Context, after: After) -> Expr {
        let syntax = self.syntax;
        let (body, min, max) = match (&syntax[id], after) {
            _ if self.properties.is_shared(id) => {
                return sequence([self.expr(id, context), skip()]);
            }
            (Form::And(_) | Form::Not(_), After::Skip)
            | (Form::Builtin(Builtin::Start | Builtin::End), After::Skip) => {
                return self.expr(id, context);
            }
            (Form::Sequence(items), _) => return self.spaced_items(items, context, after),
            (&Form::Optional(body), After::Skip) => (body, 0, Some(1)),
            (&Form::Star(body), After::Skip) => (body, 0, None),
            (&Form::Plus(body), _) => (body, 1, None),
            (&Form::Star(body), After::Other) => {
                let round = self.spaced(body, context, after);
                return choice([self.repeat(round, body, 1, None), skip()]);
            }
            _ => return sequence([self.expr(id, context), skip()]),
        };
        let round = self.spaced(body, context, after);
        self.repeat(round, body, min, max).placed(Some(syntax.place(id)))
    }

    /// The run that `items` start with.
    fn run(&self, items: &[Id]) -> Run {
        let body = match self.syntax[items[0]] {
            Form::Optional(body) | Form::Star(body) if !self.properties.is_shared(items[0]) => body,
            _ => items[0],
        };
        let min = items.iter().take_while(|&&item| item == body).count();
        let mut rest = items[min..].iter().map(|&item| &self.syntax[item]).peekable();
        if rest.peek() == Some(&&Form::Star(body)) {
            return Run { body, min: min as u32, max: None, length: min + 1 };
        }
        let length = min + rest.take_while(|&form| *form == Form::Optional(body)).count();
        Run { body, min: min as u32, max: Some(length as u32), length }
    }

    /// Splits a tagged sequence before the last item that surely makes a pair. The items before the
    /// split cannot make the last pair, so they get no tag.
    fn split_at_tag<'i>(&self, items: &'i [Id], context: &Context) -> [&'i [Id]; 2] {
        let is_sure =
            |&item: &Id| context.tag.is_some() && self.properties.surely_pairs(item, context.mode);
        items.split_at(items.iter().rposition(is_sure).unwrap_or(0)).into()
    }

    /// Repeats `round`, which is made of `body` and perhaps a skip.
    fn repeat(&self, round: Expr, body: Id, min: u32, max: Option<u32>) -> Expr {
        match (min, max) {
            (1, Some(1)) => round,
            (0, None) => star(round, self.properties.stalls(body)),
            (_, None) if self.properties.stalls(body) => {
                sequence([self.repeat(round.clone(), body, min, Some(min)), star(round, true)])
            }
            _ => round.repeat(min, max),
        }
    }

    fn skips(&self, context: &Context) -> bool {
        self.has_trivia && context.mode.skips
    }
}

/// `round*`. treenail ends a loop at the first round that consumes nothing, but pest goes on if the
/// round changes the stack. A loop that `stalls` so runs in counted batches, which allow empty
/// rounds.
pub(super) fn star(round: Expr, stalls: bool) -> Expr {
    if !stalls {
        return round.zero_or_more();
    }
    if *round.kind() == ExprKind::Drop {
        return Expr::drop_all();
    }
    // The empty slice always matches. It makes the batch's length unknown to the checker, which
    // then accepts the loop.
    let batch = [round.repeat(1, Some(MAX_EMPTY_ROUNDS)), Expr::peek_slice(0, Some(0))];
    Expr::sequence(batch).zero_or_more()
}

pub(super) fn choice(alternatives: impl IntoIterator<Item = Expr>) -> Expr {
    let alternatives = Vec::from_iter(alternatives);
    if let [only] = &alternatives[..] { only.clone() } else { Expr::choice(alternatives) }
}

pub(super) fn sequence(items: impl IntoIterator<Item = Expr>) -> Expr {
    let mut flat = Vec::new();
    for item in items {
        match item.kind() {
            ExprKind::Sequence(inner) => flat.extend_from_slice(inner),
            _ => flat.push(item),
        }
    }
    if let [only] = &flat[..] { only.clone() } else { Expr::sequence(flat) }
}

fn skip() -> Expr {
    Expr::rule(SKIP)
}
