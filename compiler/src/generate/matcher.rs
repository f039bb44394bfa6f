//! Tries a node on a text that is still being written.
//!
//! It only advises the writer, so it may be rough and may give up: the real parser has the last
//! word on every input.

use super::cursor::{Cursor, Entry};
use super::number::{Layout, Slot, count_digits};
use super::plan::{Id, Node, Plan, Symbol};
use crate::ast::{Mode, Number};

/// The most steps that one query may take, and the depth that it may recurse to.
const MAX_STEPS: u64 = 3000;
const MAX_DEPTH: usize = 64;

/// Why there was no match.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Miss {
    Failed,
    Raised,
    /// The outcome depends on what is written next.
    Pending,
    /// The match is unfinished, but it will succeed or raise an error whatever is written next.
    Inevitable,
    /// The matcher gave up.
    Unknown,
}

/// Whether more may be added to a text.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Open,
    Closed,
}

pub(super) struct Matcher<'a> {
    plan: &'a Plan,
    text: &'a [u8],
    ending: Ending,
    /// The nodes in progress, each with its position.
    active: Vec<(Id, usize)>,
    pub steps: u64,
}

impl<'a> Matcher<'a> {
    pub fn new(plan: &'a Plan, text: &'a [u8], ending: Ending) -> Self {
        Self { plan, text, ending, active: Vec::new(), steps: 0 }
    }

    /// Moves `cursor` past a match. After a miss it may be anywhere.
    pub fn run(&mut self, id: Id, cursor: &mut Cursor, mode: Mode) -> Result<(), Miss> {
        self.steps += 1;
        let left_recursive = matches!(self.plan[id], Node::Rule(..))
            && self.active.iter().rev().take_while(|call| call.1 == cursor.at).any(|c| c.0 == id);
        if left_recursive || self.steps > MAX_STEPS || self.active.len() == MAX_DEPTH {
            return Err(Miss::Unknown);
        }
        self.active.push((id, cursor.at));
        let result = self.step(id, cursor, mode);
        self.active.pop();
        result
    }

    /// Returns whether the node matches. `cursor` moves only if it does.
    fn attempt(&mut self, id: Id, cursor: &mut Cursor, mode: Mode) -> Result<bool, Miss> {
        let mut moved = cursor.clone();
        match self.run(id, &mut moved, mode) {
            Ok(()) => *cursor = moved,
            Err(Miss::Failed) => return Ok(false),
            Err(miss) => return Err(miss),
        }
        Ok(true)
    }

    /// Moves `cursor` past what is sure to be skipped.
    pub fn skip(&mut self, cursor: &mut Cursor) -> Result<(), Miss> {
        self.plan.skip.map_or(Ok(()), |skip| self.repeat(skip, 0, u64::MAX, cursor, Mode::Token))
    }

    fn step(&mut self, id: Id, cursor: &mut Cursor, mode: Mode) -> Result<(), Miss> {
        let (text, start) = (self.text, cursor.at);
        match self.plan[id] {
            Node::Text(ref wanted) => self.literal(wanted, cursor)?,
            Node::Chars(ref chars) => {
                self.need(start + 1)?;
                cursor.at += chars.length_at(&text[start..]).ok_or(Miss::Failed)?;
            }
            Node::Rule(body, wanted) => {
                let variables = cursor.variables.clone();
                self.run(body, cursor, mode.entering(wanted))?;
                cursor.variables = variables;
            }
            Node::LeadingSkip(body) if mode == Mode::Skipping => {
                self.skip(cursor).map_err(Miss::in_doubt)?;
                let skipped = cursor.at;
                self.run(body, cursor, mode)?;
                if cursor.at == skipped {
                    cursor.at = start;
                }
            }
            Node::LeadingSkip(body) | Node::Alternative(body, _) => self.run(body, cursor, mode)?,
            Node::Sequence(ref items) => self.sequence(items, cursor, mode)?,
            Node::Choice(ref alternatives, _) => self.choice(alternatives, cursor, mode)?,
            Node::Repeat(repeat) => {
                self.repeat(repeat.body, repeat.min, repeat.max, cursor, mode)?;
            }
            Node::And(body) => require(self.look(body, cursor, mode)?)?,
            Node::Not(body) => require(!self.look(body, cursor, mode)?)?,
            Node::Must(body) => {
                if !self.attempt(body, cursor, mode).map_err(Miss::beyond_doubt)? {
                    return Err(Miss::Raised);
                }
            }
            Node::Raise => return Err(Miss::Raised),
            Node::Bind(body, _) | Node::Push(body) | Node::Declare(body, _) => {
                self.run(body, cursor, mode)?;
                cursor.capture(&self.plan[id], start, text);
            }
            Node::Declared(body, _) => {
                self.run(body, cursor, mode).map_err(Miss::in_doubt)?;
                require(cursor.capture(&self.plan[id], start, text))?;
            }
            Node::Variable(variable) => {
                let bound = cursor.binding(variable).ok_or(Miss::Failed)?.text.clone();
                self.literal(text.get(bound).ok_or(Miss::Unknown)?, cursor)?;
            }
            Node::PushText(ref given) => cursor.stack.push(Entry::Given(given.clone())),
            Node::Peek(entries) => {
                let stacked = cursor.clone();
                let pieces = stacked.peek(entries, text).ok_or(Miss::Failed)?;
                self.steps += pieces.len() as u64;
                pieces.iter().try_for_each(|piece| self.literal(piece, cursor))?;
            }
            Node::DropAll => cursor.stack = Default::default(),
            Node::Start => require(start == 0)?,
            Node::Drop => require(cursor.stack.pop().is_some())?,
            Node::Number(form) => self.number(form, cursor)?,
            Node::Counted(body, count) => {
                let count = self.value(count, cursor)?;
                self.repeat(body, count, count, cursor, mode)?;
            }
            Node::Take(length) => {
                let length = usize::try_from(self.value(length, cursor)?).unwrap_or(usize::MAX);
                cursor.at = self.need(start.saturating_add(length))?;
            }
            // The length or offset is not final until the writer has finished the body.
            Node::Within(..) | Node::At(..) => return Err(Miss::Unknown),
        }
        Ok(())
    }

    fn sequence(&mut self, items: &[Id], cursor: &mut Cursor, mode: Mode) -> Result<(), Miss> {
        let mut outcome = Ok(());
        for &item in items {
            match self.run(item, cursor, mode) {
                Ok(()) => {}
                // The sequence is inevitable only if its remaining items are too, with no text to
                // read.
                Err(Miss::Inevitable) => {
                    (outcome, cursor.at, cursor.bit) = (Err(Miss::Inevitable), self.text.len(), 0);
                }
                Err(_) if outcome.is_err() => return Err(Miss::Pending),
                Err(miss) => return Err(miss),
            }
        }
        outcome
    }

    fn choice(&mut self, alternatives: &[Id], cursor: &mut Cursor, mode: Mode) -> Result<(), Miss> {
        let mut miss = Miss::Failed;
        for &alternative in alternatives {
            match self.attempt(alternative, cursor, mode) {
                Ok(false) => {}
                // At the end of the text every alternative is pending, so a long choice is not
                // searched further.
                Err(Miss::Pending) if cursor.at < self.text.len() || alternatives.len() <= 4 => {
                    miss = Miss::Pending;
                }
                Ok(true) | Err(Miss::Raised) if miss == Miss::Pending => {
                    return Err(Miss::Inevitable);
                }
                outcome => return outcome.map(drop),
            }
        }
        Err(miss)
    }

    fn repeat(
        &mut self,
        body: Id,
        min: u64,
        max: u64,
        cursor: &mut Cursor,
        mode: Mode,
    ) -> Result<(), Miss> {
        for done in 0..max {
            let start = cursor.at;
            let doubt = if done >= min { Miss::beyond_doubt } else { Miss::in_doubt };
            if !self.attempt(body, cursor, mode).map_err(doubt)? {
                return require(done >= min);
            }
            if cursor.at == start && done >= min {
                break;
            }
        }
        Ok(())
    }

    fn look(&mut self, body: Id, cursor: &Cursor, mode: Mode) -> Result<bool, Miss> {
        match self.attempt(body, &mut cursor.clone(), mode) {
            Err(Miss::Raised) => Ok(false),
            other => other.map_err(Miss::in_doubt),
        }
    }

    fn literal(&self, wanted: &[u8], cursor: &mut Cursor) -> Result<(), Miss> {
        require(wanted.iter().zip(&self.text[cursor.at..]).all(|(a, b)| a == b))?;
        cursor.at = self.need(cursor.at + wanted.len())?;
        Ok(())
    }

    fn number(&self, form: Number, cursor: &mut Cursor) -> Result<(), Miss> {
        let bits = match Layout::of(form) {
            Layout::BigEndian(bits) | Layout::LittleEndian(bits) => bits,
            Layout::Digits(radix) => {
                let count = count_digits(&self.text[cursor.at..], radix);
                if self.ending == Ending::Open {
                    self.need(cursor.at + count + 1)?;
                }
                count * 8
            }
        };
        let slot = Slot { form, start: cursor.offset(), end: cursor.offset() + bits };
        self.need(slot.end.div_ceil(8))?;
        slot.read(self.text).ok_or(Miss::Failed)?;
        cursor.pass(slot);
        Ok(())
    }

    fn value(&self, variable: Symbol, cursor: &Cursor) -> Result<u64, Miss> {
        let slot = cursor.binding(variable).and_then(|binding| binding.number);
        slot.and_then(|slot| slot.read(self.text)).ok_or(Miss::Failed)
    }

    /// Returns `end` if the text is at least that long.
    fn need(&self, end: usize) -> Result<usize, Miss> {
        match self.ending {
            _ if end <= self.text.len() => Ok(end),
            Ending::Open => Err(Miss::Pending),
            Ending::Closed => Err(Miss::Failed),
        }
    }
}

impl Miss {
    /// Weakens `Inevitable` to `Pending`, for a match that a later test can still reject.
    fn in_doubt(self) -> Self {
        if self == Self::Inevitable { Self::Pending } else { self }
    }

    /// Strengthens `Pending` to `Inevitable`, for a match whose failure would not fail its parent.
    fn beyond_doubt(self) -> Self {
        if self == Self::Pending { Self::Inevitable } else { self }
    }
}

fn require(condition: bool) -> Result<(), Miss> {
    if condition { Ok(()) } else { Err(Miss::Failed) }
}
