//! What native code shares with Rust while it runs, and the helpers that it calls.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::base::{InputEnd, LimitError};
use crate::bytecode::ProcId;
use crate::cfg::SlowOp;
use crate::runtime::tape::Entry;
use crate::runtime::{Context, Ending, Entered, Left, Memoizing, Outcome, State, Stop, Version};

/// How much of the thread's stack native frames may take, besides the last two.
const STACK_BYTES: usize = 96 << 10;

/// The most slots that one scope may hand to a helper.
pub(super) const SCOPE_SLOTS: usize = 4;

pub(super) const VECTOR_BYTES: i64 = 16;
pub(super) const ENTRY_BYTES: i64 = size_of::<Entry>() as i64;

/// One run of native code.
#[repr(C)]
pub(crate) struct Run<'a> {
    /// First, so that a pointer to the run is one to these.
    shared: Shared,
    state: &'a mut State,
    context: Context<'a>,
    auto_memo: bool,
    interruption: Option<Interruption>,
    panic: Option<Box<dyn Any + Send>>,
}

/// Why native code gave up.
#[derive(Debug)]
pub(crate) enum Interruption {
    Limit(LimitError),
    /// It needed input that it had not been shown.
    NeedsInput,
    /// It repeats so much work that everything should be memoized.
    Wasteful,
    /// It used up its share of the stack.
    TooDeep,
    /// As [`Stop::Host`].
    Host,
}

/// The words that native code reads and writes. It measures the tape in bytes, not entries.
#[derive(Default)]
#[repr(C)]
pub(super) struct Shared {
    pub input: usize,
    /// Where the visible input ends.
    pub end: i64,
    /// The last position at which a whole vector can be loaded. May be negative.
    pub vector_end: i64,
    /// The position at which this slice of fuel is gone. So moving forward pays for itself, and
    /// all other work is charged by lowering this.
    pub reach: i64,
    pub tape: usize,
    pub tape_capacity: i64,
    pub stack_floor: usize,
    /// The store's current version.
    pub store: u64,
    /// The position that the oldest frame of any caller goes back to, or `u64::MAX`.
    pub oldest_frame: u64,
    /// Whether the input really ends at `end`.
    pub closed: u64,
    /// Set when a test has looked past `end`.
    pub saw_end: u64,
    /// Set by a helper that returns [`Status::Interrupted`].
    pub interrupted: u64,
    // Native code keeps the rest in registers, and puts them here for a helper.
    pub pos: i64,
    pub tape_length: i64,
    pub slots: [u64; SCOPE_SLOTS],
}

/// What a native function or a helper returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub(super) enum Status {
    Success,
    Fail,
    Raise,
    /// From `enter` and `leave` only: run the procedure.
    Run,
    // These pass through every caller.
    Interrupted,
    TooDeep,
    NeedsErrorTracking,
}

/// Takes the run, and a word whose meaning is the helper's own.
pub(super) type Helper = unsafe extern "C" fn(*mut Run<'_>, usize) -> Status;

/// Takes the run, and the address of the function to call.
pub(super) type Gate = unsafe extern "C" fn(*mut Run<'_>, usize) -> Status;

impl From<Outcome> for Status {
    fn from(edge: Outcome) -> Self {
        match edge {
            Outcome::Success => Self::Success,
            Outcome::Fail => Self::Fail,
            Outcome::Raise => Self::Raise,
        }
    }
}

impl From<LimitError> for Interruption {
    fn from(limit: LimitError) -> Self {
        Self::Limit(limit)
    }
}

impl From<Stop> for Interruption {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Limit(limit) => Self::Limit(limit),
            Stop::NeedsInput | Stop::Suspended => Self::NeedsInput,
            Stop::Host => Self::Host,
        }
    }
}

impl<'a> Run<'a> {
    #[inline]
    pub fn new(state: &'a mut State, context: Context<'a>) -> Self {
        let input = context.input.as_ptr().expose_provenance();
        let shared = Shared { input, oldest_frame: u64::MAX, ..Shared::default() };
        // Settled here, since a rule that a host function calls may raise the level for itself.
        let auto_memo = state.calls.is_auto && state.calls.memoizing < Memoizing::All;
        Self { shared, state, context, auto_memo, interruption: None, panic: None }
    }

    /// Runs one procedure to its end.
    ///
    /// # Safety
    /// The gate and the function must be live code, compiled from this run's program.
    #[inline]
    pub(super) unsafe fn call(
        &mut self,
        gate: Gate,
        function: usize,
    ) -> Result<Ending, Interruption> {
        let on_stack = 0u8;
        self.shared.stack_floor = (&raw const on_stack).addr().saturating_sub(STACK_BYTES);
        self.publish();
        // SAFETY: the caller vouches for the code, and `publish` has described the input and the
        // tape, which the code checks every access against.
        let status = unsafe { gate(self, function) };
        if let Some(panic) = self.panic.take() {
            resume_unwind(panic);
        }
        if let Some(interruption) = self.interruption.take() {
            return Err(interruption);
        }
        self.absorb(0);
        self.check_sight()?;
        self.state.budget.spend(0)?;
        Ok(match status {
            Status::Success => Ending::Returned(Outcome::Success),
            Status::Fail => Ending::Returned(Outcome::Fail),
            Status::Raise => Ending::Returned(Outcome::Raise),
            Status::NeedsErrorTracking => Ending::NeedsErrorTracking,
            Status::TooDeep => return Err(Interruption::TooDeep),
            Status::Run | Status::Interrupted => unreachable!("no procedure ends in {status:?}"),
        })
    }

    /// Brings the shared words up to date with the state.
    #[inline(always)]
    fn publish(&mut self) {
        let (shared, state) = (&mut self.shared, &mut *self.state);
        shared.end = state.visible(&self.context).len() as i64;
        shared.vector_end = shared.end - VECTOR_BYTES;
        shared.closed = (state.end(&self.context) == InputEnd::Closed).into();
        shared.pos = state.pos.into();
        shared.reach = shared.pos + state.budget.fuel;
        shared.tape = state.tape.as_mut_ptr().expose_provenance();
        shared.tape_length = state.tape.len() as i64 * ENTRY_BYTES;
        // What is paid for is always allocated, but safety should not rest on that.
        let capacity = state.tape.capacity().min(Vec::capacity(&state.tape));
        shared.tape_capacity = capacity as i64 * ENTRY_BYTES;
        shared.store = state.store.current.0.into();
    }

    /// Brings the state up to date with the shared words and a charge, and gives the fuel left.
    #[inline(always)]
    fn absorb(&mut self, charge: i64) -> i64 {
        let (shared, state) = (&self.shared, &mut *self.state);
        state.pos = shared.pos as u32;
        let fuel = shared.reach - shared.pos - charge;
        state.budget.fuel = fuel;
        state.store.current = Version(shared.store as u32);
        let length = shared.tape_length as usize / size_of::<Entry>();
        debug_assert!(length <= state.tape.capacity());
        // SAFETY: native code lengthens the tape only by a whole entry that it has written within
        // the capacity, and the verifier's scopes let it go back only to an earlier length.
        unsafe { state.tape.set_len(length) };
        fuel
    }

    /// Native code takes the end of what it is shown for the end of the input. If more follows,
    /// all that it has done since it looked there is void.
    #[inline(always)]
    fn check_sight(&self) -> Result<(), Interruption> {
        match self.shared.saw_end != 0 && self.state.input_end(&self.context) == InputEnd::Open {
            true => Err(Interruption::NeedsInput),
            false => Ok(()),
        }
    }

    #[cold]
    fn refill(&mut self) -> Result<(), Interruption> {
        self.state.budget.refill()?;
        if self.auto_memo && self.state.is_wasteful() {
            Err(Interruption::Wasteful)
        } else {
            Ok(())
        }
    }

    /// Does a helper's work on the state, for one unit of fuel. A panic must not unwind through
    /// native frames, so it is kept until they are gone.
    ///
    /// # Safety
    /// `run` must be the pointer that [`Run::call`] gave to the gate.
    #[inline(always)]
    unsafe fn help(
        run: *mut Self,
        work: impl FnOnce(&mut Self) -> Result<Status, Interruption>,
    ) -> Status {
        // SAFETY: `call` makes no use of the run until the gate returns.
        let run = unsafe { &mut *run };
        let result = catch_unwind(AssertUnwindSafe(|| {
            let fuel = run.absorb(1);
            run.check_sight()?;
            if fuel < 0 {
                run.refill()?;
            }
            let status = work(run)?;
            run.publish();
            Ok(status)
        }));
        match result {
            Ok(Ok(status)) => return status,
            Ok(Err(interruption)) => run.interruption = Some(interruption),
            Err(panic) => run.panic = Some(panic),
        }
        run.shared.interrupted = 1;
        Status::Interrupted
    }
}

/// Declares [`Helper`]s. Only native code calls them, with the pointer that its gate was given.
macro_rules! helpers {
    ($($(#[$doc:meta])* fn $name:ident($run:pat, $word:pat) $body:block)*) => {$(
        $(#[$doc])*
        pub(super) unsafe extern "C" fn $name(run: *mut Run<'_>, word: usize) -> Status {
            let work = |$run: &mut Run<'_>, $word: usize| $body;
            // SAFETY: native code passes on the pointer that its gate was given.
            unsafe { Run::help(run, |run| work(run, word)) }
        }
    )*};
}

helpers! {
    /// Every helper starts by refilling.
    fn refuel(_, _) {
        Ok(Status::Success)
    }

    fn grow_tape(run, _) {
        run.state.reserve_tape(1)?;
        Ok(Status::Success)
    }

    /// Takes the address of the operation.
    fn rare(run, address) {
        // SAFETY: the code's own constants hold the operation, and live as long as it does.
        let rare = unsafe { *std::ptr::with_exposed_provenance::<SlowOp>(address) };
        Ok(rare.run(run.state, &run.context, &mut run.shared.slots)?.into())
    }

    fn long_literal(run, index) {
        let literal = &run.context.module.literals[index];
        let rest = &run.state.visible(&run.context)[run.state.pos as usize..];
        let same = literal.iter().zip(rest).take_while(|(a, b)| a == b).count();
        run.state.budget.charge(same);
        if same < literal.len() {
            run.shared.saw_end |= u64::from(same == rest.len());
            return Ok(Status::Fail);
        }
        run.state.pos += same as u32;
        Ok(Status::Success)
    }

    fn enter(run, procedure) {
        if run.state.memo_wants_collection() {
            run.state.collect_memo(run.shared.oldest_frame.try_into().ok(), 0)?;
        }
        Ok(match run.state.enter(&run.context, ProcId(procedure as u32))? {
            Entered::Done(edge) => edge.into(),
            Entered::Run => Status::Run,
        })
    }

    /// Takes the status that the procedure left by.
    fn leave(run, status) {
        let edge = [Outcome::Success, Outcome::Fail, Outcome::Raise][status];
        Ok(match run.state.leave(&run.context, edge)? {
            Left::Done(edge) => edge.into(),
            Left::RunAgain => Status::Run,
        })
    }
}
