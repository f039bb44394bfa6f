//! Which definition a name means, where several files may have one.
//!
//! Each specification has its own names, so a file's own definition comes first. Otherwise the name
//! means the definition in another file, or a core rule.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::read::Definition;
use crate::diagnostic::report::Report;
use crate::util::budget::Budget;

/// An index into the grammar's sources. `None` for the core rules.
pub(super) type File = Option<u32>;

/// The fuel for comparing one file's definition of a name with those of the other files.
const CANDIDATE_FUEL: usize = 100;
const VOTE_BYTES: usize = 120;
const PAIR_BYTES: usize = 64;

pub(super) struct Scope<'t> {
    budget: Budget,
    pub rules: Vec<Definition<'t>>,
    /// By the name in lower case: at most one rule of each file, in the order of the files.
    by_name: FxHashMap<String, Vec<usize>>,
    /// The documents that each file imports rules from.
    cited: FxHashSet<(File, String)>,
    /// By a file, a document that it cites and another file: how many of the names imported from
    /// that document the other file defines. The file with the most is taken to be the document.
    votes: FxHashMap<(File, String, File), usize>,
    /// Pairs of rules that have been found to be copies of each other.
    copies: RefCell<FxHashSet<(usize, usize)>>,
}

#[derive(Clone, Copy)]
pub(super) enum Found {
    Rule(usize),
    Nothing,
    /// The name is ambiguous. These are two of the rules that fit equally well.
    Either(usize, usize),
}

impl<'t> Scope<'t> {
    /// Collects the `=` definitions. Within a file, a real definition replaces an import of the
    /// same name, and a rule may be repeated verbatim, as in an RFC's appendix.
    pub fn new(definitions: impl Iterator<Item = Definition<'t>>, report: &mut Report) -> Self {
        let (rules, by_name, cited, votes, copies) = Default::default();
        let mut scope =
            Self { budget: report.budget().clone(), rules, by_name, cited, votes, copies };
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
            if report.check_budget(rule.place).is_none() {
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

    /// Adds the alternatives of a `=/`.
    pub fn extend(&mut self, index: usize, addition: Definition<'t>) {
        self.rules[index].alternatives.extend(addition.alternatives);
        self.rules[index].mentions.extend(addition.mentions);
        self.copies.take();
    }

    /// The rule that a name in a file means: as a call or, with a document, as an import.
    pub fn find(&self, file: File, name: &str, document: Option<&str>) -> Found {
        let candidates = self.candidates(file, name, document);
        let Some((&first, others)) = candidates.split_first() else { return Found::Nothing };
        match others.iter().find(|&&other| !self.are_copies(first, other)) {
            None => Found::Rule(first),
            Some(&other) => self.core(name).map_or(Found::Either(first, other), Found::Rule),
        }
    }

    /// Whether two rules are spelled alike, and so are the rules that they lead to.
    fn are_copies(&self, one: usize, other: usize) -> bool {
        let (mut pending, mut seen) = (vec![(one, other)], FxHashSet::default());
        while let Some(pair) = pending.pop() {
            if pair.0 == pair.1 || self.copies.borrow().contains(&pair) || !seen.insert(pair) {
                continue;
            }
            let (one, other) = (&self.rules[pair.0], &self.rules[pair.1]);
            self.budget.hold(PAIR_BYTES);
            self.budget.charge(one.alternatives.iter().map(|it| it.size()).sum());
            if (one.name, &one.alternatives) != (other.name, &other.alternatives) {
                return false;
            }
            for (mine, theirs) in one.mentions.iter().zip(&other.mentions) {
                let [mine, theirs] = [(one, mine), (other, theirs)].map(|(rule, mention)| {
                    let file = mention.place.map(|place| place.source);
                    let wanted = rule.wanted_by(mention);
                    wanted.map_or(Vec::new(), |it| self.candidates(file, it.0, it.1))
                });
                if mine.is_empty() != theirs.is_empty() || self.budget.check().is_err() {
                    return false;
                }
                if mine != theirs {
                    pending.extend(mine.iter().chain(&theirs).map(|&it| (mine[0], it)));
                }
            }
        }
        self.copies.borrow_mut().extend(seen);
        true
    }

    /// The rules that fit a name best.
    fn candidates(&self, file: File, name: &str, document: Option<&str>) -> Vec<usize> {
        let own = self.named(name).find(|&it| file.is_some() && self.rules[it].file() == file);
        let (found, otherwise) = match (document, own.map(|own| &self.rules[own])) {
            // The rule may have been copied into the same file.
            (Some(document), _) => (self.imported(file, name, document), self.copied(file, name)),
            // An import that no file resolves stays a rule whose body is prose.
            (None, Some(rule)) if rule.is_stub() => {
                let import = rule.import().expect("a stub is an import");
                (self.imported(file, rule.name, &import.document), own)
            }
            (None, Some(_)) => (Vec::new(), own),
            (None, None) => (self.imported(file, name, ""), self.named(name).next()),
        };
        if found.is_empty() { Vec::from_iter(otherwise) } else { found }
    }

    fn core(&self, name: &str) -> Option<usize> {
        self.defined(name).find(|&it| self.rules[it].file().is_none())
    }

    /// The rules of other files, or else the core rule, that best fit a name cited from a document.
    fn imported(&self, file: File, name: &str, document: &str) -> Vec<usize> {
        let file_of = |index: usize| self.rules[index].file();
        let is_exact = |index: usize| self.rules[index].name == name;
        // A rule that itself imports the same name from the same document cannot be the rule
        // imported.
        let imports_it = |index: usize| {
            let rule = &self.rules[index];
            self.budget.charge(rule.mentions.len());
            rule.mentions.iter().any(|it| rule.wanted_by(it) == Some((name, Some(document))))
        };
        // A file that cites the same document is not that document, so a rule of it that differs in
        // case, such as `Host` for `host`, is not the one meant.
        let may_be_meant = |&index: &usize| {
            let cites_it = || self.cited.contains(&(file_of(index), document.to_owned()));
            ![None, file].contains(&file_of(index))
                && (is_exact(index) || document.is_empty() || !cites_it())
                && !imports_it(index)
        };
        let rank = |index: usize| {
            (is_exact(index), self.votes.get(&(file, document.to_owned(), file_of(index))))
        };
        let candidates = Vec::from_iter(self.defined(name).filter(may_be_meant));
        let best = candidates.iter().map(|&index| rank(index)).max();
        let Some(best) = best else { return Vec::from_iter(self.core(name)) };
        candidates.into_iter().filter(|&index| rank(index) == best).collect()
    }

    /// The file's own definition of `name`, in exactly that case.
    fn copied(&self, file: File, name: &str) -> Option<usize> {
        self.defined(name).find(|&it| (self.rules[it].file(), self.rules[it].name) == (file, name))
    }

    /// The start rule that a user means by `name`. An exact spelling is preferred, and then the
    /// earliest file.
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
