//! Discarding: drops the start of the input and of the tape from under a paused parse.
//!
//! This keeps a stream's memory bounded, and lets its 32-bit positions cover an input of any
//! length. Every position and tape index in the state and on the engine's stack is renumbered.
//!
//! The dropped input collapses into the first few positions, where the parse never is again. A
//! farthest failure there may yet be reported, so those positions stay distinct and in order, from
//! 1 on. Every other dropped position becomes 0. On the tape, the nodes that are still open stay.
//!
//! Say that a parse has read `[10,20,3`, has delivered two numbers, last failed at position 6, and
//! cannot backtrack to before the `3`. Discarding the input before position 7 gives:
//!
//! | | before | after |
//! | --- | --- | --- |
//! | tape | `array` from 0, `number` 1..3, `number` 4..6, `number` from 7 | `array` from 0, `number` from 2 |
//! | farthest failure | 6 | 1 |
//! | a mark on the stack | position 7, 3 entries | position 2, 1 entry |
//! | position | 8 | 3 |

use super::store::Version;
use super::tape::Entry;
use super::{Mark, Raised, State};
use crate::base::Result;
use crate::bytecode::Shape;

/// What to drop. Its methods map old positions and indices to new ones.
pub(crate) struct Discard<'a> {
    pub input: InputDiscard<'a>,
    /// The tape entries before this index are dropped, except those in `kept`.
    pub tape: u32,
    /// Sorted indices.
    pub kept: &'a [u32],
}

/// Which input to drop. The default drops none.
#[derive(Clone, Copy, Default)]
pub(crate) struct InputDiscard<'a> {
    /// The first position that is kept.
    pub floor: u32,
    /// The positions of farthest failures before `floor`, sorted. There are fewer than `floor`.
    pub failures: &'a [u32],
}

/// What a slot of an engine's stack holds, which says how to renumber it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SlotKind {
    Mark,
    /// The index of a tape entry that is still open.
    Entry,
    StoreVersion,
    /// The end of the enclosing window plus one, or zero outside any window.
    Window,
    /// A [`LongestMatch`](super::LongestMatch), with its end plus one in the high half.
    LongestMatch,
    /// An [`ErrorId`](super::ErrorId).
    Error,
    /// A number that refers to nothing else.
    Plain,
}

/// Calls its argument on each slot of an engine's stack that is in use.
type VisitSlots<'a> = dyn FnMut(&mut dyn FnMut(SlotKind, &mut u64)) + 'a;

impl InputDiscard<'_> {
    /// The position that `floor` becomes.
    pub fn new_floor(&self) -> u32 {
        self.floor.min(self.failures.len() as u32 + 1)
    }
}

impl Discard<'_> {
    pub fn pos(&self, pos: u32) -> u32 {
        match pos.checked_sub(self.input.floor) {
            Some(distance) => self.input.new_floor() + distance,
            None => self.input.failures.binary_search(&pos).map_or(0, |rank| rank as u32 + 1),
        }
    }

    /// Maps the index of a tape entry, or a length of the tape.
    pub fn index(&self, index: u32) -> u32 {
        match index.checked_sub(self.tape) {
            Some(distance) => distance + self.kept.len() as u32,
            None => self.kept.partition_point(|&kept| kept < index) as u32,
        }
    }

    pub fn mark(&self, mark: Mark) -> Mark {
        Mark { pos: self.pos(mark.pos), tape: self.index(mark.tape) }
    }

    /// Maps an optional position that is stored plus one, with zero for none.
    pub(super) fn reach(&self, reach: u32) -> u32 {
        reach.checked_sub(1).map_or(0, |pos| self.pos(pos) + 1)
    }
}

/// Gives consecutive new ids to the recovered errors that something still refers to.
struct LiveErrors {
    /// By old id.
    new_ids: Vec<Option<u32>>,
    count: u32,
}

impl LiveErrors {
    fn renumber(&mut self, error: u32) -> u32 {
        *self.new_ids[error as usize].get_or_insert_with(|| {
            self.count += 1;
            self.count - 1
        })
    }
}

impl State {
    /// Renumbers the state and the stack, and frees what only the dropped part needed. `input` is
    /// the input before the discard, from which the store copies the texts that it still uses. No
    /// general match may be in progress.
    ///
    /// Gives the bytes that survived apart from the tape, which predict the cost of the next call.
    ///
    /// The memo is emptied. Making its entries again costs a fixed multiple of the input that is
    /// kept, and the caller drops at least as much as it keeps, so the parse stays linear.
    pub fn discard(
        &mut self,
        discard: &Discard<'_>,
        input: &[u8],
        visit_slots: &mut VisitSlots<'_>,
    ) -> Result<usize> {
        let mut errors = LiveErrors { new_ids: vec![None; self.errors.kept.len()], count: 0 };
        visit_slots(&mut |kind, slot| {
            let (high, low) = ((*slot >> 32) as u32, *slot as u32);
            *slot = match kind {
                SlotKind::Mark => discard.mark(Mark::from_slot(*slot)).to_slot(),
                SlotKind::Entry => discard.index(low).into(),
                SlotKind::LongestMatch => u64::from(discard.reach(high)) << 32 | u64::from(low),
                SlotKind::Error => errors.renumber(low).into(),
                // Renumbered below, when the store is collected.
                SlotKind::StoreVersion => *slot,
                // No input is dropped inside a window, or in a grammar with `%at`.
                SlotKind::Window | SlotKind::Plain => *slot,
            }
        });

        let mut rebase = |entry: Entry| match entry.tag.shape() {
            Shape::Number | Shape::Chunk => entry,
            Shape::Error => Entry { start: errors.renumber(entry.start), ..entry },
            Shape::Wrap => Entry { end: discard.pos(entry.end), ..entry },
            _ => Entry { start: discard.pos(entry.start), end: discard.pos(entry.end), ..entry },
        };
        for (to, &from) in discard.kept.iter().enumerate() {
            self.tape[to] = self.tape[from as usize];
        }
        self.tape.drain(discard.kept.len()..discard.tape as usize);
        self.tape.iter_mut().for_each(|entry| *entry = rebase(*entry));
        self.calls.memo.forget_before(u32::MAX);
        self.rebase_calls(discard);
        self.collect_arena(&mut rebase)?;
        self.keep_errors(discard, &errors);

        let calls = &mut self.calls;
        self.store.collect(input, &mut self.budget, |visit| {
            calls.versions_mut().for_each(|version| *version = visit(*version));
            visit_slots(&mut |kind, slot| {
                if kind == SlotKind::StoreVersion {
                    *slot = visit(Version(*slot as u32)).0.into();
                }
            });
        })?;
        self.failures.rebase(discard);
        self.errors.broken.rebase(discard);
        self.errors.default_pos =
            discard.pos(self.errors.default_pos).max(discard.input.new_floor());
        self.pos = discard.pos(self.pos);
        // A choice that `%commit` has cut must stay before the cut, though both were dropped.
        self.cut = discard.pos(self.cut).max(discard.input.new_floor());
        Ok(self.store.bytes_in_use()
            + self.tape.arena.bytes_in_use()
            + self.failures.bytes_in_use())
    }

    /// Moves the live errors to their new ids, and frees the others.
    fn keep_errors(&mut self, discard: &Discard<'_>, live: &LiveErrors) {
        let mut kept = vec![Raised::default(); live.count as usize];
        for (error, id) in self.errors.kept.drain(..).zip(&live.new_ids) {
            match *id {
                Some(id) => kept[id as usize] = Raised { pos: discard.pos(error.pos), ..error },
                None => self.budget.give_back(error.message.map_or(0, |message| message.len())),
            }
        }
        self.errors.kept.extend(kept);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{Limits, RuleId};
    use crate::bytecode::{Expected, Tag};

    #[test]
    fn open_nodes_and_the_farthest_failure_outlive_their_input() {
        let [array, number] = [0, 1].map(|rule| Tag::new(Shape::Node, RuleId(rule), None));
        let open = |tag, start| Entry { tag, start, end: 0, size: 0 };
        let mut state = State { pos: 8, ..State::default() };
        state.budget.reset(&Limits::default());
        state.reserve_tape(4).unwrap();
        let delivered = [Entry::leaf(number, 1, 3), Entry::leaf(number, 4, 6)];
        state.tape.extend([open(array, 0), delivered[0], delivered[1], open(number, 7)]);
        state.failures.add(6, Expected(1), &mut state.budget).unwrap();
        let mut slot = Mark { pos: 7, tape: 3 }.to_slot();

        let input = InputDiscard { floor: 7, failures: &[6] };
        let discard = Discard { input, tape: 3, kept: &[0] };
        state
            .discard(&discard, b"[10,20,3", &mut |visit| visit(SlotKind::Mark, &mut slot))
            .unwrap();

        assert_eq!(state.tape[..], [open(array, 0), open(number, 2)]);
        assert_eq!(state.failures.positions(), [1]);
        assert_eq!(Mark::from_slot(slot), Mark { pos: 2, tape: 1 });
        assert_eq!(state.pos, 3);
    }
}
