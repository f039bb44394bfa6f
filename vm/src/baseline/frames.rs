//! The baseline engine's stack: one frame for each call in progress and each open scope.

use super::{Control, START};
use crate::bytecode::{Expected, Label, NameSetId, ProcId, Tag, VariableId};
use crate::runtime::{Allowance, Budget, Mark, ReusableVec, State, Version, bytes_of};

/// The frames, and the place in the code. With a `State`, it is all that a paused run needs.
pub(crate) struct Stack {
    pub(super) frames: ReusableVec<Frame>,
    pub(super) procedure: ProcId,
    pub(super) control: Control,
}

/// What backtracking restores.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    pub mark: Mark,
    pub store: Version,
}

/// Most are named after the instruction that pushes them. `saved` is filled in and read back by
/// `State::rare`, and starts with a mark in `Recovery` and `At`.
#[derive(Clone, Copy)]
pub(super) enum Frame {
    Call {
        caller: ProcId,
        resume: Label,
    },
    /// Lies on the `Call` of a procedure that is memoized, or that grows a left-recursive seed.
    Managed {
        seed_start: Option<Mark>,
    },
    /// Lies on the `Call` of a general match.
    General,
    Choice {
        otherwise: Label,
        back: Checkpoint,
    },
    And {
        expected: Expected,
        back: Checkpoint,
    },
    Not {
        otherwise: Label,
        expected: Expected,
        back: Checkpoint,
    },
    /// From `Open`, with the index of its entry on the tape.
    Node {
        index: u32,
    },
    Capture,
    Loop {
        body: Label,
        round_start: u32,
        left: Rounds,
    },
    /// From `Lead` to `Skipped`.
    Skip {
        start: Mark,
    },
    /// From `Skipped` to its `End`, with the two ends of the skip.
    AfterSkip {
        before: Mark,
        after: Mark,
    },
    Quiet,
    Named {
        expected: Expected,
        start: Mark,
    },
    Must,
    /// The first part of a `Recover`.
    Attempt {
        handler: Label,
        leaf: Option<Tag>,
        back: Checkpoint,
    },
    /// Its second part, which runs after an error.
    Recovery {
        leaf: Option<Tag>,
        saved: [u64; 3],
    },
    Locals(Version),
    Bind {
        variable: VariableId,
        numeric: bool,
        start: Mark,
    },
    Push {
        start: Mark,
    },
    Declare {
        set: NameSetId,
        start: Mark,
    },
    Declared {
        set: NameSetId,
        expected: Expected,
        start: Mark,
    },
    Within {
        unread: Expected,
        saved: [u64; 1],
    },
    At {
        expected: Expected,
        saved: [u64; 2],
    },
    Watch {
        key: u32,
        saved: [u64; 2],
    },
    Climb {
        ceiling: u32,
    },
    Auction {
        best: [u64; 1],
    },
}

/// How many rounds a loop has left, the current one included.
#[derive(Clone, Copy)]
pub(super) enum Rounds {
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

    /// How many entries of the tape nothing can undo any more.
    pub fn settled_entries(&self, state: &State) -> u32 {
        // A `%commit` has cut off the choices that opened before this. Inside an `%at`, any may be alive.
        let mut commit = if state.is_inside_jump() { 0 } else { state.settled() };
        let mut oldest = state.mark();
        for frame in self.frames.iter().rev() {
            oldest = match *frame {
                Frame::Choice { back, .. } if back.mark.pos < commit => oldest,
                Frame::Managed { seed_start: Some(start) } | Frame::Skip { start } => start,
                // A match that ends where it began gives back its skip, and its `%commit` with it.
                Frame::AfterSkip { before, after } if oldest.pos <= after.pos => before,
                Frame::At { saved, .. } => Mark { pos: Mark::from_slot(saved[0]).pos, ..oldest },
                _ => frame.backtrack_mark().unwrap_or(oldest),
            };
            commit = commit.min(oldest.pos);
        }
        oldest.tape
    }

    /// The position that the oldest backtrack frame goes back to.
    pub(super) fn oldest_checkpoint(&self) -> Option<u32> {
        self.frames.iter().find_map(Frame::backtrack_mark).map(|mark| mark.pos)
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

    pub(super) fn best_bid(&mut self, budget: &mut Budget) -> &mut [u64; 1] {
        self.innermost(budget, |frame| match frame {
            Frame::Auction { best } => Some(best),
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
    fn backtrack_mark(&self) -> Option<Mark> {
        match *self {
            Self::Choice { back, .. } | Self::Attempt { back, .. } => Some(back.mark),
            Self::And { back, .. } | Self::Not { back, .. } => Some(back.mark),
            Self::Recovery { saved, .. } => Some(Mark::from_slot(saved[0])),
            _ => None,
        }
    }
}
