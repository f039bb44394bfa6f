//! `docs/general.md` as plain recursive code, for the forms that the random grammars use.
//!
//! `ends` recognises: it finds where a match can end, repeating a rule until that stops growing.
//! `parses` then lists the ways to match one span, going only where `ends` says that one exists. So
//! to meet a rule inside itself on the same span is to find infinitely many.

use std::collections::{BTreeSet, HashMap};

use treenail::{Attribute, Expr, ExprKind, Grammar, Rule};

use crate::outcome::{Node, Run};
use crate::reference::class_holds;
use crate::rewrite::{entry, has, rule_named, skip_rules};

mod listing;
mod shape;

/// The steps that one answer may take.
const BUDGET: u32 = 30_000;

#[derive(Debug)]
pub(super) struct Answer {
    pub parses: Parses,
    pub farthest: usize,
    pub expected: BTreeSet<String>,
    /// The farthest left recursion, which fails without trying a terminal if it has no way out.
    pub recursion: usize,
}

#[derive(Debug)]
pub(super) enum Parses {
    Infinite,
    Finite {
        /// As [`outline`] gives them, the preferred first.
        trees: Vec<String>,
        /// False if a rule can derive itself, which bears on the order.
        is_ordered: bool,
        /// The rules and spans whose parses differ outside the rules that they call.
        ambiguities: BTreeSet<(String, usize, usize)>,
    },
}

/// `None` if it takes too long, or the grammar has left recursion in a plain rule or skips anything
/// but spaces.
pub(super) fn answer(grammar: &Grammar, run: &Run) -> Option<Answer> {
    if skip_rules(grammar).any(|rule| *rule.body() != Expr::literal(" ")) {
        return None;
    }
    let mut oracle = Oracle {
        grammar,
        input: &run.input,
        budget: BUDGET,
        growing: Vec::new(),
        known: HashMap::new(),
        deriving: Vec::new(),
        ambiguities: BTreeSet::new(),
        farthest: 0,
        recursion: 0,
        expected: BTreeSet::new(),
    };
    let rule = entry(grammar, run.rule.as_deref());
    let is_tight = has(rule, Attribute::NoSkip);
    let outside = Place { mode: Mode::Skipping, is_general: true, is_quiet: false };
    let caller = if is_tight { Place { mode: Mode::Tight, ..outside } } else { outside };
    let mut ends = oracle.call(rule, caller, 0).ok()?;
    ends.retain(|&end| {
        let rest = oracle.skip(outside, end);
        let is_short = !run.prefix && rest < run.input.len();
        is_short.then(|| oracle.record(outside, rest, Some("end of input".into())));
        !is_short
    });
    let parses = match oracle.roots(rule, caller, ends) {
        Ok(trees) => {
            let is_ordered = !grammar.rules().iter().any(|it| shape::is_cyclic(grammar, it));
            Parses::Finite { trees, is_ordered, ambiguities: oracle.ambiguities }
        }
        Err(Stop::Infinite) => Parses::Infinite,
        Err(Stop::Unknown) => return None,
    };
    let Oracle { farthest, expected, recursion, .. } = oracle;
    Some(Answer { parses, farthest, expected, recursion })
}

/// A tree as text, without the positions of empty nodes.
pub(super) fn outline(nodes: &[Node]) -> String {
    let line = |Node { depth, rule, field, span, .. }: &Node| {
        format!("{depth} {field:?} {rule} {:?}; ", Some(span).filter(|span| !span.is_empty()))
    };
    nodes.iter().map(line).collect()
}

enum Stop {
    Infinite,
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Mode {
    Skipping,
    Tight,
    Token,
}

/// Where an expression stands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Place {
    mode: Mode,
    is_general: bool,
    /// Inside a lookahead.
    is_quiet: bool,
}

type Ends = BTreeSet<usize>;
type Call<'a> = (&'a str, Place, usize);

struct Oracle<'a> {
    grammar: &'a Grammar,
    input: &'a [u8],
    budget: u32,
    /// The calls that `ends` has in progress, with what they have found so far.
    growing: Vec<(Call<'a>, Ends)>,
    known: HashMap<Call<'a>, Ends>,
    /// The calls that `parses` has in progress, with their ends.
    deriving: Vec<(Call<'a>, usize)>,
    ambiguities: BTreeSet<(String, usize, usize)>,
    farthest: usize,
    expected: BTreeSet<String>,
    recursion: usize,
}

impl<'a> Oracle<'a> {
    fn ends(&mut self, expr: &Expr, place: Place, at: usize) -> Result<Ends, Stop> {
        self.spend(1)?;
        let quiet = Place { is_quiet: true, ..place };
        let start = self.skip(place, at);
        let mut found = Ends::new();
        match expr.kind() {
            ExprKind::Literal { text, .. } if text.is_empty() => found.extend([at]),
            ExprKind::Literal { text, .. } if self.input[start..].starts_with(text) => {
                found.extend([start + text.len()]);
            }
            ExprKind::Class(class)
                if self
                    .input
                    .get(start)
                    .is_some_and(|&it| class_holds(class, it.into(), false)) =>
            {
                found.extend([start + 1]);
            }
            ExprKind::Literal { .. } | ExprKind::Class(_) => {
                self.record(place, start, Some(expr.to_string()));
            }
            ExprKind::Rule { name, .. } => found = self.call(self.rule(name), place, at)?,
            ExprKind::Sequence(items) => found = self.ends_of_all(items, place, at)?,
            ExprKind::Unordered(alternatives) => {
                for alternative in alternatives {
                    found.extend(self.ends(alternative, place, at)?);
                }
            }
            ExprKind::Choice(alternatives) => {
                for alternative in alternatives {
                    if found.is_empty() {
                        found = self.ends(alternative, place, at)?;
                    }
                }
            }
            ExprKind::Repeat { body, min, max } => {
                found = self.ends_of_rounds(body, (*min, *max), place, at)?;
            }
            ExprKind::And(operand) | ExprKind::Not(operand) => {
                let is_wanted = matches!(expr.kind(), ExprKind::And(_));
                match self.ends(operand, quiet, start)?.is_empty() != is_wanted {
                    true => found.extend([at]),
                    false => self.record(place, start, None),
                }
            }
            ExprKind::Field { body, .. } => found = self.ends(body, place, at)?,
            _ => return Err(Stop::Unknown),
        }
        Ok(found)
    }

    fn ends_of_all(&mut self, items: &[Expr], place: Place, at: usize) -> Result<Ends, Stop> {
        items.iter().try_fold(Ends::from([at]), |starts, item| self.step(item, place, &starts))
    }

    fn ends_of_rounds(
        &mut self,
        body: &Expr,
        (min, max): (u32, Option<u32>),
        place: Place,
        at: usize,
    ) -> Result<Ends, Stop> {
        let (mut all, mut latest) = (Ends::new(), Ends::from([at]));
        let most = max.unwrap_or(min + self.input.len() as u32 + 1);
        for round in 0..=most {
            if round >= min && !latest.is_empty() {
                all = if place.is_general { &all | &latest } else { latest.clone() };
            }
            if round < most {
                latest = self.step(body, place, &latest)?;
            }
        }
        Ok(all)
    }

    fn step(&mut self, expr: &Expr, place: Place, starts: &Ends) -> Result<Ends, Stop> {
        starts.iter().try_fold(Ends::new(), |all, &at| Ok(&all | &self.ends(expr, place, at)?))
    }

    fn call(&mut self, rule: &'a Rule, caller: Place, at: usize) -> Result<Ends, Stop> {
        let (place, start) = self.inside(rule, caller, at);
        let mut ends = self.grow(rule, place, start)?;
        if !caller.is_general {
            ends = ends.pop_last().into_iter().collect();
        }
        Ok(ends.into_iter().map(|end| if end == start { at } else { end }).collect())
    }

    fn grow(&mut self, rule: &'a Rule, place: Place, at: usize) -> Result<Ends, Stop> {
        let call = (rule.name(), place, at);
        if let Some(ends) = self.known.get(&call) {
            return Ok(ends.clone());
        }
        if let Some((_, ends)) = self.growing.iter().find(|it| it.0 == call).cloned() {
            self.recursion = self.recursion.max(at);
            return if place.is_general { Ok(ends) } else { Err(Stop::Unknown) };
        }
        let mut ends = Ends::new();
        loop {
            self.growing.push((call, ends.clone()));
            let found = self.ends(rule.body(), place, at)?;
            self.growing.pop();
            if std::mem::replace(&mut ends, found) == ends {
                break;
            }
        }
        if self.growing.iter().all(|((_, _, start), _)| *start < at) {
            self.known.insert(call, ends.clone());
        }
        Ok(ends)
    }

    /// Where the body of a rule stands, and where it starts.
    fn inside(&self, rule: &Rule, caller: Place, at: usize) -> (Place, usize) {
        let mode = match caller.mode {
            _ if has(rule, Attribute::Token) => Mode::Token,
            Mode::Token => Mode::Token,
            _ if has(rule, Attribute::NoSkip) => Mode::Tight,
            _ if has(rule, Attribute::DoSkip) => Mode::Skipping,
            mode => mode,
        };
        let place = Place { mode, is_general: has(rule, Attribute::General), ..caller };
        (place, self.skip(place, self.skip(caller, at)))
    }

    fn skip(&self, place: Place, at: usize) -> usize {
        let skips = place.mode == Mode::Skipping && skip_rules(self.grammar).next().is_some();
        at + self.input[at..].iter().take_while(|&&byte| skips && byte == b' ').count()
    }

    fn record(&mut self, place: Place, at: usize, expected: Option<String>) {
        if !place.is_quiet && at >= self.farthest {
            if std::mem::replace(&mut self.farthest, at) < at {
                self.expected.clear();
            }
            self.expected.extend(expected);
        }
    }

    fn rule(&self, name: &str) -> &'a Rule {
        rule_named(self.grammar, name)
    }

    fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.budget = self.budget.checked_sub(steps as u32).ok_or(Stop::Unknown)?;
        Ok(())
    }
}
