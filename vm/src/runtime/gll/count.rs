//! Counts the parses of a forest without listing them.

use super::big_uint::BigUint;
use super::chart::{ItemId, Link};
use super::choose::child;
use super::forest::Packed;
use crate::base::LimitError;
use crate::runtime::budget::{Budget, bytes_of};
use crate::runtime::gll::automata::Automata;

/// The parses of one item, kept for as long as a link needs them.
#[derive(Clone, Default)]
struct Tally {
    parses: BigUint,
    uses: u32,
}

impl Packed {
    /// In decimal. `None` if there are infinitely many.
    pub fn count(
        &mut self,
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<Option<String>, LimitError> {
        let live = self.live(automata, budget)?;
        let total = (!live.has_cycle).then(|| self.add_up(&live.order, automata, budget));
        budget.give_back(bytes_of(&live.order));
        total.map(|total| total?.into_decimal(budget)).transpose()
    }

    fn add_up(
        &mut self,
        order: &[ItemId],
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<BigUint, LimitError> {
        let (chart, mut tallies) = (&mut self.chart, Vec::new());
        budget.reserve(&mut tallies, order.len())?;
        tallies.resize(order.len(), Tally::default());
        for (index, item) in order.iter().enumerate() {
            chart.items[item.index()].mark = index as u32;
        }
        let place = |item: ItemId| chart.item(item).mark as usize;
        let parts = |link: Link| [link.from(), child(automata, link)].map(|part| part.map(place));
        let links = order.iter().flat_map(|&item| chart.links(item).iter(chart));
        for part in links.flat_map(parts).flatten().chain(self.accepted.iter().copied().map(place))
        {
            tallies[part].uses = tallies[part].uses.saturating_add(1);
        }
        let one = BigUint::from(1);
        let mut add = |tallies: &mut [Tally], sum: &mut BigUint, parts: [Option<usize>; 2]| {
            let [a, b] = parts.map(|part| part.map_or(&one, |part| &tallies[part].parses));
            sum.add_product(a, b, budget)?;
            for part in parts.into_iter().flatten() {
                tallies[part].uses -= u32::from(tallies[part].uses != u32::MAX);
                if tallies[part].uses == 0 {
                    budget.give_back(std::mem::take(&mut tallies[part].parses).bytes());
                }
            }
            Ok::<_, LimitError>(())
        };
        for (index, &item) in order.iter().enumerate() {
            let mut sum = BigUint::default();
            for link in chart.links(item).iter(chart) {
                add(&mut tallies, &mut sum, parts(link))?;
            }
            tallies[index].parses = sum;
        }
        let mut total = BigUint::default();
        for &root in self.accepted.iter() {
            add(&mut tallies, &mut total, [Some(place(root)), None])?;
        }
        budget.give_back(bytes_of(&tallies));
        Ok(total)
    }
}
