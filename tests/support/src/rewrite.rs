//! Walking and rebuilding combinator trees through the public API.

use treenail::{Attribute, Expr, ExprKind, Grammar, Rule};

/// `expr` with `change` applied to each expression directly inside it.
pub fn map_children(expr: &Expr, mut change: impl FnMut(&Expr) -> Expr) -> Expr {
    use ExprKind::*;
    let mut kind = expr.kind().clone();
    let children: Vec<&mut Expr> = match &mut kind {
        Rule { args: list, .. } | Sequence(list) | Choice(list) | Unordered(list) => {
            list.iter_mut().collect()
        }
        And(body) | Not(body) | Must(body) | Push(body) => vec![body],
        Repeat { body, .. } | Field { body, .. } | Bind { body, .. } => vec![body],
        Declare { body, .. } | Declared { body, .. } => vec![body],
        Counted { body, .. } | Within { body, .. } | At { body, .. } => vec![body],
        Recover { body, recovery } => vec![body, recovery],
        Operators { atom, levels } => {
            [atom].into_iter().chain(levels.iter_mut().map(|(_, level)| level)).collect()
        }
        _ => Vec::new(),
    };
    assert_eq!(children.len(), expr.kind().children().count(), "unknown form: {expr:?}");
    children.into_iter().for_each(|child| *child = change(child));
    Expr::new(kind)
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

/// The rule called `name`, or else the start rule.
pub fn entry<'g>(grammar: &'g Grammar, name: Option<&str>) -> &'g Rule {
    let starts = |rule: &&Rule| rule.parameters().is_empty() && !has(rule, Attribute::Skip);
    let start = || grammar.rules().iter().find(starts).expect("a start rule");
    name.map_or_else(start, |name| rule_named(grammar, name))
}

/// Whether `attribute` stands before `rule`.
pub fn has(rule: &Rule, attribute: Attribute) -> bool {
    rule.attributes().contains(&attribute)
}

/// The `@skip` rules, in order.
pub fn skip_rules(grammar: &Grammar) -> impl Iterator<Item = &Rule> {
    grammar.rules().iter().filter(|rule| has(rule, Attribute::Skip))
}

/// A grammar of these rules, over the same kind of input as `like`.
pub fn with_rules(like: &Grammar, rules: impl IntoIterator<Item = Rule>) -> Grammar {
    let empty = if like.is_over_bytes() { Grammar::new().over_bytes() } else { Grammar::new() };
    rules.into_iter().fold(empty, Grammar::with)
}
