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

use super::discard::Discard;
use super::failures::Summary;
use super::memo::{CallKey, CallResult, MemoTable, Record};
use super::store::Version;
use super::tape::arena::ChunkId;
use super::{Allowance, Context, Mark, ReusableVec, State};
use crate::analysis::Effects;
use crate::base::{Memo, Result};
use crate::bytecode::{Expected, Memoize, Module, ProcId};
use crate::runtime::Outcome;
use crate::runtime::tape::Entry;

/// `Memo::Auto` starts memoizing once a parse has spent this much fuel for each byte that it has
/// reached, on top of a fixed allowance. Grammars that do not backtrack much stay far below it.
const FUEL_PER_BYTE: u64 = 128;
const FUEL_ALLOWANCE: u64 = 1 << 16;

/// The memo is not searched for garbage until it holds this many bytes.
const FIRST_COLLECTION: usize = 256 << 10;

/// How much a run memoizes. A call goes through `enter` and `leave` if the run's level is at least
/// the one that [`Memoizing::needed_for`] gives its procedure.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Memoizing {
    #[default]
    Nothing,
    Marked,
    All,
    /// For procedures that are never memoized. No run has this level.
    Never,
}

impl Memoizing {
    #[inline]
    pub fn at_first(memo: Memo) -> Self {
        match memo {
            Memo::None => Self::Nothing,
            Memo::Auto | Memo::Marked => Self::Marked,
            Memo::All => Self::All,
        }
    }

    pub fn needed_for(module: &Module, effects: &[Effects], procedure: ProcId) -> Self {
        match module.procedures[procedure.index()].recursion.grows() {
            true => Self::Nothing,
            false => Self::to_memoize(module, effects, procedure),
        }
    }

    fn to_memoize(module: &Module, effects: &[Effects], procedure: ProcId) -> Self {
        match module.procedures[procedure.index()].memoize {
            _ if effects[procedure.index()].unrepeatable => Self::Never,
            Memoize::Marked | Memoize::Retried => Self::Marked,
            Memoize::Allowed => Self::All,
            Memoize::Never => Self::Never,
        }
    }
}

/// What an engine does after [`State::enter`] or [`State::leave`].
pub(crate) enum Next {
    /// The call has ended so. A known result has been replayed.
    Done(Outcome),
    /// The state is at the call's start: run the procedure, and then call [`State::leave`].
    Run,
}

#[derive(Default)]
pub(crate) struct Calls {
    /// Which procedures are memoized at present.
    pub memoizing: Memoizing,
    /// `Memo::Auto`: start memoizing everything if the parse turns out to repeat much of its work.
    pub is_auto: bool,
    /// Some call of this parse or search has been memoized.
    has_memoized: bool,
    pub(super) memo: MemoTable,
    /// The calls in progress, the outermost first.
    active: ReusableVec<Active>,
    /// How many of the outermost calls began in input or tape that a stream has discarded. Their
    /// results cannot be memoized.
    released: usize,
    /// How many bytes the parse has covered. Unlike `farthest`, it counts input that was discarded.
    reached: u64,
    farthest: u32,
    /// The size of memo and arena at which their garbage is next collected.
    next_collection: usize,
}

#[derive(Clone, Copy)]
struct Active {
    call: CallKey,
    tape: u32,
    store: Version,
    memoize: bool,
    /// The longest result so far, for a left-recursive procedure.
    seed: Option<CallResult>,
    seed_was_read: bool,
}

impl Calls {
    /// Sets the level at which a parse or search starts. A restart keeps the level that it reached.
    #[inline]
    pub fn set_mode(&mut self, memo: Memo) {
        (self.memoizing, self.is_auto) = (Memoizing::at_first(memo), memo == Memo::Auto);
        self.has_memoized = false;
    }

    /// What `Stats::memo` reports.
    pub(super) fn memo_in_use(&self) -> Memo {
        match self.memoizing {
            Memoizing::All => Memo::All,
            _ if self.has_memoized => Memo::Marked,
            _ => Memo::None,
        }
    }

    #[inline]
    pub(super) fn recycle(&mut self, start: u32, allowance: &mut Allowance) {
        self.active.recycle(allowance);
        (self.released, self.reached) = (0, 0);
        (self.farthest, self.next_collection) = (start, FIRST_COLLECTION);
    }

    /// The versions of the store that the calls in progress may return to.
    pub(super) fn versions_mut(&mut self) -> impl Iterator<Item = &mut Version> {
        self.active.iter_mut().flat_map(|Active { store, seed, .. }| {
            let of_seed =
                if let Some(CallResult::Matched { store, .. }) = seed { Some(store) } else { None };
            [store].into_iter().chain(of_seed)
        })
    }

    fn reach(&mut self, pos: u32) {
        self.reached += u64::from(pos.saturating_sub(self.farthest));
        self.farthest = self.farthest.max(pos);
    }
}

impl State {
    /// Whether the work so far is out of proportion to the input, so that memoizing would pay.
    /// Engines ask after each slice of fuel.
    pub fn is_wasteful(&mut self) -> bool {
        self.calls.reach(self.pos);
        self.budget.spent_in_this_run() > FUEL_ALLOWANCE + FUEL_PER_BYTE * self.calls.reached
    }

    /// `Memo::Auto`, for the engines that can start to memoize in the middle of a run.
    pub fn memoize_if_wasteful(&mut self) {
        if self.calls.is_auto && self.is_wasteful() {
            self.calls.memoizing = Memoizing::All;
        }
    }

    /// Starts a call. It is answered by the seed of the same call in progress, or else by the memo.
    pub fn enter(&mut self, context: &Context<'_>, procedure: ProcId) -> Result<Next> {
        let Context { module, effects, .. } = *context;
        let call = CallKey { procedure, start: self.pos, window: self.window };
        let recursion = module.procedures[procedure.index()].recursion;
        let mut memoize = self.calls.memoizing >= Memoizing::to_memoize(module, effects, procedure);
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
            self.calls.has_memoized = true;
            let (store, uses) = (&self.store, effects[procedure.index()].uses);
            let applies =
                |it: &Record, budget: &mut _| store.agrees(it.store, uses, context.input, budget);
            if let Some(record) = self.calls.memo.find(call, &mut self.budget, applies) {
                self.failures.replay(record.failure, &mut self.budget)?;
                return self.replay(record.result, Some(uses)).map(Next::Done);
            }
            if context.tracks_errors {
                self.failures.open(&mut self.budget)?;
            }
        }
        let tape = self.mark().tape;
        let seed = recursion.grows().then_some(CallResult::Failed);
        let active =
            Active { call, tape, store: self.store.current, memoize, seed, seed_was_read: false };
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
            self.memoize_result(context, &active, outcome)?;
        }
        Ok(Next::Done(outcome))
    }

    /// Hides the seeds of the calls in progress from a rule that a host function calls. The compiler
    /// cannot see left recursion through a host function, so whether such a rule found a seed would
    /// depend on the optimizer.
    pub(super) fn hide_seeds(&mut self) -> Result<()> {
        let call = CallKey { procedure: ProcId(0), start: u32::MAX, window: None };
        let (tape, store) = (self.mark().tape, self.store.current);
        let barrier =
            Active { call, tape, store, memoize: false, seed: None, seed_was_read: false };
        self.budget.push(&mut self.calls.active, barrier)
    }

    pub(super) fn show_seeds(&mut self) {
        self.calls.active.pop();
    }

    /// Whether it is time for an engine to find its oldest frame and call `collect_memo`.
    #[inline]
    pub fn memo_wants_collection(&self) -> bool {
        self.calls.memo.bytes_in_use() + self.tape.arena.bytes_in_use()
            >= self.calls.next_collection
            && !self.hosts.is_calling()
            && !self.gll.pins_arena()
    }

    /// Drops the memo entries that no backtracking can reach, and their nodes. `oldest_frame` is the
    /// position that the oldest backtrack frame goes back to, and `stack` is how many bytes of its
    /// stack the engine searched to find that.
    pub fn collect_memo(&mut self, oldest_frame: Option<u32>, stack: usize) -> Result<()> {
        let growing = self.calls.active.iter().find(|it| it.seed.is_some()).map(|it| it.call.start);
        let reachable = [oldest_frame, growing, self.gll.oldest_position()];
        self.calls.memo.forget_before(reachable.into_iter().flatten().fold(self.pos, u32::min));
        self.collect_arena(|entry| entry)?;
        // Waiting for as much again as was just searched keeps the total cost linear.
        let live = self.calls.memo.bytes_in_use() + self.tape.arena.bytes_in_use();
        self.calls.next_collection =
            2 * live + size_of_val(&self.tape[..]) + stack + FIRST_COLLECTION;
        Ok(())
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
        self.calls.reach(self.pos);
        self.calls.farthest = discard.pos(self.calls.farthest);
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
                *entry = ChunkId::of(entry).map_or(*entry, |chunk| new(chunk).entry());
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
                    self.tape.push_special(chunk.entry(), &mut self.budget)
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
