//! The checks on the list of rules, and on what stands before each arrow.

use std::collections::hash_map::Entry;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Gaps;
use crate::ast::limits::{MAX_ATTRIBUTES, MAX_NAME_BYTES, MAX_PARAMETERS, MAX_RULES, MAX_SIZE};
use crate::ast::name::is_name;
use crate::ast::{Attribute, Grammar, Name, Place, Rule};
use crate::diagnostic::report::{Report, shorten};

/// Finds a rule's index by its name.
pub(super) type RuleIndex = FxHashMap<Name, usize>;

/// The fuel for all the checks that walk the rules as they are written.
const FUEL_PER_EXPRESSION: usize = 30;

const NAME_HINT: &str = "a name is a letter or `_`, then letters, digits and `_`";

/// Checks the rules' headers and indexes them by name. `None` if the grammar is too large to check
/// further.
pub(super) fn check(grammar: &Grammar, gaps: Gaps, report: &mut Report) -> Option<RuleIndex> {
    check_size(grammar, report)?;
    let mut by_name = RuleIndex::with_capacity_and_hasher(grammar.rules.len(), FxBuildHasher);
    for (index, rule) in grammar.rules.iter().enumerate() {
        check_names(rule, report);
        check_attributes(rule, report);
        match by_name.entry(rule.name.clone()) {
            Entry::Vacant(entry) => drop(entry.insert(index)),
            Entry::Occupied(first) => {
                duplicate(grammar, &grammar.rules[*first.get()], rule, report)
            }
        }
    }
    if gaps < Gaps::Rules && !grammar.rules.iter().any(Rule::can_start) {
        match grammar.rules.first() {
            None => {
                let top = grammar.sources.first().map(|_| Place { source: 0, start: 0, end: 0 });
                report.add(top, "the grammar has no rules", "write one as `name <- expression`");
            }
            Some(first) => {
                let hint = "add a rule that has no parameters and is not `@skip` or `@private`";
                report.add(first.place, "the grammar has no start rule", hint);
            }
        }
    }
    Some(by_name)
}

/// What is wrong with `name`, if anything, with a hint.
pub(super) fn name_error(name: &str) -> Option<(String, &'static str)> {
    if name.len() > MAX_NAME_BYTES {
        let name = shorten(name, 20);
        return Some((format!("the name `{name}` is longer than {MAX_NAME_BYTES} bytes"), ""));
    }
    (!is_name(name)).then(|| (format!("`{name}` is not a valid name"), NAME_HINT))
}

fn check_size(grammar: &Grammar, report: &mut Report) -> Option<()> {
    let mut size = 0_usize;
    for (index, rule) in grammar.rules.iter().enumerate() {
        size = size.saturating_add(rule.body.size());
        let max_depth = report.budget().depth();
        let message = if rule.body.depth() > max_depth {
            format!("in rule `{}`, expressions nest more than {max_depth} deep", rule.name)
        } else if index == MAX_RULES {
            format!("the grammar has more than {MAX_RULES} rules")
        } else if size > MAX_SIZE {
            format!("the grammar has more than {MAX_SIZE} expressions")
        } else if rule.parameters.len() > MAX_PARAMETERS {
            format!("rule `{}` has more than {MAX_PARAMETERS} parameters", rule.name)
        } else if rule.attributes.len() > MAX_ATTRIBUTES {
            format!("rule `{}` has more than {MAX_ATTRIBUTES} attributes", rule.name)
        } else {
            continue;
        };
        report.add(rule.place, message, "");
        return None;
    }
    report.spend(None, size * FUEL_PER_EXPRESSION, 0)
}

fn check_names(rule: &Rule, report: &mut Report) {
    for name in [&rule.name].into_iter().chain(&rule.parameters) {
        if let Some((message, hint)) = name_error(name) {
            report.add(rule.place, message, hint);
        }
    }
    for (index, parameter) in rule.parameters.iter().enumerate() {
        if rule.parameters[..index].contains(parameter) {
            let message = format!("rule `{}` has two parameters called `{parameter}`", rule.name);
            report.add(rule.place, message, "rename one of them");
        }
    }
}

fn check_attributes(rule: &Rule, report: &mut Report) {
    if rule.attributes.is_empty() {
        return;
    }
    let mut refuse = |problem: &str, hint: &str| {
        report.add(rule.place, format!("rule `{}` {problem}", rule.name), hint);
    };
    if rule.has(&Attribute::DoSkip) {
        for other in [Attribute::NoSkip, Attribute::Token, Attribute::Skip] {
            if rule.has(&other) {
                let hint =
                    format!("nothing is skipped inside a `{other}` rule; remove one of the two");
                refuse(&format!("cannot be both `{other}` and `@doskip`"), &hint);
            }
        }
    }
    if rule.attributes.iter().filter(|a| matches!(a, Attribute::Expect(_))).count() > 1 {
        refuse("has more than one `@expect`", "keep one of them");
    }
    if rule.attributes.iter().filter(|a| matches!(a, Attribute::Name(_))).count() > 1 {
        refuse("has more than one `@name`", "keep one of them");
    }
    let name = rule.public_name();
    let is_spelled_well = name.chars().all(|c| c == '-' || unicode_ident::is_xid_continue(c));
    if *name != *rule.name && !(is_spelled_well && (1..=MAX_NAME_BYTES).contains(&name.len())) {
        let hint = format!("use 1 to {MAX_NAME_BYTES} bytes of letters, digits, `_` and `-`");
        refuse("has a `@name` that is not valid", &hint);
    }
    for other in [Attribute::Hide, Attribute::Skip] {
        if rule.has(&Attribute::Show) && rule.has(&other) {
            refuse(&format!("cannot be both `{other}` and `@show`"), "remove one of the two");
        }
    }
    if rule.has(&Attribute::Skip) && !rule.parameters.is_empty() {
        refuse("is `@skip` and has parameters", "call it from a `@skip` rule that has none");
    }
    if rule.has(&Attribute::General) && rule.has(&Attribute::Quiet) {
        let problem =
            "is `@quiet`, which has no meaning for a general rule, whose parses share their parts";
        refuse(problem, "call it from a plain rule that is `@quiet`");
    }
}

#[cold]
fn duplicate(grammar: &Grammar, first: &Rule, second: &Rule, report: &mut Report) {
    let file = |rule: &Rule| Some(&grammar.sources.get(rule.place?.source as usize)?.name);
    let hint = match (file(first), file(second)) {
        (Some(first), Some(second)) if first != second => {
            format!("`{first}` defines it too; a rule in the file that imports both replaces both")
        }
        _ => "join the two with `/`, or rename one".into(),
    };
    report.add(second.place, format!("rule `{}` is defined twice", second.name), hint);
}
