//! Finds out which alternatives the parse of an input really took.
//!
//! The writer's intent proves nothing, since ordered choice may match the same text another way. So
//! the input is parsed by an instrumented copy of the grammar, in which each alternative ends by
//! declaring `''` in a set of its own. Backtracking and lookahead undo a declaration, and tokens
//! and skip rules do not hide it. After the start rule, one node for each set says whether the set
//! has a member. A grammar can have only so many sets, so each copy watches one batch of
//! alternatives.
//!
//! Nothing under a general rule may declare. There the writer's intent is trusted, since such a
//! rule has every parse that its alternatives allow.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use treenail_vm::{Machine, Program};

use crate::ast::Attribute::{DoSkip, General, NoSkip, Skip};
use crate::ast::limits::MAX_STORE_NAMES;
use crate::ast::{Attribute, Expr, ExprKind, Grammar, Name, Place, Rule};
use crate::check::Checked;
use crate::diagnostic::report::{Report, brief};
use crate::diagnostic::{Diagnostic, Severity};

/// How many compiled copies are kept, and how many one input may be parsed by.
const MAX_COPIES: usize = 32;

/// How many rounds of the skip at the end of the input are watched.
const MAX_LAST_SKIPS: u32 = 64;

/// The alternatives of a grammar, numbered. All uses of a rule with parameters share its own.
#[derive(Default)]
pub(super) struct Alternatives {
    numbers: FxHashMap<(Identity, usize), usize>,
    /// The alternatives by number, each with an instance that holds it.
    found: Vec<(Expr, usize)>,
}

/// What tells one choice from another: its place or, if it was built in Rust, its address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Identity {
    Written(Place),
    Built(usize),
}

pub(super) struct Coverage {
    alternatives: Alternatives,
    /// The grammar with one rule for each instance. It keeps alive the choices that
    /// [`Identity::Built`] points to.
    flat: Grammar,
    by_key: FxHashMap<Name, usize>,
    start: usize,
    /// The names of the grammar's own sets, which the added sets must avoid.
    sets: FxHashSet<Name>,
    /// For each instance, whether a general rule can run it.
    is_under_general: Vec<bool>,
    batch_size: usize,
    copies: FxHashMap<usize, Option<Program>>,
}

impl Alternatives {
    pub fn add(&mut self, choice: &Expr, index: usize, instance: usize) -> usize {
        *self.numbers.entry((Identity::of(choice), index)).or_insert_with(|| {
            self.found.push((choice.alternatives()[index].clone(), instance));
            self.found.len() - 1
        })
    }

    pub fn len(&self) -> usize {
        self.found.len()
    }
}

impl Identity {
    fn of(choice: &Expr) -> Self {
        let address = std::ptr::from_ref(choice.kind()).addr();
        choice.place().map_or(Self::Built(address), Self::Written)
    }
}

impl Coverage {
    pub fn new(checked: &Checked, start: usize, alternatives: Alternatives) -> Self {
        let rules = checked.instances.iter().map(|instance| Rule {
            parameters: Vec::new(),
            body: instance.body.clone(),
            ..instance.rule.clone()
        });
        let flat = Grammar { rules: rules.collect(), ..checked.grammar.clone() };
        let [variables, sets] = checked.store.variables_and_sets(checked.grammar);
        let batch_size = MAX_STORE_NAMES.saturating_sub(variables.len() + sets.len()).max(1);
        let (by_key, copies) = (checked.by_key.clone(), FxHashMap::default());
        let sets = sets.into_iter().map(Name::from).collect();
        // A general rule runs the skip rules too.
        let general = checked.having(General);
        let skips = general.clone().next().map(|_| checked.having(Skip));
        let is_under_general = checked.calls.reachable(general.chain(skips.into_iter().flatten()));
        Self { alternatives, flat, by_key, start, sets, is_under_general, batch_size, copies }
    }

    /// The alternatives that the parse of `input` took. Only the batches that hold one of `claimed`
    /// are examined.
    pub fn confirm(&mut self, input: &[u8], claimed: &[usize], fuel: u64) -> Vec<usize> {
        let is_trusted = |&it: &usize| self.is_under_general[self.alternatives.found[it].1];
        let (mut confirmed, doubted): (Vec<_>, Vec<_>) =
            claimed.iter().copied().partition(is_trusted);
        let mut batches: Vec<usize> = doubted.iter().map(|it| it / self.batch_size).collect();
        batches.sort_unstable();
        batches.dedup();
        for batch in batches.into_iter().take(MAX_COPIES) {
            let watched = batch * self.batch_size..(batch + 1) * self.batch_size;
            let watched = watched.start..watched.end.min(self.alternatives.len());
            if !self.copies.contains_key(&batch) {
                if self.copies.len() == MAX_COPIES {
                    self.copies.clear();
                }
                self.copies.insert(batch, self.watching(&watched).compile().ok());
            }
            let Some(program) = &self.copies[&batch] else { continue };
            let mut machine = Machine::new(program);
            let Ok(tree) = machine.set_fuel(Some(fuel)).parse(input) else { continue };
            let taken: Vec<bool> = tree.root().children().map(|it| it.rule() == "taken").collect();
            let verdicts = watched.rev().zip(taken.into_iter().rev());
            confirmed.extend(verdicts.filter_map(|(number, taken)| taken.then_some(number)));
        }
        confirmed
    }

    /// A warning for each of these alternatives.
    pub fn report(&self, numbers: impl Iterator<Item = usize>) -> Vec<Diagnostic> {
        let mut report = Report::new(Severity::Warning);
        for number in numbers {
            let (expr, instance) = &self.alternatives.found[number];
            let rule = &self.flat.rules[*instance];
            let notation = brief(expr, self.flat.over_bytes);
            let message = format!("no input took the alternative `{notation}`");
            report.add_in(rule, expr, message, "");
            if report.is_full() {
                break;
            }
        }
        report.into_diagnostics(&self.flat)
    }

    fn watching(&self, watched: &Range<usize>) -> Grammar {
        let nothing = Expr::literal("");
        let verdicts = watched.clone().map(|number| {
            let taken = [nothing.clone().declared(&self.set_name(number)), Expr::rule("taken")];
            Expr::choice([Expr::sequence(taken), Expr::rule("missed")])
        });
        // The skip at the end of the input is made explicit, so that it runs before the verdict
        // nodes.
        let skips = (0..self.flat.rules.len()).filter(|&it| self.flat.rules[it].has(&Skip));
        let skip = Expr::choice(skips.map(|it| Expr::rule(&self.rule_name(it))));
        let whole = [Expr::rule("_start"), skip.repeat(0, Some(MAX_LAST_SKIPS))];
        let mode = if self.flat.rules[self.start].has(&NoSkip) { NoSkip } else { DoSkip };
        let mut rules = vec![
            Rule::new("watch", Expr::sequence(whole.into_iter().chain(verdicts))).with(NoSkip),
            Rule::new("_start", Expr::rule(&self.rule_name(self.start))).with(mode),
            Rule::new("taken", nothing.clone()),
            Rule::new("missed", nothing),
        ];
        let is_kept = |it: &&Attribute| !matches!(it, Attribute::Name(_) | Attribute::Show);
        rules.extend(self.flat.rules.iter().enumerate().map(|(index, rule)| Rule {
            name: self.rule_name(index).into(),
            body:
                self.marked(
                    &rule.body,
                    if self.is_under_general[index] { &(0..0) } else { watched },
                ),
            attributes: rule.attributes.iter().filter(is_kept).cloned().collect(),
            ..rule.clone()
        }));
        Grammar { rules, ..self.flat.clone() }
    }

    fn marked(&self, expr: &Expr, watched: &Range<usize>) -> Expr {
        Expr::new(match expr.kind() {
            ExprKind::Rule { name, .. } => return Expr::rule(&self.rule_name(self.by_key[name])),
            ExprKind::Choice(_) => ExprKind::Choice(self.marked_alternatives(expr, watched)),
            ExprKind::Unordered(_) => ExprKind::Unordered(self.marked_alternatives(expr, watched)),
            ExprKind::Operators { atom, levels } => {
                let level = |it| Expr::choice(self.marked_alternatives(it, watched));
                let levels = levels.iter().map(|(fixity, it)| (*fixity, level(it))).collect();
                ExprKind::Operators { atom: self.marked(atom, watched), levels }
            }
            kind => kind.map_children(|child| self.marked(child, watched)),
        })
    }

    fn marked_alternatives(&self, choice: &Expr, watched: &Range<usize>) -> Vec<Expr> {
        let mark = |(index, alternative)| {
            let alternative = self.marked(alternative, watched);
            match self.alternatives.numbers.get(&(Identity::of(choice), index)) {
                Some(number) if watched.contains(number) => Expr::sequence([
                    alternative,
                    Expr::literal("").declare(&self.set_name(*number)),
                ]),
                _ => alternative,
            }
        };
        choice.alternatives().iter().enumerate().map(mark).collect()
    }

    /// A hidden rule stays hidden, since that decides where a field makes a leaf.
    fn rule_name(&self, instance: usize) -> String {
        let hidden = !self.flat.rules[instance].is_visible();
        format!("{}r{instance}", if hidden { "_" } else { "" })
    }

    fn set_name(&self, alternative: usize) -> String {
        let mut names = (0..).map(|variant| format!("alternative{alternative}_{variant}"));
        names.find(|name| !self.sets.contains(name.as_str())).unwrap_or_default()
    }
}
