//! Lowers `%operators` to precedence climbing, with one procedure for each minimum level that is
//! used.
//!
//! Each procedure matches an operand and then loops over the operators that bind tightly enough.
//! The left operand is matched before its application is known to exist, so `Wrap` makes the
//! application's node afterwards, around all that the group holds so far. `Ceiling` and `Below`
//! carry the last operator's level from one round to the next.
//!
//! As a token, which makes no nodes, a table of one level is:
//!
//! ```text
//! grammar: @token s <- %operators([0-9], left '+')
//! lowered: s = Climb {s'() longest('+' Below(0) s''() Ceiling(1))*}
//!          s' = [0-9]
//!          s'' = Climb {s'() longest('+')*}
//! ```
//!
//! `s''` is the right operand. It applies no `'+'`, which makes the operator left-associative.

use std::rc::Rc;

use treenail_vm::bytecode::{Expected, Instr, Shape, Tag};

use super::ties::Tie;
use super::{Context, Key, Lowering, Piece};
use crate::ast::{Expr, Fixity, Mode};
use crate::ir::refusal::Refusal;
use crate::ir::{Id, Ir, LongestMatch, Operator, Rounds};

/// The nodes and labels that the applications of one rule make.
#[derive(Clone, Copy)]
struct Style {
    /// The node of an application. A hidden rule has none.
    node: Option<Tag>,
    /// The shape of the label on an operand. In token mode there is none.
    operand: Option<Shape>,
}

/// One operator of a table.
#[derive(Clone, Copy)]
pub(super) struct Listed<'e> {
    pub level: u32,
    pub fixity: Fixity,
    pub expr: &'e Expr,
    /// In the choice that resolves ties, this operator's length counts, but it is never applied.
    is_only_compared: bool,
}

/// Which operators one alternative of the loop applies. The others still compete, so that a shorter
/// operator is not taken in their place.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Takes {
    Either,
    Infix,
    Postfix,
    /// A postfix operator that lost to an infix one of the same length. The expression tests that
    /// no operand follows.
    TiedPostfix(Id),
}

impl Lowering<'_> {
    /// The body of the procedure for operands whose operators have at least `min_level`.
    pub(super) fn operators(
        &mut self,
        atom: &Expr,
        levels: &[(Fixity, Expr)],
        min_level: u32,
        context: Context,
    ) -> Result<Id, Refusal> {
        let makes_nodes = context.mode != Mode::Token;
        let node = (makes_nodes && self.rule(context.instance).is_visible())
            .then(|| self.node_tag(context.instance, None));
        let has_leaves = node.is_some() && !self.properties.could_make_node(atom);
        let style = Style {
            node,
            operand: makes_nodes.then_some(if has_leaves {
                Shape::LabelOrLeaf
            } else {
                Shape::Label
            }),
        };
        if makes_nodes && !has_leaves {
            self.record_label(atom);
            self.unit.has_captures |= node.is_none();
        }
        let atom = self.piece(Piece::Atom, context);
        let operand = match self.prefix_application(levels, style, context)? {
            Some(application) => self.unit.choice(&[application, atom]),
            None => atom,
        };
        let later = Context { skipped: false, ..context };
        // The first of equally long operators wins, so the infix ones come first.
        let mut followers: Vec<_> =
            operators(levels).filter(|it| it.fixity != Fixity::Prefix).collect();
        followers.sort_by_key(|it| it.fixity == Fixity::Postfix);
        // A leaf for the left operand must end before the skip, when the operator, and so the
        // leaf's label, is not yet known. So infix and postfix operators get an alternative each.
        let kinds: &[Takes] = match has_leaves && self.due_skip(later).is_some() {
            true if followers.iter().any(|it| it.fixity == Fixity::Postfix) => {
                &[Takes::Infix, Takes::Postfix]
            }
            true => &[Takes::Infix],
            false => &[Takes::Either],
        };
        let mut rounds = Vec::new();
        for &takes in kinds {
            rounds.push(self.application(&followers, min_level, takes, style, later)?);
        }
        let ties = self.ties(context.instance, &followers)?;
        let in_tie = followers.iter().zip(&*ties).filter(|(_, tie)| **tie != Tie::None);
        let mut tied: Vec<_> = in_tie
            .map(|(&it, &tie)| Listed { is_only_compared: tie == Tie::Longer, ..it })
            .collect();
        if tied.iter().any(|it| !it.is_only_compared && it.level >= min_level) {
            tied.sort_by_key(|it| it.fixity != Fixity::Postfix);
            let takes = Takes::TiedPostfix(self.no_operand(levels.len() as u32, later));
            rounds.push(self.application(&tied, min_level, takes, style, later)?);
        }
        let round = self.unit.choice(&rounds);
        let rounds = self.unit.add(Ir::Loop(Rounds::Any, round));
        let mut body = self.unit.sequence(&[operand, rounds]);
        if makes_nodes {
            body = self.unit.scope(Instr::Open { tag: Tag::bare(Shape::Group) }, body);
        }
        Ok(self.unit.scope(Instr::Climb, body))
    }

    /// A prefix operator with its operand. `None` if the table has no prefix operators.
    fn prefix_application(
        &mut self,
        levels: &[(Fixity, Expr)],
        style: Style,
        context: Context,
    ) -> Result<Option<Id>, Refusal> {
        let (skip, missing) = (self.due_skip(context), Expected::SILENT);
        let mut longest = LongestMatch { skip, operators: Vec::new(), missing };
        for Listed { level, expr, .. } in operators(levels).filter(|it| it.fixity == Fixity::Prefix)
        {
            let (token, description) = (self.token(expr, style, context)?, self.describe(expr));
            let then = [
                self.operand("operand", level + 1, style, context),
                self.unit.op(Instr::Ceiling { level }),
            ];
            longest
                .operators
                .push(Operator { token, accepted: Some((Id::EMPTY, self.unit.sequence(&then))) });
            longest.missing = self.unit.tables.union(longest.missing, description);
        }
        if longest.operators.is_empty() {
            return Ok(None);
        }
        let longest = self.unit.add(Ir::LongestMatch(Rc::new(longest)));
        Ok(Some(style.node.map_or(longest, |tag| self.unit.scope(Instr::Open { tag }, longest))))
    }

    /// One infix operator with its right operand, or one postfix operator.
    fn application(
        &mut self,
        followers: &[Listed<'_>],
        min_level: u32,
        takes: Takes,
        style: Style,
        context: Context,
    ) -> Result<Id, Refusal> {
        let missing = match takes {
            Takes::Either | Takes::Infix => self.unit.tables.expected("an operator"),
            // These alternatives come after one that has already recorded "an operator" as
            // expected.
            Takes::Postfix | Takes::TiedPostfix(_) => Expected::SILENT,
        };
        let only_postfix = (takes != Takes::Either).then_some(takes != Takes::Infix);
        let label = only_postfix.map_or(Id::EMPTY, |it| self.label_left_operand(it, style));
        let mut longest =
            LongestMatch { skip: self.due_skip(context), operators: Vec::new(), missing };
        for &Listed { level, fixity, expr, is_only_compared } in followers {
            let (mut token, postfix) =
                (self.token(expr, style, context)?, fixity == Fixity::Postfix);
            if is_only_compared
                || level < min_level
                || only_postfix.is_some_and(|only| only != postfix)
            {
                longest.operators.push(Operator { token, accepted: None });
                continue;
            }
            if only_postfix.is_none() {
                let label = self.label_left_operand(postfix, style);
                token = self.unit.sequence(&[label, token]);
            }
            let (right, ceiling) = match fixity {
                Fixity::Left => (self.operand("right", level + 1, style, context), level + 1),
                Fixity::Right => (self.operand("right", level, style, context), level),
                Fixity::NonAssoc => (self.operand("right", level + 1, style, context), level),
                _ if let Takes::TiedPostfix(no_operand) = takes => (no_operand, u32::MAX),
                Fixity::Prefix | Fixity::Postfix => (Id::EMPTY, u32::MAX),
            };
            let node = style.node.map_or(Id::EMPTY, |tag| self.unit.op(Instr::Wrap { tag }));
            let then = [right, node, self.unit.op(Instr::Ceiling { level: ceiling })];
            let accepted = Some((self.unit.op(Instr::Below { level }), self.unit.sequence(&then)));
            longest.operators.push(Operator { token, accepted });
        }
        let longest = self.unit.add(Ir::LongestMatch(Rc::new(longest)));
        Ok(self.unit.sequence(&[label, longest]))
    }

    /// A lookahead that fails if an operand comes next. `top` is above every level.
    fn no_operand(&mut self, top: u32, context: Context) -> Id {
        let operand = self.piece(Piece::Operand(top), context);
        let operand = self.with_leading_skip(context, operand);
        self.unit.add(Ir::Not(operand, Expected::SILENT))
    }

    fn token(&mut self, expr: &Expr, style: Style, context: Context) -> Result<Id, Refusal> {
        let context = self.after_skip(context);
        match style {
            Style { node: Some(_), .. } => self.field("op", expr, context),
            _ => {
                let label = style.operand.map(|_| self.unit.tables.field("op"));
                self.labelled(expr, label, context)
            }
        }
    }

    fn operand(&mut self, name: &str, min_level: u32, style: Style, context: Context) -> Id {
        let call = self.piece(Piece::Operand(min_level), context);
        let labelled = self
            .operand_tag(name, style)
            .map_or(call, |tag| self.unit.scope(Instr::Open { tag }, call));
        self.with_leading_skip(Context { skipped: false, ..context }, labelled)
    }

    fn label_left_operand(&mut self, postfix: bool, style: Style) -> Id {
        let tag = self.operand_tag(if postfix { "operand" } else { "left" }, style);
        tag.map_or(Id::EMPTY, |tag| self.unit.op(Instr::Wrap { tag }))
    }

    fn operand_tag(&mut self, name: &str, style: Style) -> Option<Tag> {
        let (shape, tables) = (style.operand?, &mut self.unit.tables);
        let rule =
            if shape == Shape::LabelOrLeaf { tables.rule(name) } else { Tag::bare(shape).rule() };
        Some(Tag::new(shape, rule, Some(tables.field(name))))
    }

    fn piece(&mut self, piece: Piece, context: Context) -> Id {
        let procedure =
            self.procedure(Key { instance: context.instance, mode: context.mode, bit: 0, piece });
        self.unit.call(procedure)
    }
}

fn operators(levels: &[(Fixity, Expr)]) -> impl Iterator<Item = Listed<'_>> {
    (0..).zip(levels).flat_map(|(level, (fixity, expr))| {
        expr.alternatives().iter().map(move |expr| Listed {
            level,
            fixity: *fixity,
            expr,
            is_only_compared: false,
        })
    })
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("operators.rs"), "mod");
    }
}
