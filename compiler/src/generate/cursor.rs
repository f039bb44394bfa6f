//! A position in the text, with the variables, stack and sets that a parse would have there.

use std::ops::Range;
use std::sync::Arc;

use super::list::List;
use super::number::Slot;
use super::plan::{Entries, Node, Symbol};

/// How many entries a lookup searches. The limit keeps writing linear, at the price of a rare
/// wasted draft.
const REACH: usize = 4096;

#[derive(Clone, Default)]
pub(super) struct Cursor {
    pub at: usize,
    /// How many bits of the byte at `at` a run of `%bits` has read.
    pub bit: usize,
    /// The last number read.
    pub number: Option<Slot>,
    pub variables: List<Binding>,
    pub stack: List<Entry>,
    pub members: List<(Symbol, Range<usize>)>,
}

#[derive(Clone)]
pub(super) struct Binding {
    variable: Symbol,
    pub text: Range<usize>,
    pub number: Option<Slot>,
}

/// An entry of the stack: text from the input, or a constant from `%push_text`.
#[derive(Clone)]
pub(super) enum Entry {
    Matched(Range<usize>),
    Given(Arc<[u8]>),
}

impl Cursor {
    /// Finishes a binding, push, declaration or `%declared` whose body matched from `start` on.
    /// Returns false if `%declared` does not find that text in its set.
    pub fn capture(&mut self, node: &Node, start: usize, text: &[u8]) -> bool {
        match *node {
            Node::Bind(_, variable) => {
                let number = self.number.filter(|slot| slot.start >= start * 8);
                self.variables.push(Binding { variable, text: start..self.at, number });
            }
            Node::Declare(_, set) => self.members.push((set, start..self.at)),
            Node::Declared(_, set) => {
                return self.members(set).any(|member| text[member] == text[start..self.at]);
            }
            _ => self.stack.push(Entry::Matched(start..self.at)),
        }
        true
    }

    pub fn binding(&self, variable: Symbol) -> Option<&Binding> {
        self.variables.iter().take(REACH).find(|binding| binding.variable == variable)
    }

    pub fn members(&self, set: Symbol) -> impl Iterator<Item = Range<usize>> {
        let members = self.members.iter().take(REACH);
        members.filter(move |member| member.0 == set).map(|member| member.1.clone())
    }

    /// The texts of these entries of the stack, if it has them.
    pub fn peek<'a>(&'a self, entries: Entries, text: &'a [u8]) -> Option<Vec<&'a [u8]>> {
        let texts = self.stack.iter().take(REACH).map(|entry| match entry {
            Entry::Matched(span) => &text[span.clone()],
            Entry::Given(given) => &given[..],
        });
        match entries {
            Entries::Top => texts.take(1).map(|top| vec![top]).next(),
            Entries::AllFromTop => Some(texts.collect()),
            Entries::Slice(start, end) => {
                let mut all: Vec<&[u8]> = texts.collect();
                all.reverse();
                let place = |index: i32| match index.unsigned_abs() as usize {
                    back if index < 0 => all.len().checked_sub(back),
                    index => (index <= all.len()).then_some(index),
                };
                let (start, end) = (place(start)?, end.map_or(Some(all.len()), place)?);
                Some(all.get(start..end).unwrap_or_default().to_vec())
            }
        }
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
