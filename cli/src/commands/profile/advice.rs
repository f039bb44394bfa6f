//! The changes that would help.
//!
//! The optimizer removes much of the waste in a grammar as it is written, so all advice rests on
//! the code that `parse` runs, and `@memo` is advised only once it has been tried.

use std::cmp::Reverse;
use std::fmt::Write;

use treenail::{Attribute, Engine, Grammar, Memo, ParseError, Program, RuleId};

use super::counts::{Counts, Site, SiteCounts};
use crate::commands::trace::line::rule_name;
use crate::commands::trace::subject::SubjectArgs;
use crate::outcome::Outcome;

/// How many rules `@memo` is tried on, and how many places are named.
const TRIED_RULES: usize = 5;
const NAMED_SITES: usize = 3;

/// A place is named if it throws away a quarter as much as the input holds, and at least this.
const LEAST_WASTE: u64 = 16;

pub struct Adviser<'a> {
    pub subject: &'a SubjectArgs,
    /// `None` for a compiled grammar.
    pub grammar: Option<&'a Grammar>,
    /// What was counted.
    pub program: &'a Program,
    pub text: &'a [u8],
}

/// What a parse took.
#[derive(Clone, Copy)]
struct Cost {
    fuel: u64,
    is_finished: bool,
    memoized: bool,
}

impl Adviser<'_> {
    pub fn report(&self, as_written: &Counts) -> Outcome<String> {
        let program = self.grammar.map_or(Ok(self.program.clone()), Grammar::compile)?;
        let cost = self.cost(&program, None)?;
        let Ok((counts, _)) = Counts::of(&mut self.subject.machine(&program)?, self.text) else {
            return Ok(String::new());
        };
        let thrown_away: u64 = counts.sites.values().map(|site| site.thrown_away).sum();
        let mut report = format!(
            "\nThe input has {} bytes. `parse` {} {} fuel and throws away {thrown_away} bytes.\n",
            self.text.len(),
            if cost.is_finished { "uses" } else { "reaches a limit after" },
            cost.fuel,
        );
        if cost.memoized {
            report += "It memoizes every rule that it can.\n";
        }
        let mut advice = Vec::from_iter(self.memo_advice(as_written, cost)?);
        let least = LEAST_WASTE.max(self.text.len() as u64 / 4);
        let mut sites = Vec::from_iter(counts.sites.iter().filter(|it| it.1.thrown_away >= least));
        sites.sort_by_key(|(_, site)| Reverse(site.thrown_away));
        for (site, waste) in sites.into_iter().take(NAMED_SITES) {
            // Inlining may have moved it to another rule.
            let rule = match as_written.sites.get(site) {
                Some(written) => rule_name(self.program, written.rule),
                None => rule_name(&program, waste.rule),
            };
            advice.push(site_advice(site, waste, &rule));
        }
        if advice.is_empty() {
            report += "No rule or choice wastes enough to be worth a change.\n";
        }
        advice.iter().for_each(|advice| _ = write!(report, "\n{advice}\n"));
        Ok(report)
    }

    fn memo_advice(&self, counts: &Counts, now: Cost) -> Outcome<Option<String>> {
        let saving = |then: Cost| match now.is_finished {
            true => format!("cuts the fuel from {} to {}", now.fuel, then.fuel),
            false => format!("lets the parse finish, with {} fuel", then.fuel),
        };
        let Some(grammar) = self.grammar else {
            let then = self.cost(self.program, Some(Memo::All))?;
            return Ok(then.beats(now).then(|| format!("`--memo all` {}.", saving(then))));
        };
        let mut rules = Vec::from_iter(counts.rules().filter(|(_, it)| it.repeated > 0));
        rules.sort_by_key(|(_, it)| Reverse(it.repeated));
        let mut best: Option<(RuleId, Cost)> = None;
        for (rule, _) in rules.into_iter().take(TRIED_RULES) {
            let name = self.program.rule_name(rule).unwrap_or_default();
            let marked = grammar.clone().with_attribute(name, Attribute::Memo);
            let Ok(marked) = marked.compile() else { continue };
            let then = self.cost(&marked, None)?;
            if then.beats(now) && best.is_none_or(|(_, best)| then.fuel < best.fuel) {
                best = Some((rule, then));
            }
        }
        Ok(best.map(|(rule, then)| {
            let (rule, saving) = (rule_name(self.program, rule), saving(then));
            format!("`{rule}` runs again where it has run before.\n  Put `@memo` before it: that {saving}.")
        }))
    }

    fn cost(&self, program: &Program, memo: Option<Memo>) -> Outcome<Cost> {
        let mut machine = self.subject.machine(program)?;
        if let Some(memo) = memo {
            machine.set_memo(memo);
        }
        let result = machine.set_engine(Engine::Interpreter).parse(self.text);
        let is_finished = matches!(result, Ok(_) | Err(ParseError::Syntax(_)));
        let stats = machine.stats();
        Ok(Cost { fuel: stats.fuel(), is_finished, memoized: stats.memoized() })
    }
}

impl Cost {
    /// The memo takes more time than its fuel shows, so a small saving is none.
    fn beats(self, other: Self) -> bool {
        self.is_finished && (!other.is_finished || self.fuel < other.fuel / 3 * 2)
    }
}

fn site_advice(site: &Site, waste: &SiteCounts, rule: &str) -> String {
    let form = if site.is_lookahead { "lookahead" } else { "choice or repetition" };
    let place = site.place.map(|place| format!(" at {place}")).unwrap_or_default();
    let change = match (site.is_lookahead, waste.rescanned > waste.thrown_away / 2) {
        (true, true) => {
            "It reads the same stretch again from later and later starts, which takes quadratic time.\n  \
             Make it look at less, or move it out of the repetition around it."
        }
        (true, false) => {
            "What it looks at is then read again.\n  \
             Make it look at less, or match that text once and decide after it."
        }
        (false, true) => {
            "It fails over the same stretch from later and later starts, which takes quadratic time.\n  \
             Add an alternative that consumes the whole stretch, or put `^` where a failure is an error."
        }
        (false, false) => {
            "An alternative or round gets far before it fails, and that text is read again.\n  \
             Match the shared start once, as `a (b / c)` does for `a b / a c`."
        }
    };
    let SiteCounts { thrown_away, backtracks, .. } = waste;
    let times = if *backtracks == 1 { "backtrack" } else { "backtracks" };
    format!(
        "The {form}{place} in `{rule}` throws away {thrown_away} bytes in {backtracks} {times}.\n  {change}"
    )
}
