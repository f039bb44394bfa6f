//! What each scope does when it opens, when it closes after a match, and when a failure or an error
//! passes through it.
//!
//! Some scopes are *isolated*: while errors are tracked, they collect their own farthest failure,
//! and at their end merge it into the enclosing one, rename it or drop it.

use super::frames::{Frame, Rounds};
use super::{Baseline, Control, FAIL, RAISE};
use crate::base::Result;
use crate::bytecode::{Expected, Label};
use crate::runtime::{Checkpoint, Ending, Mark, Outcome, Stop};

impl Baseline<'_> {
    #[inline(always)]
    pub(super) fn open_scope(&mut self, frame: Frame, then: Control) -> Result<Control> {
        self.push(frame).map(|()| then)
    }

    pub(super) fn open_isolated(&mut self, frame: Frame, then: Control) -> Result<Control> {
        if self.context.tracks_errors {
            self.state.failures.open(&mut self.state.budget)?;
        }
        self.open_scope(frame, then)
    }

    pub(super) fn open_loop(
        &mut self,
        left: Rounds,
        body: Label,
        then: Control,
    ) -> Result<Control> {
        self.open_scope(Frame::Loop { body, round_start: self.state.pos, left }, then)
    }

    /// Closes the innermost scope, whose contents have matched: `End` and `Commit`.
    pub(super) fn close_scope(&mut self, next: Control) -> Result<Control, Stop> {
        let (context, state) = (&self.context, &mut *self.state);
        match self.stack.pop() {
            Frame::Choice { .. } | Frame::Loop { .. } | Frame::Capture => {}
            Frame::Climb { .. } | Frame::Longest { .. } => {}
            Frame::Open { entry } => {
                let Mark { pos, tape } = state.mark();
                let node = &mut state.tape[entry as usize];
                (node.end, node.size) = (pos, tape - entry);
            }
            Frame::And { start, .. } => self.end_lookahead(start),
            Frame::Not { start, expected, .. } => {
                self.end_lookahead(start);
                return Ok(self.expect(expected, FAIL)?);
            }
            Frame::EndSkip { after, .. } if state.pos != after.pos => {}
            Frame::EndSkip { before, after } => state.undo_skip(before, after)?,
            Frame::Quiet => self.drop_failures(),
            Frame::Named { expected, start } => self.rename_failures(expected, start)?,
            Frame::Must | Frame::Recover { .. } => self.merge_failures(),
            Frame::Recovering { leaf, start, error } => {
                state.failures.drop_innermost();
                state.end_recovery(start, leaf, error)?;
            }
            Frame::Locals { outer } => state.store.restore_variables(outer, &mut state.budget)?,
            Frame::Bind { variable, numeric, start } => {
                state.bind(context, variable, numeric, start)?;
            }
            Frame::Push { start } => state.push_text(start)?,
            Frame::Declare { set, start } => state.declare(context, set, start)?,
            Frame::Declared { set, expected, start } => {
                let is_member = state.is_declared(context, set, start)?;
                return Ok(self.require(is_member, expected, next)?);
            }
            Frame::Within { unread, outer } => {
                let is_used_up = state.window == Some(state.pos);
                state.window = outer;
                return Ok(self.require(is_used_up, unread, next)?);
            }
            Frame::At { origin, .. } => {
                state.jump_back(origin);
                self.drop_failures();
            }
            Frame::Watch { is_first: false, .. } => {}
            Frame::Watch { key, start, .. } => state.jumps.unwatch(key, start, &mut state.budget),
            Frame::BeginSkip { .. } | Frame::Call(_) | Frame::Memo { .. } | Frame::General(_) => {
                unreachable!("the verifier has checked the scopes")
            }
        }
        Ok(next)
    }

    /// Leaves the innermost scope because its contents have failed or raised an error.
    pub(super) fn abandon_scope(&mut self, outcome: Outcome) -> Result<Control> {
        let (state, failed) = (&mut *self.state, outcome == Outcome::Fail);
        match self.stack.pop() {
            // Inside a lookahead, an error counts as a failure.
            Frame::And { start, expected } => {
                self.end_lookahead(start);
                return self.expect(expected, FAIL);
            }
            Frame::Not { start, otherwise, .. } => {
                self.end_lookahead(start);
                return Ok(Control::Execute(otherwise));
            }
            Frame::Named { expected, start } if failed => self.rename_failures(expected, start)?,
            Frame::Must if failed => {
                if self.context.tracks_errors {
                    state.raise_failure()?;
                }
                self.drop_failures();
                return Ok(RAISE);
            }
            Frame::Recover { .. } if failed => self.merge_failures(),
            // Recovery goes on from the place of the error, which only error tracking finds.
            Frame::Recover { .. } if !self.context.tracks_errors => {
                return Ok(Control::Halt(Ending::NeedsErrorTracking));
            }
            Frame::Recover { handler, leaf, start } => {
                state.failures.drop_innermost();
                let error = state.begin_recovery(&self.context, start)?;
                let frame = Frame::Recovering { leaf, start: start.mark, error };
                return self.open_isolated(frame, Control::Execute(handler));
            }
            Frame::Recovering { start, error, .. } if failed => {
                state.failures.drop_innermost();
                state.abandon_recovery(start, error);
                return Ok(RAISE);
            }
            Frame::At { expected, origin } if failed => {
                state.jump_back(origin);
                self.merge_failures();
                return self.expect(expected, FAIL);
            }
            Frame::At { origin, .. } => {
                state.jump_back(origin);
                self.drop_failures();
            }
            Frame::Quiet | Frame::Named { .. } | Frame::Must | Frame::Recovering { .. } => {
                self.drop_failures();
            }
            Frame::Locals { outer } => state.store.current = outer,
            Frame::Within { outer, .. } => state.window = outer,
            Frame::Watch { key, start, is_first: true } => {
                state.jumps.unwatch(key, start, &mut state.budget);
            }
            // The backtrack frame further down undoes whatever the other scopes did.
            _ => {}
        }
        Ok(Control::Unwind(outcome))
    }

    fn end_lookahead(&mut self, start: Checkpoint) {
        self.drop_failures();
        self.state.roll_back(start);
    }

    fn drop_failures(&mut self) {
        if self.context.tracks_errors {
            self.state.failures.drop_innermost();
        }
    }

    fn merge_failures(&mut self) {
        if self.context.tracks_errors {
            self.state.failures.merge(&mut self.state.budget);
        }
    }

    /// Merges. If the scope's farthest failure is at its `start`, `name` replaces the expected set.
    fn rename_failures(&mut self, name: Expected, start: u32) -> Result<()> {
        if self.context.tracks_errors {
            self.state.failures.merge_as(name, start, &mut self.state.budget)?;
        }
        Ok(())
    }
}
