//! Operator tables.

use treenail_compiler::{Attribute, Expr, ExprKind, Fixity, Rule};

use super::forms::{announced, ended};
use super::{Context, Lowering, flat_sequence};
use crate::typed::Error;
use crate::typed::mark::Mark;
use crate::typed::shape::{Part, Shape};

impl<'a> Lowering<'a> {
    /// Reads as a loop over a choice: of the atom, and of each level's operator.
    pub(super) fn operators(
        &mut self,
        atom: &Shape<'a>,
        levels: &[(Fixity, Part<'a>)],
        context: Context,
    ) -> Result<Expr, Error> {
        let plain = Context { general: false, ..context.unnumbered() };
        let mut lowered = Vec::new();
        for ((fixity, operator), number) in levels.iter().zip(1..) {
            let whole = self.part(operator, plain)?;
            let label = self.label_of(&whole);
            let mut operators = self.spread(&whole);
            for expr in &mut operators {
                let description = label.clone().or_else(|| self.describe(expr));
                *expr = announced(expr.clone(), operator, Mark::Alternative(number), plain);
                if let Some(text) = description.filter(|_| *fixity == Fixity::Prefix) {
                    *expr =
                        self.helper("prefix", Some(Attribute::Expect(text)), false, expr.clone());
                }
            }
            lowered.push((*fixity, Expr::choice(operators)));
        }
        let table = Expr::operators(self.alternative(atom, 0, plain)?, lowered);
        Ok(ended(self.helper("operators", None, false, table), context))
    }

    /// The alternatives of the choice that an operator starts with, each with what follows it, as
    /// in a lexeme. The longest match is taken only among those of an outermost choice.
    fn spread(&self, expr: &Expr) -> Vec<Expr> {
        let alternatives: Vec<_> = match expr.kind() {
            ExprKind::Choice(items) => items.iter().flat_map(|it| self.spread(it)).collect(),
            ExprKind::Sequence(items) if !items.is_empty() => {
                let with_rest =
                    |head| flat_sequence([head].into_iter().chain(items[1..].iter().cloned()));
                self.spread(&items[0]).into_iter().map(with_rest).collect()
            }
            ExprKind::Field { name, body } => {
                self.spread(body).into_iter().map(|it| it.field(name)).collect()
            }
            _ => self.helper_called(expr).map(|rule| self.spread(rule.body())).unwrap_or_default(),
        };
        if alternatives.len() > 1 { alternatives } else { vec![expr.clone()] }
    }

    /// What an error calls the start of an expression, which a mark around it would hide.
    fn describe(&self, expr: &Expr) -> Option<String> {
        match expr.kind() {
            ExprKind::Literal { .. } | ExprKind::Class(_) | ExprKind::Regex(_) => {
                Some(expr.to_string())
            }
            ExprKind::Rule { .. } => {
                self.label_of(expr).or_else(|| self.describe(self.helper_called(expr)?.body()))
            }
            ExprKind::Not(_) => None,
            kind => kind.children().find_map(|child| self.describe(child)),
        }
    }

    fn label_of(&self, expr: &Expr) -> Option<String> {
        match expr.kind() {
            ExprKind::Sequence(items) => self.label_of(items.first()?),
            ExprKind::Field { body, .. } => self.label_of(body),
            _ => self.helper_called(expr)?.attributes().iter().find_map(
                |attribute| match attribute {
                    Attribute::Expect(text) => Some(text.clone()),
                    _ => None,
                },
            ),
        }
    }

    /// The hidden rule that this expression calls, if lowering made it. None is recursive.
    fn helper_called(&self, expr: &Expr) -> Option<&Rule> {
        let ExprKind::Rule { name, .. } = expr.kind() else { return None };
        let rule = &self.rules[*self.helper_places.get(&**name)?];
        Some(rule).filter(|rule| !rule.is_visible())
    }
}
