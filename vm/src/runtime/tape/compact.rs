//! The fast way to finish a tape that has no number, error or reference to the arena, as is usual.
//!
//! `flatten.rs` gives the same result for any tape, but writes a second list and keeps a stack.
//! This pass works in place from the last entry to the first, and packs its output against the
//! tape's end. An entry's descendants are finished before it is read, so a plain node needs only a
//! new size.

use crate::base::Result;
use crate::bytecode::{Shape, Tag};
use crate::runtime::tape::Entry;
use crate::runtime::{Allowance, Budget, ReusableVec};

/// Buffers that are kept from one parse to the next.
#[derive(Default)]
pub(super) struct Compactor {
    /// For each old index, where the output for the entries from there on starts.
    starts: ReusableVec<u32>,
    /// The wraps whose group has yet to be read, with their old indices. The earliest is last.
    wraps: ReusableVec<(u32, Entry)>,
    /// Ranges of finished siblings that all have a field, which an outer label steps over so that
    /// nested labels take linear time. The earliest is last.
    labelled: ReusableVec<(u32, u32)>,
}

impl Compactor {
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.starts.recycle(allowance);
        self.wraps.recycle(allowance);
        self.labelled.recycle(allowance);
    }

    /// Leaves only plain nodes on the tape. Gives `false`, and does nothing, if it has a chunk, a
    /// number or an error, or does not start with a node.
    pub fn compact(&mut self, tape: &mut Vec<Entry>, budget: &mut Budget) -> Result<bool> {
        // The shape is in a tag's top bits, and the shapes that this pass cannot handle come last.
        let highest = tape.iter().map(|entry| entry.tag.bits()).max().unwrap_or(0);
        match Tag::from_verified_bits(highest).shape() {
            Shape::Node => return Ok(true),
            Shape::Collapse | Shape::Absorb | Shape::Label | Shape::LabelOrLeaf => {}
            Shape::Group | Shape::Wrap => {}
            _ => return Ok(false),
        }
        match tape[0].tag.shape() {
            // The root never collapses.
            Shape::Collapse => tape[0].tag = tape[0].tag.reshaped(Shape::Node, None),
            Shape::Node | Shape::Absorb => {}
            _ => return Ok(false),
        }
        budget.spend(tape.len())?;
        let missing = (tape.len() + 1).saturating_sub(self.starts.len());
        budget.reserve(&mut self.starts, missing)?;
        self.starts.extend(std::iter::repeat_n(0, missing));
        self.wraps.clear();
        self.labelled.clear();
        let first = self.finish_all(tape, budget)?;
        tape.drain(..first as usize);
        Ok(true)
    }

    /// Gives the index at which the output starts.
    fn finish_all(&mut self, tape: &mut [Entry], budget: &mut Budget) -> Result<u32> {
        let (mut first, mut first_wrap) = (tape.len() as u32, u32::MAX);
        self.starts[tape.len()] = first;
        for index in (0..tape.len() as u32).rev() {
            let entry = tape[index as usize];
            let after = index + entry.size;
            let end = self.starts[after as usize];
            if entry.tag.is_plain() && after <= first_wrap {
                first -= 1;
                tape[first as usize] = Entry { size: end - first, ..entry };
            } else {
                let shape = entry.tag.shape();
                // Each wrap of a group encloses all before it. Outside a group a wrap does nothing.
                while let Some((at, wrap)) = self.wraps.pop_if(|(at, _)| *at < after) {
                    if shape == Shape::Group {
                        let node = wrap.unwrapped(entry.start);
                        first = self.finish(node, tape, first, self.starts[at as usize], budget)?;
                    }
                }
                match shape {
                    Shape::Wrap => budget.push(&mut self.wraps, (index, entry))?,
                    Shape::Group => {}
                    _ => first = self.finish(entry, tape, first, end, budget)?,
                }
                first_wrap = self.wraps.last().map_or(u32::MAX, |&(at, _)| at);
            }
            self.starts[index as usize] = first;
        }
        Ok(first)
    }

    /// Applies an entry to the finished nodes in `first..end`, and gives the new `first`.
    #[inline(always)]
    fn finish(
        &mut self,
        entry: Entry,
        tape: &mut [Entry],
        first: u32,
        end: u32,
        budget: &mut Budget,
    ) -> Result<u32> {
        // `Entry::collapses_into`, specialized for each shape because this loop is hot.
        let fills_entry = |child: &Entry| {
            (child.size, child.start, child.end) == (end - first, entry.start, entry.end)
        };
        let child = tape[first as usize..end as usize].first();
        let makes_node = match entry.tag.shape() {
            Shape::Node => true,
            Shape::Collapse => !child.is_some_and(fills_entry),
            Shape::Absorb => {
                !child.is_some_and(|it| fills_entry(it) && it.tag.rule() == entry.tag.rule())
            }
            shape => shape == Shape::LabelOrLeaf && child.is_none(),
        };
        if makes_node {
            let tag = entry.tag.reshaped(Shape::Node, None);
            tape[first as usize - 1] = Entry { tag, size: end - first + 1, ..entry };
            return Ok(first - 1);
        }
        if entry.tag.field().is_some() {
            self.label(entry.tag, tape, first, end, budget)?;
        }
        Ok(first)
    }

    /// Gives the field of `label` to each top node in `first..end` that has none.
    #[inline(always)]
    fn label(
        &mut self,
        label: Tag,
        tape: &mut [Entry],
        first: u32,
        end: u32,
        budget: &mut Budget,
    ) -> Result<()> {
        let mut at = first;
        while at < end {
            if let Some((_, to)) = self.labelled.pop_if(|(from, _)| *from <= at) {
                at = at.max(to);
                continue;
            }
            let node = &mut tape[at as usize];
            node.tag = node.tag.reshaped(Shape::Node, label.field());
            at += node.size;
        }
        // A range of fewer than two nodes is not worth remembering.
        if first == end || first + tape[first as usize].size == end {
            return Ok(());
        }
        while self.labelled.pop_if(|(from, _)| *from < end).is_some() {}
        budget.push(&mut self.labelled, (first, end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{FieldId, Limits, RuleId};
    use crate::runtime::State;

    struct Random(u64);

    impl Random {
        fn below(&mut self, bound: u16) -> u16 {
            self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (self.0 >> 40) as u16 % bound
        }

        fn tag(&mut self) -> Tag {
            use Shape::*;
            let shape = [Node, Collapse, Absorb, Label, LabelOrLeaf, Group][self.below(6) as usize];
            Tag::new(shape, RuleId(self.below(2)), self.below(4).checked_sub(2).map(FieldId))
        }

        fn subtree(&mut self, tape: &mut Vec<Entry>, pos: &mut u32, depth: u16) {
            let index = tape.len();
            tape.push(Entry::leaf(self.tag(), *pos, 0));
            for _ in 0..self.below(depth + 1) {
                match self.below(6) {
                    0 => *pos += 1,
                    1 => tape.push(Entry::leaf(Tag::bare(Shape::Wrap), self.tag().bits(), *pos)),
                    _ => self.subtree(tape, pos, depth - 1),
                }
            }
            (tape[index].end, tape[index].size) = (*pos, (tape.len() - index) as u32);
        }
    }

    #[test]
    fn it_gives_what_flattening_gives() {
        let (mut random, mut state, mut compacted) = (Random(1), State::default(), 0);
        state.budget.reset(&Limits::default());
        for round in 0..20_000 {
            let mut tape = Vec::new();
            random.subtree(&mut tape, &mut 0, round % 7);
            let original = tape.clone();
            if state.tape.compactor.compact(&mut tape, &mut state.budget).unwrap() {
                state.tape.clear();
                state.reserve_tape(original.len()).unwrap();
                state.tape.extend(&original);
                state.tape.needs_flattening = true;
                state.tape.flatten(&mut state.budget).unwrap();
                assert_eq!(tape, **state.tape, "{original:?}");
                compacted += 1;
            } else {
                assert_eq!(tape, original);
            }
        }
        assert!(compacted > 5000);
    }

    /// Appends these subtrees to the tape, some as chunks and, inside a node, some in postorder.
    fn scramble(random: &mut Random, state: &mut State, mut entries: &[Entry], is_inner: bool) {
        while let Some((&entry, rest)) = entries.split_first() {
            let (inside, first) = (&rest[..entry.size as usize - 1], state.tape.len());
            let is_late = is_inner
                && entry.tag.shape() as u8 <= Shape::LabelOrLeaf as u8
                && random.below(4) > 0;
            state.tape.extend((!is_late).then_some(entry));
            scramble(random, state, inside, is_inner || entry.tag.is_plain());
            state.tape.extend(is_late.then(|| Entry { tag: entry.tag.in_postorder(), ..entry }));
            let at = if is_late { state.tape.len() - 1 } else { first };
            state.tape[at].size = (state.tape.len() - first) as u32;
            if random.below(5) == 0 {
                state.tape.move_to_arena(first, &mut state.budget).unwrap();
            }
            entries = &rest[inside.len()..];
        }
    }

    #[test]
    fn postorder_entries_and_chunks_finish_as_the_same_tree() {
        let (mut random, mut state) = (Random(2), State::default());
        state.budget.reset(&Limits::default());
        for round in 0..20_000 {
            let mut original = Vec::new();
            random.subtree(&mut original, &mut 0, round % 7);
            let [plain, scrambled] = [false, true].map(|scrambles| {
                state.tape.clear();
                state.reserve_tape(original.len() + 1).unwrap();
                state.tape.needs_flattening = true;
                if scrambles {
                    scramble(&mut random, &mut state, &original, false);
                    state.tape.finish(&mut state.budget).unwrap();
                } else {
                    state.tape.extend(&original);
                    state.tape.flatten(&mut state.budget).unwrap();
                }
                state.tape.to_vec()
            });
            assert_eq!(plain, scrambled, "{original:?}");
        }
    }
}
