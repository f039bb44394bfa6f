//! The layouts of a program: a control-flow graph and the interpreter's code, for each kind of parse.
//!
//! Each is made when it is first needed, within a fixed share of what compiling left of its budget.
//! One that does not fit is never made, and that kind of parse runs in the baseline engine. With
//! fixed shares, whether a layout fits does not depend on which parses came first.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::runner::Backend;
use crate::base::{CancelToken, Engine, LimitError, Result, take_turn};
use crate::bytecode::{EntryPoint, RemainingBudget};
use crate::cfg::{Abandoned, Graph, Quota, Variant};
use crate::interp::{Image, StepCode, StreamImage};
use crate::program::Program;

/// Converts the fuel of a [`RemainingBudget`] to the bytes that a [`Quota`] counts. It is about four
/// times the real cost of a byte, since the shares add up to more than the whole.
const FUEL_PER_BYTE: u64 = 8;

/// Making a layout takes about as long as this much fuel does in the baseline engine: a fixed part,
/// and a part for each instruction.
const BASELINE_FUEL_PER_LAYOUT: u64 = 2_000;
const BASELINE_FUEL_PER_INSTRUCTION: u64 = 40;

/// What the baseline engine is expected to spend on a byte of input, before it has run.
const BASELINE_FUEL_PER_BYTE: u64 = 4;
/// A large grammar takes far more than that, and several times the interpreter's memory. So longer
/// input does not start in the baseline engine.
const MOST_BASELINE_BYTES: usize = 8 << 10;

/// Twelfths of the budget. The shares add up to more than the whole, because layouts are made one at
/// a time, and each frees at least two thirds of what it has allocated.
#[derive(Clone, Copy)]
enum Share {
    /// For the first run of a whole parse from the start rule.
    Usual = 9,
    /// For each of the other five layouts.
    Other = 4,
    /// For all the layouts of a search's capturing code.
    Capturing = 6,
}

impl Share {
    fn of(self, amount: u64) -> u64 {
        amount / 12 * self as u64
    }
}

pub(crate) struct Layouts {
    pub remaining: RemainingBudget,
    /// By the fields of [`Variant`].
    whole: [[Cached<(Graph, StepCode)>; 2]; 2],
    /// By [`Variant::elides_choices`].
    streamed: [Cached<Arc<StreamImage>>; 2],
    making: Mutex<()>,
    /// As `whole`: the fuel that `Engine::Auto` has spent in the baseline engine instead.
    baseline_work: [[AtomicU64; 2]; 2],
    /// What one layout is worth in that fuel.
    cost: u64,
}

/// Holds `None` once the layout has turned out not to fit.
type Cached<T> = OnceLock<Option<T>>;

impl Layouts {
    pub fn new(remaining: RemainingBudget, instructions: usize) -> Self {
        let (whole, streamed, making, baseline_work) = Default::default();
        let cost = BASELINE_FUEL_PER_LAYOUT + instructions as u64 * BASELINE_FUEL_PER_INSTRUCTION;
        Self { remaining, whole, streamed, making, baseline_work, cost }
    }

    pub fn capturing_budget(&self) -> RemainingBudget {
        let RemainingBudget { fuel, memory } = self.remaining;
        RemainingBudget { fuel: Share::Capturing.of(fuel), memory: Share::Capturing.of(memory) }
    }

    /// The whole budget, in the bytes of a [`Quota`].
    pub fn bytes(&self) -> u64 {
        self.remaining.memory.min(self.remaining.fuel / FUEL_PER_BYTE)
    }

    #[cold]
    fn fill<'s, T>(
        &self,
        slot: &'s Cached<T>,
        share: Share,
        cancel: Option<&CancelToken>,
        make: impl FnOnce(Quota<'_>) -> Result<T, Abandoned>,
    ) -> Result<&'s Option<T>> {
        let _turn = take_turn(&self.making, cancel)?;
        if let Some(made) = slot.get() {
            return Ok(made);
        }
        match make(Quota::new(share.of(self.bytes()), cancel)) {
            Err(Abandoned::Cancelled) => Err(LimitError::Cancelled),
            made => Ok(slot.get_or_init(|| made.ok())),
        }
    }
}

impl Program {
    /// The interpreter, unless the baseline engine is asked for or the layout does not fit.
    #[inline]
    pub(crate) fn backend(
        &self,
        engine: Engine,
        variant: Variant,
        cancel: Option<&CancelToken>,
    ) -> Result<Backend<'_>> {
        let image = if engine == Engine::Baseline { None } else { self.image(variant, cancel)? };
        Ok(image.map_or(Backend::Baseline, Backend::Interpreter))
    }

    /// How much more fuel the baseline engine may spend in place of a layout, if that layout has yet
    /// to be made and the fuel should cover `bytes` of input. Like renting until the rent adds up to
    /// the price, this costs at most about twice what the best choice would have.
    #[inline]
    pub(crate) fn baseline_allowance(&self, variant: Variant, bytes: usize) -> Option<u64> {
        let layouts = self.layouts();
        if pick(&layouts.whole, variant).get().is_some() || bytes > MOST_BASELINE_BYTES {
            return None;
        }
        let spent = pick(&layouts.baseline_work, variant).load(Ordering::Relaxed);
        let left = layouts.cost.saturating_sub(spent);
        (left > bytes as u64 * BASELINE_FUEL_PER_BYTE).then_some(left)
    }

    pub(crate) fn count_baseline_work(&self, variant: Variant, fuel: u64) {
        pick(&self.layouts().baseline_work, variant).fetch_add(fuel, Ordering::Relaxed);
    }

    /// The layout for a parse of an input in memory, if the budget covers it.
    #[inline]
    pub(crate) fn image(
        &self,
        variant: Variant,
        cancel: Option<&CancelToken>,
    ) -> Result<Option<Image<'_>>> {
        let layouts = self.layouts();
        let slot = pick(&layouts.whole, variant);
        let share = if variant.elides_choices && !variant.tracks_errors {
            Share::Usual
        } else {
            Share::Other
        };
        let make = |mut quota: Quota<'_>| {
            let (module, effects) = (self.module(), self.effects());
            let graph = Graph::new(module, effects, variant, &mut quota)?;
            StepCode::new(module, &graph, &mut quota).map(|code| (graph, code))
        };
        let made = slot.get().map_or_else(|| layouts.fill(slot, share, cancel, make), Ok)?;
        Ok(made.as_ref().map(|(graph, code)| Image { graph, code }))
    }

    /// The graph of one entry, which the program does not keep. `spent` adds up the bytes of
    /// all such graphs of one caller, so that together they keep to one share.
    pub(crate) fn entry_graph(
        &self,
        entry: EntryPoint,
        spent: &mut u64,
        cancel: Option<&CancelToken>,
    ) -> Option<Graph> {
        let _turn = take_turn(&self.layouts().making, cancel).ok()?;
        let share = Share::Other.of(self.layouts().bytes());
        let quota = &mut Quota::new(share - *spent, cancel);
        let graph = Graph::of_entry(self.module(), self.effects(), entry, quota);
        *spent = share - quota.left();
        graph.ok()
    }

    /// The layout for a stream, if the budget covers it.
    pub(crate) fn stream_image(
        &self,
        elides_choices: bool,
        cancel: Option<&CancelToken>,
    ) -> Result<Option<Arc<StreamImage>>> {
        let layouts = self.layouts();
        let slot = &layouts.streamed[usize::from(elides_choices)];
        let make = |quota: Quota<'_>| {
            StreamImage::new(self.module(), self.effects(), elides_choices, quota).map(Arc::new)
        };
        slot.get().map_or_else(|| layouts.fill(slot, Share::Other, cancel, make), Ok).cloned()
    }
}

#[inline]
fn pick<T>(by_variant: &[[T; 2]; 2], variant: Variant) -> &T {
    &by_variant[usize::from(variant.elides_choices)][usize::from(variant.tracks_errors)]
}
