//! The native code of one program, and whether it is worth making.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock, TryLockError};

use super::compile::compile;
use super::plan::Plan;
use super::{Code, Unavailable};
use crate::Program;
use crate::bytecode::ProcId;
use crate::graph::Variant;
use crate::layouts::take_turn;
use crate::run::{Limits, Memoizing};

/// Compiling is repaid once native code has done the work that would cost the interpreter this
/// much fuel: so much to start with, and so much for each unit of [`Plan::effort`].
const BASE_PRICE: u64 = 1 << 20;
const PRICE_PER_EFFORT: u64 = 25_000;

/// The most that a price may be, in multiples of the work done and of the parse's fuel limit.
const MOST_ADVANCE: u64 = 16;
const MOST_PER_FUEL_LIMIT: u64 = 4;

/// What compiling is taken to need of memory: so much to start with, and so much for each unit of
/// [`Plan::effort`].
const BASE_BYTES: u64 = 1 << 20;
const BYTES_PER_EFFORT: u64 = 256;

/// What one piece of code is compiled for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Flavor {
    /// As in [`Variant`].
    pub main: bool,
    pub memoizing: Memoizing,
}

/// The interpreter's fuel for a parse that is under way.
#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    /// Spent, and not yet added to the cache's count.
    pub uncounted: u64,
    /// Expected for the rest.
    pub ahead: u64,
}

#[derive(Default)]
pub(crate) struct Cache {
    /// By `main`, then by level of memoizing.
    shelves: [[Shelf; 3]; 2],
    /// For each level, the lowest that manages the same calls, and so can share its code.
    levels: OnceLock<[Memoizing; 3]>,
    /// The fuel that the interpreter has spent, less the price of what has been compiled.
    credit: AtomicU64,
    /// Held while compiling.
    workshop: Mutex<()>,
}

#[derive(Default)]
struct Shelf {
    code: OnceLock<Result<Code, Unavailable>>,
    effort: OnceLock<u64>,
}

impl Flavor {
    pub(super) fn variant(self) -> Variant {
        Variant { main: self.main, noting: false }
    }
}

impl Cache {
    /// What compiling came to, if it has been tried.
    #[inline]
    pub fn get(&self, program: &Program, flavor: Flavor) -> Option<&Result<Code, Unavailable>> {
        self.shelf(program, flavor).code.get()
    }

    /// The code, whatever it costs. Waits for a thread that is compiling.
    #[inline]
    pub fn demand(
        &self,
        program: &Program,
        flavor: Flavor,
        limits: &Limits,
    ) -> Result<&Code, Unavailable> {
        if let Some(made) = self.get(program, flavor) {
            return made.as_ref().map_err(Unavailable::clone);
        }
        let _compiling = take_turn(&self.workshop, limits.cancel.as_ref())
            .map_err(|_| Unavailable::Cancelled)?;
        self.make(program, flavor, limits)
    }

    /// Whether compiling costs no more than `fuel`, and is in proportion to the limits. The answer
    /// does not depend on what has been compiled.
    #[inline]
    pub fn is_affordable(
        &self,
        program: &Program,
        flavor: Flavor,
        fuel: u64,
        limits: &Limits,
    ) -> bool {
        let fuel = fuel.min(limits.fuel.saturating_mul(MOST_PER_FUEL_LIMIT));
        fuel >= BASE_PRICE && limits.memory >= BASE_BYTES && {
            let effort = self.effort(program, flavor, limits);
            fuel >= price(effort) && limits.memory >= BASE_BYTES + BYTES_PER_EFFORT * effort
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
        flavor: Flavor,
        work: Work,
        limits: &Limits,
    ) -> Option<&Code> {
        let done = self.credit.load(Ordering::Relaxed).saturating_add(work.uncounted);
        let repaid = done.saturating_add(work.ahead).min(done.saturating_mul(MOST_ADVANCE));
        if !self.is_affordable(program, flavor, repaid, limits) {
            return None;
        }
        let _compiling = match self.workshop.try_lock() {
            Err(TryLockError::WouldBlock) => return None,
            held => held,
        };
        let left = done.saturating_sub(price(self.effort(program, flavor, limits)));
        self.credit.store(left, Ordering::Relaxed);
        self.make(program, flavor, limits).ok()
    }

    #[inline]
    fn effort(&self, program: &Program, flavor: Flavor, limits: &Limits) -> u64 {
        let effort = &self.shelf(program, flavor).effort;
        effort.get().copied().unwrap_or_else(|| match Plan::new(program, flavor, limits) {
            Err(Unavailable::Cancelled) => 0,
            // A refusal is free, and ends the counting.
            plan => *effort.get_or_init(|| plan.map_or(0, |plan| plan.effort)),
        })
    }

    fn make(
        &self,
        program: &Program,
        flavor: Flavor,
        limits: &Limits,
    ) -> Result<&Code, Unavailable> {
        let shelf = &self.shelf(program, flavor).code;
        let made = match shelf.get() {
            Some(made) => made,
            None => match Plan::new(program, flavor, limits)
                .and_then(|plan| compile(&plan, limits.cancel.as_ref()))
            {
                Err(Unavailable::Cancelled) => return Err(Unavailable::Cancelled),
                made => shelf.get_or_init(|| made),
            },
        };
        made.as_ref().map_err(Unavailable::clone)
    }

    #[inline]
    fn shelf(&self, program: &Program, flavor: Flavor) -> &Shelf {
        let level = self.levels.get_or_init(|| shared_levels(program))[flavor.memoizing as usize];
        &self.shelves[usize::from(flavor.main)][level as usize]
    }
}

fn price(effort: u64) -> u64 {
    BASE_PRICE + PRICE_PER_EFFORT * effort
}

fn shared_levels(program: &Program) -> [Memoizing; 3] {
    let (module, effects) = (program.module(), program.effects());
    let needed = |id| Memoizing::needed_for(module, effects, ProcId(id as u32));
    let mut lowest = Memoizing::Nothing;
    [Memoizing::Nothing, Memoizing::Marked, Memoizing::All].map(|level| {
        if (0..module.procedures.len()).any(|id| needed(id) == level) {
            lowest = level;
        }
        lowest
    })
}
