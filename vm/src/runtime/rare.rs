//! The operations that every engine leaves to the same code.

use super::arena::ChunkId;
use super::store::{Text, Value, Version};
use super::{Context, Mark, Raised, State, Stop};
use crate::analysis::Columns;
use crate::base::LimitError;
use crate::bytecode::{Piece, Shape, Tag, TemplateId, VariableId};
use crate::cfg::SlowOp;
use crate::runtime::Outcome;
use crate::runtime::tape::Entry;

/// How much of a variable an `%error` message quotes, and how long the whole may be.
const MAX_QUOTED: usize = 200;
const MAX_MESSAGE: usize = 4096;

/// What a watched call is taken to spend in its hash table.
const WATCH_BYTES: usize = 32;

impl State {
    /// Runs one operation. `slots` starts at the first slot of its scope.
    pub fn rare(
        &mut self,
        context: &Context<'_>,
        rare: SlowOp,
        slots: &mut [u64],
    ) -> Result<Outcome, Stop> {
        let module = context.module;
        let column = |variable| Columns::of_variable(module, variable);
        let mark = |slot: usize| Mark::from_slot(slots[slot]);
        let captured = |state: &Self| Text::of_input(mark(0).pos, state.pos);
        let length = match rare {
            SlowOp::Class(class) => self.rest(context).classes(context, &[class])?,
            SlowOp::Folded(folded) => {
                let classes = &module.folded[folded.index()];
                self.budget.charge(classes.len());
                self.rest(context).classes(context, classes)?
            }
            SlowOp::Match(automaton) => {
                self.automaton(context, &module.automata[automaton.index()])?
            }
            SlowOp::Variable(variable) => self.stored_text(context, column(variable))?,
            SlowOp::Peek => self.stored_text(context, Columns::STACK)?,
            SlowOp::Number(form) => {
                let Some((length, value)) = self.number(context, form)? else {
                    return Ok(Outcome::Fail);
                };
                self.push_special(Entry::of_number(value))?;
                Some(length)
            }
            SlowOp::Take(_) if self.is_mid_terminal() => self.rest_of_take(context)?,
            SlowOp::Take(length) => self.length_in(context, length)?,
            SlowOp::PeekRange(range) => self.stack_range(context, range)?,
            SlowOp::Host(host) => return self.call_host(context, host),
            SlowOp::Probe(probe) => return self.probe(probe, slots),
            SlowOp::AtStart => return Ok(edge_if(self.pos == 0)),
            SlowOp::Behind(set) => {
                // A stream keeps at least one byte before any position that it may go back to.
                let before = context.input[..self.pos as usize].last();
                return Ok(edge_if(
                    before.is_some_and(|&it| module.sets[set.index()].contains(it)),
                ));
            }
            SlowOp::Drop => return Ok(edge_if(self.store.pop(&mut self.budget)?)),
            SlowOp::Declared(set) => {
                let text = captured(self);
                return Ok(edge_if(self.store.is_declared(
                    set,
                    text,
                    context.input,
                    &mut self.budget,
                )?));
            }
            SlowOp::LoadCount(count) => {
                return Ok(edge_if(
                    self.number_in(context, count).map(|it| slots[0] = it).is_some(),
                ));
            }
            SlowOp::EnterWindow(length) => {
                let Some(length) = self.length_in(context, length)? else {
                    return Ok(Outcome::Fail);
                };
                slots[0] = window_to_slot(self.window.replace(self.pos + length as u32));
                return Ok(Outcome::Success);
            }
            SlowOp::JumpTo(offset) => return self.jump(context, offset, slots),
            SlowOp::Won(rank) => return Ok(edge_if(slots[0] != 0 && slots[0] as u32 == rank)),
            SlowOp::Unsettled => return Ok(edge_if(mark(0).pos >= self.settled)),
            _ => return Ok(self.bookkeep(context, rare, slots).map(|()| Outcome::Success)?),
        };
        self.pos += length.unwrap_or(0) as u32;
        Ok(edge_if(length.is_some()))
    }

    /// The operations that read no input and always go on.
    fn bookkeep(
        &mut self,
        context: &Context<'_>,
        rare: SlowOp,
        slots: &mut [u64],
    ) -> Result<(), LimitError> {
        let mark = Mark::from_slot(slots.first().copied().unwrap_or(0));
        let captured = Text::of_input(mark.pos, self.pos);
        let budget = &mut self.budget;
        match rare {
            SlowOp::GiveBack => self.give_back(mark, Mark::from_slot(slots[1]))?,
            SlowOp::EndLocals => self.store.restore_variables(Version(slots[0] as u32), budget)?,
            SlowOp::Bind { variable, numeric } => {
                let inside = if numeric { &self.tape[mark.tape as usize..] } else { &[] };
                let (number, searched) = self.arena.last_number(inside);
                budget.charge(searched);
                let column = Columns::of_variable(context.module, variable);
                self.store.bind(column, Value { text: captured, number }, budget)?;
            }
            SlowOp::Push => self.store.push(Columns::STACK, captured, budget)?,
            SlowOp::PushText(literal) => {
                self.store.push_literal(context.module, literal, budget)?
            }
            SlowOp::DropAll => self.store.clear_stack(budget)?,
            SlowOp::Declare(set) => self.store.declare(set, captured, context.input, budget)?,
            SlowOp::LeaveWindow => self.window = window_from_slot(slots[0]),
            SlowOp::JumpBack => {
                (self.pos, self.window) = (mark.pos, window_from_slot(slots[1]));
                self.jumps -= 1;
            }
            SlowOp::Watch(key) => {
                slots[0] = self.mark().to_slot();
                slots[1] = self.watch(key)?.into();
            }
            SlowOp::Unwatch(key) if slots[1] != 0 => {
                self.watched.remove(&(key, mark.pos));
                budget.give_back(WATCH_BYTES);
            }
            SlowOp::Bid(rank) if u64::from(self.pos) >= slots[0] >> 32 => {
                slots[0] = u64::from(self.pos + 1) << 32 | u64::from(rank);
            }
            SlowOp::Unwatch(_) | SlowOp::Bid(_) => {}
            SlowOp::Settle => self.settled = self.settled.max(self.pos),
            SlowOp::OpenNotes => self.failures.open(budget)?,
            SlowOp::MergeNotes => self.failures.merge(budget),
            SlowOp::DropNotes => self.failures.drop_innermost(),
            SlowOp::NameNotes(name) => self.failures.merge_as(name, mark.pos, budget)?,
            SlowOp::RaiseNotes => {
                self.raise_notes()?;
                self.failures.drop_innermost();
            }
            SlowOp::Raise(template) => {
                let message = Some(self.fill_in(context, template).into());
                self.raised = Raised { pos: self.pos, message, ..Raised::default() };
            }
            SlowOp::BeginRecovery => {
                self.tape.truncate(mark.tape as usize);
                self.store.current = Version(slots[1] as u32);
                self.pos = self.raised.pos.clamp(mark.pos, self.visible(context).len() as u32);
                self.broken.note_recovery(self.raised.pos);
                slots[2] = self.keep_raised()?.into();
            }
            SlowOp::EndRecovery(leaf) => {
                self.tape.truncate(mark.tape as usize);
                if let Some(tag) = leaf {
                    budget.push(&mut self.tape, Entry::leaf(tag, mark.pos, self.pos))?;
                }
                self.push_special(Entry::leaf(Tag::bare(Shape::Error), slots[2] as u32, 0))?;
            }
            SlowOp::Reraise => {
                // A stream delivers what is on the tape when an error ends it.
                self.tape.truncate(mark.tape as usize);
                self.raised = self.errors[slots[2] as usize].clone();
            }
            _ => unreachable!("{rare:?} can exit"),
        }
        Ok(())
    }

    /// Makes the innermost notes the error on its way out.
    pub fn raise_notes(&mut self) -> Result<(), LimitError> {
        let notes = self.failures.summarize(&mut self.budget)?;
        self.raised =
            Raised { pos: notes.pos.unwrap_or(self.pos), expected: notes.expected, message: None };
        Ok(())
    }

    /// Adds the error on its way out to those that can be referred to.
    pub(super) fn keep_raised(&mut self) -> Result<u32, LimitError> {
        self.budget.take(self.raised.message.as_ref().map_or(0, |message| message.len()))?;
        self.budget.push(&mut self.errors, self.raised.clone())?;
        Ok(self.errors.len() as u32 - 1)
    }

    pub fn number_in(&self, context: &Context<'_>, variable: VariableId) -> Option<u64> {
        self.store.top(Columns::of_variable(context.module, variable))?.number
    }

    /// A variable's number, if that much input is left.
    fn length_in(
        &self,
        context: &Context<'_>,
        variable: VariableId,
    ) -> Result<Option<usize>, Stop> {
        self.number_in(context, variable).map_or(Ok(None), |length| self.rest(context).take(length))
    }

    fn jump(
        &mut self,
        context: &Context<'_>,
        offset: VariableId,
        slots: &mut [u64],
    ) -> Result<Outcome, Stop> {
        let Some(offset) = self.number_in(context, offset) else { return Ok(Outcome::Fail) };
        if offset > context.input.len() as u64 {
            return if context.end == super::InputEnd::Open {
                Err(Stop::NeedsInput)
            } else {
                Ok(Outcome::Fail)
            };
        }
        (slots[0], slots[1]) = (self.mark().to_slot(), window_to_slot(self.window.take()));
        self.pos = offset as u32;
        self.jumps += 1;
        Ok(Outcome::Success)
    }

    /// Whether this call is the first of its key and position. Left recursion may repeat one.
    fn watch(&mut self, key: u32) -> Result<bool, LimitError> {
        match self.watched.get(&(key, self.pos)) {
            Some(&jumps) if jumps < self.jumps => {
                Err(LimitError::Cycle { offset: self.pos.into() })
            }
            Some(_) => Ok(false),
            None => {
                self.budget.take(WATCH_BYTES)?;
                self.watched.try_reserve(1).map_err(|_| self.budget.out_of_memory())?;
                Ok(self.watched.insert((key, self.pos), self.jumps).is_none())
            }
        }
    }

    /// Returns to `before_skip`, and takes along the empty nodes made since `led`.
    fn give_back(&mut self, before_skip: Mark, led: Mark) -> Result<(), LimitError> {
        self.pos = before_skip.pos;
        // A `%commit` in the empty match moves back with it. Inside `%at` there can be none.
        if self.jumps == 0 {
            self.settled = self.settled.min(self.pos);
        }
        if before_skip.pos == led.pos {
            return Ok(());
        }
        self.move_back(led.tape, 0, |entry| {
            entry.end == led.pos && (entry.start == led.pos || entry.tag.shape() == Shape::Wrap)
        })?;
        // The compiler's skips make no nodes, but those of other bytecode can.
        let since_led = self.tape.len() - led.tape as usize;
        self.move_back(before_skip.tape, since_led, |_| true)
    }

    /// Makes some entries empty, at the current position. It looks at those from `from` on but
    /// the last `spared`, which hold no chunk.
    fn move_back(
        &mut self,
        from: u32,
        spared: usize,
        moves: impl Fn(&Entry) -> bool,
    ) -> Result<(), LimitError> {
        let from = from as usize;
        // Chunks are shared, so they cannot be changed where they are.
        if self.tape[from..self.tape.len() - spared].iter().any(|it| ChunkId::of(it).is_some()) {
            self.expand_chunks(from)?;
        }
        let end = self.tape.len() - spared;
        self.budget.charge(end - from);
        for entry in self.tape[from..end].iter_mut().filter(|entry| moves(entry)) {
            match entry.tag.shape() {
                Shape::Number | Shape::Error => {}
                Shape::Wrap => entry.end = self.pos,
                _ => (entry.start, entry.end) = (self.pos, self.pos),
            }
        }
        Ok(())
    }

    fn fill_in(&mut self, context: &Context<'_>, template: TemplateId) -> String {
        let mut message = String::new();
        for piece in &context.module.templates[template.index()] {
            let (text, most) = match piece {
                Piece::Text(text) => (text.as_bytes(), MAX_MESSAGE),
                Piece::Variable(variable) => {
                    let value = self.store.top(Columns::of_variable(context.module, *variable));
                    (
                        value.map_or(&[][..], |it| self.store.text(it.text, context.input)),
                        MAX_QUOTED,
                    )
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
        message
    }
}

fn edge_if(holds: bool) -> Outcome {
    if holds { Outcome::Success } else { Outcome::Fail }
}

fn window_to_slot(window: Option<u32>) -> u64 {
    window.map_or(0, |end| u64::from(end) + 1)
}

fn window_from_slot(slot: u64) -> Option<u32> {
    slot.checked_sub(1).map(|end| end as u32)
}
