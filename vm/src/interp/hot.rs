//! The hot loop: dispatches on opcodes, and runs their steps with the parser's state in registers.
//!
//! It yields to the outer loop in `mod.rs` for growing the tape or the stack, the packrat table,
//! seeds and raised errors. Keeping those out of the loop leaves it more registers.

use super::CallStack;
use super::code::{CodeStep, StepCode, StepId};
use super::steps::{self, Flow, Registers};
use super::superinstructions::{MAX_LENGTH, Opcode, with_opcodes};
use crate::runtime::{Context, State};
use crate::util::scan::Scanner;

/// Why the hot loop stopped. `CallStack::step` is the step that has yet to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PauseReason {
    OutOfFuel,
    NeedsInput,
    /// The outer loop must run the step, or allocate memory for it.
    Yield,
    /// A slow operation stopped the run, and left the reason in `CallStack::stop`.
    Stopped,
}

/// Runs from `stack.step` until it must pause. The loop with superinstructions is large, so it is
/// compiled only for the vector scanner. Other processors run one step per dispatch.
pub(super) fn run(
    code: &StepCode,
    context: &Context<'_>,
    state: &mut State,
    stack: &mut CallStack,
) -> PauseReason {
    #[cfg(target_arch = "x86_64")]
    if let Some(scanner) = crate::util::scan::Vector::detect() {
        #[target_feature(enable = "ssse3")]
        fn with_ssse3(
            scanner: crate::util::scan::Vector,
            code: &StepCode,
            context: &Context<'_>,
            state: &mut State,
            stack: &mut CallStack,
        ) -> PauseReason {
            run_fused(scanner, code, context, state, stack)
        }
        // SAFETY: the scanner exists only where SSSE3 was detected.
        return unsafe { with_ssse3(scanner, code, context, state, stack) };
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    if let Some(scanner) = crate::util::scan::Vector::detect() {
        return run_fused(scanner, code, context, state, stack);
    }
    run_scalar(code, context, state, stack)
}

#[inline(never)]
fn run_scalar(
    code: &StepCode,
    context: &Context<'_>,
    state: &mut State,
    stack: &mut CallStack,
) -> PauseReason {
    run_singly(crate::util::scan::Scalar, code, context, state, stack)
}

/// Defines a loop that dispatches on the opcode, and runs the given kinds of step for each.
///
/// Every way out of an opcode charges for the steps that ran, so fuel does not depend on the
/// superinstructions.
macro_rules! define_loop {
    ($function:ident, $($name:ident = $($kind:ident)+,)*) => {
        #[inline(always)]
        #[allow(dead_code, reason = "an architecture without vectors has no fused loop")]
        fn $function<S: Scanner>(scanner: S, code: &StepCode, context: &Context<'_>, state: &mut State, stack: &mut CallStack) -> PauseReason {
            let (all, mut at) = (&code.steps[..], stack.step);
            let mut registers = Registers::load(scanner, code, context, state, stack);
            let (pause, paused_at) = 'run: loop {
                let sequence: &[CodeStep; MAX_LENGTH] = all[at.index()..at.index() + MAX_LENGTH].try_into().expect("it is that long");
                if registers.is_out_of_fuel() {
                    break (PauseReason::OutOfFuel, &sequence[0]);
                }
                at = match sequence[0].opcode {
                    $(Opcode::$name => {
                        let mut done = 0;
                        $(match steps::$kind(&mut registers, &sequence[done]) {
                            Flow::Next => done += 1,
                            Flow::Jump(to) => {
                                registers.charge(done + 1);
                                at = to;
                                continue 'run;
                            }
                            Flow::Pause(why) => {
                                registers.charge(done);
                                break 'run (why, &sequence[done]);
                            }
                        })+
                        registers.charge(done);
                        sequence[done - 1].next
                    })*
                };
            };
            // Deriving the index here, and not tracking it in the loop, frees a register.
            let index = all.element_offset(paused_at).expect("it is one of them");
            (stack.base, stack.step) = (registers.store(), StepId(index as u32));
            pause
        }
    };
}

macro_rules! with_superinstructions {
    ($($opcodes:tt)*) => { define_loop!(run_fused, $($opcodes)*); };
}

macro_rules! without_superinstructions {
    ($($name:ident = $first:ident $($rest:ident)*,)*) => { define_loop!(run_singly, $($name = $first,)*); };
}

with_opcodes!(with_superinstructions);
with_opcodes!(without_superinstructions);
