//! Gathers problems as they are found, and turns them into diagnostics.

use super::{Diagnostic, GrammarErrors, Location, Severity, escape_controls};
use crate::ast::limits::MAX_REPORTED;
use crate::ast::{Expr, ExprKind, Grammar, Place, Rule, Source};
use crate::util::budget::{Budget, Exhausted};
use crate::util::limits::CompileLimits;

/// Collects the errors, or the warnings, of one grammar. It carries the budget, so that running out
/// is reported like any other error.
pub(crate) struct Report {
    severity: Severity,
    problems: Vec<Problem>,
    /// How many problems have been added, duplicates included, so that duplicates cannot cost
    /// unbounded work.
    attempts: usize,
    overflowed: bool,
    budget: Budget,
    is_over_budget: bool,
}

#[derive(PartialEq)]
struct Problem {
    place: Option<Place>,
    message: String,
    hint: Option<String>,
}

impl Report {
    pub fn new(severity: Severity) -> Self {
        Self::within(severity, Budget::new(&CompileLimits::new(), 0))
    }

    /// A report for work that is paid from `budget`.
    pub fn within(severity: Severity, budget: Budget) -> Self {
        let (overflowed, is_over_budget) = (false, false);
        Self { severity, problems: Vec::new(), attempts: 0, overflowed, budget, is_over_budget }
    }

    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// Pays for work that is about to be done at `place`. `None` if the budget has run out.
    pub fn spend(&mut self, place: Option<Place>, fuel: usize, bytes: usize) -> Option<()> {
        self.budget.hold(bytes);
        self.budget.spend(fuel).map_err(|exhausted| self.give_up(place, exhausted)).ok()
    }

    /// Whether the work at `place` may go on. `None` if the budget has run out.
    pub fn check_budget(&mut self, place: Option<Place>) -> Option<()> {
        self.spend(place, 0, 0)
    }

    /// Ends the report because the budget has run out. A report of errors says so. A report of
    /// warnings does not, since the grammar has compiled.
    #[cold]
    pub fn give_up(&mut self, place: Option<Place>, exhausted: Exhausted) {
        if self.severity == Severity::Error {
            self.add(place, exhausted.to_string(), exhausted.hint());
        }
        self.is_over_budget = true;
    }

    pub fn is_empty(&self) -> bool {
        self.problems.is_empty()
    }

    /// Whether further problems are dropped, so that there is no point in looking for them.
    pub fn is_full(&self) -> bool {
        self.overflowed || self.is_over_budget
    }

    /// Adds a problem, unless it is a duplicate or the report is full. An empty `hint` means no
    /// hint.
    #[cold]
    pub fn add(&mut self, place: Option<Place>, message: impl AsRef<str>, hint: impl AsRef<str>) {
        if self.is_full() {
            return;
        }
        let hint = Some(one_line(hint.as_ref())).filter(|hint| !hint.is_empty());
        let problem = Problem { place, message: one_line(message.as_ref()), hint };
        self.attempts += 1;
        self.overflowed = self.attempts > 100 * MAX_REPORTED;
        // Each instance of a rule with parameters finds that rule's problems again.
        if !self.problems.contains(&problem) {
            self.overflowed |= self.problems.len() == MAX_REPORTED;
            self.problems.extend((!self.overflowed).then_some(problem));
        }
    }

    /// Adds a problem with `expr`, a part of `rule`.
    #[cold]
    pub fn add_in(
        &mut self,
        rule: &Rule,
        expr: &Expr,
        message: impl AsRef<str>,
        hint: impl AsRef<str>,
    ) {
        match rule.place {
            Some(_) => self.add(expr.place().or(rule.place), message, hint),
            None => self.add(None, format!("in rule `{}`: {}", rule.name, message.as_ref()), hint),
        }
    }

    pub fn into_errors(self, grammar: &Grammar) -> GrammarErrors {
        let is_over_budget = self.is_over_budget;
        GrammarErrors { diagnostics: self.into_diagnostics(grammar), is_over_budget }
    }

    pub fn into_diagnostics(mut self, grammar: &Grammar) -> Vec<Diagnostic> {
        self.problems.sort_by_key(|problem| (problem.place.is_none(), problem.place));
        let severity = self.severity;
        if self.overflowed {
            let message = format!("too many {severity}s: the rest are not shown");
            self.problems.push(Problem { place: None, message, hint: None });
        }
        let mut previous: Option<(u32, Location)> = None;
        let diagnose = |Problem { place, message, hint }| {
            let location = place.and_then(|place: Place| {
                let earlier = previous.take().filter(|(source, _)| *source == place.source);
                let source = grammar.sources.get(place.source as usize)?;
                let location = locate(source, place, earlier.map(|(_, location)| location))?;
                previous = Some((place.source, location.clone()));
                Some(location)
            });
            Diagnostic { severity, message, hint, location }
        };
        self.problems.into_iter().map(diagnose).collect()
    }
}

impl Grammar {
    /// Where a part of one of this grammar's rules is written, if it was read from text.
    /// This takes time in proportion to that text.
    pub fn locate(&self, expr: &Expr) -> Option<Location> {
        let mut report = Report::new(Severity::Warning);
        report.add(expr.place(), "", "");
        report.into_diagnostics(self).pop()?.location().cloned()
    }
}

/// The notation of `expr`, cut short to fit in a message.
pub(crate) fn brief(expr: &Expr, over_bytes: bool) -> String {
    const MAX_SIZE_SHOWN: usize = 1_000;
    if expr.size() > MAX_SIZE_SHOWN {
        return "…".into();
    }
    shorten(&without_keys(expr).notation(over_bytes), 40)
}

/// `expr` with each instance key, such as `list<3>`, shown as `list<…>`. The number means nothing
/// to a user.
fn without_keys(expr: &Expr) -> Expr {
    match expr.kind() {
        ExprKind::Rule { name, .. } => match name.split_once('<') {
            Some((name, _)) => Expr::rule(&format!("{name}<…>")),
            None => expr.clone(),
        },
        kind => Expr::new(kind.map_children(without_keys)),
    }
}

pub(crate) fn shorten(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    }
}

fn one_line(text: &str) -> String {
    escape_controls(&shorten(text, 1_000))
}

/// Finds the line and column of `place`. Counting resumes from the `earlier` location, so a sorted
/// report takes one pass over the text.
fn locate(source: &Source, place: Place, earlier: Option<Location>) -> Option<Location> {
    let span = place.start as usize..place.end as usize;
    source.text.get(span.clone())?;
    let (from, mut line, mut column) =
        earlier.map_or((0, 1, 1), |earlier| (earlier.span.start, earlier.line, earlier.column));
    for (offset, c) in source.text[from..span.start].char_indices() {
        let before_lf = || source.text.as_bytes().get(from + offset + 1) == Some(&b'\n');
        if c == '\n' || (c == '\r' && !before_lf()) {
            (line, column) = (line + 1, 1);
        } else {
            column += 1;
        }
    }
    Some(Location { file: source.name.clone(), source: source.text.clone(), span, line, column })
}
