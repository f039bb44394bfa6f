//! Which rules and alternatives have matched.
//!
//! Each ends, in a copy of the grammar, with a call of an empty hidden rule of its own: a *probe*.
//! A trace of that copy shows which probes are called.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use treenail::{
    CompileOptions, Expr, ExprKind, Fixity, Grammar, Machine, Memo, Program, Rule, TraceKind,
};

use super::operators::{Candidates, Probed};
use crate::escape::cut;
use crate::grammar::Notation;
use crate::notation;

pub struct Coverage {
    grammar: Grammar,
    probed: Program,
    points: Vec<Point>,
    /// For each rule id of `probed`, the point that it is the probe of.
    probes: Vec<Option<usize>>,
}

/// A rule or an alternative.
struct Point {
    /// An index into the grammar's rules.
    rule: usize,
    /// `None` for the rule as a whole.
    alternative: Option<Expr>,
    /// The innermost point that this is a part of.
    parent: Option<usize>,
    probed: Probed,
    is_covered: bool,
}

struct Probing<'a> {
    grammar: &'a Grammar,
    /// How the name of every probe starts, and that of no rule.
    stem: String,
    raisers: HashSet<&'a str>,
    rule: usize,
    points: Vec<Point>,
    /// Translation from another notation copies and adds expressions. There a point is a place in
    /// the user's text, however many expressions it became.
    written: Option<HashMap<Written, usize>>,
}

#[derive(PartialEq, Eq, Hash)]
struct Written {
    file: String,
    span: Range<usize>,
    is_rule: bool,
}

/// The most gaps to list.
const LISTED: usize = 200;
/// Each becomes a rule, and a grammar has only so many.
const MOST_POINTS: usize = 20_000;
/// How many calls may lie between an alternative and the `%error` that it always ends in.
const LONGEST_CHAIN: usize = 8;
/// How many times a case's fuel the copy may use. A trie of keywords can save that much.
const FUEL_FACTOR: u64 = 1000;

impl Coverage {
    /// Fails with the reason why this grammar cannot be measured.
    pub fn new(grammar: &Grammar, notation: Notation) -> Result<Self, String> {
        let written = (notation != Notation::Peg).then(HashMap::new);
        let (stem, raisers) = (free_stem(grammar), raisers(grammar));
        let mut probing = Probing { grammar, stem, raisers, rule: 0, points: Vec::new(), written };
        let copy = grammar.map_bodies(|rule| probing.rule(rule));
        if probing.points.len() > MOST_POINTS {
            return Err(format!("it has more than {MOST_POINTS} rules and alternatives"));
        }
        let names: Vec<_> = (0..probing.points.len()).map(|point| probing.name(point)).collect();
        let copy =
            names.iter().map(|it| Rule::new(it, Expr::literal(""))).fold(copy, Grammar::with);
        let probed = copy
            .compile_with(&CompileOptions::new().optimize(false))
            .map_err(|errors| errors.diagnostics()[0].message().to_owned())?;
        let probes = probed.rules().map(|name| name.strip_prefix(&probing.stem)?.parse().ok());
        let probes = probes.collect();
        Ok(Self { grammar: grammar.clone(), probed, points: probing.points, probes })
    }

    /// What the machine for [`Self::record`] must run.
    pub fn program(&self) -> &Program {
        &self.probed
    }

    /// Notes what matches in an input whose own parse has ended within its limits.
    pub fn record(&mut self, machine: &mut Machine, fuel: Option<u64>, input: &[u8]) {
        // Without the optimizer, the same parse needs more fuel and perhaps the memo.
        machine.set_fuel(fuel.map(|it| it.saturating_mul(FUEL_FACTOR))).set_memo(Memo::Auto);
        let mut operators = Candidates::default();
        // If a limit ends it early, gaps show the loss.
        for event in machine.trace(input).into_iter().flatten() {
            let probe = self.probes[event.rule().index()].map(|it| (it, self.points[it].probed));
            let cover = |point: usize| self.points[point].is_covered = true;
            match probe {
                Some(probe) if *event.kind() == TraceKind::Enter => {
                    operators.probe(&event, probe, cover);
                }
                Some(_) => {}
                None => operators.follow(&event, cover),
            }
        }
    }

    pub fn is_complete(&self) -> bool {
        self.points.iter().all(|point| point.is_covered)
    }

    /// A line for each gap that is not inside another.
    pub fn gaps(&self) -> Vec<String> {
        let is_gap = |point: &&Point| {
            !point.is_covered && point.parent.is_none_or(|parent| self.points[parent].is_covered)
        };
        let mut gaps = self.points.iter().filter(is_gap);
        let mut lines: Vec<_> = gaps.by_ref().take(LISTED).map(|it| self.describe(it)).collect();
        match gaps.count() {
            0 => {}
            more => lines.push(format!("... and {more} more")),
        }
        lines
    }

    pub fn summary(&self) -> String {
        let share = |of_rules: bool| {
            let points = self.points.iter().filter(|it| it.alternative.is_none() == of_rules);
            format!("{} of {}", points.clone().filter(|it| it.is_covered).count(), points.count())
        };
        format!("covered {} rules and {} alternatives", share(true), share(false))
    }

    fn describe(&self, point: &Point) -> String {
        let rule = &self.grammar.rules()[point.rule];
        let place = self.grammar.locate(point.alternative.as_ref().unwrap_or(rule.body()));
        let place = place.map(|place| format!("{place}: ")).unwrap_or_default();
        let name = rule.public_name();
        match point.alternative.as_ref().map(|it| notation::expr(&self.grammar, it)) {
            Some(text) => format!("{place}not covered: `{}` in `{name}`", cut(&text, 60)),
            None => format!("{place}not covered: rule `{name}`"),
        }
    }
}

impl Probing<'_> {
    fn rule(&mut self, rule: &Rule) -> Expr {
        let probed = self.point(rule.body(), None);
        self.rule += 1;
        probed
    }

    /// Probes an alternative that lies in `parent` or, with no parent, a rule's body.
    fn point(&mut self, expr: &Expr, parent: Option<usize>) -> Expr {
        let Some(point) = self.number(expr, parent) else { return expr.clone() };
        let probed = self.inside(expr, point);
        self.ending_in_probe(&probed, point)
    }

    fn operator(&mut self, expr: &Expr, fixity: Fixity, parent: usize) -> Expr {
        let point = self.points.len();
        let probed = self.point(expr, Some(parent));
        // One that raises an error is never applied.
        let is_applied = !self.can_end_in_error(expr);
        if let Some(point) = self.points.get_mut(point).filter(|_| is_applied) {
            point.probed = Probed::Operator(fixity);
        }
        probed
    }

    /// `expr` with a probe in each of its alternatives.
    fn inside(&mut self, expr: &Expr, parent: usize) -> Expr {
        Expr::new(match expr.kind() {
            kind @ (ExprKind::Choice(_) | ExprKind::Unordered(_)) => {
                kind.map_children(|it| self.point(it, Some(parent)))
            }
            ExprKind::Operators { atom, levels } => {
                let atom = self.inside(atom, parent);
                let levels = levels.iter().map(|(fixity, operators)| {
                    let mut operator = |it: &Expr| self.operator(it, *fixity, parent);
                    match operators.kind() {
                        kind @ ExprKind::Choice(_) => {
                            (*fixity, Expr::new(kind.map_children(operator)))
                        }
                        _ => (*fixity, operator(operators)),
                    }
                });
                ExprKind::Operators { atom, levels: levels.collect() }
            }
            kind => kind.map_children(|it| self.inside(it, parent)),
        })
    }

    fn ending_in_probe(&self, expr: &Expr, point: usize) -> Expr {
        let probe = || Expr::rule(&self.name(point));
        Expr::new(match expr.kind() {
            // Raising is all that it can do.
            ExprKind::Error(_) | ExprKind::Rule { .. } if only_raises(expr, &self.raisers) => {
                ExprKind::Sequence(vec![probe(), expr.clone()])
            }
            ExprKind::Must(body) => ExprKind::Must(self.ending_in_probe(body, point)),
            kind @ ExprKind::Choice(_) if self.can_end_in_error(expr) => {
                kind.map_children(|it| self.ending_in_probe(it, point))
            }
            ExprKind::Sequence(items) if self.can_end_in_error(expr) => {
                let mut items = items.clone();
                let last = items.pop();
                items.extend(last.map(|last| self.ending_in_probe(&last, point)));
                ExprKind::Sequence(items)
            }
            // It has to stay its rule's whole body.
            ExprKind::Operators { atom, levels } => {
                let atom = self.ending_in_probe(atom, point);
                ExprKind::Operators { atom, levels: levels.clone() }
            }
            _ => ExprKind::Sequence(vec![expr.clone(), probe()]),
        })
    }

    fn can_end_in_error(&self, expr: &Expr) -> bool {
        match expr.kind() {
            ExprKind::Must(body) => self.can_end_in_error(body),
            ExprKind::Sequence(items) => items.last().is_some_and(|it| self.can_end_in_error(it)),
            ExprKind::Choice(items) => items.iter().any(|it| self.can_end_in_error(it)),
            _ => only_raises(expr, &self.raisers),
        }
    }

    /// The point that `expr` is, unless the user never wrote it.
    fn number(&mut self, expr: &Expr, parent: Option<usize>) -> Option<usize> {
        let next = Some(self.points.len()).filter(|&count| count <= MOST_POINTS)?;
        let mut number = next;
        if let Some(written) = &mut self.written {
            let place = self.grammar.locate(expr)?;
            let (file, span) = (place.file().to_owned(), place.span());
            number =
                *written.entry(Written { file, span, is_rule: parent.is_none() }).or_insert(next);
        }
        if number == next {
            let alternative = parent.map(|_| expr.clone());
            let probed = if parent.is_some() { Probed::Alternative } else { Probed::Body };
            let rule = self.rule;
            self.points.push(Point { rule, alternative, parent, probed, is_covered: false });
        }
        Some(number)
    }

    fn name(&self, point: usize) -> String {
        format!("{}{point}", self.stem)
    }
}

/// A start for hidden names that the grammar does not use.
fn free_stem(grammar: &Grammar) -> String {
    let is_taken = |rule: &Rule, stem: &str| {
        let parameters = rule.parameters().iter().map(|name| &**name);
        parameters.chain([rule.name(), rule.public_name()]).any(|name| name.starts_with(stem))
    };
    let mut stem = String::from("_probe");
    while grammar.rules().iter().any(|rule| is_taken(rule, &stem)) {
        stem.push('_');
    }
    stem
}

/// The names of the rules that never match, since all that they do is raise an `%error`.
fn raisers(grammar: &Grammar) -> HashSet<&str> {
    let mut found = HashSet::new();
    for _ in 0..LONGEST_CHAIN {
        let rules = grammar.rules().iter().filter(|rule| only_raises(rule.body(), &found));
        found = rules.map(Rule::name).collect();
    }
    found
}

fn only_raises(expr: &Expr, raisers: &HashSet<&str>) -> bool {
    match expr.kind() {
        ExprKind::Error(_) => true,
        ExprKind::Rule { name, .. } => raisers.contains(&**name),
        ExprKind::Must(body) => only_raises(body, raisers),
        ExprKind::Sequence(items) => items.last().is_some_and(|it| only_raises(it, raisers)),
        ExprKind::Choice(items) => items.iter().all(|it| only_raises(it, raisers)),
        _ => false,
    }
}
