//! The forest of a finished match, and what can be asked of it.

use std::cmp::Reverse;

use super::chart::{Chart, ItemId, Links};
use super::choose::{Trail, child};
use super::script::Scripts;
use super::write::Scope;
use crate::base::{LimitError, RuleId};
use crate::bytecode::{GeneralRule, Module};
use crate::runtime::budget::{Budget, bytes_of};
use crate::runtime::gll::automata::Automata;
use crate::runtime::tape::Entry;
use crate::runtime::{Allowance, ReusableVec, State};

#[derive(Default)]
pub(crate) struct Packed {
    pub(super) chart: Chart,
    /// The matches of the goal, the shortest first.
    pub(super) accepted: ReusableVec<ItemId, 0>,
    /// The entries of the leaves.
    pub(super) leaf_nodes: ReusableVec<Entry>,
    /// Where skipped text starts and ends, in order. Only for a forest that is kept.
    pub(super) skips: ReusableVec<(u32, u32)>,
    pub(super) needs_flattening: bool,
    pub(super) trail: Trail,
    pub(super) open: ReusableVec<Scope>,
}

/// The items that are part of some parse.
pub(super) struct Live {
    /// Each after its parts, unless there is a cycle.
    pub order: Vec<ItemId>,
    pub has_cycle: bool,
}

/// A match that has more than one parse of its own.
pub(crate) type Ambiguous = (u32, Reverse<u32>, RuleId);

impl Packed {
    /// By start, and the longest first.
    pub fn ambiguities(
        &mut self,
        module: &Module,
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<Vec<Ambiguous>, LimitError> {
        let (mut live, mut found) = (self.live(automata, budget)?, Vec::new());
        // An item with one link is younger than both parts of that link.
        live.order.sort_unstable();
        for &id in &live.order {
            budget.spend(1)?;
            let mut links = self.chart.links(id);
            let link = links.next(&self.chart).expect("an item is made with a link");
            let part = child(automata, link).filter(|&it| self.rule_of(module, it).is_part);
            let is_ambiguous = links.next(&self.chart).is_some()
                || link.from().into_iter().chain(part).any(|it| self.chart.item(it).mark != 0);
            self.chart.items[id.index()].mark = is_ambiguous.into();
            let rule = self.rule_of(module, id);
            if is_ambiguous && automata.state(self.chart.item(id).state).is_end && !rule.is_part {
                let (mut start, end) = self.chart.span(id);
                if let Ok(index) = self.skips.binary_search_by_key(&start, |skip| skip.0)
                    && rule.led
                    && self.skips[index].1 < end
                {
                    start = self.skips[index].1;
                }
                budget.push(&mut found, (start, Reverse(end), rule.rule))?;
            }
        }
        budget.give_back(bytes_of(&live.order) + bytes_of(&found));
        found.sort_unstable_by_key(|&(start, end, rule)| (start, end, rule.index()));
        found.dedup();
        Ok(found)
    }

    fn rule_of<'m>(&self, module: &'m Module, item: ItemId) -> &'m GeneralRule {
        &module.general.rules[self.chart.frame(self.chart.item(item).frame).rule.index()]
    }

    /// Moves on from the parse that was written last. False if there are no more.
    pub fn advance(
        &mut self,
        scripts: &mut Scripts,
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<bool, LimitError> {
        if scripts.is_finite.is_none() && !scripts.is_blank() {
            let live = self.live(automata, budget)?;
            budget.give_back(bytes_of(&live.order));
            scripts.is_finite = Some(!live.has_cycle);
        }
        match scripts.is_finite {
            Some(false) => scripts.next_fairly(budget),
            _ => Ok(scripts.next_preferred()),
        }
    }

    pub(super) fn live(
        &mut self,
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<Live, LimitError> {
        const UNSEEN: u32 = 0;
        const OPEN: u32 = 1;
        const DONE: u32 = 2;
        /// An item being searched: its other links, and the second part of the link in hand.
        type Open = (ItemId, Links, Option<ItemId>);
        let chart = &mut self.chart;
        budget.spend(chart.items.len())?;
        chart.items.iter_mut().for_each(|item| item.mark = UNSEEN);
        let (mut live, mut path) =
            (Live { order: Vec::new(), has_cycle: false }, Vec::<Open>::new());
        let mut roots = self.accepted.iter().copied();
        loop {
            budget.spend(1)?;
            let part = match path.last_mut() {
                None => match roots.next() {
                    None => break,
                    root => root,
                },
                Some((_, _, second @ Some(_))) => second.take(),
                Some((item, links, second)) => match links.next(chart) {
                    Some(link) => {
                        *second = child(automata, link);
                        link.from()
                    }
                    None => {
                        chart.items[item.index()].mark = DONE;
                        budget.push(&mut live.order, *item)?;
                        path.pop();
                        None
                    }
                },
            };
            let Some(part) = part else { continue };
            live.has_cycle |= chart.item(part).mark == OPEN;
            if chart.item(part).mark == UNSEEN {
                chart.items[part.index()].mark = OPEN;
                budget.push(&mut path, (part, chart.links(part), None))?;
            }
        }
        budget.give_back(bytes_of(&path));
        Ok(live)
    }

    pub(super) fn recycle(&mut self, allowance: &mut Allowance) {
        self.leaf_nodes.recycle(allowance);
        self.skips.recycle(allowance);
        self.open.recycle(allowance);
        self.accepted.recycle(allowance);
        self.chart.recycle(allowance);
        self.trail.recycle(allowance);
    }
}

impl State {
    /// Makes the parse that `scripts` is at the tape's only content.
    pub fn write_next_parse(
        &mut self,
        module: &Module,
        automata: &Automata,
        forest: &mut Packed,
        scripts: &mut Scripts,
    ) -> Result<(), LimitError> {
        self.tape.clear();
        self.tape.numbers.clear();
        self.tape.needs_flattening = forest.needs_flattening;
        self.write_parse(module, automata, forest, &mut scripts.script)
    }

    pub fn tree_bytes(&self) -> usize {
        bytes_of(&self.tape.entries) + bytes_of(&self.tape.numbers)
    }

    /// Gives back the memory of a listing that is over.
    pub fn end_listing(&mut self, scripts: &Scripts) {
        self.budget.give_back(scripts.bytes());
    }
}
