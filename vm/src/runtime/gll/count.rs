//! Counts the parses in a forest without listing them.
//!
//! The count of an SPPF node is the sum, over its packed nodes, of the product of their children's
//! counts. One pass computes that, children first. For `E <- E '+' E | 'n'` on `n+n+n+n`, the root
//! can split at any of three `+` signs, which gives 1·2 + 1·1 + 2·1 = 5. A forest with a cycle has
//! infinitely many parses.

use super::automata::Automata;
use super::big_uint::BigUint;
use super::forest::ParseForest;
use super::sppf::{PackedNode, SppfId};
use crate::base::{LimitError, Result};
use crate::runtime::budget::{Budget, bytes_of};

/// The count of one SPPF node. Counts can be huge, so each is freed after its last use.
#[derive(Clone, Default)]
struct Tally {
    parses: BigUint,
    /// How many parents have yet to read `parses`. Once it saturates, it stays.
    uses: u32,
}

impl ParseForest {
    /// The number of parses, in decimal. `None` if there are infinitely many.
    pub fn count(&mut self, automata: &Automata, budget: &mut Budget) -> Result<Option<String>> {
        let reachable = self.reachable(automata, budget)?;
        let total = (!reachable.has_cycle).then(|| self.add_up(&reachable.order, automata, budget));
        budget.give_back(bytes_of(&reachable.order));
        total.map(|total| total?.into_decimal(budget)).transpose()
    }

    /// Counts the nodes of `order`, which has children before parents, and sums the roots.
    fn add_up(
        &mut self,
        order: &[SppfId],
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<BigUint> {
        let (sppf, mut tallies) = (&mut self.sppf, Vec::new());
        budget.reserve(&mut tallies, order.len())?;
        tallies.resize(order.len(), Tally::default());
        for (index, node) in order.iter().enumerate() {
            sppf.nodes[node.index()].mark = index as u32;
        }
        let tally_of = |node: SppfId| sppf.node(node).mark as usize;
        let children = |packed: PackedNode| {
            [packed.left(), packed.callee(automata)].map(|it| it.map(tally_of))
        };
        let all_packed = order.iter().flat_map(|&node| sppf.packed(node).iter(sppf));
        let roots = self.accepted.iter().copied().map(tally_of);
        for child in all_packed.flat_map(children).flatten().chain(roots.clone()) {
            tallies[child].uses = tallies[child].uses.saturating_add(1);
        }
        let one = BigUint::Small(1);
        let mut add = |tallies: &mut [Tally], sum: &mut BigUint, children: [Option<usize>; 2]| {
            let [a, b] = children.map(|child| child.map_or(&one, |child| &tallies[child].parses));
            sum.add_product(a, b, budget)?;
            for child in children.into_iter().flatten() {
                tallies[child].uses -= u32::from(tallies[child].uses != u32::MAX);
                if tallies[child].uses == 0 {
                    budget.give_back(std::mem::take(&mut tallies[child].parses).bytes());
                }
            }
            Ok::<_, LimitError>(())
        };
        for (index, &node) in order.iter().enumerate() {
            let mut sum = BigUint::default();
            for packed in sppf.packed(node).iter(sppf) {
                add(&mut tallies, &mut sum, children(packed))?;
            }
            tallies[index].parses = sum;
        }
        let mut total = BigUint::default();
        for root in roots {
            add(&mut tallies, &mut total, [Some(root), None])?;
        }
        budget.give_back(bytes_of(&tallies));
        Ok(total)
    }
}

#[cfg(test)]
mod tests {
    use crate::runtime::gll::testing::Fixture;

    fn count(grammar: &str, input: &str) -> Option<String> {
        let mut fixture = Fixture::new(grammar);
        fixture.forest(input).count(&fixture.automata(), &mut Default::default()).unwrap()
    }

    #[test]
    fn sums_have_a_catalan_number_of_parses() {
        let sum = |terms: usize| count("A=B; B=B+B|n", &(vec!["n"; terms].join("+") + ";"));
        assert_eq!(sum(4).unwrap(), "5");
        assert_eq!(sum(41).unwrap(), "2622127042276492108820");
    }

    #[test]
    fn only_a_cycle_that_some_parse_uses_makes_the_count_infinite() {
        assert_eq!(count("A=B!|x? B=B|x", "x!"), None);
        assert_eq!(count("A=B!|x? B=B|x", "x?").unwrap(), "1");
    }
}
