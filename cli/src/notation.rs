//! Parts of a grammar as `.peg` text. How a character is written depends on the whole grammar.

use treenail::{Expr, Grammar, Rule};

pub fn rule(grammar: &Grammar, rule: &Rule) -> String {
    let blank = if grammar.is_over_bytes() { Grammar::new().over_bytes() } else { Grammar::new() };
    let directives = blank.to_string().len();
    blank.with(rule.clone()).to_string()[directives..].trim_end().to_owned()
}

pub fn expr(grammar: &Grammar, expr: &Expr) -> String {
    rule(grammar, &Rule::new("_", expr.clone())).split_off("_ <- ".len())
}
