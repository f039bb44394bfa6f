//! Calls that are memoized (packrat parsing), or that grow a left-recursive seed.
//!
//! An engine brackets such a call with [`State::enter`] and [`State::leave`], and runs the procedure
//! in between as often as it is told to: not at all after a memo hit, and once more each time that
//! a seed has grown. For `sum <- sum '+' n / n` on `1+2`:
//!
//! | round | the inner call of `sum` gives | the procedure matches |
//! | --- | --- | --- |
//! | 1 | failure | `1`, the first seed |
//! | 2 | `1` | `1+2`, a longer seed |
//! | 3 | `1+2` | `1`, which is no longer, so the result is `1+2` |

use super::cache::Line;
use super::discard::Discard;
use super::failures::Summary;
use super::memo::{CallKey, CallResult, MemoTable, Record};
use super::memo_policy::{MemoPolicy, Route, Tuning};
use super::store::Version;
use super::{Allowance, Context, Mark, ReusableVec, State};
use crate::base::{Engine, Result};
use crate::bytecode::{Expected, ProcId};
use crate::runtime::Outcome;
use crate::runtime::tape::Entry;

/// Under `Memo::Auto`, a result that took less fuel than this is made again rather than kept.
const CHEAP_FUEL: u64 = 32;

/// The memo is not searched for garbage until it holds this many bytes.
const FIRST_COLLECTION: usize = 256 << 10;
/// After a collection that found little garbage, the next waits for this many times as much. The
/// arena then holds mostly the tree, and copying that is wasted work.
const BACKOFF: usize = 8;

/// What an engine does after [`State::enter`] or [`State::leave`].
pub(crate) enum Next {
    /// The call has ended so. A known result has been replayed.
    Done(Outcome),
    /// The state is at the call's start: run the procedure, and then call [`State::leave`].
    Run,
}

#[derive(Default)]
pub(crate) struct Calls {
    pub policy: MemoPolicy,
    /// The lines of all procedures that use the cache.
    pub cache: ReusableVec<Line>,
    pub(super) memo: MemoTable,
    /// The calls in progress, the outermost first.
    active: ReusableVec<Active>,
    /// How many of the outermost calls began in input or tape that a stream has discarded. Their
    /// results cannot be memoized.
    released: usize,
    /// While native code waits for the interpreter: where its oldest backtrack frame goes back to.
    pub outer_frame: Option<u32>,
    /// The size of memo and arena at which their garbage is next collected.
    next_collection: usize,
}

#[derive(Clone, Copy)]
struct Active {
    call: CallKey,
    tape: u32,
    store: Version,
    memoize: bool,
    /// The fuel that the parse must have spent by the call's end, for its result to be kept.
    kept_from: u64,
    /// The longest result so far, for a left-recursive procedure.
    seed: Option<CallResult>,
    seed_was_read: bool,
}

impl Calls {
    #[inline]
    pub(super) fn recycle(&mut self, allowance: &mut Allowance) {
        self.active.recycle(allowance);
        self.cache.recycle(allowance);
        (self.released, self.outer_frame, self.next_collection) = (0, None, FIRST_COLLECTION);
    }

    /// The versions of the store that the calls in progress may return to.
    pub(super) fn versions_mut(&mut self) -> impl Iterator<Item = &mut Version> {
        self.active.iter_mut().flat_map(|Active { store, seed, .. }| {
            let of_seed =
                if let Some(CallResult::Matched { store, .. }) = seed { Some(store) } else { None };
            [store].into_iter().chain(of_seed)
        })
    }
}

impl State {
    /// Lets `Memo::Auto` judge the recent work. Engines call it after each slice of fuel.
    pub fn review_memo(&mut self, engine: Engine) {
        self.calls.policy.review(self.pos, self.budget.spent_in_this_run(), engine);
    }

    /// Starts a call. It is answered by the seed of the same call in progress, or else by the memo.
    pub fn enter(&mut self, context: &Context<'_>, procedure: ProcId) -> Result<Next> {
        let Context { module, effects, .. } = *context;
        let call = CallKey { procedure, start: self.pos, window: self.window };
        let recursion = module.procedures[procedure.index()].recursion;
        let mut memoize = matches!(self.calls.policy.route(procedure), Route::Table | Route::Cache);
        if let Some(group) = recursion.group() {
            for active in
                self.calls.active.iter_mut().rev().take_while(|it| it.call.start == call.start)
            {
                self.budget.charge(1);
                let Some(seed) = active.seed else { continue };
                if active.call == call {
                    active.seed_was_read = true;
                    return self.read_seed(context, seed).map(Next::Done);
                }
                // The result may depend on a seed that is still growing.
                memoize &= module.procedures[active.call.procedure.index()].recursion.group()
                    != Some(group);
            }
        }
        if memoize {
            let tuning = self.calls.policy.observe(procedure);
            let (store, uses) = (&self.store, effects[procedure.index()].uses);
            let applies =
                |it: &Record, budget: &mut _| store.agrees(it.store, uses, context.input, budget);
            if let Some(record) = self.calls.memo.find(call, &mut self.budget, applies) {
                tuning.into_iter().for_each(|it| it.count_hit(record.length()));
                self.failures.replay(record.failure, &mut self.budget)?;
                return self.replay(record.result, Some(uses)).map(Next::Done);
            }
            if context.tracks_errors {
                self.failures.open(&mut self.budget)?;
            }
        }
        let tape = self.mark().tape;
        let seed = recursion.grows().then_some(CallResult::Failed);
        let keeps_all = self.calls.policy.keeps_cheap_results(procedure);
        let kept_from = if keeps_all { 0 } else { self.budget.spent() + CHEAP_FUEL };
        let store = self.store.current;
        let active = Active { call, tape, store, memoize, kept_from, seed, seed_was_read: false };
        self.budget.push(&mut self.calls.active, active)?;
        Ok(Next::Run)
    }

    /// Ends a run of the procedure of the innermost call, and memoizes the call's result.
    pub fn leave(&mut self, context: &Context<'_>, mut outcome: Outcome) -> Result<Next> {
        let active = self.calls.active.pop().expect("`enter` pushed it");
        if self.calls.released > self.calls.active.len() {
            self.calls.released -= 1;
            if active.memoize {
                self.failures.merge(&mut self.budget);
            }
            return Ok(Next::Done(outcome));
        }
        match (active.seed, outcome) {
            (None, _) | (_, Outcome::Raise) | (Some(CallResult::Failed), Outcome::Fail) => {}
            (Some(seed), _) => {
                let stalled = matches!(seed, CallResult::Matched { end, .. } if self.pos <= end);
                if outcome == Outcome::Fail || stalled {
                    self.rewind(&active);
                    outcome = self.replay(seed, None)?;
                } else if active.seed_was_read {
                    let seed = Some(self.keep_match(context, &active)?);
                    self.rewind(&active);
                    self.calls.active.push(Active { seed, seed_was_read: false, ..active });
                    return Ok(Next::Run);
                }
                // A round that never read its seed would give the same result again.
            }
        }
        if active.memoize {
            self.calls
                .policy
                .observe(active.call.procedure)
                .into_iter()
                .for_each(Tuning::count_miss);
        }
        if active.memoize && self.budget.spent() >= active.kept_from {
            self.memoize_result(context, &active, outcome)?;
        } else if active.memoize && context.tracks_errors {
            self.failures.merge(&mut self.budget);
        }
        Ok(Next::Done(outcome))
    }

    /// Hides the seeds of the calls in progress from a rule that a host function calls. The compiler
    /// cannot see left recursion through a host function, so whether such a rule found a seed would
    /// depend on the optimizer.
    pub(super) fn hide_seeds(&mut self) -> Result<()> {
        let call = CallKey { procedure: ProcId(0), start: u32::MAX, window: None };
        let (tape, store) = (self.mark().tape, self.store.current);
        let barrier = Active {
            call,
            tape,
            store,
            memoize: false,
            kept_from: 0,
            seed: None,
            seed_was_read: false,
        };
        self.budget.push(&mut self.calls.active, barrier)
    }

    pub(super) fn show_seeds(&mut self) {
        self.calls.active.pop();
    }

    /// Whether it is time for an engine to find its oldest frame and call `collect_memo`.
    #[inline]
    pub fn memo_wants_collection(&self) -> bool {
        self.memo_bytes() >= self.calls.next_collection
            && !self.hosts.is_calling()
            && !self.gll.pins_arena()
    }

    /// Drops the memo entries that no backtracking can reach, and their nodes. `oldest_frame` is the
    /// position that the oldest backtrack frame goes back to, and `stack` is how many bytes of its
    /// stack the engine searched to find that.
    pub fn collect_memo(&mut self, oldest_frame: Option<u32>, stack: usize) -> Result<()> {
        let before = self.memo_bytes();
        let growing = self.calls.active.iter().find(|it| it.seed.is_some()).map(|it| it.call.start);
        let reachable = [oldest_frame, self.calls.outer_frame, growing, self.gll.oldest_position()];
        self.calls.memo.forget_before(reachable.into_iter().flatten().fold(self.pos, u32::min));
        self.collect_arena(|entry| entry)?;
        // Waiting for as much again as was just searched keeps the total cost linear.
        let live = self.memo_bytes();
        let mut wait = live + size_of_val(&self.tape[..]) + stack + FIRST_COLLECTION;
        if live > before / 2 {
            wait = wait.max(live.saturating_mul(BACKOFF).min(self.budget.available() / 4));
        }
        self.calls.next_collection = live + wait;
        Ok(())
    }

    #[inline]
    fn memo_bytes(&self) -> usize {
        self.calls.memo.bytes_in_use() + self.tape.arena.bytes_in_use()
    }

    /// The procedure and start of one of the calls in progress, if it grows a seed.
    pub fn growing_call(&self, index: usize) -> Option<(ProcId, Mark)> {
        let Active { call, tape, seed, .. } = self.calls.active[index];
        seed.map(|_| (call.procedure, Mark { pos: call.start, tape }))
    }

    /// Gives up memoizing the calls that started before an entry of the tape, or before a
    /// position. None of them may be growing a seed.
    pub fn release_calls(&mut self, tape: u32, pos: u32) {
        let Calls { active, released, .. } = &mut self.calls;
        let is_older = |it: &&Active| it.tape < tape || it.call.start < pos;
        *released += active[*released..].iter().take_while(is_older).count();
    }

    pub(super) fn rebase_calls(&mut self, discard: &Discard<'_>) {
        self.release_calls(discard.tape, discard.input.floor);
        self.calls.policy.rebase(self.pos, |pos| discard.pos(pos));
        for active in self.calls.active.iter_mut() {
            (active.call.start, active.tape) =
                (discard.pos(active.call.start), discard.index(active.tape));
            if let Some(CallResult::Matched { end, .. }) = &mut active.seed {
                *end = discard.pos(*end);
            }
        }
    }

    pub(super) fn collect_arena(&mut self, edit: impl FnMut(Entry) -> Entry) -> Result<()> {
        self.tape.arena.collect(&mut self.budget, edit, |new| {
            self.calls.memo.records_mut().for_each(|record| record.result.renumber(new));
            let seeds = self.calls.active.iter_mut().flat_map(|it| &mut it.seed);
            seeds.for_each(|seed| seed.renumber(new));
            for entry in self.tape.entries.iter_mut() {
                *entry = entry.renumbered(&mut *new);
            }
            for line in self.calls.cache.iter_mut() {
                line.edit_entry(|entry| entry.renumbered(&mut *new));
            }
        })
    }

    fn read_seed(&mut self, context: &Context<'_>, seed: CallResult) -> Result<Outcome> {
        if context.tracks_errors && matches!(seed, CallResult::Failed) {
            self.failures.add(self.pos, Expected::SILENT, &mut self.budget)?;
        }
        self.replay(seed, None)
    }

    fn memoize_result(
        &mut self,
        context: &Context<'_>,
        active: &Active,
        outcome: Outcome,
    ) -> Result<()> {
        let result = match outcome {
            Outcome::Success => self.keep_match(context, active)?,
            Outcome::Fail => CallResult::Failed,
            Outcome::Raise if context.tracks_errors => {
                CallResult::Raised(Some(self.errors.keep_raised(&mut self.budget)?))
            }
            Outcome::Raise => CallResult::Raised(None),
        };
        let mut failure = Summary::default();
        if context.tracks_errors {
            failure = self.failures.summarize(&mut self.budget)?;
            self.failures.merge(&mut self.budget);
        }
        let mut store = Version::default();
        if context.effects[active.call.procedure.index()].uses != Default::default() {
            store = self.store.pin(active.store);
        }
        self.calls
            .memo
            .insert(Record { call: active.call, store, result, failure }, &mut self.budget)
    }

    /// Moves the call's nodes to the arena.
    fn keep_match(&mut self, context: &Context<'_>, active: &Active) -> Result<CallResult> {
        let nodes = self.tape.move_to_arena(active.tape as usize, &mut self.budget)?;
        let grows = active.seed.is_some();
        let store = match grows
            || context.effects[active.call.procedure.index()].uses != Default::default()
        {
            true => self.store.pin(self.store.current),
            false => Version::default(),
        };
        Ok(CallResult::Matched { end: self.pos, nodes, store })
    }

    fn replay(
        &mut self,
        result: CallResult,
        only: Option<crate::analysis::Columns>,
    ) -> Result<Outcome> {
        match result {
            CallResult::Matched { end, nodes, store } => {
                self.pos = end;
                nodes.map_or(Ok(()), |chunk| {
                    self.tape.push_special(self.tape.arena.reference(chunk), &mut self.budget)
                })?;
                self.store.replay(store, only, &mut self.budget)?;
            }
            CallResult::Raised(Some(error)) => self.errors.raise_again(error),
            CallResult::Raised(None) | CallResult::Failed => {}
        }
        Ok(result.outcome())
    }

    fn rewind(&mut self, active: &Active) {
        (self.pos, self.store.current) = (active.call.start, active.store);
        self.tape.truncate(active.tape as usize);
    }
}
