//! The work on notes that one path through the graph has put off.

use crate::bytecode::Expected;
use crate::cfg::{ScopeRef, Slot};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Owed {
    /// At the current position.
    Note(Expected),
    /// Opening a scope that may be left with its notes dropped, as a lookahead's is.
    Apart,
    /// Opening a scope whose notes are passed on.
    Merging(u32),
    /// Opening a scope that names what fails at its start, which is the current position.
    NamedHere(u32),
    /// The same, once it is sure to fail farther on if at all, so that it only merges.
    NamedEarlier(u32),
    /// All before this waits until the lookahead with this slot has come back.
    Parked(u16),
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Debt {
    /// In the order in which it is to be done.
    owed: Vec<Owed>,
    /// The scopes that use the notes of the one around them, which had none of its own. Each has
    /// the number of scopes around it that use those notes.
    sharing: Vec<(u32, u8)>,
}

impl Owed {
    fn is_note(self) -> bool {
        matches!(self, Self::Note(_))
    }

    fn needs_the_position(self) -> bool {
        matches!(self, Self::Note(_) | Self::NamedHere(_))
    }
}

impl Debt {
    pub fn len(&self) -> usize {
        self.owed.len()
    }

    /// What can be done from here, as no lookahead stands in between.
    pub fn payable(&self) -> &[Owed] {
        let parked = self.owed.iter().rposition(|it| matches!(it, Owed::Parked(_)));
        &self.owed[parked.map_or(0, |last| last + 1)..]
    }

    /// Takes out the first so many of those.
    pub fn take(&mut self, count: usize) -> Vec<Owed> {
        let first = self.len() - self.payable().len();
        self.owed.drain(first..first + count).collect()
    }

    pub fn add(&mut self, owed: Owed) {
        if !(owed.is_note() && self.owed[self.first_note()..].contains(&owed)) {
            self.owed.push(owed);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.owed.is_empty() && self.sharing.is_empty()
    }

    /// Leaves out of `due` the scopes that need no notes of their own, and remembers them.
    pub fn share(&mut self, due: &mut Vec<Owed>) {
        let mut around = 0;
        due.retain(|&owed| {
            let shares = match owed {
                Owed::Merging(scope) | Owed::NamedEarlier(scope) if around > 0 => {
                    self.sharing.push((scope, around));
                    true
                }
                _ => false,
            };
            around = if shares { around + 1 } else { u8::from(!owed.is_note()) };
            !shares
        });
    }

    pub fn shares(&self, scope: ScopeRef) -> bool {
        self.sharing.last().is_some_and(|last| last.0 == scope.0)
    }

    /// Closes the innermost scope that shares, and leaves its notes to the one around it.
    pub fn end_sharing(&mut self) {
        self.sharing.pop();
    }

    /// For when that scope's notes have become an error, and so those around it have none open.
    pub fn raise_shared(&mut self) {
        let around = self.sharing.last().map_or(0, |last| usize::from(last.1));
        self.sharing.truncate(self.sharing.len() - around);
        self.owed.extend(std::iter::repeat_n(Owed::Apart, around));
    }

    pub fn park(&mut self, slot: Slot) {
        if !self.payable().is_empty() {
            self.owed.push(Owed::Parked(slot.0));
        }
    }

    /// Tells whether anything was parked for this slot.
    pub fn unpark(&mut self, slot: Slot) -> bool {
        self.owed.pop_if(|last| *last == Owed::Parked(slot.0)).is_some()
    }

    /// Whether the innermost scope has yet to be opened.
    pub fn owes_scope(&self) -> bool {
        self.payable().iter().any(|it| !it.is_note())
    }

    /// Closes that scope and passes on its notes, under `name` if they are at its start.
    pub fn merge_scope(&mut self, name: Option<Expected>) {
        let notes = self.owed.split_off(self.first_note());
        match (self.owed.pop(), name) {
            (Some(Owed::NamedHere(_)), Some(name)) if !notes.is_empty() => {
                self.add(Owed::Note(name));
            }
            _ => notes.into_iter().for_each(|note| self.add(note)),
        }
    }

    /// Forgets the notes of the innermost scope, be it open or not.
    pub fn drop_notes(&mut self) {
        self.owed.truncate(self.first_note());
    }

    /// How many are due before the position changes.
    pub fn due_before_moving(&self) -> usize {
        through_last(self.payable(), Owed::needs_the_position)
    }

    /// How many are due before a restore, which stays inside every open scope.
    pub fn due_before_going_back(&self) -> usize {
        through_last(self.payable(), Owed::is_note)
    }

    /// How many are due before `pass`: those that a failure farther on may never replace.
    pub fn due_before_passing(&self) -> usize {
        let outside = through_last(self.payable(), |it| it == Owed::Apart);
        through_last(&self.payable()[..outside], Owed::needs_the_position)
    }

    /// What is left once any failure is sure to be noted farther on.
    pub fn pass(&self) -> Self {
        let parked = &self.owed[..self.len() - self.payable().len()];
        let left = self.payable().iter().filter_map(|&owed| match owed {
            Owed::Note(_) => None,
            Owed::NamedHere(scope) => Some(Owed::NamedEarlier(scope)),
            _ => Some(owed),
        });
        Self { owed: parked.iter().copied().chain(left).collect(), sharing: self.sharing.clone() }
    }

    /// Where the notes of the innermost scope start.
    fn first_note(&self) -> usize {
        through_last(&self.owed, |it| !it.is_note())
    }
}

/// The length of the shortest prefix that holds every match.
fn through_last(owed: &[Owed], matches: impl Fn(Owed) -> bool) -> usize {
    owed.iter().rposition(|&it| matches(it)).map_or(0, |last| last + 1)
}
