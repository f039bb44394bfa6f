//! A position in the text, with the variables, stack and sets that a parse would have there.

use std::ops::Range;

use super::list::List;
use super::number::Slot;
use super::plan::Symbol;

/// How far back a lookup searches. It keeps writing linear, at the price of a rare wasted draft.
const REACH: usize = 4096;

#[derive(Clone, Default)]
pub(super) struct Cursor {
    pub at: usize,
    /// How many bits of the byte at `at` a run of `%bits` has read.
    pub bit: usize,
    /// The last number read.
    pub number: Option<Slot>,
    pub variables: List<Binding>,
    pub stack: List<Range<usize>>,
    pub members: List<(Symbol, Range<usize>)>,
}

#[derive(Clone)]
pub(super) struct Binding {
    variable: Symbol,
    pub text: Range<usize>,
    pub number: Option<Slot>,
}

impl Cursor {
    /// Binds what was matched since `start`.
    pub fn bind(&mut self, variable: Symbol, start: usize) {
        let number = self.number.filter(|slot| slot.start >= start * 8);
        self.variables.push(Binding { variable, text: start..self.at, number });
    }

    pub fn binding(&self, variable: Symbol) -> Option<&Binding> {
        self.variables.iter().take(REACH).find(|binding| binding.variable == variable)
    }

    pub fn members(&self, set: Symbol) -> impl Iterator<Item = Range<usize>> {
        let members = self.members.iter().take(REACH);
        members.filter(move |member| member.0 == set).map(|member| member.1.clone())
    }

    /// Whether what was matched since `start` is in the set.
    pub fn is_declared(&self, set: Symbol, start: usize, text: &[u8]) -> bool {
        self.members(set).any(|member| text[member] == text[start..self.at])
    }

    /// The position in bits.
    pub fn offset(&self) -> usize {
        self.at * 8 + self.bit
    }

    /// Moves past a number.
    pub fn pass(&mut self, slot: Slot) {
        (self.at, self.bit, self.number) = (slot.end / 8, slot.end % 8, Some(slot));
    }
}
