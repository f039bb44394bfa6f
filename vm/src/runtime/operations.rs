//! What the less common instructions do to the state. Every engine calls these, so that each has
//! one meaning. Terminals are in `terminals`.

use super::store::{Text, Value};
use super::tape::Entry;
use super::{Checkpoint, Context, ErrorId, Mark, Raised, State, Stop};
use crate::analysis::Columns;
use crate::base::{InputEnd, Result};
use crate::bytecode::{NameSetId, Piece, Shape, Tag, TemplateId, VariableId};

/// How much of a variable an `%error` message quotes, and how long the whole may be.
const MAX_QUOTED: usize = 200;
const MAX_MESSAGE: usize = 4096;

/// Where an `%at` came from.
#[derive(Clone, Copy)]
pub(crate) struct JumpOrigin {
    pub mark: Mark,
    pub window: Option<u32>,
}

/// The best candidate of a `Longest` scope: its end plus one in the high half and its rank in the
/// low half, or zero before the first.
#[derive(Clone, Copy, Default)]
pub(crate) struct LongestMatch(pub u64);

impl LongestMatch {
    /// Takes a candidate that ends at `pos`, if it is longer than the best so far.
    pub fn offer(&mut self, pos: u32, rank: u32) {
        if u64::from(pos) >= self.0 >> 32 {
            self.0 = u64::from(pos + 1) << 32 | u64::from(rank);
        }
    }

    pub fn has_rank(self, rank: u32) -> bool {
        self.0 != 0 && self.0 as u32 == rank
    }
}

/// The store. Each `start` is where the scope opened, so its text runs from there to the position.
impl State {
    /// Binds a variable to the text, and if `numeric` to the last number read inside it.
    pub fn bind(
        &mut self,
        context: &Context<'_>,
        variable: VariableId,
        numeric: bool,
        start: Mark,
    ) -> Result<()> {
        let inside = if numeric { &self.tape[start.tape as usize..] } else { &[] };
        let (number, searched) = self.tape.arena.last_number(inside);
        self.budget.charge(searched);
        let value = Value { text: Text::of_input(start.pos, self.pos), number };
        self.store.bind(Columns::of_variable(context.module, variable), value, &mut self.budget)
    }

    /// Pushes the text on the store's stack.
    pub fn push_text(&mut self, start: Mark) -> Result<()> {
        self.store.push(Columns::STACK, Text::of_input(start.pos, self.pos), &mut self.budget)
    }

    /// Adds the text to a set.
    pub fn declare(&mut self, context: &Context<'_>, set: NameSetId, start: Mark) -> Result<()> {
        let text = Text::of_input(start.pos, self.pos);
        self.store.declare(set, text, context.input, &mut self.budget)
    }

    /// Whether a set holds the text.
    pub fn is_declared(
        &mut self,
        context: &Context<'_>,
        set: NameSetId,
        start: Mark,
    ) -> Result<bool> {
        let text = Text::of_input(start.pos, self.pos);
        self.store.is_declared(set, text, context.input, &mut self.budget)
    }

    /// A variable's number, if it is bound and has one.
    pub fn number_in(&self, context: &Context<'_>, variable: VariableId) -> Option<u64> {
        self.store.top(Columns::of_variable(context.module, variable))?.number
    }
}

/// Moving in the input other than by matching.
impl State {
    /// Where a `%within` of this length would end, if that much input is left.
    pub fn window_end(
        &self,
        context: &Context<'_>,
        length: VariableId,
    ) -> Result<Option<u32>, Stop> {
        Ok(self.available(context, length)?.map(|length| self.pos + length as u32))
    }

    /// Starts an `%at`, unless its variable has no number or the offset is past the input.
    pub fn jump(
        &mut self,
        context: &Context<'_>,
        offset: VariableId,
    ) -> Result<Option<JumpOrigin>, Stop> {
        let Some(offset) = self.number_in(context, offset) else { return Ok(None) };
        if offset > context.input.len() as u64 {
            return if context.end == InputEnd::Open { Err(Stop::NeedsInput) } else { Ok(None) };
        }
        let origin = JumpOrigin { mark: self.mark(), window: self.window.take() };
        self.pos = offset as u32;
        self.jumps.depth += 1;
        Ok(Some(origin))
    }

    pub fn jump_back(&mut self, origin: JumpOrigin) {
        (self.pos, self.window) = (origin.mark.pos, origin.window);
        self.jumps.depth -= 1;
    }

    /// Runs a `%commit`.
    pub fn cut_here(&mut self) {
        self.cut = self.cut.max(self.pos);
    }

    /// Undoes the leading skip of a match that turned out empty, so that trailing white space never
    /// becomes part of a node. The skip ran from `before` to `after`. The empty nodes of the match
    /// move back with the position.
    pub fn undo_skip(&mut self, before: Mark, after: Mark) -> Result<()> {
        self.pos = before.pos;
        // A `%commit` in the empty match moves back too. Inside `%at` there can be none.
        if self.jumps.depth == 0 {
            self.cut = self.cut.min(self.pos);
        }
        if before.pos == after.pos {
            return Ok(());
        }
        let is_empty = |entry: &Entry| {
            entry.end == after.pos && (entry.start == after.pos || entry.tag.shape() == Shape::Wrap)
        };
        self.tape.move_entries(after.tape, 0, is_empty, before.pos, &mut self.budget)?;
        // The compiler's skips make no nodes, but those of other bytecode can.
        let of_match = self.tape.len() - after.tape as usize;
        self.tape.move_entries(before.tape, of_match, |_| true, before.pos, &mut self.budget)
    }
}

/// Errors. Only a run that tracks errors calls these.
impl State {
    /// Turns the farthest failure of the innermost scope into the propagating error.
    pub fn raise_failure(&mut self) -> Result<()> {
        let failure = self.failures.summarize(&mut self.budget)?;
        let pos = failure.pos.unwrap_or(self.errors.default_pos);
        self.errors.raised = Raised { pos, expected: failure.expected, message: None };
        Ok(())
    }

    /// Raises an `%error` here, with the variables of its message filled in.
    pub fn raise_message(&mut self, context: &Context<'_>, template: TemplateId) {
        let mut message = String::new();
        for piece in &context.module.templates[template.index()] {
            let (text, most) = match piece {
                Piece::Text(text) => (text.as_bytes(), MAX_MESSAGE),
                Piece::Variable(variable) => {
                    let value = self.store.top(Columns::of_variable(context.module, *variable));
                    let text = value.map(|value| self.store.text(value.text, context.input));
                    (text.unwrap_or_default(), MAX_QUOTED)
                }
            };
            let shown = String::from_utf8_lossy(&text[..text.len().min(most + 3)]);
            message.push_str(&shown[..shown.floor_char_boundary(most)]);
            if shown.len() > most {
                message.push('…');
            }
            self.budget.charge(1 + shown.len());
            if message.len() > MAX_MESSAGE {
                break;
            }
        }
        self.errors.raise_message(self.pos, &message);
    }

    /// Catches the propagating error: undoes the attempt that began at `start`, and moves to the
    /// place of the error, from where the recovery expression runs.
    pub fn begin_recovery(&mut self, context: &Context<'_>, start: Checkpoint) -> Result<ErrorId> {
        self.roll_back(start);
        let error_pos = self.errors.raised.pos;
        self.pos = error_pos.clamp(start.mark.pos, self.visible(context).len() as u32);
        self.errors.broken.record_recovery(error_pos);
        self.errors.keep_raised(&mut self.budget)
    }

    /// After the recovery expression has matched: replaces its nodes by a leaf and the error.
    pub fn end_recovery(&mut self, start: Mark, leaf: Option<Tag>, error: ErrorId) -> Result<()> {
        self.tape.truncate(start.tape as usize);
        if let Some(tag) = leaf {
            self.budget.push(&mut self.tape.entries, Entry::leaf(tag, start.pos, self.pos))?;
        }
        self.tape.push_special(Entry::leaf(Tag::bare(Shape::Error), error.0, 0), &mut self.budget)
    }

    /// After the recovery expression has failed: lets the original error go on.
    pub fn abandon_recovery(&mut self, start: Mark, error: ErrorId) {
        // A stream delivers what is on the tape when an error ends it.
        self.tape.truncate(start.tape as usize);
        self.errors.raise_again(error);
    }
}
