//! Error reporting: the farthest failure of a general match, and the set of items expected there.
//!
//! This is used only in a run that tracks errors. Two things make it harder than in a PEG.
//!
//! **Names.** A rule's name replaces what its body expected at the rule's start. But a GSS node is
//! shared, and only some of its callers may have a name. So a failure is stored with its GSS node,
//! and named once all the callers are known. Take `A <- B | C`, `B <- C '!'` and `C <- 'x'`, where
//! `B` has a name. On the input `y`, the one failure of `'x'` is reported twice: as `B` by way of
//! that caller, and as `'x'` by way of `A`.
//!
//! **Deferred returns.** The guard on an accepting slot stops a return that the next byte rules
//! out, which keeps right recursion linear. But an error must list what the callers would have
//! expected after that return. So the return is deferred, and replayed only if no parse gets
//! farther.

use std::collections::HashSet;

use super::sppf::{GssId, Sppf};
use super::worklist::{Descriptor, Worklist};
use crate::base::Result;
use crate::bytecode::{Expected, Module};
use crate::runtime::failures::FailureTracker;
use crate::runtime::{Allowance, Budget, ReusableVec};

/// The memory that is charged for one failure in a hash set.
const SEEN_BYTES: usize = 32;

#[derive(Default)]
pub(super) struct ExpectedSet {
    farthest: u32,
    /// The failures at `farthest`.
    failures: ReusableVec<Failure, 0>,
    /// How many at the start of `failures` have their final names.
    named: usize,
    deferred: ReusableVec<DeferredReturn, 0>,
    /// Set during the replay of deferred returns: the position at which GLL had run out of work.
    frontier: Option<u32>,
}

/// One item that was expected and not found.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Failure {
    /// The call in which it failed. `None` once the item has its final name.
    pub gss: Option<GssId>,
    /// The position before any leading skip.
    pub from: u32,
    pub expected: Expected,
}

/// A caller that has no GSS edge: the `General` instruction itself, or a thread of the Pike VM.
#[derive(Clone, Copy)]
pub(super) struct ExternalCaller {
    pub callee: GssId,
    /// Replaces what the callee expected at its start.
    pub name: Option<Expected>,
    /// Replaces what the callee expected after a leading skip at its start.
    pub name_after_skip: Option<Expected>,
}

struct DeferredReturn {
    descriptor: Descriptor,
    pos: u32,
    /// The farthest position at which its callers could fail: as far as the guard looked.
    reach: u32,
}

impl ExpectedSet {
    pub fn clear(&mut self) {
        self.failures.clear();
        self.deferred.clear();
        (self.farthest, self.named, self.frontier) = (0, 0, None);
    }

    /// Records a failure at `at`, unless there is a farther one.
    pub fn add(&mut self, new: Failure, at: u32, budget: &mut Budget) -> Result<()> {
        if at > self.farthest {
            self.failures.clear();
            (self.farthest, self.named) = (at, 0);
        }
        budget.charge(1);
        if at == self.farthest { budget.push(&mut self.failures, new) } else { Ok(()) }
    }

    /// Defers a return at `pos`. Those that the match has left behind are dropped to make room.
    pub fn defer(
        &mut self,
        descriptor: Descriptor,
        pos: u32,
        reach: u32,
        budget: &mut Budget,
    ) -> Result<()> {
        if self.deferred.len() == self.deferred.capacity() {
            self.deferred.retain(|it| it.reach >= pos);
            let kept = self.deferred.len();
            budget.reserve(&mut self.deferred, kept + 1)?;
        }
        self.deferred.push(DeferredReturn { descriptor, pos, reach });
        Ok(())
    }

    /// Whether deferred returns are being replayed. They add expected items, but never a match.
    #[inline]
    pub fn is_replay(&self) -> bool {
        self.frontier.is_some()
    }

    /// The farthest position that any parse reached, once the match is over.
    pub fn frontier(&self, worklist: &Worklist) -> u32 {
        self.frontier.unwrap_or(worklist.pos)
    }

    /// Refills an empty worklist with the deferred returns that could fail at its position or
    /// beyond. Returns whether there are any.
    pub fn replay(&mut self, list: &mut Worklist, budget: &mut Budget) -> Result<bool> {
        self.deferred.retain(|it| it.reach >= list.pos);
        let Some(first) = self.deferred.first() else { return Ok(false) };
        self.frontier = Some(list.pos);
        list.restart(first.pos);
        self.deferred.drain(..).try_for_each(|it| list.add(it.pos, it.descriptor, budget))?;
        Ok(true)
    }

    /// Names the failures, and adds them to those of the whole parse. `root` is the goal's node.
    pub fn report(
        &mut self,
        (module, sppf, root): (&Module, &Sppf, GssId),
        tracker: &mut FailureTracker,
        budget: &mut Budget,
    ) -> Result<()> {
        let goal = ExternalCaller { callee: root, name: None, name_after_skip: None };
        self.resolve_names((module, sppf), &[goal], budget)?;
        self.failures.iter().try_for_each(|it| tracker.add(self.farthest, it.expected, budget))
    }

    /// Gives each failure its final name, or names. A failure is copied up the GSS edges for as
    /// long as the calls start where it does, and the outermost name on each path wins.
    pub fn resolve_names(
        &mut self,
        (module, sppf): (&Module, &Sppf),
        external: &[ExternalCaller],
        budget: &mut Budget,
    ) -> Result<()> {
        let mut seen = HashSet::new();
        while let Some(&failure) = self.failures.get(self.named) {
            budget.spend(1)?;
            let is_after_skip = failure.from != self.farthest;
            let rule_of = |id| &module.general.rules[sppf.gss(id).rule.index()];
            let starts_here = |&id: &_| {
                sppf.gss(id).start == failure.from && (rule_of(id).leading_skip || !is_after_skip)
            };
            let Some(id) = failure.gss.filter(starts_here) else {
                self.failures[self.named].gss = None;
                self.named += 1;
                continue;
            };
            self.failures.swap_remove(self.named);
            seen.try_reserve(1).map_err(|_| budget.out_of_memory())?;
            if !seen.insert(failure) {
                continue;
            }
            budget.take(SEEN_BYTES)?;
            budget.charge(external.len());
            let expected = rule_of(id).name.unwrap_or(failure.expected);
            for caller in external.iter().filter(|caller| caller.callee == id) {
                let name = if is_after_skip { caller.name_after_skip } else { caller.name };
                let expected = name.unwrap_or(expected);
                budget.push(&mut self.failures, Failure { gss: None, expected, ..failure })?;
            }
            for edge in sppf.edges(id) {
                let gss = Some(sppf.node(edge.caller).gss);
                budget.push(&mut self.failures, Failure { gss, expected, ..failure })?;
            }
        }
        budget.give_back(seen.len() * SEEN_BYTES);
        Ok(())
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.failures.recycle(allowance);
        self.deferred.recycle(allowance);
    }
}

#[cfg(test)]
mod tests {
    use crate::bytecode::{Expected, Guard, SetId};
    use crate::runtime::gll::testing::{Algorithm, Fixture};
    use crate::util::ByteSet;

    #[test]
    fn a_name_applies_only_by_way_of_its_own_rule_and_at_its_start() {
        let mut fixture = Fixture::new("A=B|C! B=C? C=x");
        fixture.module.general.rules[1].name = Some(Expected(b'B'.into()));
        for algorithm in [Algorithm::Gll, Algorithm::Pike] {
            assert_eq!(fixture.error(algorithm, "y"), (0, "Bx".into()));
            assert_eq!(fixture.error(algorithm, "xy"), (1, "!?".into()));
        }
    }

    #[test]
    fn a_return_that_a_guard_stops_still_reports_what_its_caller_expected() {
        let mut fixture = Fixture::new("A=B; B=x|xy");
        fixture.module.sets.push(ByteSet::single(b';'));
        let guard = Guard { here: SetId(0), after_skip: None, after_blanks: None };
        fixture.module.general.rules[1].states[0].guard = Some(guard);
        assert_eq!(fixture.error(Algorithm::Gll, "xz"), (1, ";y".into()));
    }
}
