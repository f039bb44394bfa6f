//! The driver for general rules: a coroutine of the interpreter.
//!
//! It never runs plain code itself. It asks for a procedure to be run and is resumed with the
//! result, so plain and general rules nest to any depth without recursion.
//!
//! There are two searches. [`pike`] finds the preferred parse alone, and is tried first where that is
//! all that is wanted. [`search`] is GLL, which takes any grammar and builds the forest. It also runs
//! the calls that the first cannot.

mod agenda;
pub(crate) mod automata;
mod big_uint;
mod chart;
mod choose;
mod count;
mod forest;
mod misses;
mod pike;
mod script;
mod search;
mod table;
mod write;

pub(crate) use forest::Packed;
pub(crate) use script::Scripts;

use super::failures::Summary;
use super::{Allowance, Budget, Context, InputEnd, ReusableVec, State, Stop};
use crate::base::LimitError;
use crate::bytecode::{Expected, GoalId, ProcId};
use crate::runtime::Outcome;
use crate::runtime::gll::automata::Automata;
use chart::{FrameId, Leaf, NONE};
use choose::Chooser;
use pike::{Kept, Pike};
use script::Script;
use search::{Errand, Method, Origin, Pause, Run, Search, Skipped};
use write::Writer;

/// Matches inside this many others use GLL from the start. A match that starts again runs those
/// inside it again, which without a bound would be quadratic in their depth.
const MAX_PIKES: usize = 4;

/// The buffers of this many nested matches are kept for the next parse.
const KEPT_RUNS: usize = 4;

/// The general matches in progress.
#[derive(Default)]
pub(crate) struct General {
    /// The first `depth` are in progress, the outermost first. The rest are spare buffers.
    runs: Vec<Run>,
    depth: usize,
    /// By depth, as `runs`.
    pikes: Vec<Pike>,
    /// By goal: the Pike VM has given up on it in this parse.
    needs_gll: ReusableVec<bool>,
    forest: Packed,
    /// The forest of the start rule, if it was asked for.
    kept: Option<Box<Packed>>,
    is_whole: bool,
    keeps_forest: bool,
    /// How many of `runs` and of `pikes` the parse has paid for. An earlier one may have left more.
    paid_runs: usize,
    paid_pikes: usize,
}

/// What the driver wants of the interpreter.
pub(crate) enum Request {
    /// Run this, and resume with the way that it left.
    Run(ProcId),
    /// The match is over, and its instruction takes this edge.
    Done(Outcome),
}

impl General {
    /// Says what the parse that is about to start wants of a general start rule.
    pub fn aim(&mut self, prefix: bool, keeps_forest: bool) {
        (self.is_whole, self.keeps_forest) = (!prefix, keeps_forest);
    }

    /// Whether a match is in progress. The tape then holds nodes that may be part of no parse.
    pub fn is_active(&self) -> bool {
        self.depth > 0
    }

    /// The lowest position at which a match in progress may still run a procedure.
    pub fn oldest_position(&self) -> Option<u32> {
        self.is_active().then(|| self.runs[0].agenda.pos)
    }

    /// Whether it refers to chunks of the arena in a way that no collection can see.
    pub fn pins_arena(&self) -> bool {
        self.kept.is_some()
    }

    pub fn take_forest(&mut self) -> Option<Box<Packed>> {
        self.kept.take()
    }

    #[inline]
    pub(super) fn recycle(&mut self, allowance: &mut Allowance) {
        (self.depth, self.kept) = (0, None);
        if self.runs.is_empty() {
            return;
        }
        (self.paid_runs, self.paid_pikes) = (0, 0);
        self.runs.truncate(KEPT_RUNS);
        self.runs.shrink_to(KEPT_RUNS);
        self.runs.iter_mut().for_each(|run| run.recycle(allowance));
        self.pikes.iter_mut().for_each(|pike| pike.recycle(allowance));
        self.needs_gll.recycle(allowance);
        self.forest.recycle(allowance);
    }
}

/// Makes sure that a list has an item at `depth`. Each costs the same, be it new or left over.
#[inline]
fn provide<T: Default>(
    (list, paid): (&mut Vec<T>, &mut usize),
    depth: usize,
    budget: &mut Budget,
) -> Result<(), LimitError> {
    while *paid <= depth {
        // The list doubles.
        budget.take(2 * size_of::<T>())?;
        if list.len() == *paid {
            list.try_reserve(1).map_err(|_| budget.out_of_memory())?;
            list.push(T::default());
        }
        *paid += 1;
    }
    Ok(())
}

impl State {
    /// Starts to match a goal here. `resume_general` does the work.
    pub fn begin_general(&mut self, context: &Context<'_>, id: GoalId) -> Result<(), LimitError> {
        let automata = context.automata();
        let (general, network) = (&mut self.general, &context.module.general);
        let outer = general.runs[..general.depth].iter().rev().map(|run| &run.origin);
        for origin in outer.take_while(|origin| origin.pos == self.pos) {
            self.budget.charge(1);
            if (origin.goal, origin.window) == (id, self.window) {
                return Err(LimitError::Cycle { offset: self.pos.into() });
            }
        }
        provide((&mut general.runs, &mut general.paid_runs), general.depth, &mut self.budget)?;
        let goal = network.goals[id.index()];
        let is_kept = general.keeps_forest && goal.whole.is_some() && general.depth == 0;
        if is_kept {
            general.forest.skips.clear();
        }
        let whole = goal.preferred.filter(|_| !is_kept).or(goal.whole);
        let rule = whole.filter(|_| general.is_whole).unwrap_or(goal.rule);
        let tries_pike = !is_kept
            && general.depth < MAX_PIKES
            && pike::can_run(&network.rules[rule.index()])
            && general.needs_gll.get(id.index()) != Some(&true);
        if tries_pike {
            provide(
                (&mut general.pikes, &mut general.paid_pikes),
                general.depth,
                &mut self.budget,
            )?;
        }
        general.runs[general.depth].begin(Origin {
            goal: id,
            rule,
            method: if tries_pike { Method::Pike } else { Method::Gll },
            pos: self.pos,
            window: self.window,
            tape: self.tape.len() as u32,
            store: self.store.current,
            chart: general.forest.chart.lengths(),
            root: if tries_pike { NONE } else { general.forest.chart.frames.len() as u32 },
            least_end: self.pos + u32::from(goal.consumes),
            skip: network.skip.filter(|_| goal.skips),
            is_kept,
        });
        general.depth += 1;
        match self.search(context, automata) {
            (mut search, Some(pike)) => pike.begin(&mut search, context.module),
            (mut search, None) => search.frame(rule).map(drop),
        }
    }

    /// Starts the innermost match again. What it has noted so far, GLL would note too.
    #[cold]
    fn restart_with_gll(
        &mut self,
        context: &Context<'_>,
        automata: &Automata,
    ) -> Result<(), LimitError> {
        let origin = Origin { method: Method::Gll, ..self.innermost().origin };
        let (needs_gll, goals) = (&mut self.general.needs_gll, context.module.general.goals.len());
        let missing = goals - needs_gll.len();
        self.budget.charge(missing / size_of::<u64>());
        self.budget.reserve(needs_gll, missing)?;
        needs_gll.resize(goals, false);
        needs_gll[origin.goal.index()] = true;
        self.tape.truncate(origin.tape as usize);
        self.general.forest.chart.truncate(origin.chart);
        let root = self.general.forest.chart.frames.len() as u32;
        self.innermost().begin(Origin { root, ..origin });
        self.search(context, automata).0.frame(origin.rule).map(drop)
    }

    /// Goes on with the innermost match. `edge` is how the procedure that it asked for left, if it
    /// did ask. After [`Stop::NeedsInput`] it can be called again.
    pub fn resume_general(
        &mut self,
        context: &Context<'_>,
        outcome: Outcome,
    ) -> Result<Request, Stop> {
        let automata = context.automata();
        if let Some(errand) = self.innermost().waiting.take() {
            self.take_result(context, errand, outcome)?;
        }
        let progress = match self.search(context, automata) {
            (mut search, Some(pike)) => pike.resume(&mut search, context.module),
            (mut search, None) => search.resume(),
        };
        let request = match progress {
            Ok(()) => Request::Done(self.finish_general(context, automata)?),
            Err(Pause::Stop(stop)) => return Err(stop),
            Err(Pause::NeedsGll) => {
                self.restart_with_gll(context, automata)?;
                return self.resume_general(context, outcome);
            }
            Err(Pause::Run(errand)) => {
                if context.tracks_errors {
                    self.failures.open(&mut self.budget)?;
                }
                let tape = self.tape.len() as u32;
                self.innermost().waiting = Some(Errand { tape, ..errand });
                self.pos = errand.pos;
                Request::Run(errand.procedure)
            }
        };
        // The search refills its own fuel, so the engine does not see its slices end.
        self.memoize_if_wasteful();
        Ok(request)
    }

    fn innermost(&mut self) -> &mut Run {
        &mut self.general.runs[self.general.depth - 1]
    }

    /// The innermost match, with its Pike VM if it has one.
    #[inline]
    fn search<'a>(
        &'a mut self,
        context: &Context<'a>,
        automata: &'a Automata,
    ) -> (Search<'a>, Option<&'a mut Pike>) {
        let (input, may_grow) = (self.visible(context), self.end(context) == InputEnd::Open);
        let General { runs, pikes, depth, forest, .. } = &mut self.general;
        let run = &mut runs[*depth - 1];
        let pike = pikes.get_mut(*depth - 1).filter(|_| run.origin.method == Method::Pike);
        let (notes, chart) =
            (context.tracks_errors.then_some(&mut self.failures), &mut forest.chart);
        (Search { automata, input, may_grow, notes, chart, run, budget: &mut self.budget }, pike)
    }

    /// A match's nodes stay on the tape, where a collection of the arena can see them.
    fn take_result(
        &mut self,
        context: &Context<'_>,
        errand: Errand,
        outcome: Outcome,
    ) -> Result<(), LimitError> {
        let (run, budget) = (&mut self.general.runs[self.general.depth - 1], &mut self.budget);
        let (forest, mut notes) = (&mut self.general.forest, Summary::default());
        self.store.current = run.origin.store;
        if context.tracks_errors {
            notes = self.failures.summarize(budget)?;
            // What is expected at the start may yet be renamed.
            match errand.key.is_some() && outcome != Outcome::Raise && notes.pos != Some(errand.pos)
            {
                true => self.failures.merge(budget),
                false => self.failures.drop_innermost(),
            }
        }
        if outcome != Outcome::Success || errand.key.is_none() {
            self.tape.truncate(errand.tape as usize);
        }
        let Some(key) = errand.key else {
            run.skipped = match outcome {
                Outcome::Success => Skipped::To(self.pos),
                Outcome::Fail => Skipped::To(errand.pos),
                Outcome::Raise => Skipped::Raised(self.errors.raised.clone()),
            };
            let is_new = forest.skips.last().is_none_or(|last| last.0 < errand.pos);
            if run.origin.is_kept && outcome == Outcome::Success && self.pos > errand.pos && is_new
            {
                budget.push(&mut forest.skips, (errand.pos, self.pos))?;
            }
            return Ok(());
        };
        let mut id = NONE;
        if outcome == Outcome::Raise {
            run.raise(self.errors.raised.clone(), errand.procedure);
        } else if outcome == Outcome::Success || context.tracks_errors {
            let end = if outcome == Outcome::Success { self.pos } else { NONE };
            let nodes = (errand.tape - run.origin.tape, self.tape.len() as u32 - run.origin.tape);
            let mut kept = NONE;
            if run.origin.method == Method::Pike && outcome == Outcome::Success {
                let leaf = Kept { pos: run.agenda.pos, start: errand.pos, end, nodes };
                let tape = (&mut **self.tape, run.origin.tape as usize);
                kept = self.general.pikes[self.general.depth - 1].keep_leaf(leaf, tape, budget)?;
            }
            id = forest.chart.leaves.len() as u32;
            let leaf = Leaf { start: errand.pos, end, nodes, kept, notes };
            budget.push(&mut forest.chart.leaves, leaf)?;
        }
        run.agenda.get_or_set(key, id, budget).map(drop)
    }

    fn finish_general(
        &mut self,
        context: &Context<'_>,
        automata: &Automata,
    ) -> Result<Outcome, LimitError> {
        let mut forest = std::mem::take(&mut self.general.forest);
        self.general.depth -= 1;
        let run = &mut self.general.runs[self.general.depth];
        let (origin, raised) = (run.origin, run.raised.take());
        std::mem::swap(&mut forest.accepted, &mut run.accepted);
        let end = match origin.method {
            Method::Gll => forest.accepted.last().map(|&it| forest.chart.item(it).pos),
            Method::Pike => self.general.pikes[self.general.depth].end(),
        };
        if context.tracks_errors && raised.is_none() {
            let stack = (context.module, &forest.chart, FrameId(origin.root));
            run.misses.report(stack, &mut self.failures, &mut self.budget)?;
            // Left recursion with no way out fails without trying any terminal.
            let frontier = run.misses.frontier(&run.agenda);
            if end.is_none_or(|end| end < frontier) {
                self.failures.add(frontier, Expected::SILENT, &mut self.budget)?;
            }
        }
        let outcome = match raised {
            Some((error, _)) => {
                self.errors.raised = error;
                Outcome::Raise
            }
            None if end.is_none() => Outcome::Fail,
            None => Outcome::Success,
        };
        let (base, leaf_nodes) = (origin.tape as usize, &mut forest.leaf_nodes);
        leaf_nodes.clear();
        if outcome == Outcome::Success {
            self.budget.reserve(leaf_nodes, self.tape.len() - base)?;
            leaf_nodes.extend(&self.tape[base..]);
        }
        self.tape.truncate(base);
        self.pos = origin.pos;
        if outcome == Outcome::Success {
            if origin.method == Method::Pike {
                let mut pikes = std::mem::take(&mut self.general.pikes);
                let pike = &mut pikes[self.general.depth];
                let Packed { chart, trail, leaf_nodes, open, .. } = &mut forest;
                let mut chooser = Chooser { module: context.module, automata, chart, trail };
                let mut writer = Writer::new(self, (context.module, automata), leaf_nodes, open);
                pike.write((origin.rule, origin.skip.is_some()), &mut chooser, &mut writer)?;
                self.general.pikes = pikes;
            } else {
                self.write_parse(context.module, automata, &mut forest, &mut Script::preferred())?;
            }
            self.share_nodes(base)?;
        }
        if outcome == Outcome::Success && origin.is_kept {
            forest.needs_flattening = self.tape.needs_flattening;
            self.general.kept = Some(Box::new(forest));
        } else {
            forest.chart.truncate(origin.chart);
            self.general.forest = forest;
        }
        Ok(outcome)
    }

    /// Each outer match would copy an inner one's nodes again, so they move to the arena.
    fn share_nodes(&mut self, base: usize) -> Result<(), LimitError> {
        const FEW: usize = 16;
        if self.general.is_active() && self.tape.len() - base > FEW {
            self.tape.move_to_arena(base, &mut self.budget)?;
        }
        Ok(())
    }
}
