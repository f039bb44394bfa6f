//! The native code of one program, and whether it is worth making.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock, TryLockError};

use crate::base::{Limits, take_turn};
use crate::cfg::Variant;
use crate::native::{NativeCode, Plan, Unavailable, compile};
use crate::program::Program;

/// The threshold for compiling: native code has repaid its compile time once it has done work that
/// would cost the interpreter this much fuel. There is a fixed part, and a part for each unit of
/// [`Plan::effort`].
const BASE_THRESHOLD: u64 = 1 << 20;
const THRESHOLD_PER_EFFORT: u64 = 25_000;

/// The most that a threshold may be, in multiples of the work done and of the parse's fuel limit.
const MOST_ADVANCE: u64 = 16;
const MOST_PER_FUEL_LIMIT: u64 = 4;

/// What compiling is taken to need of memory: so much to start with, and so much for each unit of
/// [`Plan::effort`].
const BASE_BYTES: u64 = 1 << 20;
const BYTES_PER_EFFORT: u64 = 256;

/// What one piece of code is compiled for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct CodeKey {
    /// As in [`Variant`].
    pub elides_choices: bool,
}

/// The interpreter's fuel for a parse that is under way.
#[derive(Clone, Copy, Default)]
pub(crate) struct InterpreterWork {
    /// Spent, and not yet added to the cache's count.
    pub uncounted: u64,
    /// Expected for the rest.
    pub ahead: u64,
}

#[derive(Default)]
pub(crate) struct Cache {
    /// By `elides_choices`.
    entries: [CacheEntry; 2],
    /// The fuel that the interpreter has spent, less the thresholds of what has been compiled.
    credit: AtomicU64,
    /// Held while compiling.
    compiling: Mutex<()>,
}

#[derive(Default)]
struct CacheEntry {
    code: OnceLock<Result<NativeCode, Unavailable>>,
    effort: OnceLock<u64>,
}

impl Cache {
    /// The result of compiling, if that has been tried.
    #[inline]
    pub fn get(&self, key: CodeKey) -> Option<&Result<NativeCode, Unavailable>> {
        self.entry(key).code.get()
    }

    /// The code, whatever it costs. Waits for a thread that is compiling.
    #[inline]
    pub fn demand(
        &self,
        program: &Program,
        key: CodeKey,
        limits: &Limits,
    ) -> Result<&NativeCode, Unavailable> {
        if let Some(made) = self.get(key) {
            return made.as_ref().map_err(Unavailable::clone);
        }
        let _compiling = take_turn(&self.compiling, limits.cancel.as_ref())
            .map_err(|_| Unavailable::Cancelled)?;
        self.make(program, key, limits)
    }

    /// Whether compiling costs no more than `fuel`, and is in proportion to the limits. The answer
    /// does not depend on what has been compiled.
    #[inline]
    pub fn is_affordable(
        &self,
        program: &Program,
        key: CodeKey,
        fuel: u64,
        limits: &Limits,
    ) -> bool {
        let fuel = fuel.min(limits.fuel.saturating_mul(MOST_PER_FUEL_LIMIT));
        fuel >= BASE_THRESHOLD && limits.memory >= BASE_BYTES && {
            let effort = self.effort(program, key, limits);
            fuel >= threshold(effort) && limits.memory >= BASE_BYTES + BYTES_PER_EFFORT * effort
        }
    }

    /// Counts fuel that the interpreter has spent.
    pub fn add_work(&self, fuel: u64) {
        self.credit.fetch_add(fuel, Ordering::Relaxed);
    }

    /// The code, if the work done and the work ahead repay it. Never waits for another thread.
    pub fn if_repaid(
        &self,
        program: &Program,
        key: CodeKey,
        work: InterpreterWork,
        limits: &Limits,
    ) -> Option<&NativeCode> {
        let done = self.credit.load(Ordering::Relaxed).saturating_add(work.uncounted);
        let repaid = done.saturating_add(work.ahead).min(done.saturating_mul(MOST_ADVANCE));
        if !self.is_affordable(program, key, repaid, limits) {
            return None;
        }
        let _compiling = match self.compiling.try_lock() {
            Err(TryLockError::WouldBlock) => return None,
            held => held,
        };
        let left = done.saturating_sub(threshold(self.effort(program, key, limits)));
        self.credit.store(left, Ordering::Relaxed);
        self.make(program, key, limits).ok()
    }

    #[inline]
    fn effort(&self, program: &Program, key: CodeKey, limits: &Limits) -> u64 {
        let effort = &self.entry(key).effort;
        effort.get().copied().unwrap_or_else(|| match plan(program, key, limits) {
            Err(Unavailable::Cancelled) => 0,
            // With no effort the refusal is recorded soon, and no further parse plans again.
            plan => *effort.get_or_init(|| plan.map_or(0, |plan| plan.effort)),
        })
    }

    fn make(
        &self,
        program: &Program,
        key: CodeKey,
        limits: &Limits,
    ) -> Result<&NativeCode, Unavailable> {
        let entry = &self.entry(key).code;
        let made = match entry.get() {
            Some(made) => made,
            None => match plan(program, key, limits)
                .and_then(|plan| compile(&plan, limits.cancel.as_ref()))
            {
                Err(Unavailable::Cancelled) => return Err(Unavailable::Cancelled),
                made => entry.get_or_init(|| made),
            },
        };
        made.as_ref().map_err(Unavailable::clone)
    }

    #[inline]
    fn entry(&self, key: CodeKey) -> &CacheEntry {
        &self.entries[usize::from(key.elides_choices)]
    }
}

fn plan<'p>(program: &'p Program, key: CodeKey, limits: &Limits) -> Result<Plan<'p>, Unavailable> {
    let variant = Variant { elides_choices: key.elides_choices, tracks_errors: false };
    let image = program.image(variant, limits.cancel.as_ref());
    let image = image.map_err(|_| Unavailable::Cancelled)?.ok_or(Unavailable::OverBudget)?;
    Plan::new(program.module(), image.graph, program.layouts().remaining)
}

fn threshold(effort: u64) -> u64 {
    BASE_THRESHOLD + THRESHOLD_PER_EFFORT * effort
}
