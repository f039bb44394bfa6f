//! Walking and rebuilding combinator trees through the public API.

use treenail::{Attribute, Expr, ExprKind, Grammar, Rule};

/// `expr` with `change` applied to each expression directly inside it.
pub fn map_children(expr: &Expr, change: impl FnMut(&Expr) -> Expr) -> Expr {
    Expr::new(expr.kind().map_children(change))
}

/// Every expression of a grammar, at any depth.
pub fn expressions(grammar: &Grammar) -> Vec<&Expr> {
    let mut all: Vec<&Expr> = grammar.rules().iter().map(Rule::body).collect();
    let mut next = 0;
    while let Some(&expr) = all.get(next) {
        all.extend(expr.kind().children());
        next += 1;
    }
    all
}

/// The body of `rule` with `args` in place of its parameters.
pub fn instantiate(rule: &Rule, args: &[Expr]) -> Expr {
    fn put(expr: &Expr, rule: &Rule, args: &[Expr]) -> Expr {
        if let ExprKind::Rule { name, .. } = expr.kind()
            && let Some(index) = rule.parameters().iter().position(|known| known == name)
        {
            return args[index].clone();
        }
        map_children(expr, |child| put(child, rule, args))
    }
    if args.is_empty() { rule.body().clone() } else { put(rule.body(), rule, args) }
}

/// The rule of this name.
pub fn rule_named<'g>(grammar: &'g Grammar, name: &str) -> &'g Rule {
    let found = grammar.rules().iter().find(|rule| rule.name() == name);
    found.unwrap_or_else(|| panic!("no rule is named {name}"))
}

/// What trees and errors call a rule.
pub fn rule_name(rule: &Rule) -> &str {
    let given = rule.attributes().iter().find_map(|attribute| match attribute {
        Attribute::Name(name) => Some(name.as_str()),
        _ => None,
    });
    given.unwrap_or(rule.name())
}

/// The rules that a parse can start at, the start rule first. It hides any other of its name.
pub fn entries(grammar: &Grammar) -> impl Iterator<Item = &Rule> {
    let is_open = |rule: &&Rule| rule.parameters().is_empty() && !has(rule, Attribute::Private);
    let open = grammar.rules().iter().filter(is_open);
    open.clone().filter(|rule| !has(rule, Attribute::Skip)).take(1).chain(open)
}

/// The entry called `name`, or else the start rule.
pub fn entry<'g>(grammar: &'g Grammar, name: Option<&str>) -> &'g Rule {
    let found = entries(grammar).find(|rule| name.is_none_or(|name| rule_name(rule) == name));
    found.unwrap_or_else(|| panic!("no parse can start at {name:?}"))
}

/// Whether `attribute` stands before `rule`.
pub fn has(rule: &Rule, attribute: Attribute) -> bool {
    rule.attributes().contains(&attribute)
}

/// The `@skip` rules, in order.
pub fn skip_rules(grammar: &Grammar) -> impl Iterator<Item = &Rule> {
    grammar.rules().iter().filter(|rule| has(rule, Attribute::Skip))
}

/// A grammar of these rules, with the `%bytes` and `%prefix` of `like`.
pub fn with_rules(like: &Grammar, rules: impl IntoIterator<Item = Rule>) -> Grammar {
    let empty = if like.is_over_bytes() { Grammar::new().over_bytes() } else { Grammar::new() };
    let empty = if like.matches_prefix() { empty.matching_prefix() } else { empty };
    rules.into_iter().fold(empty, Grammar::with)
}
