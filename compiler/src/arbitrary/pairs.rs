//! Deliberate combinations of two features.
//!
//! Some bugs need two features in one rule, in a certain order, around a choice that backtracks
//! after it has consumed. Forms that are drawn one by one almost never line up like that.

use super::{Maker, Slot, Topic, not, optional, star};
use crate::ast::{Attribute, Expr, ExprKind, Fixity, Number, Rule};

/// A construct that can wrap an expression or come before it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Feature {
    Commit,
    At,
    Within,
    Counted,
    Must,
    Recover,
    Lookahead,
    Repetition,
    Field,
    Variable,
    Stack,
    Set,
    Regex,
    Edge,
    Skipping,
    LeftRecursion,
    Operators,
    Parameters,
    Memo,
    Attribute,
}

impl Feature {
    pub const ALL: [Self; 20] = {
        use Feature::*;
        [
            Commit,
            At,
            Within,
            Counted,
            Must,
            Recover,
            Lookahead,
            Repetition,
            Field,
            Variable,
            Stack,
            Set,
            Regex,
            Edge,
            Skipping,
            LeftRecursion,
            Operators,
            Parameters,
            Memo,
            Attribute,
        ]
    };

    /// The topic that the rest of the grammar must allow for.
    pub fn topic(self) -> Option<Topic> {
        match self {
            Self::Commit => Some(Topic::Commit),
            Self::At | Self::Within | Self::Counted => Some(Topic::Binary),
            Self::Skipping => Some(Topic::Skipping),
            _ => None,
        }
    }

    fn allows_commit(self) -> bool {
        use Feature::*;
        !matches!(self, At | Recover | Lookahead | LeftRecursion | Operators | Attribute)
    }
}

impl Maker<'_, '_> {
    /// The first feature around the second, or before it, or both.
    pub(super) fn pair(&mut self, [first, second]: [Feature; 2], slot: Slot) -> Expr {
        let mut items = Vec::new();
        if [first, second].iter().any(|it| it.topic() == Some(Topic::Binary)) {
            items.push(Expr::new(ExprKind::Number(Number::Dec)).bind("n"));
        }
        items.push(self.word(3));
        let mut inner = self.backtracking(slot);
        if second != Feature::Commit || first.allows_commit() {
            let innermost = self.backtracking(slot);
            inner = Expr::sequence([self.feature(second, innermost), inner]);
        }
        let inner = if self.one_in(3) { self.backtracking(slot) } else { inner };
        items.push(self.feature(first, inner));
        let last = self.backtracking(slot);
        items.push(self.feature(second, last));
        let both = Expr::sequence(items);
        if self.one_in(3) { Expr::choice([both, star(Expr::any())]) } else { both }
    }

    /// A choice that takes nearly any input, but seldom by its first alternative.
    fn backtracking(&mut self, slot: Slot) -> Expr {
        let doomed = Expr::sequence([Expr::any(), self.word(2)]);
        let other = match self.below(10) {
            // The lookahead keeps the two from being factored.
            0..=5 => Expr::sequence([not(Expr::literal("\u{1}\u{1}")), Expr::any()]),
            6..=7 => Expr::literal(""),
            8 => self.class(),
            _ => self.expr(Slot { room: 1, ..slot.tentative() }),
        };
        Expr::choice([doomed, other])
    }

    fn feature(&mut self, feature: Feature, body: Expr) -> Expr {
        use ExprKind as K;
        let (commit, number) = (Expr::commit(), "n".into());
        let consuming = Expr::sequence([self.word(1), body.clone()]);
        match feature {
            Feature::Commit if self.one_in(2) => Expr::sequence([self.helper(commit, None), body]),
            Feature::Commit => Expr::sequence([commit, body]),
            Feature::At => Expr::new(K::At { offset: number, body }),
            Feature::Within => Expr::new(K::Within { length: number, body }),
            Feature::Counted => Expr::new(K::Counted { body, count: number }),
            Feature::Must => Expr::new(K::Must(body)),
            Feature::Recover => {
                Expr::sequence([body, self.word(1)]).must().recover(optional(Expr::any()))
            }
            Feature::Lookahead if self.one_in(2) => not(Expr::sequence([body, self.word(1)])),
            Feature::Lookahead => Expr::sequence([body.clone().ahead(), body]),
            Feature::Repetition => {
                consuming.repeat(self.pick(&[0, 1]), self.pick(&[None, Some(2)]))
            }
            Feature::Field => body.field("f"),
            Feature::Variable => Expr::sequence([body.bind("v"), optional(Expr::variable("v"))]),
            Feature::Stack => Expr::sequence([body.push(), optional(Expr::pop())]),
            Feature::Set => {
                Expr::sequence([body.declare("s"), optional(Expr::any().declared("s"))])
            }
            Feature::Regex => Expr::sequence([optional(self.regex()), body]),
            Feature::Edge => Expr::choice([
                Expr::start(),
                Expr::sequence([body.clone(), not(Expr::any())]),
                body,
            ]),
            Feature::Skipping => {
                let mode = [None, None, Some(Attribute::NoSkip), Some(Attribute::DoSkip)];
                let mode = mode[self.below(mode.len())].clone();
                self.helper(body, mode)
            }
            Feature::LeftRecursion => {
                let round = Expr::sequence([Expr::rule(&self.helper_name()), self.word(1)]);
                self.helper(Expr::choice([round, body]), None)
            }
            Feature::Operators => {
                // The field makes one operator of two spellings.
                let postfix = Expr::choice([self.word(1), self.word(1)]).field("f");
                let [tight, loose] = [self.word(1), self.word(2)].map(|it| (Fixity::Left, it));
                let mut levels = vec![loose, tight, (Fixity::Postfix, postfix)];
                levels.rotate_left(self.below(3));
                self.helper(Expr::new(K::Operators { atom: consuming, levels }), None)
            }
            Feature::Parameters => {
                let name = self.helper_name();
                self.helpers.push(Rule::new(&name, optional(Expr::rule("x"))).parameter("x"));
                Expr::new(K::Rule { name: name.into(), args: vec![body] })
            }
            Feature::Memo => {
                let call = self.helper(body, Some(Attribute::Memo));
                Expr::choice([Expr::sequence([call.clone().field("g"), self.word(2)]), call])
            }
            Feature::Attribute => {
                let expect = Attribute::Expect("a pair".into());
                let all = [Attribute::Token, Attribute::Collapse, Attribute::Quiet, expect];
                let attribute = all[self.below(all.len())].clone();
                self.helper(body, Some(attribute))
            }
        }
    }

    /// A call of a new rule.
    fn helper(&mut self, body: Expr, attribute: Option<Attribute>) -> Expr {
        let name = self.helper_name();
        self.helpers.push(attribute.into_iter().fold(Rule::new(&name, body), Rule::with));
        Expr::rule(&name)
    }

    pub(super) fn helper_name(&self) -> String {
        format!("P{}", self.helpers.len())
    }
}
