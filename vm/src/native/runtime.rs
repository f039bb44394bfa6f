//! The data that native code shares with Rust while it runs, and the Rust helpers that it calls.
//!
//! Native code never touches the [`State`]. It works on [`Shared`], whose layout is fixed. Each
//! helper copies from there to the state before its work, and back afterwards.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::base::{Engine, InputEnd};
use crate::bytecode::ProcId;
use crate::cfg::SlowOp;
use crate::runtime::cache::Line;
use crate::runtime::tape::Entry;
use crate::runtime::{Context, Ending, Mark, Next, Outcome, Route, State, Stop, Version};

/// How much of the thread's stack native code may use. A caller and a leaf function may each
/// overrun it by one frame.
const STACK_BYTES: usize = 96 << 10;

/// The most slots that one slow operation can be given.
pub(super) const SCOPE_SLOTS: usize = 4;

pub(super) const VECTOR_BYTES: i64 = 16;
pub(super) const ENTRY_BYTES: i64 = size_of::<Entry>() as i64;

/// One run of native code.
#[repr(C)]
pub(crate) struct NativeRun<'a> {
    /// Comes first, so that native code can use a pointer to the run as a pointer to this.
    shared: Shared,
    state: &'a mut State,
    context: Context<'a>,
    interpret: &'a mut Interpret<'a>,
    bailout: Option<Bailout>,
    panic: Option<Box<dyn Any + Send>>,
}

/// Runs a procedure that has not been compiled.
type Interpret<'a> = dyn FnMut(ProcId, &mut State) -> Result<Ending, Stop> + 'a;

/// Why native code ended without a result.
#[derive(Debug)]
pub(crate) enum Bailout {
    /// [`Stop::NeedsInput`] means that it read up to the validated length, and more input follows.
    Stop(Stop),
    /// It used up its share of the stack.
    TooDeep,
}

/// The fields that native code reads and writes. Lengths of the tape are in bytes, not entries.
#[derive(Default)]
#[repr(C)]
pub(super) struct Shared {
    /// The input's address.
    pub input: usize,
    /// The end of the window, or else of the validated input.
    pub end: i64,
    /// The last position at which a whole vector can be loaded. May be negative.
    pub vector_end: i64,
    /// The position at which the current slice of fuel runs out. Advancing thus spends fuel with no
    /// code at all, and other work is charged by lowering this.
    pub fuel_end: i64,
    /// The tape's address.
    pub tape: usize,
    pub tape_capacity: i64,
    /// The lowest stack address at which a procedure may still make calls.
    pub stack_floor: usize,
    /// The store's current version.
    pub store: u64,
    /// The store's count of writes, and the address of its rows.
    pub writes: u64,
    pub rows: usize,
    /// The addresses of the memo policy's tunings and of the cache's lines.
    pub tunings: usize,
    pub lines: usize,
    /// The address of a table with the address of each procedure's function.
    pub functions: usize,
    /// The procedure that has handed its call to the memo wrapper.
    pub callee: u64,
    /// Unless it is zero, the next procedure that is not called directly runs without the wrapper.
    pub skips_wrapper: u64,
    /// The position of the oldest backtrack frame in any caller, or `u64::MAX`.
    pub oldest_frame: u64,
    /// Whether the input really ends at `end`.
    pub closed: u64,
    /// Set when a test has reached `end`.
    pub saw_end: u64,
    /// Set by a helper that returns [`Status::Bailout`], since a stub cannot return a status.
    pub bailed_out: u64,
    // Native code keeps the remaining values in registers, and spills them here for a helper.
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
    /// Only from the helpers `enter` and `leave`: the wrapper must run the procedure.
    Run,
    /// Only from the helper `enter`: the wrapper must use the cache.
    UseCache,
    // The remaining statuses end the run: every caller returns them unchanged.
    Bailout,
    TooDeep,
    NeedsErrorTracking,
}

/// A Rust function that native code calls, with the run and one argument.
pub(super) type Helper = unsafe extern "C" fn(*mut NativeRun<'_>, usize) -> Status;

/// The entry from Rust into native code. It takes the run and the address of a procedure's
/// function.
pub(super) type Trampoline = unsafe extern "C" fn(*mut NativeRun<'_>, usize) -> Status;

impl From<Outcome> for Status {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Success => Self::Success,
            Outcome::Fail => Self::Fail,
            Outcome::Raise => Self::Raise,
        }
    }
}

impl<S: Into<Stop>> From<S> for Bailout {
    fn from(stop: S) -> Self {
        Self::Stop(stop.into())
    }
}

impl<'a> NativeRun<'a> {
    #[inline]
    pub fn new(
        state: &'a mut State,
        context: Context<'a>,
        interpret: &'a mut Interpret<'a>,
    ) -> Self {
        let input = context.input.as_ptr().expose_provenance();
        let shared = Shared { input, oldest_frame: u64::MAX, ..Shared::default() };
        Self { shared, state, context, interpret, bailout: None, panic: None }
    }

    /// Runs one procedure to its end.
    ///
    /// # Safety
    /// The trampoline and the functions must be loaded code, compiled from this run's program.
    #[inline]
    pub(super) unsafe fn call(
        &mut self,
        trampoline: Trampoline,
        functions: &[usize],
        procedure: ProcId,
    ) -> Result<Ending, Bailout> {
        let function = functions[procedure.index()];
        assert!(function != 0, "the variant can reach it");
        // The code indexes the tunings by procedure, with no check.
        assert_eq!(self.state.calls.policy.tunings.len(), functions.len());
        // The list of tunings stays in place during a run.
        self.shared.tunings = self.state.calls.policy.tunings.as_mut_ptr().expose_provenance();
        self.shared.functions = functions.as_ptr().expose_provenance();
        // As in the other engines, the first procedure is neither memoized nor seeded.
        self.shared.skips_wrapper = self.state.calls.policy.route(procedure) as u64;
        let on_stack = 0u8;
        self.shared.stack_floor = (&raw const on_stack).addr().saturating_sub(STACK_BYTES);
        self.write_shared();
        // SAFETY: the caller guarantees that the code is valid. `write_shared` has stored the
        // bounds of the input and the tape, against which the code checks every access.
        let status = unsafe { trampoline(self, function) };
        if let Some(panic) = self.panic.take() {
            resume_unwind(panic);
        }
        if let Some(bailout) = self.bailout.take() {
            return Err(bailout);
        }
        self.read_shared(0);
        self.check_validated_length()?;
        self.state.budget.spend(0)?;
        Ok(match status {
            Status::Success => Ending::Returned(Outcome::Success),
            Status::Fail => Ending::Returned(Outcome::Fail),
            Status::Raise => Ending::Returned(Outcome::Raise),
            Status::NeedsErrorTracking => Ending::NeedsErrorTracking,
            Status::TooDeep => return Err(Bailout::TooDeep),
            Status::Run | Status::UseCache | Status::Bailout => {
                unreachable!("no procedure ends in {status:?}")
            }
        })
    }

    /// Copies from the state to the shared fields.
    #[inline(always)]
    fn write_shared(&mut self) {
        let (shared, state) = (&mut self.shared, &mut *self.state);
        shared.end = state.visible(&self.context).len() as i64;
        shared.vector_end = shared.end - VECTOR_BYTES;
        shared.closed = (state.end(&self.context) == InputEnd::Closed).into();
        shared.pos = state.pos.into();
        shared.fuel_end = shared.pos + state.budget.fuel;
        shared.tape = state.tape.as_mut_ptr().expose_provenance();
        shared.tape_length = state.tape.len() as i64 * ENTRY_BYTES;
        // The capacity charged to the budget never exceeds the real one, but memory safety should
        // not depend on that.
        let capacity = state.tape.capacity().min(Vec::capacity(&state.tape));
        shared.tape_capacity = capacity as i64 * ENTRY_BYTES;
        (shared.store, shared.writes) = (state.store.current.0.into(), state.store.writes());
        shared.rows = state.store.rows().as_ptr().expose_provenance();
        shared.lines = state.calls.cache.as_mut_ptr().expose_provenance();
    }

    /// Copies from the shared fields to the state, charges some fuel, and returns the fuel left.
    #[inline(always)]
    fn read_shared(&mut self, charge: i64) -> i64 {
        let (shared, state) = (&self.shared, &mut *self.state);
        state.pos = shared.pos as u32;
        let fuel = shared.fuel_end - shared.pos - charge;
        state.budget.fuel = fuel;
        state.store.current = Version(shared.store as u32);
        let length = shared.tape_length as usize / size_of::<Entry>();
        debug_assert!(length <= state.tape.capacity());
        // SAFETY: native code lengthens the tape only by a whole entry that it has written within
        // the capacity, and the verifier's scopes let it go back only to an earlier length.
        unsafe { state.tape.set_len(length) };
        fuel
    }

    /// Native code treats the validated length as the end of the input. If it has looked there and
    /// more input follows, its result is void.
    #[inline(always)]
    fn check_validated_length(&self) -> Result<(), Bailout> {
        match self.shared.saw_end != 0 && self.state.input_end(&self.context) == InputEnd::Open {
            true => Err(Stop::NeedsInput.into()),
            false => Ok(()),
        }
    }

    /// Starts the next slice of fuel, which checks the limit and cancellation.
    #[cold]
    fn refill(&mut self) -> Result<(), Bailout> {
        self.state.budget.refill()?;
        self.state.review_memo(Engine::Native);
        Ok(())
    }

    /// Does a helper's work on the state, for one unit of fuel. A panic must not unwind through
    /// native frames, so it is caught here and resumed once they have returned.
    ///
    /// # Safety
    /// `run` must be the pointer that [`NativeRun::call`] gave to the trampoline.
    #[inline(always)]
    unsafe fn help(
        run: *mut Self,
        work: impl FnOnce(&mut Self) -> Result<Status, Bailout>,
    ) -> Status {
        // SAFETY: `call` does not use the run until the trampoline returns, so this is the only
        // reference.
        let run = unsafe { &mut *run };
        let result = catch_unwind(AssertUnwindSafe(|| {
            let fuel = run.read_shared(1);
            run.check_validated_length()?;
            if fuel < 0 {
                run.refill()?;
            }
            let status = work(run)?;
            run.write_shared();
            Ok(status)
        }));
        match result {
            Ok(Ok(status)) => return status,
            Ok(Err(bailout)) => run.bailout = Some(bailout),
            Err(panic) => run.panic = Some(panic),
        }
        run.shared.bailed_out = 1;
        Status::Bailout
    }
}

/// Declares [`Helper`]s. Only native code calls them, with the pointer that the trampoline was
/// given.
macro_rules! helpers {
    ($($(#[$doc:meta])* fn $name:ident($run:pat, $word:pat) $body:block)*) => {$(
        $(#[$doc])*
        pub(super) unsafe extern "C" fn $name(run: *mut NativeRun<'_>, word: usize) -> Status {
            let work = |$run: &mut NativeRun<'_>, $word: usize| $body;
            // SAFETY: native code passes on the pointer that the trampoline was given.
            unsafe { NativeRun::help(run, |run| work(run, word)) }
        }
    )*};
}

helpers! {
    /// Has nothing to add: every helper starts by refilling the fuel if it has run out.
    fn refuel(_, _) {
        Ok(Status::Success)
    }

    fn grow_tape(run, _) {
        run.state.reserve_tape(1)?;
        Ok(Status::Success)
    }

    /// Runs the [`SlowOp`] at this address.
    fn slow(run, address) {
        // SAFETY: the code's own constants hold the operation, and live as long as it does.
        let slow = unsafe { *std::ptr::with_exposed_provenance::<SlowOp>(address) };
        Ok(slow.run(run.state, &run.context, &mut run.shared.slots)?.into())
    }

    /// Matches the literal of this index, which is too long to compare inline.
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

    /// Starts a memoized or seeded call of this procedure.
    fn enter(run, procedure) {
        if run.state.route_with_cache(&run.context, ProcId(procedure as u32))? == Route::Cache {
            return Ok(Status::UseCache);
        }
        if run.state.memo_wants_collection() {
            run.state.collect_memo(run.shared.oldest_frame.try_into().ok(), 0)?;
        }
        Ok(match run.state.enter(&run.context, ProcId(procedure as u32))? {
            Next::Done(outcome) => outcome.into(),
            Next::Run => Status::Run,
        })
    }

    /// Runs this procedure in the interpreter.
    fn interpret(run, procedure) {
        run.state.calls.outer_frame = run.shared.oldest_frame.try_into().ok();
        let ending = (run.interpret)(ProcId(procedure as u32), run.state);
        run.state.calls.outer_frame = None;
        Ok(match ending? {
            Ending::Returned(outcome) => outcome.into(),
            Ending::NeedsErrorTracking => Status::NeedsErrorTracking,
        })
    }

    /// Makes a call's entries fit the line at this offset, or fails. The call's position and the
    /// tape's length at its start are in the first two slots.
    fn shrink_for_cache(run, place) {
        let [pos, tape, ..] = run.shared.slots;
        let start = Mark { pos: pos as u32, tape: (tape / ENTRY_BYTES as u64) as u32 };
        Ok(Outcome::success_if(run.state.shrink_for_cache(start, place / size_of::<Line>())?).into())
    }

    /// Ends a memoized or seeded call, whose procedure returned this status.
    fn leave(run, status) {
        let outcome = Outcome::ALL[status];
        Ok(match run.state.leave(&run.context, outcome)? {
            Next::Done(outcome) => outcome.into(),
            Next::Run => Status::Run,
        })
    }
}
