//! Rules, their attributes and the calls between them.

use super::{Maker, NUMBER_VARIABLES, Slot, Topic, not, optional, star};
use crate::ast::{Attribute, Expr, ExprKind, Fixity, Grammar, Rule};

const PARAMETER: &str = "p";

/// What is known of a rule while others are written.
pub(super) struct Plan {
    name: String,
    role: Role,
    /// Whether every match of the rule consumes input. False until its body is written.
    consumes: bool,
}

/// The kind of a rule. A grammar lists its rules in this order.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// May hold `%commit`, so it is called only where that may stand, and never recursively.
    Committing,
    Plain,
    /// Takes one argument, which consumes.
    Template,
}

impl Maker<'_, '_> {
    pub(super) fn grammar(mut self) -> Grammar {
        self.plan(Role::Committing, if self.has(Topic::Commit) { 2 } else { 0 });
        self.plan(Role::Plain, if self.pair.is_some() { 1 } else { 5 });
        self.plan(Role::Template, usize::from(self.has(Topic::Parameters)));
        let mut rules = Vec::new();
        for index in (0..self.plans.len()).rev() {
            self.current = index;
            rules.insert(0, self.rule());
        }
        rules.append(&mut self.helpers);
        if self.has(Topic::Skipping) {
            rules.push(self.skip_rule("_gap"));
            if self.one_in(3) {
                rules.insert(0, self.skip_rule("note"));
            }
        }
        // Using a name that nothing writes is a compile error.
        rules.extend(writer_of_what_is_read(&rules));
        let empty = if self.over_bytes { Grammar::new().over_bytes() } else { Grammar::new() };
        let is_prefix = self.has(Topic::Pest) && self.one_in(2);
        let empty = if is_prefix { empty.matching_prefix() } else { empty };
        rules.into_iter().fold(empty, Grammar::with)
    }

    /// Plans from one to `most` rules, or none.
    fn plan(&mut self, role: Role, most: usize) {
        for _ in 0..most.min(1 + self.below(most)) {
            let hidden = if self.one_in(4) { "_" } else { "" };
            let name = format!("{hidden}{}", char::from(b'A' + self.plans.len() as u8));
            self.plans.push(Plan { name, role, consumes: false });
        }
    }

    pub(super) fn rule_consumes(&self, name: &str) -> bool {
        name == PARAMETER || self.plans.iter().any(|plan| plan.name == name && plan.consumes)
    }

    /// A call of the rule that is being written.
    pub(super) fn call_of_current(&self) -> Expr {
        Expr::rule(&self.plans[self.current].name)
    }

    fn rule(&mut self) -> Rule {
        let role = self.plans[self.current].role;
        let room = if self.current == 0 { 2 + self.below(2) } else { 1 + self.below(3) };
        let slot = Slot { room, may_commit: role == Role::Committing };
        let pair = self.pair.filter(|_| self.current == 0);
        let mut body = if let Some(pair) = pair {
            self.pair(pair, slot)
        } else if role == Role::Plain && self.has(Topic::Idioms) && self.one_in(4) {
            self.language_idiom()
        } else if !slot.may_commit && self.has(Topic::Operators) && self.one_in(2) {
            self.operators(slot.inner())
        } else if role == Role::Plain && self.has(Topic::LeftRecursion) && self.one_in(2) {
            self.left_recursive(slot.inner())
        } else {
            self.expr(slot)
        };
        // The start rule would too often be a terminal that leaves the others unused.
        if self.current == 0 && pair.is_none() && !matches!(body.kind(), ExprKind::Operators { .. })
        {
            body = match self.below(4) {
                0 => body,
                1 => Expr::sequence([body, self.call(slot)]),
                2 => Expr::choice([self.call(slot), body]),
                _ => Expr::sequence([self.call(slot), body]),
            };
        }
        self.plans[self.current].consumes = self.consumes(&body);
        let rule = Rule::new(&self.plans[self.current].name, body);
        let rule = if role == Role::Template { rule.parameter(PARAMETER) } else { rule };
        self.attributes().into_iter().fold(rule, Rule::with)
    }

    fn attributes(&mut self) -> Vec<Attribute> {
        let mode = match self.below(8) {
            7 => Some(Attribute::Token),
            6 if self.has(Topic::Skipping) => Some(Attribute::NoSkip),
            5 if self.has(Topic::Skipping) => Some(Attribute::DoSkip),
            _ => None,
        };
        let may_collapse = self.has(Topic::Labels) && mode != Some(Attribute::Token);
        let collapse = (may_collapse && self.one_in(3)).then_some(Attribute::Collapse);
        let expect = self.one_in(8).then(|| Attribute::Expect(format!("thing {}", self.current)));
        let memo = self.one_in(4).then_some(Attribute::Memo);
        let mut attributes: Vec<_> = [mode, collapse, expect, memo].into_iter().flatten().collect();
        if self.has(Topic::Pest) {
            let shape = [None, None, Some(Attribute::Hide), Some(Attribute::Show)];
            attributes.extend(shape[self.below(shape.len())].clone());
            let name = self.pick(&["B", "_B", "a-b"]);
            attributes.extend(self.one_in(3).then(|| Attribute::Name(name.into())));
            attributes.extend((self.current > 0 && self.one_in(4)).then_some(Attribute::Private));
            let may_be_quiet = self.plans[self.current].role != Role::Committing;
            attributes.extend((may_be_quiet && self.one_in(4)).then_some(Attribute::Quiet));
        }
        attributes
    }

    /// A call of a later rule, a guarded call of any, or the parameter.
    pub(super) fn call(&mut self, slot: Slot) -> Expr {
        if self.plans[self.current].role == Role::Template {
            return match self.one_in(6) {
                true => optional(Expr::sequence([self.word(1), self.call_of(self.current, slot)])),
                false => Expr::rule(PARAMETER),
            };
        }
        let may_call = |plan: &Plan| slot.may_commit || plan.role != Role::Committing;
        let later = self.current + 1..self.plans.len();
        let later: Vec<_> = later.filter(|&index| may_call(&self.plans[index])).collect();
        if !later.is_empty() && !self.one_in(5) {
            let callee = self.pick(&later);
            return self.call_of(callee, slot);
        }
        let call = self.any_plain_call();
        match self.below(6) {
            0..=2 => self.terminal(),
            3 if self.has(Topic::LeftRecursion) => Expr::choice([call, self.terminal()]),
            4 => optional(Expr::sequence([self.word(1), call])),
            _ => {
                Expr::choice([Expr::sequence([self.word(1), call, self.word(1)]), self.terminal()])
            }
        }
    }

    fn call_of(&mut self, callee: usize, slot: Slot) -> Expr {
        let args = match self.plans[callee].role {
            Role::Template if callee == self.current => vec![Expr::rule(PARAMETER)],
            Role::Template if slot.room == 0 => vec![self.terminal()],
            Role::Template => vec![self.consuming(slot.tentative())],
            _ => Vec::new(),
        };
        Expr::new(ExprKind::Rule { name: self.plans[callee].name.as_str().into(), args })
    }

    fn any_plain_call(&mut self) -> Expr {
        let all = 0..self.plans.len();
        let plain: Vec<_> = all.filter(|&index| self.plans[index].role == Role::Plain).collect();
        let callee = self.pick(&plain);
        Expr::rule(&self.plans[callee].name)
    }

    fn left_recursive(&mut self, slot: Slot) -> Expr {
        let itself = self.call_of_current();
        let mut alternatives = self.several(1, 2, |maker| {
            let head = if maker.one_in(3) { maker.any_plain_call() } else { itself.clone() };
            let head =
                if maker.has(Topic::Labels) && maker.one_in(3) { head.field("f") } else { head };
            let tail = maker.expr(slot);
            match maker.below(12) {
                0..=6 => Expr::sequence([head, tail]),
                7 => Expr::sequence([head, tail, itself.clone()]),
                8 => Expr::sequence([optional(maker.expr(slot.inner())), head, tail]),
                9 => Expr::sequence([not(maker.expr(slot.inner())), head, tail]),
                10 => Expr::sequence([head.clone().ahead(), head, tail]),
                _ => Expr::sequence([optional(head), tail]),
            }
        });
        let place = if self.one_in(8) { 0 } else { alternatives.len() };
        alternatives.insert(place, self.expr(slot));
        Expr::choice(alternatives)
    }

    fn operators(&mut self, slot: Slot) -> Expr {
        use Fixity::*;
        let atom = if self.one_in(8) { self.expr(slot) } else { self.consuming(slot) };
        let levels = self.several(1, 4, |maker| {
            let fixity = maker.pick(&[Left, Left, Right, NonAssoc, Prefix, Postfix]);
            let may_be_empty = !matches!(fixity, Prefix | Postfix) && maker.consumes(&atom);
            let mut operators = maker.several(1, 3, |maker| match maker.below(10) {
                0..=6 => maker.word(2),
                7 if may_be_empty => optional(maker.word(1)),
                _ => maker.consuming(slot.inner()),
            });
            (
                fixity,
                if operators.len() == 1 { operators.remove(0) } else { Expr::choice(operators) },
            )
        });
        Expr::new(ExprKind::Operators { atom, levels })
    }

    fn skip_rule(&mut self, name: &str) -> Rule {
        let (space, hash) = (Expr::literal(" "), Expr::literal("#"));
        let any = Expr::any();
        let body = match self.below(8) {
            0..=1 => space,
            2 => space.repeat(self.pick(&[0, 1]), None),
            3 => self.terminal(),
            4 => Expr::choice([space, Expr::sequence([hash, star(self.class())])]),
            5 if self.has(Topic::Errors) => Expr::sequence([hash, self.terminal().must()]),
            6 => {
                Expr::sequence([hash.clone(), star(Expr::sequence([not(hash.clone()), any])), hash])
            }
            _ => Expr::choice([space, Expr::sequence([hash, self.any_plain_call()])]),
        };
        Rule::new(name, body).with(Attribute::Skip)
    }
}

/// A rule that binds each variable and declares in each set that `rules` read and never write.
fn writer_of_what_is_read(rules: &[Rule]) -> Option<Rule> {
    use ExprKind::*;
    let mut pending: Vec<&Expr> = rules.iter().map(|rule| &rule.body).collect();
    let (mut needed, mut present) = (Vec::new(), Vec::new());
    let body = || Expr::new(Number(crate::ast::Number::U8));
    let bind = |variable: &str| Bind { variable: variable.into(), body: body() };
    let declare = |set: &str| Declare { set: set.into(), body: body() };
    while let Some(expr) = pending.pop() {
        pending.extend(expr.kind().children());
        match expr.kind() {
            Variable(name) => needed.push(bind(name)),
            kind if let Some(name) = kind.numeric_operand() => needed.push(bind(name)),
            Error(template) if template.contains("{v}") => needed.push(bind("v")),
            Declared { set, .. } => needed.push(declare(set)),
            Bind { variable, body }
                if NUMBER_VARIABLES.contains(&&**variable) && !matches!(body.kind(), Number(_)) => {
            }
            Bind { variable, .. } => present.push(bind(variable)),
            Declare { set, .. } => present.push(declare(set)),
            _ => {}
        }
    }
    let missing = needed.into_iter().filter(|write| !present.contains(write)).map(Expr::new);
    let body = missing.reduce(|first, second| Expr::sequence([first, second]))?;
    Some(crate::ast::Rule::new("writer", body))
}
