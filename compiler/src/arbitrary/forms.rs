//! Random expressions of each form.

use super::{Maker, NUMBER_VARIABLES, Slot, Topic, not, optional};
use crate::ast::{Expr, ExprKind, Name};

impl Maker<'_, '_> {
    pub(super) fn expr(&mut self, slot: Slot) -> Expr {
        if slot.room == 0 {
            return self.leaf(slot);
        }
        if !self.topics.is_empty() && self.below(5) >= 3 {
            let index = self.below(self.topics.len());
            if let Some(expr) = self.on_topic(self.topics[index], slot) {
                return expr;
            }
        }
        match self.below(16) {
            0..=2 => self.leaf(slot),
            3..=7 => Expr::sequence(self.several(2, 4, |maker| maker.expr(slot.inner()))),
            8..=10 => Expr::choice(self.several(2, 4, |maker| maker.expr(slot.inner()))),
            11..=12 => self.consuming(slot.inner()).repeat(self.pick(&[0, 0, 1, 1, 2]), None),
            13 => optional(self.expr(slot.inner())),
            14 => {
                let (min, max) = self.pick(&[(2, 2), (0, 2), (1, 3), (0, 0), (0, 40), (5, 9)]);
                self.expr(slot.inner()).repeat(min, Some(max))
            }
            _ => self.lookahead(slot),
        }
    }

    /// An expression that is not nullable.
    pub(super) fn consuming(&mut self, slot: Slot) -> Expr {
        match self.expr(slot) {
            expr if self.consumes(&expr) => expr,
            expr if self.one_in(2) => Expr::sequence([expr, self.terminal()]),
            expr => Expr::sequence([self.terminal(), expr]),
        }
    }

    /// Whether every match of `expr` consumes input. It may wrongly say no.
    pub(super) fn consumes(&self, expr: &Expr) -> bool {
        use ExprKind::*;
        match expr.kind() {
            Literal { text, .. } => !text.is_empty(),
            Class(_) | Any => true,
            Number(number) => !matches!(number, crate::ast::Number::Bits(_)),
            Rule { name, .. } => self.rule_consumes(name),
            Sequence(items) => items.iter().any(|item| self.consumes(item)),
            Repeat { body, min, .. } => *min > 0 && self.consumes(body),
            Choice(_) | Recover { .. } | Field { .. } | Must(_) => self.all_consume(expr),
            Bind { .. } | Push(_) | Declare { .. } | Declared { .. } => self.all_consume(expr),
            Operators { atom, .. } => self.consumes(atom),
            _ => false,
        }
    }

    fn all_consume(&self, expr: &Expr) -> bool {
        expr.kind().children().all(|child| self.consumes(child))
    }

    fn leaf(&mut self, slot: Slot) -> Expr {
        match self.below(16) {
            0..=8 => self.terminal(),
            9..=14 => self.call(slot),
            _ => Expr::literal(""),
        }
    }

    fn lookahead(&mut self, slot: Slot) -> Expr {
        let operand = self.expr(slot.tentative());
        match self.below(8) {
            0..=1 => Expr::sequence([not(operand), self.expr(slot.inner())]),
            2 => not(operand),
            3 => not(Expr::any()),
            4 => operand.ahead(),
            5 => Expr::sequence([operand.ahead(), self.expr(slot.inner())]),
            _ => Expr::sequence([operand.clone().ahead(), operand]),
        }
    }

    fn on_topic(&mut self, topic: Topic, slot: Slot) -> Option<Expr> {
        Some(match topic {
            Topic::Idioms => self.idiom(slot),
            Topic::Labels => self.expr(slot.inner()).field(self.pick(&["f", "g"])),
            Topic::Regex => self.regex(),
            Topic::Errors => self.error_form(slot),
            Topic::Commit if slot.may_commit => {
                let (before, after) = (self.expr(slot.inner()), self.expr(slot.inner()));
                Expr::sequence([before, Expr::commit(), after])
            }
            Topic::Store => self.store_form(slot),
            Topic::Binary => self.binary_form(slot),
            Topic::Pest => self.pest_form(slot),
            _ => return None,
        })
    }

    fn error_form(&mut self, slot: Slot) -> Expr {
        match self.below(8) {
            0..=2 => self.must(slot.inner()),
            3 => {
                let templates = ["no", "{{a}}", "got {v}"];
                let template = self.pick(&templates[..2 + usize::from(self.has(Topic::Store))]);
                Expr::choice([self.expr(slot.inner()), Expr::new(ExprKind::Error(template.into()))])
            }
            _ => {
                let slot = slot.tentative();
                let body = if self.one_in(3) { self.expr(slot) } else { self.must(slot) };
                let recovery = match self.below(3) {
                    0 => optional(Expr::any()),
                    1 => self.scan_until(slot),
                    _ => self.expr(slot),
                };
                Expr::new(ExprKind::Recover { body, recovery })
            }
        }
    }

    fn must(&mut self, slot: Slot) -> Expr {
        let rest = self.expr(slot).must();
        if self.one_in(6) { rest } else { Expr::sequence([self.expr(slot.inner()), rest]) }
    }

    fn store_form(&mut self, slot: Slot) -> Expr {
        use ExprKind::*;
        let body = self.expr(slot.inner());
        let (write, read) = match self.below(3) {
            0 => {
                let variable = Name::from(self.pick(&["v", "v", "w"]));
                (Bind { variable: variable.clone(), body }, Variable(variable))
            }
            1 => (Push(body), [Pop, Pop, Peek, Drop][self.below(4)].clone()),
            _ => {
                let set = Name::from(self.pick(&["s", "s", "t"]));
                (Declare { set: set.clone(), body: body.clone() }, Declared { set, body })
            }
        };
        let (write, read) = (Expr::new(write), Expr::new(read));
        match self.below(7) {
            0..=1 => write,
            2 => read,
            3 => Expr::choice([read, self.expr(slot.inner())]),
            4 if matches!(read.kind(), Variable(_)) => read.repeat(self.pick(&[0, 1]), None),
            _ => Expr::sequence([write, self.expr(slot.inner()), read]),
        }
    }

    fn pest_form(&mut self, slot: Slot) -> Expr {
        let read = match self.below(8) {
            0 => return Expr::start(),
            1 => return Expr::choice([Expr::start(), self.expr(slot.inner())]),
            2..=3 => Expr::peek_all(),
            4 => Expr::sequence([Expr::drop_all(), Expr::peek_all()]),
            _ => {
                let end = self.pick(&[None, None, Some(-1), Some(0), Some(1), Some(2)]);
                Expr::peek_slice(self.pick(&[0, 0, 1, 2, -1, -2]), end)
            }
        };
        let mut items = self.several(0, 3, |maker| match maker.word(2).kind() {
            ExprKind::Literal { text, .. } if maker.one_in(2) => Expr::push_text(text),
            _ if maker.one_in(6) => Expr::push_text(""),
            _ => maker.expr(slot.inner()).push(),
        });
        items.extend([self.expr(slot.inner()), read]);
        Expr::sequence(items)
    }

    fn binary_form(&mut self, slot: Slot) -> Expr {
        let name = Name::from(self.pick(&NUMBER_VARIABLES));
        let number = match self.below(8) {
            7 => self.expr(slot.inner()).bind(&name),
            _ => self.bound_number(&name),
        };
        let user = Expr::new(match self.below(7) {
            0 => return number,
            1 => ExprKind::Take(name),
            2 => ExprKind::Counted { body: self.expr(slot.inner()), count: name },
            3..=4 => ExprKind::Within { length: name, body: self.expr(slot.inner()) },
            _ => ExprKind::At { offset: name, body: self.expr(slot.tentative()) },
        });
        if self.one_in(5) { user } else { Expr::sequence([number, user]) }
    }
}
