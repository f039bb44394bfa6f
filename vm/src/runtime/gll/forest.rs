//! The forest of a finished match: its reachable nodes, its ambiguities, and listing its parses.
//!
//! The SPPF also holds the nodes of parses that went nowhere. So counting, listing and reporting
//! ambiguities first find the nodes that can be reached from a match of the goal.

use std::cmp::Reverse;

use super::automata::Automata;
use super::choose::VisitStack;
use super::enumerate::Enumerator;
use super::sppf::{PackedCursor, Sppf, SppfId};
use super::write::OpenSpan;
use crate::base::{Result, RuleId};
use crate::bytecode::{GeneralRule, Module};
use crate::runtime::tape::{Entry, Tape};
use crate::runtime::{Allowance, Budget, ReusableVec, bytes_of};

/// An SPPF, with all that is needed to write any of its parses. The public `Forest` wraps one.
#[derive(Default)]
pub(crate) struct ParseForest {
    pub(super) sppf: Sppf,
    /// The roots: the symbol nodes of the goal, the shortest first.
    pub(super) accepted: ReusableVec<SppfId, 0>,
    /// The tape entries that plain procedures made.
    pub(super) plain_entries: ReusableVec<Entry>,
    /// The spans of skipped text, in order. Only a forest that outlives its match has them.
    pub(super) skips: ReusableVec<(u32, u32)>,
    /// The tape's flag of this name, as the match left it.
    pub(super) needs_flattening: bool,
    /// The chooser's buffers.
    pub(super) visits: VisitStack,
    /// The writer's buffer.
    pub(super) open: ReusableVec<OpenSpan>,
}

/// The SPPF nodes that are part of some parse.
pub(super) struct Reachable {
    /// In postorder, so children come before their parents unless there is a cycle.
    pub order: Vec<SppfId>,
    pub has_cycle: bool,
}

/// The start, end and rule of a match whose own body has more than one parse.
pub(crate) type AmbiguousMatch = (u32, u32, RuleId);

impl ParseForest {
    /// The ambiguous matches, by start and then the longest first.
    ///
    /// A node is ambiguous if it has two packed nodes, or if an ambiguous child belongs to the same
    /// grammar rule: its left child, or a callee that is only a part of that rule.
    pub fn ambiguities(
        &mut self,
        module: &Module,
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<Vec<AmbiguousMatch>> {
        let (mut order, mut found) = (self.reachable(automata, budget)?.order, Vec::new());
        // The children of a node's first packed node are older than the node. So in order of age
        // they are marked before it is, even if the forest has cycles.
        order.sort_unstable();
        for &id in &order {
            budget.spend(1)?;
            let mut cursor = self.sppf.packed(id);
            let packed = cursor.next(&self.sppf).expect("a node is made with a packed node");
            let part = packed.callee(automata).filter(|&it| self.rule_of(module, it).is_part);
            let is_ambiguous = cursor.next(&self.sppf).is_some()
                || packed.left().into_iter().chain(part).any(|it| self.sppf.node(it).mark != 0);
            self.sppf.nodes[id.index()].mark = is_ambiguous.into();
            let (rule, slot) = (self.rule_of(module, id), automata.slot(self.sppf.node(id).slot));
            if is_ambiguous && slot.is_accepting && !rule.is_part {
                // Report the span that the node would have in a tree, after its leading skip.
                let (mut start, end) = self.sppf.span(id);
                if let Ok(index) = self.skips.binary_search_by_key(&start, |skip| skip.0)
                    && rule.leading_skip
                    && self.skips[index].1 < end
                {
                    start = self.skips[index].1;
                }
                budget.push(&mut found, (start, end, rule.rule))?;
            }
        }
        budget.give_back(bytes_of(&order) + bytes_of(&found));
        found.sort_unstable_by_key(|&(start, end, rule)| (start, Reverse(end), rule.index()));
        found.dedup();
        Ok(found)
    }

    fn rule_of<'m>(&self, module: &'m Module, id: SppfId) -> &'m GeneralRule {
        &module.general.rules[self.sppf.gss(self.sppf.node(id).gss).rule.index()]
    }

    /// Steps `parses` past the parse that was written last. Returns whether there is another.
    pub fn advance(
        &mut self,
        parses: &mut Enumerator,
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<bool> {
        if parses.is_finite.is_none() && parses.has_forks() {
            let reachable = self.reachable(automata, budget)?;
            budget.give_back(bytes_of(&reachable.order));
            parses.is_finite = Some(!reachable.has_cycle);
        }
        match parses.is_finite {
            Some(false) => parses.next_breadth_first(budget),
            _ => Ok(parses.next_lexicographic()),
        }
    }

    /// Replaces the tape's content with the current parse of `parses`, and returns where it ends.
    pub fn write_current(
        &mut self,
        code: (&Module, &Automata),
        parses: &mut Enumerator,
        tape: &mut Tape,
        budget: &mut Budget,
    ) -> Result<u32> {
        tape.clear();
        tape.numbers.clear();
        tape.needs_flattening = self.needs_flattening;
        self.write(code, &mut parses.current, tape, budget)
    }

    /// A depth-first search from the roots. The caller gives back the memory of the result.
    pub(super) fn reachable(
        &mut self,
        automata: &Automata,
        budget: &mut Budget,
    ) -> Result<Reachable> {
        const UNSEEN: u32 = 0;
        const ON_PATH: u32 = 1;
        const DONE: u32 = 2;
        // Each node on the path, its remaining packed nodes, and a right child still to visit.
        let mut path = Vec::<(SppfId, PackedCursor, Option<SppfId>)>::new();
        let (sppf, mut order, mut has_cycle) = (&mut self.sppf, Vec::new(), false);
        budget.spend(sppf.nodes.len())?;
        sppf.nodes.iter_mut().for_each(|node| node.mark = UNSEEN);
        let mut roots = self.accepted.iter().copied();
        loop {
            budget.spend(1)?;
            let child = match path.last_mut() {
                None => match roots.next() {
                    None => break,
                    root => root,
                },
                Some((_, _, right @ Some(_))) => right.take(),
                Some((node, cursor, right)) => match cursor.next(sppf) {
                    Some(packed) => {
                        *right = packed.callee(automata);
                        packed.left()
                    }
                    None => {
                        sppf.nodes[node.index()].mark = DONE;
                        budget.push(&mut order, *node)?;
                        path.pop();
                        None
                    }
                },
            };
            let Some(child) = child else { continue };
            has_cycle |= sppf.node(child).mark == ON_PATH;
            if sppf.node(child).mark == UNSEEN {
                sppf.nodes[child.index()].mark = ON_PATH;
                budget.push(&mut path, (child, sppf.packed(child), None))?;
            }
        }
        budget.give_back(bytes_of(&path));
        Ok(Reachable { order, has_cycle })
    }

    pub(super) fn recycle(&mut self, allowance: &mut Allowance) {
        self.plain_entries.recycle(allowance);
        self.skips.recycle(allowance);
        self.open.recycle(allowance);
        self.accepted.recycle(allowance);
        self.sppf.recycle(allowance);
        self.visits.recycle(allowance);
    }
}

#[cfg(test)]
mod tests {
    use crate::base::RuleId;
    use crate::runtime::gll::testing::Fixture;

    #[test]
    fn an_ambiguity_is_reported_for_its_own_rule_and_only_if_a_parse_uses_it() {
        let mut fixture = Fixture::new("A=(B)|(C! B=B+B|n C=n|n");
        let mut forest = fixture.forest("(n+n+n)");
        let found =
            forest.ambiguities(&fixture.module, &fixture.automata(), &mut Default::default());
        assert_eq!(found.unwrap(), [(1, 6, RuleId(1))]);
    }
}
