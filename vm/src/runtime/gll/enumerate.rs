//! Lists the parses of a forest, one at a time.
//!
//! A parse is identified by its decisions: the option taken at each fork that `choose.rs` meets,
//! where 0 is the preferred one. Which forks come later depends on the earlier decisions, so they
//! are discovered by writing the parse.
//!
//! A finite forest is listed in lexicographic order, like an odometer. With two forks of two options
//! each, that is `00 01 10 11`. In an infinite forest, that order could vary one cycle for ever and
//! never reach the other parses. So it is listed breadth first, by the number of decisions that are
//! not 0, which for the same forks gives `00 10 01 11`.

use crate::base::Result;
use crate::runtime::budget::{Budget, bytes_of};

/// The option to take at each fork of one parse. After the last, the preferred options are taken,
/// so the default value stands for the preferred parse.
#[derive(Default)]
pub(super) struct Decisions {
    forks: Vec<Fork>,
    /// The index of the fork that the walk meets next.
    next: usize,
    /// Whether to append the forks that are met after the last, so that they can be varied later.
    records: bool,
}

#[derive(Clone, Copy, Default)]
struct Fork {
    taken: u32,
    options: u32,
}

/// Steps through the [`Decisions`] of all parses, each once.
pub(crate) struct Enumerator {
    /// The decisions of the parse to write next, or of the one just written.
    pub(super) current: Decisions,
    /// Whether the forest has no cycle. It is computed only when a second parse is wanted.
    pub(super) is_finite: Option<bool>,
    /// For an infinite forest: the parses listed so far, which are also the queue of the
    /// breadth-first search. The first is the preferred parse.
    listed: Vec<Variation>,
}

/// A parse that follows an earlier one up to a fork, takes another option there, and takes the
/// preferred options after it.
#[derive(Clone, Copy, Default)]
struct Variation {
    /// The index of the earlier parse.
    of: u32,
    /// How many forks come up to and including the one that differs.
    fixed: u32,
    /// The option taken at that fork.
    taken: u32,
    /// How many forks the whole parse has, once it has been written.
    forks: u32,
}

impl Decisions {
    /// Which of the `options` to take at the next fork.
    #[inline]
    pub fn decide(&mut self, options: usize, budget: &mut Budget) -> Result<usize> {
        if options == 1 || !self.records {
            return Ok(0);
        }
        if self.next == self.forks.len() {
            budget.push(&mut self.forks, Fork::default())?;
        }
        let fork = &mut self.forks[self.next];
        (fork.options, self.next) = (options as u32, self.next + 1);
        Ok(fork.taken as usize)
    }
}

impl Enumerator {
    /// Starts at the preferred parse.
    pub fn new() -> Self {
        let current = Decisions { records: true, ..Decisions::default() };
        Self { current, is_finite: None, listed: Vec::new() }
    }

    /// Whether the parse that was just written met a fork. If not, it is the only parse.
    pub(super) fn has_forks(&self) -> bool {
        !self.current.forks.is_empty()
    }

    /// The memory that the budget has been charged for.
    pub fn bytes(&self) -> usize {
        bytes_of(&self.current.forks) + bytes_of(&self.listed)
    }

    /// Steps to the next parse in lexicographic order. Returns whether there is one.
    pub(super) fn next_lexicographic(&mut self) -> bool {
        let Decisions { forks, next, .. } = &mut self.current;
        *next = 0;
        while forks.pop_if(|last| last.taken + 1 == last.options).is_some() {}
        forks.last_mut().map(|last| last.taken += 1).is_some()
    }

    /// Steps to the next parse in breadth-first order. Returns whether there is one. Each parse
    /// has finitely many decisions that are not 0, so each is reached in the end.
    pub(super) fn next_breadth_first(&mut self, budget: &mut Budget) -> Result<bool> {
        let Decisions { forks, next, .. } = &mut self.current;
        if self.listed.is_empty() {
            budget.push(&mut self.listed, Variation::default())?;
        }
        let latest = self.listed.last_mut().expect("the first parse is listed");
        latest.forks = forks.len() as u32;
        // Take the next option at the same fork, or else vary the next fork, or else the next parse.
        let mut new = *latest;
        match forks.get((new.fixed as usize).wrapping_sub(1)) {
            Some(fork) if new.taken + 1 < fork.options => new.taken += 1,
            _ => (new.fixed, new.taken) = (new.fixed + 1, 1),
        }
        while new.fixed > self.listed[new.of as usize].forks {
            new.of += 1;
            let Some(original) = self.listed.get(new.of as usize) else { return Ok(false) };
            new.fixed = original.fixed + 1;
        }
        budget.push(&mut self.listed, new)?;
        // Rebuild the decisions from the chain of variations.
        *next = 0;
        forks.clear();
        budget.reserve(forks, new.fixed as usize)?;
        forks.resize(new.fixed as usize, Fork::default());
        while new.fixed > 0 {
            forks[new.fixed as usize - 1].taken = new.taken;
            new = self.listed[new.of as usize];
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use crate::runtime::gll::testing::Fixture;

    #[test]
    fn a_finite_forest_is_listed_in_order_of_preference() {
        let trees = Fixture::new("A=BB B=C|D C=x D=x").trees("xx", 10);
        let letters = trees.iter().map(|tree| tree.replace(|it| !matches!(it, 'C' | 'D'), ""));
        assert_eq!(Vec::from_iter(letters), ["CC", "CD", "DC", "DD"]);
    }

    #[test]
    fn an_infinite_forest_varies_each_of_its_cycles() {
        let trees = Fixture::new("A=BC B=x|B C=y|C").trees("xy", 6);
        let letters = trees.iter().map(|tree| tree.replace(|it| !matches!(it, 'B' | 'C'), ""));
        assert_eq!(Vec::from_iter(letters), ["BC", "BBC", "BCC", "BBBC", "BBCC", "BCCC"]);
    }
}
