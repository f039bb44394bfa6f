//! The shapes of programming languages that the optimizer rewrites across rules, and near misses of
//! them: precedence cascades, and alternatives that start alike inside the rules that they call.

use super::{Maker, Slot, Topic, not, optional, star};
use crate::ast::{Attribute, Expr, Rule};

/// Where the small parts of these shapes stand.
const PART: Slot = Slot { room: 1, may_commit: false };

impl Maker<'_, '_> {
    /// A body for the current rule, which its helper rules call in turn.
    pub(super) fn language_idiom(&mut self) -> Expr {
        let nested = Expr::sequence([self.word(1), self.call_of_current(), self.word(1)]);
        let mut atoms = [nested, self.terminal()];
        atoms.rotate_left(self.below(2));
        let atom = self.node_rule(|_, _| Expr::choice(atoms));
        if self.one_in(3) { self.shared_call(atom) } else { self.cascade(atom) }
    }

    fn cascade(&mut self, atom: Expr) -> Expr {
        let (mut top, mut space) = (atom.clone(), self.space());
        let labels = self.has(Topic::Labels) && self.one_in(2);
        for _ in 0..2 + self.below(4) {
            if self.one_in(6) {
                space = self.space();
            }
            let labels = labels && !self.one_in(5);
            top = self.node_rule(|maker, itself| maker.level(itself, top, &atom, &space, labels));
        }
        if self.has(Topic::Labels) && self.one_in(3) { top.field("f") } else { top }
    }

    /// One level of a cascade, over the level `next`. With `labels`, its left operands have one.
    fn level(&mut self, itself: Expr, next: Expr, atom: &Expr, space: &Expr, labels: bool) -> Expr {
        let label = self.pick(&["f", "g"]);
        let left = |it: &Expr| if labels { it.clone().field(label) } else { it.clone() };
        let applications = self.several(1, 2, |maker| {
            let right = match maker.below(8) {
                0..=3 => next.clone(),
                4 => itself.clone(),
                5 => atom.clone(),
                _ => Expr::literal(""),
            };
            Expr::sequence([space.clone(), maker.operator(), right])
        });
        let after = |operand: &Expr| {
            Vec::from_iter(
                applications.iter().map(|it| Expr::sequence([left(operand), it.clone()])),
            )
        };
        let any = Expr::choice(applications.clone());
        let mut alternatives = match self.below(8) {
            0..=1 => vec![Expr::sequence([left(&next), star(any)])],
            2 => vec![Expr::sequence([left(&next), optional(any)])],
            3 => [after(&next), vec![next]].concat(),
            4 => vec![Expr::sequence([left(&next), any.repeat(1, None)]), next],
            5..=6 => [after(&itself), vec![next]].concat(),
            _ => vec![next],
        };
        if self.one_in(3) {
            let other = match self.below(4) {
                0 => Expr::sequence([atom.clone(), self.operator(), itself]),
                1 => self.consuming(PART),
                _ => Expr::sequence([self.operator(), itself]),
            };
            alternatives.insert(alternatives.len() - self.below(2), other);
        }
        Expr::choice(alternatives)
    }

    /// Alternatives that reach `shared` through up to two rules each, with others among them.
    fn shared_call(&mut self, shared: Expr) -> Expr {
        Expr::choice(self.several(2, 4, |maker| {
            let mut alternative = match maker.below(5) {
                0 => maker.word(1),
                1 if maker.has(Topic::Labels) => shared.clone().field("f"),
                _ => shared.clone(),
            };
            for _ in 0..maker.below(3) {
                let rest = match maker.below(4) {
                    0 => Expr::literal(""),
                    1 => Expr::sequence([maker.word(1), shared.clone()]),
                    _ => maker.word(1),
                };
                let mut body = Expr::sequence([alternative, rest]);
                if maker.one_in(4) {
                    body = Expr::choice([body, maker.consuming(PART)]);
                }
                alternative = maker.node_rule(|_, _| body);
                if maker.has(Topic::Labels) && maker.one_in(4) {
                    alternative = alternative.field("g");
                }
            }
            if maker.one_in(3) { Expr::sequence([alternative, maker.word(1)]) } else { alternative }
        }))
    }

    /// White space that a grammar writes out, if any.
    fn space(&mut self) -> Expr {
        match self.one_in(2) {
            true => star(self.word(1)),
            false => Expr::literal(""),
        }
    }

    fn operator(&mut self) -> Expr {
        match self.below(10) {
            0..=5 => self.word(2),
            6 => Expr::sequence([self.word(1), not(self.word(1))]),
            7 => Expr::sequence([not(self.word(2)), self.terminal()]),
            8 => self.node_rule(|maker, _| maker.word(2)),
            _ => self.consuming(PART),
        }
    }

    /// A call of a new rule, which most often collapses. `body` is given that call too.
    pub(super) fn node_rule(&mut self, body: impl FnOnce(&mut Self, Expr) -> Expr) -> Expr {
        // The rule takes its place first, since `body` may add rules and their names are numbers.
        let (name, index) = (self.helper_name(), self.helpers.len());
        self.helpers.push(Rule::new(&name, Expr::literal("")));
        let rule = Rule::new(&name, body(self, Expr::rule(&name)));
        let shape = match self.below(12) {
            0..=9 => Some(Attribute::Collapse),
            10 => Some(Attribute::Hide),
            _ => None,
        };
        let expect = self.one_in(12).then(|| Attribute::Expect(format!("thing {name}")));
        let memo = self.one_in(8).then_some(Attribute::Memo);
        self.helpers[index] = [shape, expect, memo].into_iter().flatten().fold(rule, Rule::with);
        Expr::rule(&name)
    }
}
