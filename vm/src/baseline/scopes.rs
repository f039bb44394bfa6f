//! What each frame does when it is popped: after a match, or by a failure or an error.

use super::frames::{Checkpoint, Frame};
use super::{Baseline, Control, FAIL, RAISE, START};
use crate::bytecode::{Expected, Label, Tag};
use crate::graph::{Edge, Ending, Rare};
use crate::run::general::Request;
use crate::run::{Left, Mark, Stop};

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
                self.perform(Rare::GiveBack, &mut [before.to_slot(), after.to_slot()], next)
            }
            Frame::Quiet => self.if_noting(Rare::DropNotes, next),
            Frame::Named { expected, start } => self.name_notes(expected, start, next),
            Frame::Must | Frame::Attempt { .. } => self.if_noting(Rare::MergeNotes, next),
            Frame::Recovery { leaf, mut saved } => {
                self.if_noting(Rare::DropNotes, next)?;
                self.perform(Rare::EndRecovery(leaf), &mut saved, next)
            }
            Frame::Locals(store) => self.perform(Rare::EndLocals, &mut [store.0.into()], next),
            Frame::Bind { variable, numeric, start } => {
                self.perform(Rare::Bind { variable, numeric }, &mut [start.to_slot()], next)
            }
            Frame::Push { start } => self.perform(Rare::Push, &mut [start.to_slot()], next),
            Frame::Declare { set, start } => {
                self.perform(Rare::Declare(set), &mut [start.to_slot()], next)
            }
            Frame::Declared { set, expected, start } => {
                let is_member = self.holds(Rare::Declared(set), &mut [start.to_slot()])?;
                Ok(self.consume(is_member.then_some(0), expected, next)?)
            }
            Frame::Within { unread, mut saved } => {
                let is_end = self.is_at_end()?;
                let then = self.consume(is_end.then_some(0), unread, next)?;
                self.perform(Rare::LeaveWindow, &mut saved, then)
            }
            Frame::At { mut saved, .. } => {
                self.if_noting(Rare::DropNotes, next)?;
                self.perform(Rare::JumpBack, &mut saved, next)
            }
            Frame::Watch { key, mut saved } => self.perform(Rare::Unwatch(key), &mut saved, next),
            Frame::Skip { .. } | Frame::Call { .. } | Frame::Managed { .. } | Frame::General => {
                unreachable!("the verifier has checked the scopes")
            }
        }
    }

    /// Hands a return, a failure or an error to the top frame, which takes it or passes it on.
    pub(super) fn unwind(&mut self, edge: Edge) -> Result<Control, Stop> {
        let Some(&frame) = self.stack.frames.last() else {
            return Ok(Control::Halt(Ending::Left(edge)));
        };
        // These two stay for as long as they have more to run.
        match frame {
            Frame::Managed { .. } => return self.resume_managed(edge),
            Frame::General => return self.resume_general(edge),
            _ => self.stack.frames.pop(),
        };
        let (onward, fails) = (Control::Unwind(edge), edge == Edge::Exit);
        match frame {
            Frame::Call { caller, resume } => {
                self.stack.procedure = caller;
                Ok(if edge == Edge::Next { Control::Execute(resume) } else { onward })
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
            Frame::Must if fails => self.if_noting(Rare::RaiseNotes, RAISE),
            Frame::Attempt { .. } if fails => self.if_noting(Rare::MergeNotes, FAIL),
            Frame::Attempt { handler, leaf, back } => self.recover(handler, leaf, back),
            Frame::Recovery { mut saved, .. } if fails => {
                self.if_noting(Rare::DropNotes, RAISE)?;
                self.perform(Rare::Reraise, &mut saved, RAISE)
            }
            Frame::Quiet | Frame::Named { .. } | Frame::Must | Frame::Recovery { .. } => {
                self.if_noting(Rare::DropNotes, onward)
            }
            Frame::Locals(store) => {
                self.state.store.current = store;
                Ok(onward)
            }
            Frame::Within { mut saved, .. } => self.perform(Rare::LeaveWindow, &mut saved, onward),
            Frame::At { expected, mut saved } => {
                self.if_noting(if fails { Rare::MergeNotes } else { Rare::DropNotes }, onward)?;
                self.perform(Rare::JumpBack, &mut saved, onward)?;
                Ok(if fails { self.note(expected, FAIL)? } else { RAISE })
            }
            Frame::Watch { key, mut saved } => self.perform(Rare::Unwatch(key), &mut saved, onward),
            _ => Ok(onward),
        }
    }

    fn roll_back(&mut self, to: Checkpoint) {
        (self.state.pos, self.state.store.current) = (to.mark.pos, to.store);
        self.state.tape.truncate(to.mark.tape as usize);
    }

    /// Whether a `%commit` inside a choice keeps it from going back.
    fn is_cut_off(&self, back: Checkpoint) -> bool {
        self.context.effects[self.stack.procedure.index()].settles
            && !self.state.is_inside_jump()
            && back.mark.pos < self.state.settled()
    }

    fn end_lookahead(
        &mut self,
        back: Checkpoint,
        expected: Expected,
        then: Control,
    ) -> Result<Control, Stop> {
        self.if_noting(Rare::DropNotes, then)?;
        self.roll_back(back);
        Ok(self.note(expected, then)?)
    }

    fn name_notes(&mut self, name: Expected, start: Mark, then: Control) -> Result<Control, Stop> {
        match self.context.noting {
            true => self.perform(Rare::NameNotes(name), &mut [start.to_slot()], then),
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
        if !self.context.noting {
            return Ok(Control::Halt(Ending::NeedsNotes));
        }
        let mut saved = [back.mark.to_slot(), back.store.0.into(), 0];
        self.holds(Rare::DropNotes, &mut [])?;
        self.holds(Rare::BeginRecovery, &mut saved)?;
        self.open_apart(Frame::Recovery { leaf, saved }, Control::Execute(handler))
    }

    /// Stores a procedure's result in the memo, or runs it again with a longer seed.
    fn resume_managed(&mut self, edge: Edge) -> Result<Control, Stop> {
        let Left::Done(edge) = self.state.leave(&self.context, edge)? else { return Ok(START) };
        self.stack.frames.pop();
        Ok(Control::Unwind(edge))
    }

    /// Lets a general match go on until it ends, or needs the result of a plain procedure.
    fn resume_general(&mut self, edge: Edge) -> Result<Control, Stop> {
        match self.state.resume_general(&self.context, edge)? {
            Request::Run(procedure) => {
                self.stack.procedure = procedure;
                Ok(START)
            }
            Request::Done(edge) => {
                self.stack.frames.pop();
                Ok(Control::Unwind(edge))
            }
        }
    }
}
