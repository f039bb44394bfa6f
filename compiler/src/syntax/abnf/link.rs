//! Joins definitions into rules, and finds the rule that each call names.

use rustc_hash::{FxHashMap, FxHashSet};

use super::read::{Definition, Mention, Target, joined};
use super::scope::{File, Found, Scope};
use super::values;
use crate::ast::{Attribute, Expr, ExprKind, Place, Rule, Source};
use crate::diagnostic::report::Report;
use crate::util::digraph::Digraph;
use crate::util::suggest::suggest;

/// Resolves names over all definitions: the grammar's own, then the core rules.
struct Linker<'t> {
    scope: Scope<'t>,
    sources: &'t [Source],
    /// A cache of lookups, by file, name and the document that the name is imported from.
    known: FxHashMap<(File, &'t str, Option<String>), Found>,
}

/// Makes the grammar's rules, the start rule first. They are valid only if nothing is reported.
pub(super) fn link<'t>(
    definitions: Vec<Definition<'t>>,
    core: Vec<Definition<'t>>,
    (sources, start): (&'t [Source], Option<&str>),
    report: &mut Report,
) -> Vec<Rule> {
    let first = definitions.iter().min_by_key(|it| (it.is_addition, it.is_stub()));
    let Some(start) = start.or(first.map(|first| first.name)) else {
        if report.is_empty() {
            report.add(None, "the grammar has no rules", "write one as `name = \"text\"`");
        }
        return Vec::new();
    };
    let core_names = Vec::from_iter(core.iter().map(|rule| rule.name));
    let (additions, bases): (Vec<_>, Vec<_>) =
        definitions.into_iter().partition(|it| it.is_addition);
    let scope = Scope::new(bases.into_iter().chain(core), report);
    let mut linker = Linker { scope, sources, known: FxHashMap::default() };
    additions.into_iter().for_each(|addition| linker.add_alternatives(addition, report));
    let calls = linker.calls(report);
    let Some(start) = linker.scope.start(start) else {
        let message = format!("the grammar has no rule `{start}` to start at");
        report.add(None, message, linker.suggest(start, ""));
        return Vec::new();
    };
    let reaches_prose = linker.check_prose(start, &calls, report);
    if !report.is_empty() {
        return Vec::new();
    }
    let rules = &linker.scope.rules;
    // An import that resolves to another rule leaves no rule of its own.
    let is_own = |&index: &usize| {
        rules[index].file().is_some() && (reaches_prose[index] || !rules[index].is_stub())
    };
    let indices = 0..rules.len();
    let is_needed = calls.all.reachable(indices.clone().filter(is_own).chain([start]));
    let others = indices.filter(|&index| index != start && is_needed[index]);
    let order = Vec::from_iter([start].into_iter().chain(others));
    let identifiers = identifiers(rules, &order);
    let rule = |index: usize| {
        let Definition { name, place, alternatives, .. } = &rules[index];
        let callees = rules[index].mentions.iter().zip(&calls.by_mention[index]);
        let callees = callees
            .filter_map(|(it, to)| Some(((it.place, it.text), &*identifiers[(*to)?])))
            .collect();
        let alternatives = alternatives.iter().map(|it| resolved(it, &callees)).collect();
        let body = joined(alternatives, ExprKind::Unordered, *place);
        let is_entry = index == start || is_own(&index) && !reaches_prose[index];
        let attributes = [
            Some(Attribute::General),
            (identifiers[index] != *name).then(|| Attribute::Name((*name).into())),
            // Only the exact spelling of a core rule is hidden. A rule called `char` is the
            // grammar's own.
            core_names.contains(name).then_some(Attribute::Hide),
            (!is_entry).then_some(Attribute::Private),
        ];
        let rule = Rule { place: *place, ..Rule::new(&identifiers[index], body) };
        attributes.into_iter().flatten().fold(rule, Rule::with)
    };
    order.iter().copied().map(rule).collect()
}

/// The rules that each rule calls.
struct Calls {
    /// For each rule, the callee of each of its mentions. `None` for prose that names no rule.
    by_mention: Vec<Vec<Option<usize>>>,
    all: Digraph,
    /// Without the calls that are repeated zero times.
    live: Digraph,
}

impl<'t> Linker<'t> {
    fn add_alternatives(&mut self, addition: Definition<'t>, report: &mut Report) {
        if report.check_budget(addition.place).is_none() {
            return;
        }
        let found = self.scope.find(addition.file(), addition.name, None);
        if let Some(index) = self.choose(found, addition.place, report) {
            self.scope.extend(index, addition);
        } else if !report.is_full() {
            let message = format!("`=/` adds to `{}`, which is not defined", addition.name);
            report.add(addition.place, message, self.suggest(addition.name, "write `=`"));
            self.scope.add(addition);
        }
    }

    fn suggest(&self, name: &str, otherwise: &str) -> String {
        suggest("", name, self.scope.rules.iter().map(|rule| rule.name), otherwise)
    }

    fn calls(&mut self, report: &mut Report) -> Calls {
        let by_mention = Vec::from_iter((0..self.scope.rules.len()).map(|caller| {
            let mentions = self.scope.rules[caller].mentions.clone();
            Vec::from_iter(mentions.iter().map(|it| self.callee(caller, it, report)))
        }));
        let [all, live] = [true, false].map(|with_dead| {
            Digraph::new(by_mention.len(), |caller, out| {
                let calls = self.scope.rules[caller].mentions.iter().zip(&by_mention[caller]);
                out.extend(calls.filter_map(|(it, to)| to.filter(|_| with_dead || it.is_live)));
            })
        });
        Calls { by_mention, all, live }
    }

    fn callee(
        &mut self,
        caller: usize,
        mention: &Mention<'t>,
        report: &mut Report,
    ) -> Option<usize> {
        report.check_budget(mention.place)?;
        let (rule, file) = (&self.scope.rules[caller], mention.place.map(|place| place.source));
        let (name, document) = rule.wanted_by(mention)?;
        let document = document.map(str::to_owned);
        let (scope, is_cited) = (&self.scope, document.as_ref().is_some_and(|it| !it.is_empty()));
        let known = self.known.entry((file, name, document));
        let found = *known.or_insert_with_key(|key| scope.find(file, name, key.2.as_deref()));
        let callee = self.choose(found, mention.place, report);
        if let Target::Prose(_) = mention.target {
            // Neither `a = <a> / b` nor `a = b <a, see [A]>` is recursion.
            let mut alternatives = self.scope.rules[caller].alternatives.iter();
            let is_import = |_: &_| is_cited || alternatives.any(|it| it.place() == mention.place);
            let is_caller = callee.filter(|&callee| callee == caller).filter(is_import).is_some();
            return callee.filter(|_| !is_caller);
        }
        if callee.is_none() && !report.is_full() {
            let hint = self.suggest(name, "define it, or add the file that does");
            report.add(mention.place, format!("undefined rule `{name}`"), hint);
        }
        callee
    }

    /// Reports a name that could mean either of two rules, and goes on with the first.
    fn choose(&self, found: Found, place: Option<Place>, report: &mut Report) -> Option<usize> {
        match found {
            Found::Rule(index) => Some(index),
            Found::Nothing => None,
            Found::Either(first, second) => {
                let [one, other] = [first, second].map(|index| {
                    let file = self.scope.rules[index].file();
                    file.map_or("the core rules", |file| &self.sources[file as usize].name)
                });
                let name = self.scope.rules[first].name;
                let message = format!("`{name}` could be the rule of {one} or that of {other}");
                report.add(place, message, "rename one of them, or define it in this file");
                Some(first)
            }
        }
    }

    /// Reports the prose values that the start rule can reach. Returns, for each rule, whether it
    /// can reach a prose value that matches nothing.
    fn check_prose(&self, start: usize, calls: &Calls, report: &mut Report) -> Vec<bool> {
        let rules = &self.scope.rules;
        let prose = |index: usize| {
            let mentions = rules[index].mentions.iter().zip(&calls.by_mention[index]);
            mentions.filter_map(|(mention, callee)| match &mention.target {
                Target::Prose(reference) if mention.is_live && callee.is_none() => {
                    Some((mention.place, reference))
                }
                _ => None,
            })
        };
        let (indices, is_used) = (0..rules.len(), calls.live.reachable([start]));
        for index in indices.clone().filter(|&index| is_used[index]) {
            let (rule, start) = (rules[index].name, rules[start].name);
            let message =
                format!("the prose value in `{rule}` describes text, but cannot match it");
            for (place, reference) in prose(index) {
                let cure = match reference.as_ref().filter(|it| !it.document.is_empty()) {
                    Some(it) => format!("add the file that defines `{}`", it.name.unwrap_or(rule)),
                    None => "write rules in its place".into(),
                };
                report.add(place, &message, format!("a parse from `{start}` can reach it; {cure}"));
            }
        }
        calls.live.reversed().reachable(indices.filter(|&index| prose(index).next().is_some()))
    }
}

/// A name in `.peg` notation for each rule in `order`. Where rules of several files share a name,
/// the later ones are numbered.
fn identifiers(rules: &[Definition<'_>], order: &[usize]) -> Vec<String> {
    let plain = |index: usize| rules[index].name.replace('-', "_");
    let mut taken = FxHashSet::from_iter(order.iter().map(|&index| plain(index)));
    let (mut identifiers, mut uses) = (vec![String::new(); rules.len()], FxHashMap::default());
    for &index in order {
        let (mut name, count) = (plain(index), uses.entry(rules[index].name).or_insert(0));
        *count += 1;
        while *count > 1 {
            name = format!("{}_{count}", plain(index));
            if taken.insert(name.clone()) {
                break;
            }
            *count += 1;
        }
        identifiers[index] = name;
    }
    identifiers
}

/// Replaces the name in each call with its callee's identifier. Prose that names no rule matches
/// nothing.
fn resolved(expr: &Expr, callees: &FxHashMap<(Option<Place>, &str), &str>) -> Expr {
    let resolved = match expr.kind() {
        ExprKind::Rule { name, .. } => {
            callees.get(&(expr.place(), name)).map_or_else(values::nothing, |it| Expr::rule(it))
        }
        kind => Expr::new(kind.map_children(|child| resolved(child, callees))),
    };
    resolved.placed(expr.place())
}
