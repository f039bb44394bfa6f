//! Garbage collection of the store, for streams.

use super::{NOTHING, Store, Text, Version};
use crate::base::Result;
use crate::runtime::{Budget, ReusableVec, bytes_of};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    Nothing,
    Cell,
    /// It is a state that the store may return to.
    Row,
}

impl Store {
    /// Takes back the latest `own`, whose text no cell refers to. Leaves text of the input alone.
    pub(in crate::runtime) fn discard(&mut self, text: Text) {
        if text.owned {
            self.owned.truncate(text.start as usize);
        }
    }

    /// Keeps only the current version, those that `roots` visits, and their cells. Renumbers the
    /// roots, and copies every text that is left, so that none is in the input.
    pub(in crate::runtime) fn collect(
        &mut self,
        input: &[u8],
        budget: &mut Budget,
        mut roots: impl FnMut(&mut dyn FnMut(Version) -> Version),
    ) -> Result<()> {
        if self.cells.is_empty() {
            return Ok(());
        }
        let mut needs = vec![Need::Nothing; self.cells.len() + 1];
        needs[self.current.0 as usize] = Need::Row;
        roots(&mut |version| {
            needs[version.0 as usize] = Need::Row;
            version
        });
        // A version refers only to itself and to earlier ones.
        for index in (1..needs.len()).rev() {
            let row = &self.rows[(index - 1) * self.columns..index * self.columns];
            let heads = if needs[index] == Need::Row { row } else { &[] };
            let below = (needs[index] != Need::Nothing).then_some(&self.cells[index - 1].below);
            for version in heads.iter().chain(below) {
                needs[version.0 as usize] = needs[version.0 as usize].max(Need::Cell);
            }
        }

        let (mut moved, mut kept) = (vec![NOTHING; needs.len()], 0);
        for index in (1..needs.len()).filter(|&index| needs[index] != Need::Nothing) {
            moved[index] = Version(kept as u32 + 1);
            self.cells[kept] = self.cells[index - 1];
            self.cells[kept].below = moved[self.cells[kept].below.0 as usize];
            for column in 0..self.columns {
                let head = self.rows[(index - 1) * self.columns + column];
                self.rows[kept * self.columns + column] = moved[head.0 as usize];
            }
            kept += 1;
        }
        self.cells.truncate(kept);
        self.rows.truncate(kept * self.columns);
        roots(&mut |version| moved[version.0 as usize]);
        (self.current, self.pinned) = (moved[self.current.0 as usize], Version(kept as u32));
        self.copy_texts(input, budget)
    }

    pub(in crate::runtime) fn bytes_in_use(&self) -> usize {
        size_of_val(&self.cells[..]) + size_of_val(&self.rows[..]) + self.owned.len()
    }

    /// Texts that overlap share their copy, or nested captures would take quadratic room.
    fn copy_texts(&mut self, input: &[u8], budget: &mut Budget) -> Result<()> {
        let mut texts: Vec<&mut Text> =
            self.cells.iter_mut().map(|it| &mut it.value.text).collect();
        texts.sort_unstable_by_key(|text| (text.owned, text.start));
        // The end of `owned` is a copy of the text that ends where `copied` does.
        let (mut owned, mut copied) = (ReusableVec::default(), Text::default());
        for text in texts {
            if text.owned != copied.owned || text.start > copied.end {
                copied = Text { end: text.start, ..*text };
            }
            let source = if text.owned { &self.owned[..] } else { input };
            let start = owned.len() as u32 - (copied.end - text.start);
            let more = &source[copied.end as usize..text.end.max(copied.end) as usize];
            budget.reserve(&mut owned, more.len())?;
            owned.extend(more);
            copied.end += more.len() as u32;
            *text = Text { start, end: start + (text.end - text.start), owned: true };
        }
        budget.give_back(bytes_of(&self.owned));
        self.owned = owned;
        self.literals.clear();
        Ok(())
    }
}
