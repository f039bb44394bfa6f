//! What each frame does when it is popped: after a match, or by a failure or an error.

use super::frames::{Checkpoint, Frame};
use super::{Baseline, Control, FAIL, RAISE, START};
use crate::bytecode::{Expected, Label, Tag};
use crate::cfg::SlowOp;
use crate::runtime::gll::Request;
use crate::runtime::{Ending, Left, Mark, Outcome, Stop};

impl Baseline<'_> {
    /// Closes the innermost scope after its contents have matched: `End` and `Commit`.
    pub(super) fn close(&mut self, next: Control) -> Result<Control, Stop> {
        let frame = self.stack.frames.pop().expect("the verifier has checked the scopes");
        match frame {
            Frame::Choice { .. } | Frame::Loop { .. } | Frame::Capture => Ok(next),
            Frame::Climb { .. } | Frame::Auction { .. } => Ok(next),
            Frame::Node { index } => {
                let Mark { pos, tape } = self.state.mark();
                let entry = &mut self.state.tape[index as usize];
                (entry.end, entry.size) = (pos, tape - index);
                Ok(next)
            }
            Frame::And { back, .. } => self.end_lookahead(back, Expected::SILENT, next),
            Frame::Not { back, expected, .. } => self.end_lookahead(back, expected, FAIL),
            Frame::AfterSkip { after, .. } if self.state.pos != after.pos => Ok(next),
            Frame::AfterSkip { before, after } => {
                self.perform(SlowOp::GiveBack, &mut [before.to_slot(), after.to_slot()], next)
            }
            Frame::Quiet => self.if_tracking(SlowOp::DropNotes, next),
            Frame::Named { expected, start } => self.name_notes(expected, start, next),
            Frame::Must | Frame::Attempt { .. } => self.if_tracking(SlowOp::MergeNotes, next),
            Frame::Recovery { leaf, mut saved } => {
                self.if_tracking(SlowOp::DropNotes, next)?;
                self.perform(SlowOp::EndRecovery(leaf), &mut saved, next)
            }
            Frame::Locals(store) => self.perform(SlowOp::EndLocals, &mut [store.0.into()], next),
            Frame::Bind { variable, numeric, start } => {
                self.perform(SlowOp::Bind { variable, numeric }, &mut [start.to_slot()], next)
            }
            Frame::Push { start } => self.perform(SlowOp::Push, &mut [start.to_slot()], next),
            Frame::Declare { set, start } => {
                self.perform(SlowOp::Declare(set), &mut [start.to_slot()], next)
            }
            Frame::Declared { set, expected, start } => {
                let is_member = self.holds(SlowOp::Declared(set), &mut [start.to_slot()])?;
                Ok(self.consume(is_member.then_some(0), expected, next)?)
            }
            Frame::Within { unread, mut saved } => {
                let is_end = self.is_at_end()?;
                let then = self.consume(is_end.then_some(0), unread, next)?;
                self.perform(SlowOp::LeaveWindow, &mut saved, then)
            }
            Frame::At { mut saved, .. } => {
                self.if_tracking(SlowOp::DropNotes, next)?;
                self.perform(SlowOp::JumpBack, &mut saved, next)
            }
            Frame::Watch { key, mut saved } => self.perform(SlowOp::Unwatch(key), &mut saved, next),
            Frame::Skip { .. } | Frame::Call { .. } | Frame::Managed { .. } | Frame::General => {
                unreachable!("the verifier has checked the scopes")
            }
        }
    }

    /// Hands a return, a failure or an error to the top frame, which takes it or passes it on.
    pub(super) fn unwind(&mut self, outcome: Outcome) -> Result<Control, Stop> {
        let Some(&frame) = self.stack.frames.last() else {
            return Ok(Control::Halt(Ending::Returned(outcome)));
        };
        // These two stay for as long as they have more to run.
        match frame {
            Frame::Managed { .. } => return self.resume_managed(outcome),
            Frame::General => return self.resume_general(outcome),
            _ => self.stack.frames.pop(),
        };
        let (onward, fails) = (Control::Unwind(outcome), outcome == Outcome::Fail);
        match frame {
            Frame::Call { caller, resume } => {
                self.stack.procedure = caller;
                Ok(if outcome == Outcome::Success { Control::Execute(resume) } else { onward })
            }
            Frame::Choice { otherwise, back } if fails && !self.is_cut_off(back) => {
                self.roll_back(back);
                Ok(Control::Execute(otherwise))
            }
            Frame::And { expected, back } => self.end_lookahead(back, expected, FAIL),
            Frame::Not { otherwise, back, .. } => {
                self.end_lookahead(back, Expected::SILENT, Control::Execute(otherwise))
            }
            Frame::Named { expected, start } if fails => self.name_notes(expected, start, FAIL),
            Frame::Must if fails => self.if_tracking(SlowOp::RaiseNotes, RAISE),
            Frame::Attempt { .. } if fails => self.if_tracking(SlowOp::MergeNotes, FAIL),
            Frame::Attempt { handler, leaf, back } => self.recover(handler, leaf, back),
            Frame::Recovery { mut saved, .. } if fails => {
                self.if_tracking(SlowOp::DropNotes, RAISE)?;
                self.perform(SlowOp::Reraise, &mut saved, RAISE)
            }
            Frame::Quiet | Frame::Named { .. } | Frame::Must | Frame::Recovery { .. } => {
                self.if_tracking(SlowOp::DropNotes, onward)
            }
            Frame::Locals(store) => {
                self.state.store.current = store;
                Ok(onward)
            }
            Frame::Within { mut saved, .. } => {
                self.perform(SlowOp::LeaveWindow, &mut saved, onward)
            }
            Frame::At { expected, mut saved } => {
                self.if_tracking(
                    if fails { SlowOp::MergeNotes } else { SlowOp::DropNotes },
                    onward,
                )?;
                self.perform(SlowOp::JumpBack, &mut saved, onward)?;
                Ok(if fails { self.note(expected, FAIL)? } else { RAISE })
            }
            Frame::Watch { key, mut saved } => {
                self.perform(SlowOp::Unwatch(key), &mut saved, onward)
            }
            _ => Ok(onward),
        }
    }

    fn roll_back(&mut self, to: Checkpoint) {
        (self.state.pos, self.state.store.current) = (to.mark.pos, to.store);
        self.state.tape.truncate(to.mark.tape as usize);
    }

    /// Whether a `%commit` inside a choice keeps it from going back.
    fn is_cut_off(&self, back: Checkpoint) -> bool {
        self.context.effects[self.stack.procedure.index()].can_cut
            && !self.state.is_inside_jump()
            && back.mark.pos < self.state.settled()
    }

    fn end_lookahead(
        &mut self,
        back: Checkpoint,
        expected: Expected,
        then: Control,
    ) -> Result<Control, Stop> {
        self.if_tracking(SlowOp::DropNotes, then)?;
        self.roll_back(back);
        Ok(self.note(expected, then)?)
    }

    fn name_notes(&mut self, name: Expected, start: Mark, then: Control) -> Result<Control, Stop> {
        match self.context.tracks_errors {
            true => self.perform(SlowOp::NameNotes(name), &mut [start.to_slot()], then),
            false => Ok(then),
        }
    }

    /// Goes on from the place of the error, which only a run that takes notes knows.
    fn recover(
        &mut self,
        handler: Label,
        leaf: Option<Tag>,
        back: Checkpoint,
    ) -> Result<Control, Stop> {
        if !self.context.tracks_errors {
            return Ok(Control::Halt(Ending::NeedsErrorTracking));
        }
        let mut saved = [back.mark.to_slot(), back.store.0.into(), 0];
        self.holds(SlowOp::DropNotes, &mut [])?;
        self.holds(SlowOp::BeginRecovery, &mut saved)?;
        self.open_apart(Frame::Recovery { leaf, saved }, Control::Execute(handler))
    }

    /// Stores a procedure's result in the memo, or runs it again with a longer seed.
    fn resume_managed(&mut self, outcome: Outcome) -> Result<Control, Stop> {
        let Left::Done(outcome) = self.state.leave(&self.context, outcome)? else {
            return Ok(START);
        };
        self.stack.frames.pop();
        Ok(Control::Unwind(outcome))
    }

    /// Lets a general match go on until it ends, or needs the result of a plain procedure.
    fn resume_general(&mut self, outcome: Outcome) -> Result<Control, Stop> {
        match self.state.resume_general(&self.context, outcome)? {
            Request::Run(procedure) => {
                self.stack.procedure = procedure;
                Ok(START)
            }
            Request::Done(outcome) => {
                self.stack.frames.pop();
                Ok(Control::Unwind(outcome))
            }
        }
    }
}
