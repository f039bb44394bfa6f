//! Which definition a name means, where several files may have one.
//!
//! Each specification has its own names, so a file's own definition comes first. Otherwise the name
//! means the definition in another file, or a core rule.

use rustc_hash::{FxHashMap, FxHashSet};

use super::read::Definition;
use crate::budget::Budget;
use crate::front::Report;

/// An index into the grammar's sources. `None` for the core rules.
pub(super) type File = Option<u32>;

/// For weighing one file's definition of a name against the others'.
const CANDIDATE_FUEL: usize = 100;
const VOTE_BYTES: usize = 120;

pub(super) struct Scope<'t> {
    budget: Budget,
    pub rules: Vec<Definition<'t>>,
    /// By the name in lower case: at most one rule of each file, in the order of the files.
    by_name: FxHashMap<String, Vec<usize>>,
    /// The documents that each file imports rules from.
    cited: FxHashSet<(File, String)>,
    /// By a file, a document that it cites and another file: how many of those imports that defines.
    votes: FxHashMap<(File, String, File), usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Found {
    Rule(usize),
    Nothing,
    /// Two of several that fit equally well.
    Either(usize, usize),
}

impl<'t> Scope<'t> {
    /// Takes the `=` definitions. Within a file, an import gives way to the rule itself, and a rule
    /// may be repeated as it is, as an RFC's appendix does.
    pub fn new(definitions: impl Iterator<Item = Definition<'t>>, report: &mut Report) -> Self {
        let (rules, by_name, cited, votes) = Default::default();
        let mut scope = Self { budget: report.budget().clone(), rules, by_name, cited, votes };
        for rule in definitions {
            let own = scope.named(rule.name).next_back();
            let Some(index) = own.filter(|&it| scope.rules[it].file() == rule.file()) else {
                scope.add(rule);
                continue;
            };
            let known = &mut scope.rules[index];
            if known.is_stub() && !rule.is_stub() {
                *known = rule;
            } else if !rule.is_stub() && known.alternatives != rule.alternatives {
                report.add(
                    rule.place,
                    format!("rule `{}` is defined twice", rule.name),
                    "`=/` adds alternatives to a rule; the case of a name does not matter",
                );
            }
        }
        for index in 0..scope.rules.len() {
            let (rule, file) = (&scope.rules[index], scope.rules[index].file());
            if report.spend(rule.place, 0, 0).is_none() {
                break;
            }
            let Some(import) = rule.import().filter(|it| !it.document.is_empty()) else { continue };
            let (name, document) = (import.name.unwrap_or(rule.name), import.document.clone());
            for other in Vec::from_iter(scope.defined(name).map(|it| scope.rules[it].file())) {
                scope.budget.hold(VOTE_BYTES + document.len());
                *scope.votes.entry((file, document.clone(), other)).or_default() += 1;
            }
            scope.cited.insert((file, document));
        }
        scope
    }

    pub fn add(&mut self, rule: Definition<'t>) {
        self.by_name.entry(rule.name.to_ascii_lowercase()).or_default().push(self.rules.len());
        self.rules.push(rule);
    }

    /// The rule that a call in a file means. An import that nothing answers is a rule of prose.
    pub fn call(&self, file: File, name: &str) -> Found {
        let own = self.named(name).find(|&it| file.is_some() && self.rules[it].file() == file);
        let found = match own.map(|own| &self.rules[own]) {
            Some(rule) if rule.is_stub() => {
                let import = rule.import().expect("a stub is an import");
                self.import(file, rule.name, &import.document)
            }
            Some(_) => Found::Nothing,
            None => self.import(file, name, ""),
        };
        match found {
            Found::Nothing => own.or(self.named(name).next()).map_or(found, Found::Rule),
            _ => found,
        }
    }

    /// The rule of another file, or else the core rule, that a name cited from a document means.
    pub fn import(&self, file: File, name: &str, document: &str) -> Found {
        let file_of = |index: usize| self.rules[index].file();
        let is_exact = |index: usize| self.rules[index].name == name;
        let core = self.defined(name).find(|&it| file_of(it).is_none());
        // A file that imports from the same document is not that document, and its `Host` is not
        // the `host` that is wanted.
        let may_be_meant = |&index: &usize| {
            let cites_it = || self.cited.contains(&(file_of(index), document.to_owned()));
            ![None, file].contains(&file_of(index))
                && (is_exact(index) || document.is_empty() || !cites_it())
        };
        let rank = |index: usize| {
            (is_exact(index), self.votes.get(&(file, document.to_owned(), file_of(index))))
        };
        let candidates = Vec::from_iter(self.defined(name).filter(may_be_meant));
        let best = candidates.iter().map(|&index| rank(index)).max();
        let mut equals = candidates.into_iter().filter(|&index| Some(rank(index)) == best);
        let Some(first) = equals.next() else { return core.map_or(Found::Nothing, Found::Rule) };
        match equals.find(|&it| self.rules[it].alternatives != self.rules[first].alternatives) {
            None => Found::Rule(first),
            Some(other) => core.map_or(Found::Either(first, other), Found::Rule),
        }
    }

    /// A file's own rule that is spelled exactly so.
    pub fn copied(&self, file: File, name: &str) -> Option<usize> {
        self.defined(name).find(|&it| (self.rules[it].file(), self.rules[it].name) == (file, name))
    }

    /// The rule that a user means: one spelled so before any other, and the first file's first.
    pub fn start(&self, name: &str) -> Option<usize> {
        let is_own = |&index: &usize| self.rules[index].file().is_some();
        let exact = self.defined(name).filter(is_own).find(|&it| self.rules[it].name == name);
        exact.or(self.defined(name).next()).or(self.named(name).next())
    }

    fn named(&self, name: &str) -> impl DoubleEndedIterator<Item = usize> + use<'_> {
        self.by_name.get(&name.to_ascii_lowercase()).into_iter().flatten().copied()
    }

    fn defined(&self, name: &str) -> impl Iterator<Item = usize> + use<'_, 't> {
        let weighed = self.named(name).inspect(|_| self.budget.charge(CANDIDATE_FUEL));
        weighed.filter(|&index| !self.rules[index].is_stub())
    }
}
