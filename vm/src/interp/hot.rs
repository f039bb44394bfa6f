//! The interpreter's inner loop.
//!
//! Growing the tape or the stack, managed calls and raised errors it leaves to the driver.

use super::Stack;
use super::code::{Code, Step, StepId};
use super::steps::{self, Flow, Registers};
use super::superinstructions::{MAX_LENGTH, Opcode, with_opcodes};
use crate::runtime::{Context, State};
use crate::util::scan::Scanner;

/// Why the loop stopped, before the step at `Stack::step`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pause {
    OutOfFuel,
    NeedsInput,
    /// The step is one for the driver, or needs memory.
    Slow,
    /// The step gave `Stack::stop`.
    Stopped,
}

/// Runs from `stack.step`. The fused loop is large, so it is compiled for the vector scanner only.
pub(super) fn run(
    code: &Code,
    context: &Context<'_>,
    state: &mut State,
    stack: &mut Stack,
) -> Pause {
    #[cfg(target_arch = "x86_64")]
    if let Some(scanner) = crate::util::scan::Vector::detect() {
        #[target_feature(enable = "ssse3")]
        fn with_ssse3(
            scanner: crate::util::scan::Vector,
            code: &Code,
            context: &Context<'_>,
            state: &mut State,
            stack: &mut Stack,
        ) -> Pause {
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
fn run_scalar(code: &Code, context: &Context<'_>, state: &mut State, stack: &mut Stack) -> Pause {
    run_singly(crate::util::scan::Scalar, code, context, state, stack)
}

/// Defines a loop that dispatches on the opcode, and runs the given steps for each.
///
/// Each way out pays for the steps that ran, so fuel does not depend on how they were fused.
macro_rules! define_loop {
    ($function:ident, $($name:ident = $($kind:ident)+,)*) => {
        #[inline(always)]
        #[allow(dead_code, reason = "an architecture without vectors has no fused loop")]
        fn $function<S: Scanner>(scanner: S, code: &Code, context: &Context<'_>, state: &mut State, stack: &mut Stack) -> Pause {
            let (all, mut at) = (&code.steps[..], stack.step);
            let mut registers = Registers::load(scanner, code, context, state, stack);
            let (pause, paused_at) = 'run: loop {
                let trace: &[Step; MAX_LENGTH] = all[at.index()..at.index() + MAX_LENGTH].try_into().expect("it is that long");
                if registers.is_out_of_fuel() {
                    break (Pause::OutOfFuel, &trace[0]);
                }
                at = match trace[0].opcode {
                    $(Opcode::$name => {
                        let mut done = 0;
                        $(match steps::$kind(&mut registers, &trace[done]) {
                            Flow::Next => done += 1,
                            Flow::Jump(to) => {
                                registers.pay(done + 1);
                                at = to;
                                continue 'run;
                            }
                            Flow::Pause(why) => {
                                registers.pay(done);
                                break 'run (why, &trace[done]);
                            }
                        })+
                        registers.pay(done);
                        trace[done - 1].next
                    })*
                };
            };
            // Working this out here leaves the loop one more register.
            let index = all.element_offset(paused_at).expect("it is one of them");
            (stack.frame, stack.step) = (registers.store(), StepId(index as u32));
            pause
        }
    };
}

macro_rules! whole_traces {
    ($($trace:tt)*) => { define_loop!(run_fused, $($trace)*); };
}

macro_rules! first_steps {
    ($($name:ident = $first:ident $($rest:ident)*,)*) => { define_loop!(run_singly, $($name = $first,)*); };
}

with_opcodes!(whole_traces);
with_opcodes!(first_steps);
