//! The baseline engine's frames in words.

use crate::baseline::{Frame, Stack};
use crate::bytecode::{Module, Shape};
use crate::runtime::tape::Entry;

/// From the top down.
pub(super) fn describe<'a>(
    module: &'a Module,
    stack: &'a Stack,
    tape: &'a [Entry],
) -> impl ExactSizeIterator<Item = String> + 'a {
    // A frame belongs to the procedure that the nearest call frame above it returns to.
    let mut procedure = stack.procedure;
    stack.frames.iter().rev().map(move |frame| {
        let target = match *frame {
            Frame::Call(address) | Frame::General(address) => {
                procedure = address.procedure;
                Some(address.label)
            }
            Frame::Choice { otherwise, .. } | Frame::Not { otherwise, .. } => Some(otherwise),
            Frame::Recover { handler, .. } => Some(handler),
            _ => None,
        };
        let mut text = name(frame).to_owned();
        if let Frame::Open { entry } = *frame
            && let tag = tape[entry as usize].tag
            && matches!(tag.shape(), Shape::Node | Shape::Collapse | Shape::Absorb)
        {
            text += &format!(" {}", module.rules[tag.rule().index()].escape_debug());
        }
        text.extend(target.map(|label| format!(" -> p{}.{}", procedure.0, label.0)));
        text.extend(frame.backtrack_mark().map(|mark| format!(" @{}", mark.pos)));
        text
    })
}

fn name(frame: &Frame) -> &'static str {
    match frame {
        Frame::Choice { .. } => "Choice",
        Frame::Call(_) => "Call",
        Frame::Memo { seed_start: None } => "Memo",
        Frame::Memo { seed_start: Some(_) } => "Seed",
        Frame::General(_) => "General",
        Frame::Open { .. } => "Open",
        Frame::Capture => "Capture",
        Frame::Loop { .. } => "Loop",
        Frame::And { .. } => "And",
        Frame::Not { .. } => "Not",
        Frame::BeginSkip { .. } => "BeginSkip",
        Frame::EndSkip { .. } => "EndSkip",
        Frame::Quiet => "Quiet",
        Frame::Named { .. } => "Named",
        Frame::Must => "Must",
        Frame::Recover { .. } => "Recover",
        Frame::Recovering { .. } => "Recover (handler)",
        Frame::Locals { .. } => "Locals",
        Frame::Bind { .. } => "Bind",
        Frame::Push { .. } => "Push",
        Frame::Declare { .. } => "Declare",
        Frame::Declared { .. } => "Declared",
        Frame::Within { .. } => "Within",
        Frame::At { .. } => "At",
        Frame::Watch { .. } => "Watch",
        Frame::Climb { .. } => "Climb",
        Frame::Longest { .. } => "Longest",
    }
}
