//! What can be told of a rule from the grammar's text.

use treenail::{Attribute, Expr, ExprKind, Grammar, Rule};

use crate::rewrite::{has, rule_named};

/// Whether a general rule can occur at its own start.
pub(super) fn is_left_recursive(grammar: &Grammar, rule: &Rule) -> bool {
    Search { grammar, goal: rule.name(), is_whole: false, open: Vec::new() }.starts(rule.body())
}

/// Whether a general rule can derive itself and nothing more.
pub(super) fn is_cyclic(grammar: &Grammar, rule: &Rule) -> bool {
    Search { grammar, goal: rule.name(), is_whole: true, open: Vec::new() }.starts(rule.body())
}

/// Whether a field around this labels nodes, and does not make a leaf.
pub(super) fn could_make_node(grammar: &Grammar, expr: &Expr) -> bool {
    Search { grammar, goal: "", is_whole: false, open: Vec::new() }.makes_node(expr)
}

struct Search<'a> {
    grammar: &'a Grammar,
    goal: &'a str,
    is_whole: bool,
    open: Vec<&'a str>,
}

impl<'a> Search<'a> {
    fn starts(&mut self, expr: &'a Expr) -> bool {
        match expr.kind() {
            ExprKind::Rule { name, .. } => {
                has(rule_named(self.grammar, name), Attribute::General)
                    && (**name == *self.goal || self.within(name, Self::starts))
            }
            ExprKind::Sequence(items) => (0..items.len()).any(|index| {
                let after = if self.is_whole { &items[index + 1..] } else { &[] };
                let mut others = items[..index].iter().chain(after);
                others.all(|it| Self { open: Vec::new(), ..*self }.is_nullable(it))
                    && self.starts(&items[index])
            }),
            ExprKind::Choice(items) | ExprKind::Unordered(items) => {
                items.iter().any(|it| self.starts(it))
            }
            ExprKind::Repeat { max: Some(0), .. } => false,
            ExprKind::Repeat { body, .. } | ExprKind::Field { body, .. } => self.starts(body),
            _ => false,
        }
    }

    fn is_nullable(&mut self, expr: &'a Expr) -> bool {
        match expr.kind() {
            ExprKind::Literal { text, .. } => text.is_empty(),
            ExprKind::Rule { name, .. } => self.within(name, Self::is_nullable),
            ExprKind::Sequence(items) => items.iter().all(|it| self.is_nullable(it)),
            ExprKind::Choice(items) | ExprKind::Unordered(items) => {
                items.iter().any(|it| self.is_nullable(it))
            }
            ExprKind::Repeat { min: 0, .. } | ExprKind::And(_) | ExprKind::Not(_) => true,
            ExprKind::Repeat { body, .. } | ExprKind::Field { body, .. } => self.is_nullable(body),
            _ => false,
        }
    }

    fn makes_node(&mut self, expr: &'a Expr) -> bool {
        match expr.kind() {
            ExprKind::Field { .. } => true,
            ExprKind::Rule { name, .. } => {
                let rule = rule_named(self.grammar, name);
                rule.is_visible()
                    || !has(rule, Attribute::Token) && self.within(name, Self::makes_node)
            }
            ExprKind::Sequence(items) | ExprKind::Choice(items) | ExprKind::Unordered(items) => {
                items.iter().any(|it| self.makes_node(it))
            }
            ExprKind::Repeat { body, .. } => self.makes_node(body),
            _ => false,
        }
    }

    /// Asks of a rule's body, unless that is being asked already.
    fn within(&mut self, name: &'a str, ask: fn(&mut Self, &'a Expr) -> bool) -> bool {
        if self.open.contains(&name) {
            return false;
        }
        self.open.push(name);
        let holds = ask(self, rule_named(self.grammar, name).body());
        self.open.pop();
        holds
    }
}
