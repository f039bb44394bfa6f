//! Lowers compound expressions. Every repetition becomes its required rounds followed by its
//! optional ones:
//!
//! ```text
//! grammar: s <- 'a'+ 'b'? 'c'{2,5}
//! lowered: s = 'a' 'a'* ('b' / '') 'c'{2} 'c'{,3}
//! ```

use treenail_vm::bytecode::{Expected, Instr, Piece, Shape, Tag};

use super::{Context, Lowering};
use crate::ast::template::{TemplatePart, template};
use crate::ast::{Expr, ExprKind, Mode};
use crate::ir::refusal::Refusal;
use crate::ir::tables::Tables;
use crate::ir::{Id, Ir, Role, Rounds};

/// The largest body that a repetition duplicates. A larger one becomes a procedure, so that nested
/// repetitions stay linear in size.
const MAX_REPEATED: u32 = 12;

const EXPRESSION_FUEL: usize = 50;
/// The fuel for printing a terminal's notation, for each unit of its size.
const NOTATION_FUEL: usize = 200;

impl Lowering<'_> {
    pub(super) fn expr(&mut self, expr: &Expr, context: Context) -> Result<Id, Refusal> {
        let outer = self.unit.origin;
        self.unit.origin.place = expr.place().or(outer.place);
        let paid = self.unit.budget.spend(EXPRESSION_FUEL).map_err(Refusal::from);
        let lowered = paid.and_then(|()| self.form(expr, context));
        self.unit.origin = outer;
        lowered.map_err(|refusal| refusal.at(expr.place()))
    }

    fn form(&mut self, expr: &Expr, context: Context) -> Result<Id, Refusal> {
        use ExprKind as K;
        let later = Context { skipped: false, ..context };
        let is_bits = self.checked.bit_width(expr).is_some();
        let tables = &mut self.unit.tables;
        let (opener, body) = match expr.kind() {
            K::Rule { name, .. } => {
                return Ok(self.call(self.checked.by_key[name], context, is_bits));
            }
            K::Sequence(items) => return self.sequence(items, context),
            K::Choice(alternatives) => return self.choice(alternatives, context),
            // A `|` gets here only if the next byte decides between its alternatives.
            K::Unordered(alternatives) => {
                return self.choice(self.in_order(alternatives, context.mode), context);
            }
            K::Repeat { body, min, max } => return self.repeat(body, *min, *max, context),
            K::Counted { body, count } => {
                let rounds = Rounds::By(tables.variable(count), Tables::UNNAMED);
                let body = self.expr(body, later)?;
                return Ok(self.unit.add(Ir::Loop(rounds, body)));
            }
            K::Not(body) if matches!(body.kind(), K::Any) => {
                let expected = tables.expected("end of input");
                let end = self.unit.add(Ir::AtEnd(expected));
                return Ok(self.with_leading_skip(context, end));
            }
            K::And(body) | K::Not(body) => return self.lookahead(expr, body, context),
            K::Field { name, body } => return self.field(name, body, context),
            K::Must(body) => return self.scope(Instr::Must, body, context),
            K::At { offset, body } => {
                let opener =
                    Instr::At { offset: tables.variable(offset), expected: Tables::UNNAMED };
                return self.scope(opener, body, later);
            }
            K::Within { length, body } => {
                let (length, unread) = (tables.variable(length), tables.expected("end of window"));
                let window = self.scope(
                    Instr::Within { length, expected: Tables::UNNAMED, unread },
                    body,
                    later,
                )?;
                return Ok(self.with_leading_skip(context, window));
            }
            K::Recover { body, recovery } => {
                let leaf = (context.mode != Mode::Token)
                    .then(|| Tag::new(Shape::Node, tables.rule("ERROR"), context.label));
                let (body, recovery) =
                    (self.expr(body, self.after_skip(context))?, self.expr(recovery, later)?);
                let recover = self.unit.add(Ir::Recover { body, recovery, leaf });
                return Ok(self.with_leading_skip(context, recover));
            }
            K::Error(template) => return Ok(self.raise(template)),
            K::Commit => return Ok(self.unit.op(Instr::Cut)),
            K::Bind { variable, body } => {
                let numeric = self.properties.numeric.contains(variable);
                (Instr::Bind { variable: tables.variable(variable), numeric }, body)
            }
            K::Push(body) => (Instr::Push, body),
            K::Declare { set, body } => (Instr::Declare { set: tables.name_set(set) }, body),
            K::Declared { set, body } => {
                let expected = tables.expected(&format!("a name in {set}"));
                (Instr::Declared { set: tables.name_set(set), expected }, body)
            }
            _ => return self.terminal(expr, context),
        };
        let capture = self.scope(opener, body, self.after_skip(context))?;
        Ok(self.with_leading_skip_bits(context, capture, is_bits))
    }

    fn scope(&mut self, opener: Instr, body: &Expr, context: Context) -> Result<Id, Refusal> {
        let body = self.expr(body, context)?;
        Ok(self.unit.scope(opener, body))
    }

    fn choice<'e>(
        &mut self,
        alternatives: impl IntoIterator<Item = &'e Expr>,
        context: Context,
    ) -> Result<Id, Refusal> {
        let lowered: Result<Vec<_>, _> =
            alternatives.into_iter().map(|it| self.expr(it, context)).collect();
        Ok(self.unit.choice(&lowered?))
    }

    pub(super) fn sequence(&mut self, items: &[Expr], mut context: Context) -> Result<Id, Refusal> {
        let mut lowered = Vec::with_capacity(items.len());
        for item in items {
            lowered.push(self.expr(item, context)?);
            context.skipped &= matches!(item.kind(), ExprKind::And(_) | ExprKind::Not(_));
            context.bit = (context.bit + self.checked.bit_width(item).unwrap_or(0)) % 8;
        }
        Ok(self.unit.sequence(&lowered))
    }

    fn repeat(
        &mut self,
        body: &Expr,
        min: u32,
        max: Option<u32>,
        context: Context,
    ) -> Result<Id, Refusal> {
        let skipped = context.skipped && max == Some(1);
        let mut body = self.expr(body, Context { skipped, ..context })?;
        if min > 0 && max != Some(min) && self.unit.size(body) > MAX_REPEATED {
            let procedure = self.add_procedure(context.instance, Role::Part, body);
            body = self.unit.call(procedure);
        }
        let required = match min {
            0 => Id::EMPTY,
            1 => body,
            _ => self.unit.add(Ir::Loop(Rounds::Exactly(min), body)),
        };
        let optional = match max.map(|max| max - min) {
            None => self.unit.add(Ir::Loop(Rounds::Any, body)),
            Some(0) => Id::EMPTY,
            Some(1) => self.unit.choice(&[body, Id::EMPTY]),
            Some(more) => self.unit.add(Ir::Loop(Rounds::AtMost(more), body)),
        };
        Ok(self.unit.sequence(&[required, optional]))
    }

    fn lookahead(&mut self, expr: &Expr, operand: &Expr, context: Context) -> Result<Id, Refusal> {
        let inside = Context { label: None, ..self.after_skip(context) };
        let body = match self.is_general(context.instance) {
            true => self.longest(operand, inside)?,
            false => self.expr(operand, inside)?,
        };
        let ir = match expr.kind() {
            ExprKind::And(_) => Ir::And(body, self.describe(operand)),
            _ => Ir::Not(body, Tables::UNNAMED),
        };
        let lookahead = self.unit.add(ir);
        Ok(self.with_leading_skip(context, lookahead))
    }

    /// Lowers `name:body`: a label on the nodes of `body` or, if it can make none, a leaf node.
    pub(super) fn field(
        &mut self,
        name: &str,
        body: &Expr,
        context: Context,
    ) -> Result<Id, Refusal> {
        let label = Some(self.unit.tables.field(name));
        if context.mode == Mode::Token || self.properties.could_make_node(body) {
            return self.labelled(body, label, context);
        }
        let tag = Tag::new(Shape::Node, self.unit.tables.rule(name), label);
        let leaf = self.scope(Instr::Open { tag }, body, self.after_skip(context))?;
        Ok(self.with_leading_skip_bits(context, leaf, self.checked.bit_width(body).is_some()))
    }

    fn raise(&mut self, text: &str) -> Id {
        self.unit.budget.charge(20 * text.len());
        let tables = &mut self.unit.tables;
        let piece = |part| match part {
            TemplatePart::Text(text) => Piece::Text(text),
            TemplatePart::Variable(name) => Piece::Variable(tables.variable(&name)),
        };
        let pieces: Vec<_> = template(text).into_iter().map(piece).collect();
        let template = tables.template(&pieces);
        self.unit.op(Instr::Raise { template })
    }

    /// The expected set that names this terminal or call in an error.
    pub(super) fn describe(&mut self, expr: &Expr) -> Expected {
        use ExprKind as K;
        match expr.kind() {
            K::Rule { name, .. } => self.description(self.rule(self.checked.by_key[name])),
            K::Any => self.unit.tables.expected("any character"),
            K::Start => self.unit.tables.expected("start of input"),
            K::Literal { .. }
            | K::Class(_)
            | K::Regex(_)
            | K::Number(_)
            | K::Host(_)
            | K::Variable(_)
            | K::Peek
            | K::Pop
            | K::Drop
            | K::PeekAll
            | K::PeekSlice { .. }
            | K::Take(_) => {
                self.unit.budget.charge(NOTATION_FUEL * expr.size());
                self.unit.tables.expected(&expr.notation(self.checked.grammar.over_bytes))
            }
            _ => Tables::UNNAMED,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("expr.rs"), "mod");
    }
}
