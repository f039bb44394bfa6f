//! The native code of one program, and whether it is worth making.
//!
//! `Engine::Auto` compiles on a thread of its own while parses go on in the interpreter. It first
//! compiles only the *hot* procedures: those that the interpreter was found in, at the end of some
//! slice of fuel. That code leaves the others to the interpreter, and if they come to cost enough,
//! the whole program is compiled too. Hot code that enters the interpreter too often is retired.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, OnceLock};
use std::thread;

use crate::base::{CancelToken, Limits, take_turn};
use crate::bytecode::ProcId;
use crate::cfg::Variant;
use crate::native::{NativeCode, Plan, Unavailable, compile};
use crate::program::Program;

/// The threshold for compiling: native code has repaid its compile time once it has done work that
/// would cost the interpreter this much fuel. There is a fixed part, and a part for each unit of
/// [`Plan::effort`].
const BASE_THRESHOLD: u64 = 1 << 20;
const THRESHOLD_PER_EFFORT: u64 = 25_000;
/// Compiling in the background starts sooner, since no parse waits for it: when the interpreter has
/// worked about as long as that will take.
const EARLY_THRESHOLD_PER_EFFORT: u64 = 8_000;
/// Fewer samples than this do not tell which procedures are hot.
const LEAST_SAMPLES: u64 = 32;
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
    pub extent: Extent,
}

/// Which procedures are compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    Whole,
    /// What this code spends depends on earlier parses, so it runs only under the default limits.
    Hot,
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
    /// The fuel that the interpreter has spent on whole runs since compiling last ended.
    credit: AtomicU64,
    /// The fuel that it has spent on the procedures that hot code leaves to it.
    cold_work: AtomicU64,
    /// By [`ProcId`]: whether a sample has found it in progress.
    hot: OnceLock<Box<[AtomicBool]>>,
    samples: AtomicU64,
    /// Held while compiling.
    compiling: Mutex<()>,
    /// Whether there is a thread that compiles in the background.
    has_worker: AtomicBool,
}

#[derive(Default)]
struct CacheEntry {
    /// By [`Extent`].
    code: [OnceLock<Result<NativeCode, Unavailable>>; 2],
    /// The effort of the whole, and of each procedure in it.
    efforts: OnceLock<(u64, Vec<(ProcId, u64)>)>,
    /// The latest threshold found for hot code. It only grows, so it saves most of the counting.
    hot_threshold: AtomicU64,
    /// Whether the hot code has turned out slower than the interpreter.
    is_hot_code_stale: AtomicBool,
}

impl Cache {
    /// The result of compiling, if that has been tried.
    #[inline]
    pub fn get(&self, key: CodeKey) -> Option<&Result<NativeCode, Unavailable>> {
        self.entry(key).code[key.extent as usize].get()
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
        let cancel = limits.cancel.as_ref();
        self.make(program, key, cancel, &|| cancel.is_some_and(CancelToken::is_cancelled))
    }

    /// Whether compiling the whole costs no more than `fuel`, and is in proportion to the limits.
    /// The answer does not depend on what has been compiled.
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
            let effort = self.efforts(program, key, limits).0;
            fuel >= BASE_THRESHOLD + THRESHOLD_PER_EFFORT * effort
                && limits.memory >= BASE_BYTES + BYTES_PER_EFFORT * effort
        }
    }

    /// Counts fuel that the interpreter has spent.
    pub fn add_work(&self, fuel: u64) {
        self.credit.fetch_add(fuel, Relaxed);
    }

    /// Counts fuel that the interpreter has spent for hot code.
    pub fn add_cold_work(&self, fuel: u64) {
        self.cold_work.fetch_add(fuel, Relaxed);
    }

    /// Keeps later runs from using this hot code.
    pub fn retire(&self, key: CodeKey) {
        self.entry(key).is_hot_code_stale.store(true, Relaxed);
    }

    /// Records the procedures that the interpreter is in.
    pub fn add_sample(&self, program: &Program, in_progress: impl Iterator<Item = ProcId>) {
        let none = || program.module().procedures.iter().map(|_| AtomicBool::new(false)).collect();
        let hot = self.hot.get_or_init(none);
        // Reading first keeps threads from taking the cache lines from each other.
        let new = in_progress.map(|id| &hot[id.index()]).filter(|it| !it.load(Relaxed));
        new.for_each(|it| it.store(true, Relaxed));
        self.samples.fetch_add(1, Relaxed);
    }

    /// The best code that is ready and that the limits allow, in place of the `whole`. If the work
    /// done and the work ahead would repay better code, starts to compile that. It never waits.
    #[inline]
    pub fn ready(
        &self,
        program: &Program,
        whole: CodeKey,
        work: InterpreterWork,
        limits: &Limits,
    ) -> Option<CodeKey> {
        if let Some(Ok(_)) = self.get(whole) {
            return self.is_affordable(program, whole, u64::MAX, limits).then_some(whole);
        }
        let hot = CodeKey { extent: Extent::Hot, ..whole };
        let uses_hot = limits.are_default()
            && matches!(self.get(hot), Some(Ok(_)))
            && !self.entry(hot).is_hot_code_stale.load(Relaxed);
        let mut repaid = self.cold_work.load(Relaxed);
        if !uses_hot {
            let done =
                self.credit.load(Relaxed).saturating_add(repaid).saturating_add(work.uncounted);
            repaid = done.saturating_add(work.ahead).min(done.saturating_mul(MOST_ADVANCE));
        }
        if repaid >= BASE_THRESHOLD && self.get(whole).is_none() {
            self.start_if_repaid(program, whole, repaid, limits);
        }
        uses_hot.then_some(hot)
    }

    fn start_if_repaid(&self, program: &Program, whole: CodeKey, repaid: u64, limits: &Limits) {
        let hot = CodeKey { extent: Extent::Hot, ..whole };
        let wants_hot = limits.are_default()
            && self.get(hot).is_none()
            && self.samples.load(Relaxed) >= LEAST_SAMPLES;
        let (key, is_repaid) = match wants_hot {
            true => (hot, self.repays_hot_code(program, hot, repaid, limits)),
            false => {
                let effort = self.efforts(program, whole, limits).0;
                let is_due = repaid >= BASE_THRESHOLD + EARLY_THRESHOLD_PER_EFFORT * effort;
                (whole, is_due && self.is_affordable(program, whole, u64::MAX, limits))
            }
        };
        if !is_repaid || self.has_worker.swap(true, Relaxed) {
            return;
        }
        let program = program.clone();
        let work = move || {
            let cache = program.native();
            _ = cache.make(&program, key, None, &|| program.is_last_clone());
            cache.credit.store(0, Relaxed);
            cache.has_worker.store(false, Relaxed);
        };
        // If the system refuses, `has_worker` stays set and no parse asks again.
        _ = thread::Builder::new().name("treenail-compile".into()).spawn(work);
    }

    fn repays_hot_code(
        &self,
        program: &Program,
        key: CodeKey,
        repaid: u64,
        limits: &Limits,
    ) -> bool {
        let known = &self.entry(key).hot_threshold;
        repaid >= known.load(Relaxed) && {
            let hot = self.efforts(program, key, limits).1.iter().filter(|it| self.is_hot(it.0));
            let threshold =
                BASE_THRESHOLD + EARLY_THRESHOLD_PER_EFFORT * hot.map(|it| it.1).sum::<u64>();
            known.store(threshold, Relaxed);
            repaid >= threshold
        }
    }

    fn is_hot(&self, id: ProcId) -> bool {
        self.hot.get().is_some_and(|hot| hot[id.index()].load(Relaxed))
    }

    #[inline]
    fn efforts(
        &self,
        program: &Program,
        key: CodeKey,
        limits: &Limits,
    ) -> &(u64, Vec<(ProcId, u64)>) {
        static NONE: (u64, Vec<(ProcId, u64)>) = (0, Vec::new());
        let efforts = &self.entry(key).efforts;
        efforts.get().unwrap_or_else(|| match plan(program, key, limits.cancel.as_ref()) {
            Err(Unavailable::Cancelled) => &NONE,
            // With no effort the refusal is recorded soon, and no further parse plans again.
            plan => {
                efforts.get_or_init(|| plan.map(|it| (it.effort, it.efforts)).unwrap_or_default())
            }
        })
    }

    /// Compiles the code unless another thread has. Gives up between procedures once `is_unwanted`.
    fn make(
        &self,
        program: &Program,
        key: CodeKey,
        cancel: Option<&CancelToken>,
        is_unwanted: &(dyn Fn() -> bool + Sync),
    ) -> Result<&NativeCode, Unavailable> {
        let _compiling = take_turn(&self.compiling, cancel).map_err(|_| Unavailable::Cancelled)?;
        let compiled = || {
            let mut plan = plan(program, key, cancel)?;
            if key.extent == Extent::Hot {
                plan.keep_hot(|id| self.is_hot(id));
            }
            compile(&plan, is_unwanted)
        };
        let slot = &self.entry(key).code[key.extent as usize];
        let made = match slot.get() {
            Some(made) => made,
            None => match compiled() {
                Err(Unavailable::Cancelled) => return Err(Unavailable::Cancelled),
                made => slot.get_or_init(|| made),
            },
        };
        made.as_ref().map_err(Unavailable::clone)
    }

    #[inline]
    fn entry(&self, key: CodeKey) -> &CacheEntry {
        &self.entries[usize::from(key.elides_choices)]
    }
}

impl CodeKey {
    /// The graph that the code is made from.
    pub fn variant(self) -> Variant {
        Variant { elides_choices: self.elides_choices, tracks_errors: false }
    }
}

fn plan<'p>(
    program: &'p Program,
    key: CodeKey,
    cancel: Option<&CancelToken>,
) -> Result<Plan<'p>, Unavailable> {
    let image = program.image(key.variant(), cancel);
    let image = image.map_err(|_| Unavailable::Cancelled)?.ok_or(Unavailable::OverBudget)?;
    Plan::new(program.module(), image.graph, program.layouts().remaining)
}
