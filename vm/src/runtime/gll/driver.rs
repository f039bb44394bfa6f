//! The coroutine between an engine and the two algorithms, GLL and the Pike VM.
//!
//! For `A <- number '+' number`, where `number` is a plain rule, on `1+2`:
//!
//! ```text
//! engine                              driver
//! begin(goal)                         sets up the match
//! resume(any outcome)                 answers Run(number), with the position at 0
//! runs number; resume(Success)        caches the result, matches '+', answers Run(number) at 2
//! runs number; resume(Success)        writes the parse to the tape, answers Done(Success)
//! ```
//!
//! While a match is in progress, the nodes that its procedures make pile up on the tape, whether or
//! not a parse uses them. There a collection of the arena can see them. At the end they are moved
//! aside, and the chosen parse is written in their place.

use super::enumerate::Decisions;
use super::forest::ParseForest;
use super::pike::{self, Pike};
use super::recognize::{GeneralMatch, MatchSetup, PlainCall, Recognizer, Skipped, Yield};
use super::sppf::{GssId, NONE, PlainResult};
use super::write::PlainMatch;
use crate::base::Engine;
use crate::base::{InputEnd, LimitError, Result};
use crate::bytecode::{Expected, GoalId, ProcId};
use crate::runtime::failures::Summary;
use crate::runtime::{Allowance, Budget, Context, Outcome, ReusableVec, State, Stop};

/// A match inside this many others uses GLL from the start. A match that the Pike VM gives up runs
/// the matches inside it again, which without a bound would be quadratic in their depth.
const MAX_PIKES: usize = 4;

/// The buffers of this many nested matches are kept for the next parse.
const KEPT_MATCHES: usize = 4;

/// A nested match that writes more tape entries than this moves them to the arena, so that the
/// matches around it copy one reference and not every entry again.
const MAX_COPIED_ENTRIES: usize = 16;

/// The general matches in progress. One is inside another when a plain procedure began it.
#[derive(Default)]
pub(crate) struct Gll {
    /// The first `depth` are in progress, the outermost first. The rest are spare buffers.
    matches: Vec<GeneralMatch>,
    depth: usize,
    /// Indexed as `matches` is.
    pikes: Vec<Pike>,
    /// For each goal, whether the Pike VM has given up on it in this parse.
    pub(super) needs_gll: ReusableVec<bool>,
    /// Shared by all the matches in progress.
    forest: ParseForest,
    /// The finished forest of the start rule, if `keeps_forest` is set.
    kept: Option<Box<ParseForest>>,
    /// Whether the parse must match the whole input, and not only a prefix.
    is_whole: bool,
    keeps_forest: bool,
    /// How many of `matches` and of `pikes` this parse has paid for. An earlier parse may have left
    /// more, but a memory limit must be reached at the same point as on a fresh machine.
    paid_matches: usize,
    paid_pikes: usize,
}

/// What [`resume`] asks of the engine.
pub(crate) enum Request {
    /// Run this procedure at the state's position, and resume with its outcome.
    Run(ProcId),
    /// The match is over, and this is the outcome of its `General` instruction.
    Done(Outcome),
}

impl Gll {
    /// Sets what the next parse wants of a general start rule.
    pub fn configure(&mut self, prefix: bool, keeps_forest: bool) {
        (self.is_whole, self.keeps_forest) = (!prefix, keeps_forest);
    }

    /// Whether a match is in progress. The tape then holds nodes that may be part of no parse.
    pub fn is_active(&self) -> bool {
        self.depth > 0
    }

    /// The lowest position at which a match in progress may still run a procedure.
    pub fn oldest_position(&self) -> Option<u32> {
        self.is_active().then(|| self.matches[0].worklist.pos)
    }

    /// Whether a finished forest refers to chunks of the arena. A collection cannot see those
    /// references, so it must not run.
    pub fn pins_arena(&self) -> bool {
        self.kept.is_some()
    }

    pub fn take_forest(&mut self) -> Option<Box<ParseForest>> {
        self.kept.take()
    }

    #[inline]
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        (self.depth, self.kept) = (0, None);
        if self.matches.is_empty() {
            return;
        }
        (self.paid_matches, self.paid_pikes) = (0, 0);
        self.matches.truncate(KEPT_MATCHES);
        self.matches.shrink_to(KEPT_MATCHES);
        self.matches.iter_mut().for_each(|it| it.recycle(allowance));
        self.pikes.iter_mut().for_each(|it| it.recycle(allowance));
        self.needs_gll.recycle(allowance);
        self.forest.recycle(allowance);
    }

    fn innermost(&mut self) -> &mut GeneralMatch {
        &mut self.matches[self.depth - 1]
    }
}

/// Makes sure that a list has an item at `depth`. An item costs the same whether it is new or is
/// left from an earlier parse.
#[inline]
fn provide<T: Default>(
    (list, paid): (&mut Vec<T>, &mut usize),
    depth: usize,
    budget: &mut Budget,
) -> Result<()> {
    while *paid <= depth {
        // Twice the size, because the vector grows by doubling.
        budget.take(2 * size_of::<T>())?;
        if list.len() == *paid {
            list.try_reserve(1).map_err(|_| budget.out_of_memory())?;
            list.push(T::default());
        }
        *paid += 1;
    }
    Ok(())
}

/// Sets up the match of a goal at the state's position. [`resume`] does the work.
pub(crate) fn begin(state: &mut State, context: &Context<'_>, id: GoalId) -> Result<()> {
    let State { gll, budget, pos, window, .. } = state;
    let (network, depth, pos, window) = (&context.module.general, gll.depth, *pos, *window);
    // Left recursion through a plain procedure would never end. Only faulty bytecode has it.
    let outer = gll.matches[..depth].iter().rev().map(|it| &it.setup);
    for setup in outer.take_while(|setup| setup.pos == pos) {
        budget.charge(1);
        if (setup.goal, setup.window) == (id, window) {
            return Err(LimitError::Cycle { offset: pos.into() });
        }
    }
    provide((&mut gll.matches, &mut gll.paid_matches), depth, budget)?;
    let goal = network.goals[id.index()];
    let keeps_forest = gll.keeps_forest && goal.whole.is_some() && depth == 0;
    if keeps_forest {
        gll.forest.skips.clear();
    }
    let whole = goal.preferred.filter(|_| !keeps_forest).or(goal.whole);
    let rule = whole.filter(|_| gll.is_whole).unwrap_or(goal.rule);
    let uses_pike = !keeps_forest
        && depth < MAX_PIKES
        && pike::can_run(&network.rules[rule.index()])
        && gll.needs_gll.get(id.index()) != Some(&true);
    if uses_pike {
        provide((&mut gll.pikes, &mut gll.paid_pikes), depth, budget)?;
    }
    gll.matches[depth].begin(MatchSetup {
        goal: id,
        rule,
        uses_pike,
        pos,
        window,
        tape: state.tape.len() as u32,
        store: state.store.current,
        sppf: gll.forest.sppf.size(),
        root: if uses_pike { NONE } else { gll.forest.sppf.gss_nodes.len() as u32 },
        least_end: pos + u32::from(goal.consumes),
        skip: network.skip.filter(|_| goal.skips),
        keeps_forest,
    });
    gll.depth += 1;
    match recognizer(state, context) {
        (mut gll, Some(pike)) => pike.begin(&mut gll, context.module),
        (mut gll, None) => gll.call(rule).map(drop),
    }
}

/// Continues the innermost match. `outcome` is that of the procedure that it last asked for, and is
/// ignored if it asked for none. After [`Stop::NeedsInput`] it can be called again.
pub(crate) fn resume(
    state: &mut State,
    context: &Context<'_>,
    outcome: Outcome,
) -> Result<Request, Stop> {
    if let Some(call) = state.gll.innermost().waiting.take() {
        record_result(state, context, call, outcome)?;
    }
    let progress = match recognizer(state, context) {
        (mut gll, Some(pike)) => pike.resume(&mut gll, context.module),
        (mut gll, None) => gll.resume(),
    };
    let request = match progress {
        Ok(()) => Request::Done(finish(state, context)?),
        Err(Yield::Stop(stop)) => return Err(stop),
        Err(Yield::NeedsGll) => {
            restart_with_gll(state, context)?;
            return resume(state, context, outcome);
        }
        Err(Yield::Call(call)) => {
            if context.tracks_errors {
                state.failures.open(&mut state.budget)?;
            }
            state.gll.innermost().waiting =
                Some(PlainCall { tape: state.tape.len() as u32, ..call });
            state.pos = call.pos;
            Request::Run(call.procedure)
        }
    };
    // An engine makes this check when it refills its fuel, but a general match refills it unseen.
    state.review_memo(Engine::Interpreter);
    Ok(request)
}

/// Borrows what the innermost match needs to run, and its Pike VM if it uses one.
#[inline]
fn recognizer<'a>(
    state: &'a mut State,
    context: &Context<'a>,
) -> (Recognizer<'a>, Option<&'a mut Pike>) {
    let (input, may_grow) = (state.visible(context), state.end(context) == InputEnd::Open);
    let State { gll, budget, failures, .. } = state;
    let (current, sppf) = (&mut gll.matches[gll.depth - 1], &mut gll.forest.sppf);
    let pike = gll.pikes.get_mut(gll.depth - 1).filter(|_| current.setup.uses_pike);
    let (automata, failures) = (context.automata(), context.tracks_errors.then_some(&*failures));
    (Recognizer { automata, input, may_grow, failures, sppf, current, budget }, pike)
}

/// Starts the innermost match again with GLL, after the Pike VM has given up. The failures that its
/// procedures have recorded can stay, because GLL would record them too.
#[cold]
fn restart_with_gll(state: &mut State, context: &Context<'_>) -> Result<()> {
    let State { gll, budget, tape, .. } = state;
    let (setup, goals) = (gll.innermost().setup, context.module.general.goals.len());
    let missing = goals - gll.needs_gll.len();
    budget.charge(missing / size_of::<u64>());
    budget.reserve(&mut gll.needs_gll, missing)?;
    gll.needs_gll.resize(goals, false);
    gll.needs_gll[setup.goal.index()] = true;
    tape.truncate(setup.tape as usize);
    gll.forest.sppf.truncate(setup.sppf);
    let root = gll.forest.sppf.gss_nodes.len() as u32;
    gll.innermost().begin(MatchSetup { root, uses_pike: false, ..setup });
    recognizer(state, context).0.call(setup.rule).map(drop)
}

/// Caches the result of a procedure that the engine has run, where the step that yielded will find
/// it. The procedure's writes to the store are undone, since rival parses must not see them.
fn record_result(
    state: &mut State,
    context: &Context<'_>,
    call: PlainCall,
    outcome: Outcome,
) -> Result<()> {
    let State { gll, budget, tape, failures, errors, .. } = state;
    let (current, forest) = (&mut gll.matches[gll.depth - 1], &mut gll.forest);
    let (end, mut failure) = (state.pos, Summary::default());
    state.store.current = current.setup.store;
    if context.tracks_errors {
        failure = failures.summarize(budget)?;
        // A failure at the procedure's start may yet be renamed by a calling rule, so
        // `Recognizer::match_plain` records that one. A skip reports no failures.
        match call.key.is_some() && outcome != Outcome::Raise && failure.pos != Some(call.pos) {
            true => failures.merge(budget),
            false => failures.drop_innermost(),
        }
    }
    let (has_matched, base) = (outcome == Outcome::Success, current.setup.tape);
    if !has_matched || call.key.is_none() {
        tape.truncate(call.tape as usize);
    }
    let Some(key) = call.key else {
        current.skipped = match outcome {
            Outcome::Success => Skipped::To(end),
            Outcome::Fail => Skipped::To(call.pos),
            Outcome::Raise => Skipped::Raised(errors.raised.clone()),
        };
        let is_new = forest.skips.last().is_none_or(|last| last.0 < call.pos);
        if current.setup.keeps_forest && has_matched && end > call.pos && is_new {
            budget.push(&mut forest.skips, (call.pos, end))?;
        }
        return Ok(());
    };
    let mut id = NONE;
    if outcome == Outcome::Raise {
        current.raise(errors.raised.clone(), call.procedure);
    } else if has_matched || context.tracks_errors {
        let (start, end) = (call.pos, if has_matched { end } else { NONE });
        let (entries, mut interned) = ((call.tape - base, tape.len() as u32 - base), NONE);
        if current.setup.uses_pike && has_matched {
            let found = PlainMatch { pos: current.worklist.pos, start, end, entries };
            let matches = &mut gll.pikes[gll.depth - 1].matches;
            interned = matches.intern(found, (&mut tape.entries, base as usize), budget)?;
        }
        let results = &mut forest.sppf.plain_results;
        id = results.len() as u32;
        budget.push(results, PlainResult { start, end, entries, interned, failure })?;
    }
    current.worklist.get_or_set(key, id, budget).map(drop)
}

/// Ends the innermost match: reports its failures and, if it has matched, writes its parse.
fn finish(state: &mut State, context: &Context<'_>) -> Result<Outcome> {
    let State { gll, budget, tape, failures, .. } = state;
    gll.depth -= 1;
    let (current, forest) = (&mut gll.matches[gll.depth], &mut gll.forest);
    let (setup, raised) = (current.setup, current.raised.take());
    std::mem::swap(&mut forest.accepted, &mut current.accepted);
    let end = match setup.uses_pike {
        true => gll.pikes[gll.depth].end(),
        false => forest.accepted.last().map(|&it| forest.sppf.node(it).pos),
    };
    if context.tracks_errors && raised.is_none() {
        let gss = (context.module, &forest.sppf, GssId(setup.root));
        current.expected.report(gss, failures, budget)?;
        // Left recursion with no way out fails without trying any terminal, but has a position.
        let frontier = current.expected.frontier(&current.worklist);
        if end.is_none_or(|end| end < frontier) {
            failures.add(frontier, Expected::SILENT, budget)?;
        }
    }
    let base = setup.tape as usize;
    if raised.is_some() || end.is_none() {
        tape.truncate(base);
        forest.sppf.truncate(setup.sppf);
        state.pos = setup.pos;
        let Some((error, _)) = raised else { return Ok(Outcome::Fail) };
        state.errors.raised = error;
        return Ok(Outcome::Raise);
    }
    forest.plain_entries.clear();
    budget.reserve(&mut forest.plain_entries, tape.len() - base)?;
    forest.plain_entries.extend(&tape[base..]);
    tape.truncate(base);
    let code = (context.module, context.automata());
    state.pos = if setup.uses_pike {
        let (mut chooser, mut writer) = forest.writer(code, setup.pos, tape, budget);
        gll.pikes[gll.depth].write(&setup, &mut chooser, &mut writer)?;
        writer.pos
    } else {
        forest.write(code, &mut Decisions::default(), tape, budget)?
    };
    if gll.depth > 0 && tape.len() - base > MAX_COPIED_ENTRIES {
        tape.move_to_arena(base, budget)?;
    }
    if setup.keeps_forest {
        forest.needs_flattening = tape.needs_flattening;
        gll.kept = Some(Box::new(std::mem::take(forest)));
    } else {
        forest.sppf.truncate(setup.sppf);
    }
    Ok(Outcome::Success)
}
