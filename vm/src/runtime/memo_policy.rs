//! Which procedures a run memoizes, and where it keeps their results.
//!
//! Each procedure has a [`Route`], which an engine reads at every call. So the choice can change in
//! the middle of a run. The explicit modes fix it. [`Memo::Auto`] judges by recent work:
//!
//! 1. At first, `@memo` rules and those that the compiler found to be retried are memoized, in the
//!    cache if they can be.
//! 2. A procedure whose misses outweigh its hits stops being memoized.
//! 3. Now and then those procedures get another trial. If the parse is spending much fuel on each
//!    byte, so do all the others.
//! 4. The cache forgets, so it cannot bound the time. A token bucket does: each byte of progress
//!    earns fuel, and while the run is in debt, everything goes in the packrat table.
//!
//! All of this starts afresh in each parse, so that its fuel does not depend on earlier ones.

use super::Context;
use crate::analysis::Effects;
use crate::base::{Engine, Memo};
use crate::bytecode::{Memoize, Module, ProcId, Recursion};

/// What a byte of progress earns, the most that can be saved up, and what a run starts with.
const FUEL_PER_BYTE: i64 = 128;
const MOST_CREDIT: i64 = 1 << 21;
const FIRST_CREDIT: i64 = 1 << 16;
/// A run leaves the packrat table once it has saved up this much, and four times as much each later
/// time. The calls in progress then lose their results, so that must be rare.
const FIRST_RECOVERY: i64 = 1 << 20;
/// Reading a byte again counts as progress, up to this many times on average.
const MOST_PASSES: u64 = 3;
const FUEL_PER_UNWOUND_BYTE: u64 = 2;
const SHORT_INPUT: usize = 200;
/// The least fuel between two reviews, which is half a slice.
const REVIEW_FUEL: u64 = 1 << 15;
/// Trials start at the reviews whose numbers are powers of two, and then at every so many. They also
/// start when a run begins to lose credit, if the last was a few reviews ago.
const REVIEWS_PER_TRIAL: u32 = 64;
const LEAST_REVIEWS_PER_TRIAL: u32 = 8;

/// A miss takes one from a procedure's balance, and a hit adds this and the length of its match.
pub(crate) const HIT_BONUS: u32 = 2;
pub(crate) const MOST_BALANCE: u32 = 1 << 12;
const FIRST_BALANCE: i32 = 48;
const TRIAL_BALANCE: i32 = 12;

/// How much a run memoizes. A procedure is memoized from the level that its [`Tuning`] needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    #[default]
    Nothing,
    Marked,
    Retried,
    All,
    /// For procedures that are never memoized. No run has this level.
    Never,
}

/// How an engine calls a procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Route {
    Direct,
    /// Through the cache, which the interpreter and native code search and fill themselves.
    Cache,
    /// Through `State::enter` and `State::leave`, which use the packrat table and grow any seed.
    Table,
    /// Through the same two, only to grow a seed.
    Seed,
}

/// What the run has decided about one procedure. Native code reads and writes it.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(crate) struct Tuning {
    pub route: Route,
    needs: Level,
    /// Its route while it is not memoized.
    unmemoized: Route,
    /// Whether [`MemoPolicy::changed`] lists it.
    is_listed: bool,
    /// Under `Memo::Auto`, it stops being memoized when this falls below zero.
    pub balance: i32,
    /// The index of its first line in the cache, or [`NO_LINES`].
    pub first_line: u32,
}

pub(super) const NO_LINES: u32 = u32::MAX;

#[derive(Default)]
pub(crate) struct MemoPolicy {
    /// By [`ProcId`]. Its size depends only on the program, so no parse pays for it.
    pub tunings: Vec<Tuning>,
    mode: Memo,
    level: Level,
    /// Whether an earlier run of this parse or search lost credit. Later ones then start with every
    /// procedure on trial, or each attempt of a search would waste a slice of fuel first.
    has_lost_credit: bool,
    is_input_short: bool,
    /// The level for which `tunings` holds the first values, except for those in `changed`. Undoing
    /// only those keeps a short parse from taking time in proportion to the program.
    filled_for: Option<Level>,
    changed: Vec<ProcId>,
    /// The most that this parse or search has memoized, and whether that included a `@memo` rule.
    used: Level,
    used_marked: bool,
    progress: Progress,
}

/// The token bucket, and the state of the run at the latest review.
#[derive(Default)]
struct Progress {
    credit: i64,
    /// The credit at which the run leaves the packrat table.
    recovery: i64,
    reviews: u32,
    /// The first review at which losing credit starts a trial.
    next_rescue: u32,
    spent: u64,
    pos: u32,
    farthest: u32,
    /// How many more bytes may count as progress before the parse gets beyond `farthest`.
    repeats: u64,
    /// The progress since the latest review.
    bytes: u64,
    /// The size of the engine's stack, and by how much it has shrunk since the latest review.
    stack: usize,
    unwound: u64,
}

impl Tuning {
    fn new(module: &Module, effects: &Effects, index: usize, level: Level) -> Self {
        let procedure = &module.procedures[index];
        let needs = match procedure.memoize {
            _ if effects.unrepeatable => Level::Never,
            Memoize::Marked => Level::Marked,
            Memoize::Retried => Level::Retried,
            Memoize::Allowed => Level::All,
            Memoize::Never => Level::Never,
        };
        let unmemoized = if procedure.recursion.grows() { Route::Seed } else { Route::Direct };
        let (balance, first_line) = (FIRST_BALANCE, NO_LINES);
        let route = if level >= needs { Route::Table } else { unmemoized };
        Self { route, unmemoized, needs, is_listed: false, balance, first_line }
    }

    #[inline(always)]
    pub fn count_hit(&mut self, length: u32) {
        let gain = length.min(MOST_BALANCE) + HIT_BONUS;
        self.balance = (self.balance + gain as i32).min(MOST_BALANCE as i32);
    }

    /// A miss counts when its call ends, so that a deep descent is not judged before its retries.
    #[inline(always)]
    pub fn count_miss(&mut self) {
        self.balance -= 1;
        if self.balance < 0 {
            self.route = self.unmemoized;
        }
    }
}

impl MemoPolicy {
    /// Starts a parse or search. A restart keeps the level that it reached.
    #[inline]
    pub fn set_mode(&mut self, mode: Memo) {
        self.level = match mode {
            Memo::None => Level::Nothing,
            Memo::Marked => Level::Marked,
            Memo::Auto => Level::Retried,
            Memo::All => Level::All,
        };
        self.has_lost_credit = false;
        (self.mode, self.used, self.used_marked) = (mode, Level::Nothing, false);
    }

    /// Leaves the compiler's hints for the first trial, if the input is so short that setting up the
    /// cache would mostly cost more than the retries.
    #[inline]
    pub fn expect_input(&mut self, length: usize) {
        self.is_input_short = length < SHORT_INPUT;
    }

    /// Takes on the level that another machine of the same search has reached.
    pub fn follow(&mut self, other: &Self) {
        (self.level, self.has_lost_credit) = (other.level, other.has_lost_credit);
    }

    /// For a run that tracks errors. It cannot use the cache, so a trial of every procedure would
    /// take much memory.
    pub fn end_trials(&mut self) {
        self.has_lost_credit = false;
    }

    /// Gets ready for a run from `start`, with an empty cache.
    #[inline]
    pub fn begin_run(&mut self, module: &Module, effects: &[Effects], start: u32) {
        let credit = if self.level == Level::All { 0 } else { FIRST_CREDIT };
        self.progress = Progress {
            credit,
            recovery: FIRST_RECOVERY,
            pos: start,
            farthest: start,
            ..Progress::default()
        };
        let level = match self.level {
            _ if self.has_lost_credit => Level::All,
            Level::Retried if self.is_input_short => Level::Marked,
            level => level,
        };
        if self.filled_for != Some(level) || !self.changed.is_empty() {
            self.refill(module, effects, level);
        }
    }

    #[inline(never)]
    fn refill(&mut self, module: &Module, effects: &[Effects], level: Level) {
        let first = |index: usize| Tuning::new(module, &effects[index], index, level);
        if self.filled_for.replace(level) != Some(level) {
            self.tunings.clear();
            self.tunings.extend((0..effects.len()).map(first));
        }
        self.changed.drain(..).for_each(|id| self.tunings[id.index()] = first(id.index()));
    }

    #[inline(always)]
    pub fn route(&self, procedure: ProcId) -> Route {
        self.tunings[procedure.index()].route
    }

    /// Counts the miss of a call that has ended, if its procedure still uses the cache.
    #[inline(always)]
    pub fn count_cache_miss(&mut self, procedure: ProcId) {
        let tuning = &mut self.tunings[procedure.index()];
        if tuning.route == Route::Cache {
            tuning.count_miss();
        }
    }

    /// What `Stats::memo` reports.
    pub(super) fn memo_in_use(&self) -> Memo {
        match self.used {
            _ if self.level == Level::All => Memo::All,
            Level::All => Memo::All,
            _ if self.used_marked => Memo::Marked,
            Level::Retried => Memo::Auto,
            _ => Memo::None,
        }
    }

    /// Records that a call is memoized, and gives its procedure's tuning if hits and misses are to
    /// be counted.
    pub(super) fn observe(&mut self, procedure: ProcId) -> Option<&mut Tuning> {
        let tuning = &mut self.tunings[procedure.index()];
        self.used_marked |= tuning.needs == Level::Marked;
        self.used = self.used.max(self.level);
        if self.mode != Memo::Auto || self.level == Level::All {
            return None;
        }
        if !std::mem::replace(&mut tuning.is_listed, true) {
            self.changed.push(procedure);
        }
        Some(tuning)
    }

    /// Whether a result that was cheap to make must go in the table too, because the grammar or
    /// the host asked for it.
    pub(super) fn keeps_cheap_results(&self, procedure: ProcId) -> bool {
        self.mode != Memo::Auto || self.tunings[procedure.index()].needs == Level::Marked
    }

    /// Records the size of the engine's stack. Leaving deep input takes fuel and makes no progress,
    /// yet repeats nothing, so that fuel is excused.
    pub fn observe_stack(&mut self, bytes: usize) {
        let before = std::mem::replace(&mut self.progress.stack, bytes);
        self.progress.unwound = before.saturating_sub(bytes) as u64;
    }

    /// Judges the work since the latest review. `spent` is the fuel of this run so far.
    pub(super) fn review(&mut self, pos: u32, spent: u64, engine: Engine) {
        let progress = &mut self.progress;
        if self.mode != Memo::Auto || spent < progress.spent + REVIEW_FUEL {
            return;
        }
        progress.advance_to(pos);
        let fuel = spent - std::mem::replace(&mut progress.spent, spent);
        let fuel =
            fuel.saturating_sub(std::mem::take(&mut progress.unwound) * FUEL_PER_UNWOUND_BYTE);
        let bytes = std::mem::take(&mut progress.bytes);
        progress.credit += (bytes as i64).saturating_mul(FUEL_PER_BYTE) - fuel as i64;
        progress.reviews = progress.reviews.wrapping_add(1);
        let Progress { credit, recovery, reviews, .. } = *progress;
        if self.level != Level::All {
            progress.credit = credit.min(MOST_CREDIT);
        }
        match self.level {
            Level::All if credit < recovery => {}
            Level::All => {
                (progress.credit, progress.recovery) = (FIRST_CREDIT, recovery.saturating_mul(4));
                self.change_level(Level::Retried);
            }
            _ if credit < 0 => self.change_level(Level::All),
            _ if fuel > bytes * FUEL_PER_BYTE as u64 && reviews >= progress.next_rescue => {
                progress.next_rescue = reviews.saturating_add(LEAST_REVIEWS_PER_TRIAL);
                self.has_lost_credit = true;
                self.start_trials(Level::All);
            }
            _ if reviews.is_power_of_two() || reviews.is_multiple_of(REVIEWS_PER_TRIAL) => {
                let is_slow = fuel > bytes * ordinary_fuel_per_byte(engine);
                self.start_trials(if is_slow { Level::All } else { Level::Retried });
            }
            _ => {}
        }
    }

    fn change_level(&mut self, level: Level) {
        (self.level, self.filled_for) = (level, None);
        self.used = self.used.max(Level::All);
        for tuning in &mut self.tunings {
            tuning.route = if level >= tuning.needs { Route::Table } else { tuning.unmemoized };
            tuning.balance = FIRST_BALANCE;
        }
    }

    /// Memoizes the procedures of this level that are not memoized, until they prove useless.
    fn start_trials(&mut self, level: Level) {
        let is_due = |it: &&mut Tuning| level >= it.needs && it.route == it.unmemoized;
        for tuning in self.tunings.iter_mut().filter(is_due) {
            (tuning.route, tuning.balance) = (Route::Table, TRIAL_BALANCE);
            self.filled_for = None;
        }
    }

    /// Follows a stream's renumbering of positions. `pos` is the current one before it.
    pub(super) fn rebase(&mut self, pos: u32, new: impl Fn(u32) -> u32) {
        self.progress.advance_to(pos);
        (self.progress.pos, self.progress.farthest) = (new(pos), new(self.progress.farthest));
    }
}

impl Progress {
    fn advance_to(&mut self, pos: u32) {
        self.repeats += u64::from(pos.saturating_sub(self.farthest)) * MOST_PASSES;
        let bytes = u64::from(pos.saturating_sub(self.pos)).min(self.repeats);
        (self.bytes, self.repeats) = (self.bytes + bytes, self.repeats - bytes);
        (self.pos, self.farthest) = (pos, self.farthest.max(pos));
    }
}

/// More than a grammar of a programming language spends if it repeats no work.
fn ordinary_fuel_per_byte(engine: Engine) -> u64 {
    match engine {
        Engine::Native => 12,
        _ => 32,
    }
}

/// Whether a line of the cache can hold all that a call of this procedure depends on and changes.
pub(super) fn fits_cache(context: &Context<'_>, procedure: ProcId) -> bool {
    let effects = &context.effects[procedure.index()];
    !(context.tracks_errors || effects.writes_store || effects.may_run_in_window)
        && context.module.procedures[procedure.index()].recursion == Recursion::None
}
