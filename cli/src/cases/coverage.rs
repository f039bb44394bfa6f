//! Which rules and alternatives have matched.
//!
//! Each ends, in a copy of the grammar, with a call of an empty hidden rule of its own: a *probe*.
//! A trace of that copy shows which probes are called.

use std::collections::HashMap;

use treenail::{
    CompileOptions, Expr, ExprKind, Grammar, GrammarErrors, Machine, ParseError, Program, Rule,
    TraceEvent,
};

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
    is_covered: bool,
}

struct Probing {
    /// How the name of every probe starts, and that of no rule.
    stem: String,
    rule: usize,
    points: Vec<Point>,
}

/// The most gaps to list.
const LISTED: usize = 200;

impl Coverage {
    pub fn new(grammar: &Grammar) -> Result<Self, GrammarErrors> {
        let mut stem = String::from("_probe");
        let names = || grammar.rules().iter().flat_map(|rule| {
            [rule.name(), rule.public_name()].into_iter().chain(rule.parameters().iter().map(|it| &**it))
        });
        while names().any(|name| name.starts_with(&stem)) {
            stem.push('_');
        }
        let mut probing = Probing { stem, rule: 0, points: Vec::new() };
        let copy = grammar.map_bodies(|rule| probing.rule(rule));
        let numbers: HashMap<_, _> = (0..probing.points.len()).map(|it| (probing.name(it), it)).collect();
        let add_probe = |copy: Grammar, point| copy.with(Rule::new(&probing.name(point), Expr::literal("")));
        let copy = (0..probing.points.len()).fold(copy, add_probe);
        let probed = copy.compile_with(&CompileOptions::new().optimize(false))?;
        let probes = probed.rules().map(|name| numbers.get(name).copied()).collect();
        Ok(Self { grammar: grammar.clone(), probed, points: probing.points, probes })
    }

    /// What the machine for [`Self::record`] must run.
    pub fn program(&self) -> &Program {
        &self.probed
    }

    pub fn record(&mut self, machine: &mut Machine, input: &[u8]) -> Result<(), ParseError> {
        for event in machine.trace(input) {
            if let TraceEvent::Enter { rule, .. } = event?
                && let Some(point) = self.probes[rule.index()]
            {
                self.points[point].is_covered = true;
            }
        }
        Ok(())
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
        match &point.alternative {
            Some(it) => format!("{place}not covered: `{}` in `{name}`", crate::escape::cut(&it.to_string(), 60)),
            None => format!("{place}not covered: rule `{name}`"),
        }
    }
}

impl Probing {
    fn rule(&mut self, rule: &Rule) -> Expr {
        let point = self.add(None, None);
        let body = self.inside(rule.body(), point);
        self.rule += 1;
        self.ending_in_probe(&body, point)
    }

    /// `expr` with a probe in each of its alternatives.
    fn inside(&mut self, expr: &Expr, parent: usize) -> Expr {
        Expr::new(match expr.kind() {
            kind @ (ExprKind::Choice(_) | ExprKind::Unordered(_)) => {
                kind.map_children(|it| self.alternative(it, parent))
            }
            ExprKind::Operators { atom, levels } => {
                let atom = self.inside(atom, parent);
                let level = |it: &Expr| match it.kind() {
                    ExprKind::Choice(_) => self.inside(it, parent),
                    _ => self.alternative(it, parent),
                };
                let operators = levels.iter().map(|it| &it.1).map(level);
                let levels = levels.iter().map(|it| it.0).zip(operators).collect();
                ExprKind::Operators { atom, levels }
            }
            kind => kind.map_children(|it| self.inside(it, parent)),
        })
    }

    fn alternative(&mut self, expr: &Expr, parent: usize) -> Expr {
        let point = self.add(Some(expr.clone()), Some(parent));
        let probed = self.inside(expr, point);
        self.ending_in_probe(&probed, point)
    }

    fn ending_in_probe(&self, expr: &Expr, point: usize) -> Expr {
        let probe = || Expr::rule(&self.name(point));
        Expr::new(match expr.kind() {
            // Raising is all that it can do.
            ExprKind::Error(_) => ExprKind::Sequence(vec![probe(), expr.clone()]),
            ExprKind::Must(body) => ExprKind::Must(self.ending_in_probe(body, point)),
            ExprKind::Sequence(items) if items.last().is_some_and(ends_in_error) => {
                let mut items = items.clone();
                items.last_mut().into_iter().for_each(|it| *it = self.ending_in_probe(it, point));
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

    fn add(&mut self, alternative: Option<Expr>, parent: Option<usize>) -> usize {
        self.points.push(Point { rule: self.rule, alternative, parent, is_covered: false });
        self.points.len() - 1
    }

    fn name(&self, point: usize) -> String {
        format!("{}{point}", self.stem)
    }
}

fn ends_in_error(expr: &Expr) -> bool {
    match expr.kind() {
        ExprKind::Error(_) => true,
        ExprKind::Must(body) => ends_in_error(body),
        ExprKind::Sequence(items) => items.last().is_some_and(ends_in_error),
        _ => false,
    }
}
