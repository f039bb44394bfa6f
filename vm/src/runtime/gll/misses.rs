//! What a general match expected where it got farthest.
//!
//! Many callers share a frame, and only some may have a name that replaces what it expected. So a
//! miss is kept with its frame, and named at the end, once all the callers are known.

use std::collections::HashSet;

use super::agenda::{Agenda, Arrival};
use super::chart::{Chart, FrameId};
use crate::base::LimitError;
use crate::bytecode::{Expected, Module};
use crate::runtime::budget::Budget;
use crate::runtime::failures::FailureTracker;
use crate::runtime::{Allowance, ReusableVec};

/// What a miss is taken to spend in a hash table.
const SEEN_BYTES: usize = 32;

#[derive(Default)]
pub(super) struct Misses {
    farthest: u32,
    list: ReusableVec<Miss, 0>,
    /// So many at the start of `list` have their names.
    named: usize,
    /// Matches that nothing can follow. What their callers expect matters only if no parse gets
    /// farther, so they are completed last, if at all.
    put_off: ReusableVec<PutOff, 0>,
    /// The position of the last work that was not put off, once that is done.
    frontier: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Miss {
    /// `None` if it has its name already.
    pub frame: Option<FrameId>,
    /// The position before any skipped text.
    pub from: u32,
    pub expected: Expected,
}

/// A call of a frame from outside the graph-structured stack.
#[derive(Clone, Copy)]
pub(super) struct OuterCall {
    pub frame: FrameId,
    /// Replaces what the frame expected at its start.
    pub name: Option<Expected>,
    /// Replaces what it expected there after skipped text.
    pub led_name: Option<Expected>,
}

struct PutOff {
    arrival: Arrival,
    pos: u32,
    /// The farthest that it could note.
    reach: u32,
}

impl Misses {
    pub fn clear(&mut self) {
        self.list.clear();
        self.put_off.clear();
        (self.farthest, self.named, self.frontier) = (0, 0, None);
    }

    pub fn add(&mut self, miss: Miss, at: u32, budget: &mut Budget) -> Result<(), LimitError> {
        if at > self.farthest {
            self.list.clear();
            (self.farthest, self.named) = (at, 0);
        }
        budget.charge(1);
        if at == self.farthest { budget.push(&mut self.list, miss) } else { Ok(()) }
    }

    pub fn put_off(
        &mut self,
        arrival: Arrival,
        pos: u32,
        reach: u32,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        if self.put_off.len() == self.put_off.capacity() {
            self.put_off.retain(|it| it.reach >= pos);
            let kept = self.put_off.len();
            budget.reserve(&mut self.put_off, kept + 1)?;
        }
        self.put_off.push(PutOff { arrival, pos, reach });
        Ok(())
    }

    #[inline]
    pub fn is_replaying(&self) -> bool {
        self.frontier.is_some()
    }

    /// Where the search ran out of work.
    pub fn frontier(&self, agenda: &Agenda) -> u32 {
        self.frontier.unwrap_or(agenda.pos)
    }

    /// Fills an empty agenda with what was put off and still matters. False if nothing does.
    pub fn replay(&mut self, agenda: &mut Agenda, budget: &mut Budget) -> Result<bool, LimitError> {
        self.put_off.retain(|it| it.reach >= agenda.pos);
        let Some(first) = self.put_off.first() else { return Ok(false) };
        self.frontier = Some(agenda.pos);
        agenda.restart(first.pos);
        self.put_off.drain(..).try_for_each(|it| agenda.add(it.pos, it.arrival, budget))?;
        Ok(true)
    }

    /// Notes each miss under its name. `root` is the goal's frame.
    pub fn report(
        &mut self,
        (module, chart, root): (&Module, &Chart, FrameId),
        notes: &mut FailureTracker,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        let goal = OuterCall { frame: root, name: None, led_name: None };
        self.name((module, chart), &[goal], budget)?;
        self.list.iter().try_for_each(|miss| notes.add(self.farthest, miss.expected, budget))
    }

    /// Carries each miss up through the calls that began where it did, to find its names.
    pub fn name(
        &mut self,
        (module, chart): (&Module, &Chart),
        outer_calls: &[OuterCall],
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        let mut seen = HashSet::new();
        while let Some(&miss) = self.list.get(self.named) {
            budget.spend(1)?;
            let is_after_skip = miss.from != self.farthest;
            let rule_of = |id| &module.general.rules[chart.frame(id).rule.index()];
            let starts_here =
                |&id: &_| chart.frame(id).start == miss.from && (rule_of(id).led || !is_after_skip);
            let Some(id) = miss.frame.filter(starts_here) else {
                self.list[self.named].frame = None;
                self.named += 1;
                continue;
            };
            self.list.swap_remove(self.named);
            seen.try_reserve(1).map_err(|_| budget.out_of_memory())?;
            if !seen.insert(miss) {
                continue;
            }
            budget.take(SEEN_BYTES)?;
            budget.charge(outer_calls.len());
            let expected = rule_of(id).name.unwrap_or(miss.expected);
            for call in outer_calls.iter().filter(|call| call.frame == id) {
                let name = if is_after_skip { call.led_name } else { call.name };
                let expected = name.unwrap_or(expected);
                budget.push(&mut self.list, Miss { frame: None, expected, ..miss })?;
            }
            for caller in chart.callers(id) {
                let frame = Some(chart.item(caller.item).frame);
                budget.push(&mut self.list, Miss { frame, expected, ..miss })?;
            }
        }
        budget.give_back(seen.len() * SEEN_BYTES);
        Ok(())
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.list.recycle(allowance);
        self.put_off.recycle(allowance);
    }
}
