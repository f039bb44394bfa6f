//! Random general rules.
//!
//! They have no guards and no stand-ins for the preferred parse, since those are hints that would
//! have to be proved. Each rule is built to have the nesting that it declares.

use super::choices::Choices;
use super::tables;
use crate::base::RuleId;
use crate::bytecode::{
    Captures, GeneralId, GeneralRule, GeneralState, Goal, Label, Move, Nesting, Network, ProcId,
    Shape, Symbol, Tag, When,
};

const RULES: u32 = 3;

/// Two goals over three rules. Their moves run `any_byte`, a procedure that matches one byte, and
/// sometimes one of `others`.
pub(super) fn network(choices: &mut Choices, any_byte: ProcId, others: &[ProcId]) -> Network {
    let nesting = choices.pick([Nesting::Guarded, Nesting::Left, Nesting::Cyclic]);
    let mut writer = Writer { choices, any_byte, others, nesting };
    Network {
        goals: vec![writer.goal(), writer.goal()],
        rules: (0..RULES).map(|id| writer.rule(GeneralId(id))).collect(),
        skip: writer.choices.one_in(3).then(|| writer.procedure()),
        ..Network::default()
    }
}

struct Writer<'w, 's, 'a> {
    choices: &'w mut Choices<'s, 'a>,
    any_byte: ProcId,
    others: &'w [ProcId],
    /// The same for all rules, since any of them may lie on a cycle with any other.
    nesting: Nesting,
}

impl Writer<'_, '_, '_> {
    fn goal(&mut self) -> Goal {
        let choices = &mut *self.choices;
        Goal {
            rule: GeneralId(choices.below(RULES)),
            whole: choices.one_in(2).then(|| GeneralId(choices.below(RULES))),
            preferred: None,
            consumes: choices.one_in(2),
            skips: choices.one_in(2),
        }
    }

    /// State 0 is the end, and state 1 leads there over one byte. The other states are random.
    fn rule(&mut self, id: GeneralId) -> GeneralRule {
        let symbol = Symbol::Plain { procedure: self.any_byte, leading_skip: false };
        let last_byte =
            Move { guard: None, when: When::Always, symbol, to: GeneralRule::END, captures: None };
        let mut moves = vec![Vec::new(), vec![last_byte]];
        let states = 3 + self.choices.below(3);
        for _ in 2..states {
            moves.push((0..=self.choices.below(3)).map(|_| self.random_move(id, states)).collect());
        }
        GeneralRule {
            states: moves.into_iter().map(|moves| GeneralState { guard: None, moves }).collect(),
            rule: tables::rule(self.choices),
            name: self.choices.one_in(3).then_some(tables::THAT),
            leading_skip: self.choices.one_in(2),
            is_part: self.choices.one_in(2),
            nesting: self.nesting,
        }
    }

    fn random_move(&mut self, caller: GeneralId, states: u32) -> Move {
        use When::*;
        let mut to = Label(self.choices.below(states));
        let mut when = self.choices.pick([Always, Always, Always, Always, AtStart, Later]);
        let symbol = match self.choices.below(5) {
            0 => Symbol::Empty,
            1 | 2 => {
                Symbol::Plain { procedure: self.procedure(), leading_skip: self.choices.one_in(2) }
            }
            _ => {
                let rule = GeneralId(self.choices.below(RULES));
                // Every cycle of calls has one that does not go to a later rule. Input before that
                // call rules out left recursion, and input after it keeps the callee's span shorter.
                match self.nesting {
                    Nesting::Guarded if rule <= caller => when = Later,
                    Nesting::Left if rule <= caller => to = Label(1),
                    _ => {}
                }
                let tag = (!self.choices.one_in(4)).then(|| tables::tag(self.choices));
                Symbol::Rule { rule, tag }
            }
        };
        let captures = self.choices.one_in(3).then(|| Box::new(self.captures()));
        Move { guard: None, when, symbol, to, captures }
    }

    fn captures(&mut self) -> Captures {
        let label = Tag::new(Shape::Label, RuleId::new(0), tables::field(self.choices));
        let opened = vec![label; self.choices.below(3) as usize];
        Captures { continued: self.choices.below(3) as u8, opened }
    }

    fn procedure(&mut self) -> ProcId {
        match !self.others.is_empty() && self.choices.one_in(2) {
            true => self.choices.pick(self.others),
            false => self.any_byte,
        }
    }
}
