//! Joins definitions into rules, and finds the rule that each call names.

use rustc_hash::FxHashMap;

use super::read::{Definition, joined};
use crate::expr::{Expr, ExprKind};
use crate::front::{Report, suggest};
use crate::grammar::{Attribute, Rule};

/// Each rule with its additions: the grammar's own, then the core rules that it leaves alone.
struct Table<'t> {
    rules: Vec<Definition<'t>>,
    /// By the name in lower case.
    by_name: FxHashMap<String, usize>,
    core_names: Vec<&'t str>,
}

/// The start rule comes first. The rules are sound only if nothing is reported.
pub(super) fn link<'t>(
    definitions: Vec<Definition<'t>>,
    core: Vec<Definition<'t>>,
    start: Option<&str>,
    report: &mut Report,
) -> Vec<Rule> {
    let first = definitions.iter().find(|it| !it.is_addition).or(definitions.first());
    let Some(start) = start.or(first.map(|first| first.name)) else {
        if report.is_empty() {
            report.add(None, "the grammar has no rules", "write one as `name = \"text\"`");
        }
        return Vec::new();
    };
    let table = Table::new(definitions, core, report);
    let calls = table.calls(report);
    let Some(start) = table.find(start) else {
        let message = format!("the grammar has no rule `{start}` to start at");
        report.add(None, message, table.suggest(start, ""));
        return Vec::new();
    };
    let is_vague = table.check_prose(start, &calls, report);
    if !report.is_empty() {
        return Vec::new();
    }
    let is_own = |&index: &usize| table.rules[index].place.is_some();
    let indices = 0..table.rules.len();
    let is_needed = reached(&calls.all, indices.clone().filter(is_own).chain([start]));
    let others = indices.filter(|&index| index != start && is_needed[index]);
    let rule = |index| table.rule(index, index == start || is_own(&index) && !is_vague[index]);
    [start].into_iter().chain(others).map(rule).collect()
}

/// For each rule, those that it calls.
struct Calls {
    all: Vec<Vec<usize>>,
    live: Vec<Vec<usize>>,
}

impl<'t> Table<'t> {
    fn new(own: Vec<Definition<'t>>, core: Vec<Definition<'t>>, report: &mut Report) -> Self {
        let core_names = core.iter().map(|rule| rule.name).collect();
        let mut table = Self { rules: Vec::new(), by_name: FxHashMap::default(), core_names };
        let (additions, bases): (Vec<_>, Vec<_>) = own.into_iter().partition(|it| it.is_addition);
        for rule in bases.into_iter().chain(core) {
            match table.find(rule.name) {
                None => table.add(rule),
                Some(_) if rule.place.is_none() => {}
                Some(_) => report.add(
                    rule.place,
                    format!("rule `{}` is defined twice", rule.name),
                    "`=/` adds alternatives to a rule; the case of a name does not matter",
                ),
            }
        }
        for addition in additions {
            let Some(index) = table.find(addition.name) else {
                let message = format!("`=/` adds to `{}`, which is not defined", addition.name);
                report.add(addition.place, message, table.suggest(addition.name, "write `=`"));
                table.add(addition);
                continue;
            };
            table.rules[index].alternatives.extend(addition.alternatives);
            table.rules[index].mentions.extend(addition.mentions);
        }
        table
    }

    fn add(&mut self, rule: Definition<'t>) {
        self.by_name.insert(rule.name.to_ascii_lowercase(), self.rules.len());
        self.rules.push(rule);
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.by_name.get(&name.to_ascii_lowercase()).copied()
    }

    fn suggest(&self, name: &str, otherwise: &str) -> String {
        suggest("", name, self.rules.iter().map(|rule| rule.name), otherwise)
    }

    fn calls(&self, report: &mut Report) -> Calls {
        let none = vec![Vec::new(); self.rules.len()];
        let mut calls = Calls { all: none.clone(), live: none };
        for (caller, rule) in self.rules.iter().enumerate() {
            for mention in &rule.mentions {
                let Some(name) = mention.name else { continue };
                if let Some(callee) = self.find(name) {
                    calls.all[caller].push(callee);
                    calls.live[caller].extend(mention.is_live.then_some(callee));
                } else if !report.is_full() {
                    let hint = self.suggest(name, "define it, or add the file that does");
                    report.add(mention.place, format!("undefined rule `{name}`"), hint);
                }
            }
        }
        calls
    }

    /// Refuses the prose that the start rule leads to, and says which other rules lead to some.
    fn check_prose(&self, start: usize, calls: &Calls, report: &mut Report) -> Vec<bool> {
        let prose = |index: usize| {
            self.rules[index].mentions.iter().filter(|it| it.name.is_none() && it.is_live)
        };
        let (indices, is_used) = (0..self.rules.len(), reached(&calls.live, [start]));
        for index in indices.clone().filter(|&index| is_used[index]) {
            let (rule, start) = (self.rules[index].name, self.rules[start].name);
            let message =
                format!("the prose value in `{rule}` describes text, but cannot match it");
            let hint = format!("a parse from `{start}` can reach it; write rules in its place");
            prose(index).for_each(|prose| report.add(prose.place, &message, &hint));
        }
        let mut callers = vec![Vec::new(); self.rules.len()];
        for (caller, callees) in calls.live.iter().enumerate() {
            callees.iter().for_each(|&callee| callers[callee].push(caller));
        }
        reached(&callers, indices.filter(|&index| prose(index).next().is_some()))
    }

    fn rule(&self, index: usize, is_entry: bool) -> Rule {
        let Definition { name, place, alternatives, .. } = &self.rules[index];
        let alternatives = alternatives.iter().map(|it| self.resolved(it)).collect();
        let body = joined(alternatives, ExprKind::Unordered, *place);
        let attributes = [
            Some(Attribute::General),
            name.contains('-').then(|| Attribute::Name((*name).into())),
            // Spelled otherwise, as `char` is, it is the grammar's own idea.
            self.core_names.contains(name).then_some(Attribute::Hide),
            (!is_entry).then_some(Attribute::Private),
        ];
        let rule = Rule { place: *place, ..Rule::new(&self.identifier(index), body) };
        attributes.into_iter().flatten().fold(rule, Rule::with)
    }

    fn resolved(&self, expr: &Expr) -> Expr {
        let resolved = match expr.kind() {
            ExprKind::Rule { name, .. } => {
                Expr::rule(&self.identifier(self.find(name).expect("no call was undefined")))
            }
            kind => Expr::new(kind.map_children(|child| self.resolved(child))),
        };
        resolved.placed(expr.place())
    }

    /// No name in ABNF has a `_`.
    fn identifier(&self, index: usize) -> String {
        self.rules[index].name.replace('-', "_")
    }
}

fn reached(edges: &[Vec<usize>], roots: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let (mut is_reached, mut pending) = (vec![false; edges.len()], Vec::from_iter(roots));
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut is_reached[index], true) {
            pending.extend(&edges[index]);
        }
    }
    is_reached
}
