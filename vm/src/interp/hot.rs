//! The interpreter's inner loop, and the traces that it can run.
//!
//! Growing the tape or the stack, managed calls and raised errors it leaves to the driver.

use super::Stack;
use super::code::{Code, Step, StepId};
use super::scan::{Scalar, Scanner};
use super::steps::{Flow, Registers};
use crate::graph::Edge;
use crate::run::{Context, State};

pub(super) const MAX_TRACE: usize = 6;

/// Why the loop stopped, before the step at `Stack::step`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pause {
    OutOfFuel,
    Starved,
    /// The step is one for the driver, or needs memory.
    Slow,
    /// The step gave `Stack::stop`.
    Stopped,
}

/// Declares the kinds of step, and an opcode for each of them and for each fused trace.
macro_rules! traces {
    (alone: $($kind:ident)*; fused: $($name:ident = $($part:ident)+,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Kind { $($kind),* }

        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Opcode { $($kind,)* $($name),* }

        pub(super) const TRACES: &[(Opcode, &[Kind])] = &[
            $((Opcode::$kind, &[Kind::$kind]),)*
            $((Opcode::$name, &[$(Kind::$part),+]),)*
        ];

        impl Opcode {
            pub fn alone(kind: Kind) -> Self {
                match kind { $(Kind::$kind => Self::$kind),* }
            }
        }

        /// Runs the trace that starts with the first of `steps`, and gives the step to go on at.
        #[inline(always)]
        fn run_trace<S: Scanner>(registers: &mut Registers<'_, S>, steps: &[Step; MAX_TRACE], at: u32) -> Result<StepId, (Pause, StepId)> {
            match steps[0].opcode {
                $(Opcode::$kind => run_steps!(registers, steps, at, 0, $kind),)*
                $(Opcode::$name => run_steps!(registers, steps, at, 0, $($part)+),)*
            }
        }
    };
}

/// Each way out pays for the steps that ran, so fuel does not depend on how they were fused.
macro_rules! run_steps {
    ($registers:ident, $steps:ident, $at:ident, $index:expr, $kind:ident $($rest:ident)*) => {
        match $registers.run(Kind::$kind, &$steps[$index], StepId($at + $index)) {
            Flow::Next => run_steps!($registers, $steps, $at, $index + 1, $($rest)*),
            Flow::Jump(to) => $registers.pay($index + 1, Ok(to)),
            Flow::Pause(why) => $registers.pay($index, Err((why, StepId($at + $index)))),
        }
    };
    ($registers:ident, $steps:ident, $at:ident, $index:expr,) => {
        $registers.pay($index, Ok($steps[$index - 1].next))
    };
}

// `Else…` is the same test with its edges swapped: the trace goes on where the test does not hold.
traces! {
    alone:
        Byte Set Test Literal Span Switch AtEnd ElseByte ElseSet ElseTest ElseLiteral
        Save Restore Moved SaveStore RestoreStore Open Close Wrap Assign Countdown Exceeds
        Note Match Rare Call Return Fail Jump Slow;
    fused:
        ByteSpan = Byte Span,
        SetSpan = Set Span,
        SpanByte = Span Byte,
        SpanSet = Span Set,
        SpanTest = Span Test,
        SpanSwitch = Span Switch,
        ByteSpanByte = Byte Span Byte,
        ByteSpanSwitch = Byte Span Switch,
        SpanByteSpan = Span Byte Span,
        SpanByteSpanSwitch = Span Byte Span Switch,
        OpenByte = Open Byte,
        OpenSet = Open Set,
        OpenSpan = Open Span,
        OpenCall = Open Call,
        OpenLiteralClose = Open Literal Close,
        OpenByteSpan = Open Byte Span,
        OpenSetSpan = Open Set Span,
        ByteClose = Byte Close,
        SpanClose = Span Close,
        ByteReturn = Byte Return,
        CloseReturn = Close Return,
        CloseSpanByte = Close Span Byte,
        CloseSpanByteSpan = Close Span Byte Span,
        CloseSpanByteSpanSwitch = Close Span Byte Span Switch,
}

impl Kind {
    /// The same step with its edges the usual way round.
    pub fn plain(self) -> Self {
        match self {
            Self::ElseByte => Self::Byte,
            Self::ElseSet => Self::Set,
            Self::ElseTest => Self::Test,
            Self::ElseLiteral => Self::Literal,
            _ => self,
        }
    }

    /// The edge of its operation that a trace goes on along.
    pub fn follows(self) -> Edge {
        if self == self.plain() { Edge::Next } else { Edge::Exit }
    }

    pub fn can_exit(self) -> bool {
        use Kind::*;
        matches!(
            self.plain(),
            Byte | Set
                | Test
                | Literal
                | AtEnd
                | Moved
                | Countdown
                | Exceeds
                | Match
                | Rare
                | Call
                | Slow
        )
    }
}

/// Runs from `stack.step` with the best scanner that this processor has.
pub(super) fn run(
    code: &Code,
    context: &Context<'_>,
    state: &mut State,
    stack: &mut Stack,
) -> Pause {
    #[cfg(target_arch = "x86_64")]
    if let Some(scanner) = super::scan::Vector::detect() {
        #[target_feature(enable = "ssse3")]
        fn with_ssse3(
            scanner: super::scan::Vector,
            code: &Code,
            context: &Context<'_>,
            state: &mut State,
            stack: &mut Stack,
        ) -> Pause {
            run_with(scanner, code, context, state, stack)
        }
        // SAFETY: the scanner exists only where SSSE3 was detected.
        return unsafe { with_ssse3(scanner, code, context, state, stack) };
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    if let Some(scanner) = super::scan::Vector::detect() {
        return run_with(scanner, code, context, state, stack);
    }
    run_scalar(code, context, state, stack)
}

#[inline(never)]
fn run_scalar(code: &Code, context: &Context<'_>, state: &mut State, stack: &mut Stack) -> Pause {
    run_with(Scalar, code, context, state, stack)
}

#[inline(always)]
fn run_with<S: Scanner>(
    scanner: S,
    code: &Code,
    context: &Context<'_>,
    state: &mut State,
    stack: &mut Stack,
) -> Pause {
    let (steps, mut at) = (&code.steps[..], stack.step);
    let mut registers = Registers::load(scanner, code, context, state, stack);
    let pause = loop {
        if registers.is_out_of_fuel() {
            break Pause::OutOfFuel;
        }
        let trace = steps[at.index()..at.index() + MAX_TRACE].try_into().expect("it is that long");
        match run_trace(&mut registers, trace, at.0) {
            Ok(next) => at = next,
            Err((pause, step)) => {
                at = step;
                break pause;
            }
        }
    };
    (stack.frame, stack.step) = (registers.store(), at);
    pause
}
