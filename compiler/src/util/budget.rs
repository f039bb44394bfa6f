//! Counts the work and memory that one grammar takes, against its [`CompileLimits`].
//!
//! Each pass charges for what it does, in units of about a nanosecond. The counts depend on the
//! grammar alone, so the same grammar and limits always give the same code or the same refusal.
//!
//! Work that must be done calls [`Budget::spend`] and [`Budget::take`], and gives up on their
//! error. Code that has no way to fail calls [`Budget::charge`] and [`Budget::hold`], and leaves
//! the giving up to its caller's next check. An optimization runs only while
//! [`Budget::can_optimize`].

use std::cell::Cell;
use std::rc::Rc;

use treenail_vm::CancelToken;

use super::limits::CompileLimits;

/// The fuel (work) and memory used so far, with their limits. Clones share one account.
#[derive(Clone)]
pub(crate) struct Budget(Rc<Account>);

struct Account {
    fuel: Meter,
    memory: Meter,
    depth: u16,
    cancel: Option<CancelToken>,
}

struct Meter {
    used: Cell<u64>,
    limit: Cell<u64>,
    /// Optimizations stop here, so that enough is left to finish without them.
    optional_limit: Cell<u64>,
}

/// Why the work on a grammar had to stop, with the limit that it reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Exhausted {
    #[error("compiling the grammar used up its fuel of {0}")]
    Fuel(u64),
    #[error("compiling the grammar ran out of memory; its limit is {0} bytes")]
    Memory(u64),
    #[error("compiling the grammar was cancelled")]
    Cancelled,
}

impl Budget {
    /// The budget of a grammar that is `length` bytes long.
    pub fn new(limits: &CompileLimits, length: usize) -> Self {
        let (fuel, memory) = limits.for_length(length);
        let (depth, cancel) = (limits.depth, limits.cancel.clone());
        Self(Rc::new(Account { fuel: Meter::new(fuel), memory: Meter::new(memory), depth, cancel }))
    }

    /// Raises the default limits to those of a grammar of `length` bytes, after an import has added
    /// text.
    pub fn grow_to(&self, limits: &CompileLimits, length: usize) {
        let (fuel, memory) = limits.for_length(length);
        self.0.fuel.limit.set(fuel);
        self.0.memory.limit.set(memory);
    }

    /// Counts work, without checking the limit.
    #[inline]
    pub fn charge(&self, fuel: usize) {
        self.0.fuel.add(fuel);
    }

    /// Counts memory until a [`Budget::release_to`], without checking the limit.
    #[inline]
    pub fn hold(&self, bytes: usize) {
        self.0.memory.add(bytes);
    }

    /// Counts work that is about to be done, and fails if a limit is passed.
    #[inline]
    pub fn spend(&self, fuel: usize) -> Result<(), Exhausted> {
        self.charge(fuel);
        self.check()
    }

    /// Counts memory that is about to be allocated, and fails if a limit is passed.
    #[inline]
    pub fn take(&self, bytes: usize) -> Result<(), Exhausted> {
        self.hold(bytes);
        self.check()
    }

    /// Fails if a limit has been passed or the work has been cancelled.
    #[inline]
    pub fn check(&self) -> Result<(), Exhausted> {
        let Account { fuel, memory, cancel, .. } = &*self.0;
        if fuel.used > fuel.limit {
            Err(Exhausted::Fuel(fuel.limit.get()))
        } else if memory.used > memory.limit {
            Err(Exhausted::Memory(memory.limit.get()))
        } else if cancel.as_ref().is_some_and(CancelToken::is_cancelled) {
            Err(Exhausted::Cancelled)
        } else {
            Ok(())
        }
    }

    /// Starts an optional pass. The pass may use half of the fuel and a third of the memory that
    /// are left.
    pub fn begin_optimizing(&self) {
        self.begin_optimizing_beside(0);
    }

    /// As [`Budget::begin_optimizing`], after setting aside the fuel that later work will need.
    pub fn begin_optimizing_beside(&self, reserved: u64) {
        let Account { fuel, memory, .. } = &*self.0;
        let shares =
            [(fuel, fuel.left().saturating_sub(reserved) / 2), (memory, memory.left() / 3)];
        for (meter, share) in shares {
            meter.optional_limit.set(meter.used.get() + share);
        }
    }

    /// Whether the pass that [`Budget::begin_optimizing`] started may go on.
    #[inline]
    pub fn can_optimize(&self) -> bool {
        self.affords(0, 0)
    }

    /// Whether the current optional pass can pay for a step of this cost. Nothing is counted.
    #[inline]
    pub fn affords(&self, fuel: usize, bytes: usize) -> bool {
        self.0.fuel.has_optional(fuel) && self.0.memory.has_optional(bytes) && self.check().is_ok()
    }

    /// The fuel that the current optional pass has left.
    pub fn optional_fuel(&self) -> u64 {
        self.0.fuel.optional_limit.get().saturating_sub(self.spent())
    }

    /// How deep expressions may nest.
    pub fn depth(&self) -> u16 {
        self.0.depth
    }

    pub fn spent(&self) -> u64 {
        self.0.fuel.used.get()
    }

    /// The memory counted so far: a mark for [`Budget::release_to`].
    pub fn held(&self) -> u64 {
        self.0.memory.used.get()
    }

    /// Stops counting the memory taken since [`Budget::held`] gave `bytes`.
    pub fn release_to(&self, bytes: u64) {
        self.0.memory.used.set(bytes);
    }

    pub fn fuel_left(&self) -> u64 {
        self.0.fuel.left()
    }

    pub fn memory_left(&self) -> u64 {
        self.0.memory.left()
    }
}

impl Meter {
    fn new(limit: u64) -> Self {
        Self { used: Cell::new(0), limit: Cell::new(limit), optional_limit: Cell::new(0) }
    }

    #[inline]
    fn add(&self, amount: usize) {
        self.used.set(self.used.get().saturating_add(amount as u64));
    }

    fn left(&self) -> u64 {
        self.limit.get().saturating_sub(self.used.get())
    }

    #[inline]
    fn has_optional(&self, amount: usize) -> bool {
        self.used.get().saturating_add(amount as u64) < self.optional_limit.get()
    }
}

impl Exhausted {
    pub fn hint(self) -> &'static str {
        match self {
            Self::Fuel(_) | Self::Memory(_) => {
                "simplify the grammar, or raise the compiler's limits"
            }
            Self::Cancelled => "",
        }
    }
}
