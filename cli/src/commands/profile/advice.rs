//! The changes that would help.
//!
//! The optimizer removes much of the waste in a grammar as it is written, so all advice rests on
//! the work of the code that `parse` runs, and `@memo` is advised only once it has been tried.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::fmt::Write;

use treenail::bytecode::{Instr, Module, ProcId};
use treenail::{Attribute, Engine, Grammar, Memo, ParseError, Program, RuleId};

use super::counts::{Counts, Site, SiteCounts};
use super::work::{INSTRUCTION, SiteWork, Work};
use crate::commands::trace::line::rule_name;
use crate::commands::trace::subject::SubjectArgs;
use crate::outcome::Outcome;

/// How many rules `@memo` is tried on, and how many places are named.
const TRIED_RULES: usize = 5;
const NAMED_SITES: usize = 3;

/// Less work than this gets no advice, however large its share of a short parse.
const LEAST_WORK: u64 = 200 * INSTRUCTION;

pub struct Adviser<'a> {
    pub subject: &'a SubjectArgs,
    /// `None` for a compiled grammar.
    pub grammar: Option<&'a Grammar>,
    /// What `parse` runs.
    pub program: &'a Program,
    pub text: &'a [u8],
    pub work: &'a Work,
}

/// What a parse took.
#[derive(Clone, Copy)]
struct Cost {
    fuel: u64,
    is_finished: bool,
    is_mismatch: bool,
    memoized: bool,
}

impl Adviser<'_> {
    /// `as_written` counts the `unoptimized` program, and `counts` the one that `parse` runs.
    pub fn report(
        &self,
        unoptimized: &Program,
        as_written: &Counts,
        counts: &Counts,
    ) -> Outcome<String> {
        let (cost, work) = (self.cost(self.program, None)?, self.work);
        let thrown_away: u64 = counts.sites.values().map(|site| site.thrown_away).sum();
        let mut report = format!(
            "\nThe input has {} bytes. `parse` {} {} fuel and throws away {thrown_away} bytes.\n\
             Its work is that of {} simple instructions, and {} of it is wasted.\n",
            self.text.len(),
            if cost.is_finished { "uses" } else { "reaches a limit after" },
            cost.fuel,
            work.total / INSTRUCTION,
            work.share(work.sites.values().map(|site| site.thrown_away).sum()),
        );
        if cost.memoized {
            report += "It memoizes every rule that it can.\n";
        }
        let mut advice = Vec::from_iter(self.memo_advice(unoptimized, as_written, cost)?);
        let mut sites: Vec<_> = (work.sites.iter())
            .filter_map(|(site, waste)| Some((site, waste, counts.sites.get(site)?)))
            .filter(|(_, waste, _)| self.matters(waste.thrown_away))
            // What gives back only results of the memo or a seed reads no text again.
            .filter(|(_, _, counts)| counts.thrown_away > 0)
            // A syntax error makes every choice around it backtrack once.
            .filter(|(_, _, counts)| !cost.is_mismatch || counts.backtracks > 1)
            .collect();
        sites.sort_by_key(|(_, waste, _)| Reverse(waste.thrown_away));
        let sites = sites.into_iter().take(NAMED_SITES);
        advice.extend(sites.map(|(site, waste, counts)| self.site_advice(site, waste, counts)));
        advice.extend(self.seed_advice());
        if advice.is_empty() {
            report += "No rule or choice wastes enough to be worth a change.\n";
        }
        advice.iter().for_each(|advice| _ = write!(report, "\n{advice}\n"));
        Ok(report)
    }

    fn matters(&self, work: u64) -> bool {
        work >= LEAST_WORK.max(self.work.total / 10)
    }

    fn site_advice(&self, site: &Site, waste: &SiteWork, counts: &SiteCounts) -> String {
        let form = if site.is_lookahead { "lookahead" } else { "choice or repetition" };
        let place =
            site.place.map(|(line, column)| format!(" at {line}:{column}")).unwrap_or_default();
        let (rule, share) =
            (rule_name(self.program, waste.rule), self.work.share(waste.thrown_away));
        let backtracks = counts.backtracks;
        let times = if backtracks == 1 { "backtrack" } else { "backtracks" };
        let mut advice = format!(
            "The {form}{place} in `{rule}` wastes {share} of the work in {backtracks} {times}.\n  {}",
            change_for(site, counts)
        );
        if let Some((&retried, &work)) = waste.retries.iter().max_by_key(|(_, work)| **work)
            && work >= waste.thrown_away / 4
        {
            let module = Module::of(self.program);
            let name = rule_name(self.program, module.procedures[retried.index()].rule);
            let _ = write!(advice, "\n  The rule that runs again is `{name}`.");
            if let Some((form, user)) = memo_obstacle(module, retried) {
                let user = rule_name(self.program, user);
                let _ =
                    write!(advice, " It cannot be memoized, because of the `{form}` in `{user}`.");
            }
        }
        advice
    }

    fn seed_advice(&self) -> Option<String> {
        let (rule, work) = self.work.rules.iter().max_by_key(|(_, work)| work.seeds)?;
        self.matters(work.seeds).then(|| {
            format!(
                "The left recursion of `{}` grows a seed, which takes {} of the work.\n  \
                 It becomes a loop in the form `a <- a b / c`: the rule calls itself directly,\n  \
                 those alternatives come first, and `b` and `c` consume input.",
                rule_name(self.program, *rule),
                self.work.share(work.seeds),
            )
        })
    }

    fn memo_advice(
        &self,
        counted: &Program,
        counts: &Counts,
        now: Cost,
    ) -> Outcome<Option<String>> {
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
            let name = counted.rule_name(rule).unwrap_or_default();
            let marked = grammar.clone().with_attribute(name, Attribute::Memo);
            let Ok(marked) = marked.compile() else { continue };
            let then = self.cost(&marked, None)?;
            if then.beats(now) && best.is_none_or(|(_, best)| then.fuel < best.fuel) {
                best = Some((rule, then));
            }
        }
        Ok(best.map(|(rule, then)| {
            let (rule, saving) = (rule_name(counted, rule), saving(then));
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
        let is_mismatch = matches!(result, Err(ParseError::Syntax(_)));
        let stats = machine.stats();
        Ok(Cost { fuel: stats.fuel(), is_finished, is_mismatch, memoized: stats.memoized() })
    }
}

impl Cost {
    /// The memo takes more time than its fuel shows, so a small saving is none.
    fn beats(self, other: Self) -> bool {
        self.is_finished && (!other.is_finished || self.fuel < other.fuel / 3 * 2)
    }
}

/// A form that keeps a procedure from being memoized, and the rule whose code holds it.
fn memo_obstacle(module: &Module, procedure: ProcId) -> Option<(&'static str, RuleId)> {
    let (mut pending, mut seen) = (vec![procedure], HashSet::from([procedure]));
    while let Some(id) = pending.pop() {
        let procedure = &module.procedures[id.index()];
        for instr in &procedure.code {
            match *instr {
                Instr::Cut => return Some(("%commit", procedure.rule)),
                Instr::Host { .. } => return Some(("%host", procedure.rule)),
                Instr::At { .. } => return Some(("%at", procedure.rule)),
                Instr::Call { procedure } if seen.insert(procedure) => pending.push(procedure),
                _ => {}
            }
        }
    }
    None
}

fn change_for(site: &Site, counts: &SiteCounts) -> &'static str {
    match (site.is_lookahead, counts.rescanned > counts.thrown_away / 2) {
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
    }
}
