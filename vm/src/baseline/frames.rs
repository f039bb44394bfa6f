//! The baseline engine's stack: one frame for each call in progress and each open scope.

use super::{Control, START};
use crate::bytecode::{Expected, Label, NameSetId, ProcId, Tag, VariableId};
use crate::runtime::{
    Allowance, Budget, Checkpoint, ErrorId, JumpOrigin, LongestMatch, Mark, ReusableVec, State,
    Version, bytes_of,
};

/// The frames, and the place in the code. With a [`State`], it is all that a paused run needs.
pub(crate) struct Stack {
    pub frames: ReusableVec<Frame>,
    pub procedure: ProcId,
    pub control: Control,
}

/// A frame is named after the instruction that pushes it. Each `start` is the state at that time.
#[derive(Clone, Copy)]
#[rustfmt::skip]
pub(crate) enum Frame {
    /// The backtrack frame.
    Choice { otherwise: Label, start: Checkpoint },
    Call(ReturnAddress),
    /// Lies on the `Call` of a procedure that is memoized, or that grows a left-recursive seed.
    Memo { seed_start: Option<Mark> },
    General(ReturnAddress),
    /// A node, with the index of its entry on the tape.
    Open { entry: u32 },
    Capture,
    /// From `Loop`, `Repeat` or `RepeatBy`.
    Loop { body: Label, round_start: u32, left: Rounds },
    And { expected: Expected, start: Checkpoint },
    Not { otherwise: Label, expected: Expected, start: Checkpoint },
    /// A leading skip in progress.
    BeginSkip { start: Mark },
    /// The match after a leading skip, with the two ends of that skip.
    EndSkip { before: Mark, after: Mark },
    Quiet,
    Named { expected: Expected, start: u32 },
    Must,
    Recover { handler: Label, leaf: Option<Tag>, start: Checkpoint },
    /// Replaces a `Recover` frame that has caught an error, while its handler runs.
    Recovering { leaf: Option<Tag>, start: Mark, error: ErrorId },
    Locals { outer: Version },
    Bind { variable: VariableId, numeric: bool, start: Mark },
    Push { start: Mark },
    Declare { set: NameSetId, start: Mark },
    Declared { set: NameSetId, expected: Expected, start: Mark },
    /// `outer` is the end of the enclosing window.
    Within { unread: Expected, outer: Option<u32> },
    At { expected: Expected, origin: JumpOrigin },
    Watch { key: u32, start: u32, is_first: bool },
    Climb { ceiling: u32 },
    Longest { best: LongestMatch },
}

/// Where a caller goes on.
#[derive(Clone, Copy)]
pub(crate) struct ReturnAddress {
    pub procedure: ProcId,
    pub label: Label,
}

/// How many rounds a loop has left, the current one included.
#[derive(Clone, Copy)]
pub(crate) enum Rounds {
    /// Until one consumes nothing.
    WhileMoving,
    /// This many, or until one consumes nothing.
    AtMost(u64),
    Exactly(u64),
}

impl Default for Stack {
    fn default() -> Self {
        Self { frames: ReusableVec::default(), procedure: ProcId(0), control: START }
    }
}

impl Stack {
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.frames.recycle(allowance);
    }

    /// The memory that the run has paid for.
    pub fn bytes(&self) -> usize {
        bytes_of(&self.frames)
    }

    pub fn bytes_in_use(&self) -> usize {
        size_of_val(&self.frames[..])
    }

    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    /// How many entries of the tape no backtracking can undo any more, so that a stream can deliver
    /// them.
    pub fn committed_entries(&self, state: &State) -> u32 {
        // A choice that opened before the cut is dead. Inside an `%at`, any choice may be alive.
        let mut cut = if state.jumps.depth > 0 { 0 } else { state.cut };
        let mut oldest = state.mark();
        for frame in self.frames.iter().rev() {
            oldest = match *frame {
                Frame::Choice { start, .. } if start.mark.pos < cut => oldest,
                Frame::Memo { seed_start: Some(start) } | Frame::BeginSkip { start } => start,
                // If the match ends up empty, its leading skip is undone, and any cut moves back.
                Frame::EndSkip { before, after } if oldest.pos <= after.pos => before,
                Frame::At { origin, .. } => Mark { pos: origin.mark.pos, ..oldest },
                _ => frame.backtrack_mark().unwrap_or(oldest),
            };
            cut = cut.min(oldest.pos);
        }
        oldest.tape
    }

    /// The position that the oldest backtrack frame goes back to.
    pub(super) fn oldest_backtrack(&self) -> Option<u32> {
        self.frames.iter().find_map(Frame::backtrack_mark).map(|mark| mark.pos)
    }

    pub(super) fn return_address(&self, label: Label) -> ReturnAddress {
        ReturnAddress { procedure: self.procedure, label }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Frame {
        self.frames.pop().expect("the verifier has checked the scopes")
    }

    /// Ends a round of the innermost loop at `pos`, and gives the start of the next, if any.
    pub(super) fn next_round(&mut self, pos: u32) -> Option<Label> {
        let Some(Frame::Loop { body, round_start, left }) = self.frames.last_mut() else {
            unreachable!("the verifier has checked the scopes")
        };
        let has_moved = std::mem::replace(round_start, pos) != pos;
        let count_down = |count: &mut u64| {
            *count = count.saturating_sub(1);
            *count > 0
        };
        let goes_on = match left {
            Rounds::WhileMoving => has_moved,
            Rounds::AtMost(count) => has_moved && count_down(count),
            Rounds::Exactly(count) => count_down(count),
        };
        goes_on.then_some(*body)
    }

    pub(super) fn ceiling(&mut self, budget: &mut Budget) -> &mut u32 {
        self.innermost(budget, |frame| match frame {
            Frame::Climb { ceiling } => Some(ceiling),
            _ => None,
        })
    }

    pub(super) fn longest_match(&mut self, budget: &mut Budget) -> &mut LongestMatch {
        self.innermost(budget, |frame| match frame {
            Frame::Longest { best } => Some(best),
            _ => None,
        })
    }

    fn innermost<T>(
        &mut self,
        budget: &mut Budget,
        pick: impl Fn(&mut Frame) -> Option<&mut T>,
    ) -> &mut T {
        let mut frames = self.frames.iter_mut().rev().inspect(|_| budget.charge(1));
        frames.find_map(pick).expect("the verifier has checked the scopes")
    }
}

impl Frame {
    /// Where the parse may go back to because of this frame.
    pub fn backtrack_mark(&self) -> Option<Mark> {
        match *self {
            Self::Choice { start, .. } | Self::Recover { start, .. } => Some(start.mark),
            Self::And { start, .. } | Self::Not { start, .. } => Some(start.mark),
            Self::Recovering { start, .. } => Some(start),
            _ => None,
        }
    }
}
