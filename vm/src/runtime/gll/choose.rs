//! Picks one parse out of the forest, from the root down and from left to right.
//!
//! A *visit* goes through one frame towards any of some matches. It first works back from those,
//! so that every option it then meets can be completed, and nothing is ever taken back.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::chart::{Chart, ItemId, Link, NONE};
use super::script::Script;
use crate::base::LimitError;
use crate::bytecode::{Module, Nesting};
use crate::runtime::budget::Budget;
use crate::runtime::gll::automata::{Automata, MoveId, Work};
use crate::runtime::{Allowance, ReusableVec};

/// Buffers that are kept from one parse to the next.
#[derive(Default)]
pub(super) struct Trail {
    visits: ReusableVec<Visit>,
    /// The items that lead to each visit's matches, one visit after another.
    stops: ReusableVec<Stop>,
    ways: ReusableVec<Way>,
    options: ReusableVec<(Rank, Way)>,
    /// The matches that the next visit may end in.
    pub targets: ReusableVec<ItemId>,
    pending: ReusableVec<u32>,
}

pub(super) struct Chooser<'a> {
    pub module: &'a Module,
    pub automata: &'a Automata,
    pub chart: &'a mut Chart,
    pub trail: &'a mut Trail,
}

/// The next thing in the parse.
pub(super) enum Event {
    /// A move that is not to a rule, and the position after it.
    Step(Link, u32),
    /// A move to a rule, which is now being visited.
    Enter(MoveId),
    Leave,
}

#[derive(Clone, Copy)]
struct Visit {
    first_stop: u32,
    first_way: u32,
    at: u32,
    /// The move that called it.
    by: MoveId,
    /// It closes a cycle on purpose, so the matches around it are not avoided.
    is_repeat: bool,
    /// How many more preferred moves it can take. Only faulty bytecode runs out.
    moves_left: u32,
}

#[derive(Clone, Copy)]
struct Stop {
    item: ItemId,
    last_way: u32,
    /// It can reach the match without a cycle.
    is_clear: bool,
}

/// A link, seen from the item that it comes from.
#[derive(Clone, Copy)]
struct Way {
    to: u32,
    link: Link,
    earlier: u32,
    /// Its child has a parse that repeats no match around it.
    is_clear: bool,
}

/// Orders the ways on from one stop. Those of equal rank are left for the callee to decide.
type Rank = (Class, MoveId, Reverse<u32>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Clear,
    Cycle,
    EmptyRound,
}

impl Trail {
    pub fn clear(&mut self) {
        self.visits.clear();
        self.stops.clear();
        self.ways.clear();
        self.targets.clear();
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.visits.recycle(allowance);
        self.stops.recycle(allowance);
        self.ways.recycle(allowance);
        self.options.recycle(allowance);
        self.targets.recycle(allowance);
        self.pending.recycle(allowance);
    }
}

impl Chooser<'_> {
    /// Starts a visit towards [`Trail::targets`], which are matches of one frame.
    pub fn enter(
        &mut self,
        by: MoveId,
        is_repeat: bool,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        let Trail { visits, stops, ways, targets, .. } = &mut *self.trail;
        let (first_stop, first_way, target) = (stops.len() as u32, ways.len() as u32, targets[0]);
        let stop = |item| Stop { item, last_way: NONE, is_clear: true };
        budget.reserve(stops, targets.len())?;
        stops.extend(targets.drain(..).map(stop));
        let (mut to, mut at) = (first_stop, first_stop);
        while let Some(&Stop { item, .. }) = stops.get(to as usize) {
            let mut links = self.chart.links(item);
            while let Some(link) = links.next(self.chart) {
                budget.spend(1)?;
                let Some(from) = link.from() else {
                    at = to;
                    continue;
                };
                let mark = &mut self.chart.items[from.index()].mark;
                if *mark < first_stop || stops.get(*mark as usize).is_none_or(|it| it.item != from)
                {
                    *mark = stops.len() as u32;
                    budget.push(stops, stop(from))?;
                }
                let last = &mut stops[*mark as usize].last_way;
                let earlier = std::mem::replace(last, ways.len() as u32);
                budget.push(ways, Way { to, link, earlier, is_clear: true })?;
            }
            to += 1;
        }
        let moves_left = to - first_stop;
        budget.push(visits, Visit { first_stop, first_way, at, by, is_repeat, moves_left })?;
        let rule = self.chart.frame(self.chart.item(target).frame).rule;
        match self.module.general.rules[rule.index()].nesting {
            Nesting::Cyclic => self.find_cycles(target, budget),
            _ => Ok(()),
        }
    }

    /// `None` once the first visit is over.
    pub fn next(
        &mut self,
        script: &mut Script,
        budget: &mut Budget,
    ) -> Result<Option<Event>, LimitError> {
        budget.spend(1)?;
        let Some(&visit) = self.trail.visits.last() else { return Ok(None) };
        let stop = self.trail.stops[visit.at as usize];
        let Some(&last) = self.trail.ways.get(stop.last_way as usize) else {
            self.leave(visit, stop.item);
            return Ok(Some(Event::Leave));
        };
        let (way, is_preferred) = match last.earlier {
            NONE => (last, true),
            _ => self.decide(visit.at, script, budget)?,
        };
        let Trail { visits, stops, targets, .. } = &mut *self.trail;
        let visit = visits.last_mut().expect("it was there above");
        let offset = self.chart.item(stop.item).pos.into();
        visit.moves_left = match is_preferred {
            true => visit.moves_left.checked_sub(1).ok_or(LimitError::Cycle { offset })?,
            false => stops.len() as u32 - visit.first_stop,
        };
        if !matches!(self.automata.transition(way.link.by).work, Work::Rule { .. }) {
            targets.clear();
            visit.at = way.to;
            let end = self.chart.item(stops[way.to as usize].item).pos;
            return Ok(Some(Event::Step(way.link, end)));
        }
        if targets.is_empty() {
            budget.push(targets, ItemId(way.link.child))?;
        }
        self.enter(way.link.by, !way.is_clear, budget)?;
        Ok(Some(Event::Enter(way.link.by)))
    }

    /// Takes one of a stop's options, and makes the children of its ways the targets.
    fn decide(
        &mut self,
        at: u32,
        script: &mut Script,
        budget: &mut Budget,
    ) -> Result<(Way, bool), LimitError> {
        let Trail { stops, ways, options, targets, .. } = &mut *self.trail;
        options.clear();
        let mut next = stops[at as usize].last_way;
        while let Some(&way) = ways.get(next as usize) {
            let target = stops[way.to as usize];
            let class = match way.is_clear && target.is_clear {
                _ if way.to == at => Class::EmptyRound,
                true => Class::Clear,
                false => Class::Cycle,
            };
            let takes_longest = match self.automata.transition(way.link.by).work {
                Work::Rule { rule, .. } => {
                    self.module.general.rules[rule.index()].nesting != Nesting::Guarded
                }
                _ => false,
            };
            let end = if takes_longest { self.chart.item(target.item).pos } else { 0 };
            budget.push(options, ((class, way.link.by, Reverse(end)), way))?;
            next = way.earlier;
        }
        budget.charge(options.len());
        options.sort_unstable_by_key(|option| option.0);
        let mut groups = options.chunk_by(|a, b| a.0 == b.0);
        let taken = script.decide(groups.clone().count(), budget)?;
        let group = groups.nth(taken).expect("a script fits the forest that made it");
        budget.reserve(targets, group.len())?;
        targets.extend(group.iter().map(|(_, way)| ItemId(way.link.child)));
        Ok((group[0].1, taken == 0))
    }

    /// Ends a visit at a match, and moves its caller past that.
    fn leave(&mut self, visit: Visit, found: ItemId) {
        let Trail { visits, stops, ways, .. } = &mut *self.trail;
        visits.pop();
        stops.truncate(visit.first_stop as usize);
        ways.truncate(visit.first_way as usize);
        let Some(caller) = visits.last_mut() else { return };
        let mut way = ways[stops[caller.at as usize].last_way as usize];
        while (way.link.by, way.link.child) != (visit.by, found.0) {
            way = ways[way.earlier as usize];
        }
        caller.at = way.to;
    }

    /// Marks the ways and stops of the newest visit that cannot avoid a cycle.
    #[cold]
    fn find_cycles(&mut self, target: ItemId, budget: &mut Budget) -> Result<(), LimitError> {
        let derivable = self.derivable_apart(target, budget)?;
        let (automata, chart) = (self.automata, &*self.chart);
        let is_clear =
            |link| child(automata, link).is_none_or(|it| derivable.get(&it) != Some(&false));
        let Trail { visits, stops, ways, pending, .. } = &mut *self.trail;
        let visit = *visits.last().expect("it has just been entered");
        ways[visit.first_way as usize..]
            .iter_mut()
            .for_each(|way| way.is_clear = is_clear(way.link));
        stops[visit.first_stop as usize + 1..].iter_mut().for_each(|stop| stop.is_clear = false);
        pending.clear();
        budget.push(pending, visit.first_stop)?;
        while let Some(index) = pending.pop() {
            let links = chart.links(stops[index as usize].item).iter(chart);
            for from in links.filter(|&link| is_clear(link)).filter_map(Link::from) {
                let mark = chart.item(from).mark;
                if !std::mem::replace(&mut stops[mark as usize].is_clear, true) {
                    budget.push(pending, mark)?;
                }
            }
        }
        Ok(())
    }

    /// For each item under a match that has its very span: whether it has a parse without that
    /// match or those being visited around it. There is at most one such item for each state.
    fn derivable_apart(
        &self,
        target: ItemId,
        budget: &mut Budget,
    ) -> Result<HashMap<ItemId, bool>, LimitError> {
        let (chart, span) = (&*self.chart, self.chart.span(target));
        let parts = |link: Link| {
            let parts = link.from().into_iter().chain(child(self.automata, link));
            parts.filter(move |&part| chart.span(part) == span)
        };
        let (mut derivable, mut order) = (HashMap::from([(target, false)]), vec![target]);
        for visit in self.trail.visits.iter().rev() {
            let around = self.trail.stops[visit.first_stop as usize].item;
            if chart.span(around) != span {
                break;
            }
            budget.spend(1)?;
            derivable.insert(around, false);
            if visit.is_repeat {
                break;
            }
        }
        let mut next = 0;
        while let Some(&item) = order.get(next) {
            next += 1;
            for link in chart.links(item).iter(chart) {
                budget.spend(1)?;
                order.extend(parts(link).filter(|&part| derivable.insert(part, false).is_none()));
            }
        }
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &item in order[1..].iter().rev() {
                let mut links = chart.links(item).iter(chart).inspect(|_| budget.charge(1));
                if !derivable[&item] && links.any(|link| parts(link).all(|part| derivable[&part])) {
                    derivable.insert(item, true);
                    has_changed = true;
                }
                drop(links);
                budget.spend(1)?;
            }
        }
        Ok(derivable)
    }
}

/// The match that a link holds, if it is by a move to a rule.
#[inline]
pub(super) fn child(automata: &Automata, link: Link) -> Option<ItemId> {
    link.from()?;
    matches!(automata.transition(link.by).work, Work::Rule { .. }).then_some(ItemId(link.child))
}
