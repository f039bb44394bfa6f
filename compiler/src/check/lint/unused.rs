//! Warns of rules that a parse from the start rule never reaches.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::{Attribute, ExprKind, Grammar, Rule};
use crate::diagnostic::report::Report;

pub(super) fn check(grammar: &Grammar, report: &mut Report) {
    if grammar.starts_anywhere {
        return;
    }
    let Some(start) = grammar.rules.iter().find(|rule| rule.can_start()) else { return };
    let mut unused: FxHashMap<_, _> = grammar.rules.iter().map(|rule| (&rule.name, rule)).collect();
    let skips = grammar.rules.iter().filter(|rule| rule.has(&Attribute::Skip));
    let roots = skips.chain([start]).filter_map(|root| unused.remove(&root.name));
    let mut pending: Vec<_> = roots.map(|rule| (rule, &rule.body)).collect();
    while let Some((rule, expr)) = pending.pop() {
        // A host function may call any rule.
        if matches!(expr.kind(), ExprKind::Host(_)) {
            return;
        }
        pending.extend(expr.kind().children().map(|child| (rule, child)));
        if let ExprKind::Rule { name, .. } = expr.kind()
            && !rule.parameters.contains(name)
        {
            pending.extend(unused.remove(name).map(|callee| (callee, &callee.body)));
        }
    }
    // A rule that shares its public name with a used rule exists for parses to start at.
    let used = grammar.rules.iter().filter(|rule| !unused.contains_key(&rule.name));
    let used: FxHashSet<_> = used.map(Rule::public_name).collect();
    for rule in grammar.rules.iter().filter(|rule| !used.contains(rule.public_name())) {
        let is_imported = rule.place.is_some_and(|place| place.source != 0);
        if !is_imported {
            let hint = format!("the start rule, `{}`, does not lead to it", start.name);
            report.add(rule.place, format!("rule `{}` is never used", rule.name), hint);
        }
    }
}
