//! Picks one parse out of the SPPF, and reports it as events from left to right.
//!
//! `docs/general.md` defines the preferred parse from the root down and from left to right. But
//! packed nodes point backwards, from the end of a match to its start. So each call is *visited* in
//! two phases. The first walks back from the symbol nodes in which the call may end, its *targets*,
//! and reverses the packed nodes that it meets into a small graph of forward edges. The second
//! walks forwards through that graph and takes the best edge at each fork. Every edge leads to a
//! target, so no choice is ever undone.
//!
//! For `A <- B B` and `B <- 'x' | 'x' 'x'` on `xxx`, the visit of `A` has this graph:
//!
//! ```text
//!            ┌─ B 0..1 ─> (B · B, 1) ─ B 1..3 ─┐
//! (· B B, 0) ┤                                 ├─> (B B ·, 3)
//!            └─ B 0..2 ─> (B · B, 2) ─ B 2..3 ─┘
//! ```
//!
//! The two edges from the start are the same transition, so they have equal rank. Both matches of
//! `B` become targets of the next visit, which prefers the first alternative and so ends at 1.
//!
//! In a rule that can derive itself, edges that cannot avoid a cycle rank last, which keeps the
//! preferred parse finite. [`Decisions`] can overrule the ranking, to list the other parses.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::automata::{Automata, Matcher, TransitionId};
use super::enumerate::Decisions;
use super::sppf::{NONE, PackedNode, Sppf, SppfId};
use crate::base::{LimitError, Result};
use crate::bytecode::{Module, Nesting};
use crate::runtime::{Allowance, Budget, ReusableVec};

/// The visits in progress and their graphs. The buffers are kept from one parse to the next.
#[derive(Default)]
pub(super) struct VisitStack {
    visits: ReusableVec<CallVisit>,
    /// The vertices of each visit in turn, starting with its targets.
    vertices: ReusableVec<Vertex>,
    edges: ReusableVec<ForwardEdge>,
    /// The edges of the fork that is being decided.
    options: ReusableVec<(Rank, ForwardEdge)>,
    /// The targets of the next visit. They are symbol nodes of one GSS node.
    targets: ReusableVec<SppfId>,
    /// The worklist of [`Chooser::mark_cycles`].
    pending: ReusableVec<u32>,
}

/// Walks one parse of a symbol node.
pub(super) struct Chooser<'a> {
    pub module: &'a Module,
    pub automata: &'a Automata,
    pub sppf: &'a mut Sppf,
    pub stack: &'a mut VisitStack,
}

/// The next step of the chosen parse.
pub(super) enum ParseEvent {
    /// A transition that calls no rule, and the position after it.
    Advance(PackedNode, u32),
    /// A transition that calls a rule. The callee's events follow, up to its `Leave`.
    Enter(TransitionId),
    Leave,
}

/// The walk through one call.
#[derive(Clone, Copy)]
struct CallVisit {
    first_vertex: u32,
    first_edge: u32,
    /// The vertex that the forward walk has reached.
    at: u32,
    /// The transition that made the call.
    via: TransitionId,
    /// The call closes a cycle on purpose, so it need not avoid the matches around it.
    is_repeat: bool,
    /// How many more preferred edges it may take in a row. Only faulty bytecode, which misstates
    /// a rule's nesting, runs out.
    steps_left: u32,
}

/// An SPPF node that leads to a target. The node's `mark` is the index of its vertex.
#[derive(Clone, Copy)]
struct Vertex {
    node: SppfId,
    /// The head of the linked list of its outgoing edges. A target has none.
    last_edge: u32,
    /// Whether it can reach the target without a cycle.
    is_acyclic: bool,
}

/// A packed node reversed, so that it leads from its left child to its parent.
#[derive(Clone, Copy)]
struct ForwardEdge {
    to: u32,
    packed: PackedNode,
    /// The previous edge from the same vertex.
    previous: u32,
    /// Whether its right child has a parse that repeats no match around it.
    is_acyclic: bool,
}

/// Orders the edges from one vertex, the preferred first. The last field is where the edge ends if
/// it calls a left-recursive rule, and otherwise 0. Edges of equal rank are matches of one call,
/// and the visit of that call decides between them.
type Rank = (Cyclicity, TransitionId, Reverse<u32>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cyclicity {
    Acyclic,
    /// Every parse through the edge has a rule that derives itself.
    Cycle,
    /// The edge is an iteration of a loop that consumes nothing.
    EmptyIteration,
}

impl VisitStack {
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.visits.recycle(allowance);
        self.vertices.recycle(allowance);
        self.edges.recycle(allowance);
        self.options.recycle(allowance);
        self.targets.recycle(allowance);
        self.pending.recycle(allowance);
    }
}

impl Chooser<'_> {
    /// Starts to walk a parse of the symbol node `root`.
    pub fn begin(&mut self, root: SppfId, budget: &mut Budget) -> Result<()> {
        self.stack.visits.clear();
        self.stack.vertices.clear();
        self.stack.edges.clear();
        self.stack.targets.clear();
        budget.push(&mut self.stack.targets, root)?;
        self.enter(TransitionId(NONE), false, budget)
    }

    /// Starts a visit, and builds its graph by walking back from [`VisitStack::targets`].
    fn enter(&mut self, via: TransitionId, is_repeat: bool, budget: &mut Budget) -> Result<()> {
        let VisitStack { visits, vertices, edges, targets, .. } = &mut *self.stack;
        let (first_vertex, first_edge) = (vertices.len() as u32, edges.len() as u32);
        let vertex = |node| Vertex { node, last_edge: NONE, is_acyclic: true };
        let (target, mut to, mut at) = (targets[0], first_vertex, first_vertex);
        budget.reserve(vertices, targets.len())?;
        vertices.extend(targets.drain(..).map(vertex));
        while let Some(&Vertex { node, .. }) = vertices.get(to as usize) {
            let mut cursor = self.sppf.packed(node);
            while let Some(packed) = cursor.next(self.sppf) {
                budget.spend(1)?;
                let Some(left) = packed.left() else {
                    at = to;
                    continue;
                };
                // Marks are never cleared, so one counts only if its vertex points back.
                let mark = &mut self.sppf.nodes[left.index()].mark;
                let known = vertices.get(*mark as usize);
                if *mark < first_vertex || known.is_none_or(|it| it.node != left) {
                    *mark = vertices.len() as u32;
                    budget.push(vertices, vertex(left))?;
                }
                let last = &mut vertices[*mark as usize].last_edge;
                let previous = std::mem::replace(last, edges.len() as u32);
                budget.push(edges, ForwardEdge { to, packed, previous, is_acyclic: true })?;
            }
            to += 1;
        }
        let steps_left = to - first_vertex;
        budget
            .push(visits, CallVisit { first_vertex, first_edge, at, via, is_repeat, steps_left })?;
        let rule = self.sppf.gss(self.sppf.node(target).gss).rule;
        match self.module.general.rules[rule.index()].nesting {
            Nesting::Cyclic => self.mark_cycles(target, budget),
            _ => Ok(()),
        }
    }

    /// Takes one step forwards. `None` once the root has been left.
    pub fn next(
        &mut self,
        decisions: &mut Decisions,
        budget: &mut Budget,
    ) -> Result<Option<ParseEvent>> {
        budget.spend(1)?;
        let Some(&visit) = self.stack.visits.last() else { return Ok(None) };
        let vertex = self.stack.vertices[visit.at as usize];
        let Some(&last) = self.stack.edges.get(vertex.last_edge as usize) else {
            self.leave(visit, vertex.node);
            return Ok(Some(ParseEvent::Leave));
        };
        let (edge, is_preferred) = match last.previous {
            NONE => (last, true),
            _ => self.decide(visit.at, decisions, budget)?,
        };
        let VisitStack { visits, vertices, targets, .. } = &mut *self.stack;
        let visit = visits.last_mut().expect("a visit is in progress");
        let offset = self.sppf.node(vertex.node).pos.into();
        visit.steps_left = match is_preferred {
            true => visit.steps_left.checked_sub(1).ok_or(LimitError::Cycle { offset })?,
            false => vertices.len() as u32 - visit.first_vertex,
        };
        if !matches!(self.automata.transition(edge.packed.via).matcher, Matcher::Rule { .. }) {
            targets.clear();
            visit.at = edge.to;
            let end = self.sppf.node(vertices[edge.to as usize].node).pos;
            return Ok(Some(ParseEvent::Advance(edge.packed, end)));
        }
        if targets.is_empty() {
            budget.push(targets, SppfId(edge.packed.right))?;
        }
        self.enter(edge.packed.via, !edge.is_acyclic, budget)?;
        Ok(Some(ParseEvent::Enter(edge.packed.via)))
    }

    /// Picks a group of edges of equal rank at a fork, and makes their right children the targets.
    /// Returns one of the edges, and whether the group is the preferred one.
    fn decide(
        &mut self,
        at: u32,
        decisions: &mut Decisions,
        budget: &mut Budget,
    ) -> Result<(ForwardEdge, bool)> {
        let VisitStack { vertices, edges, options, targets, .. } = &mut *self.stack;
        options.clear();
        let mut next = vertices[at as usize].last_edge;
        while let Some(&edge) = edges.get(next as usize) {
            let to = vertices[edge.to as usize];
            let cyclicity = match edge.is_acyclic && to.is_acyclic {
                _ if edge.to == at => Cyclicity::EmptyIteration,
                true => Cyclicity::Acyclic,
                false => Cyclicity::Cycle,
            };
            let prefers_longest = matches!(self.automata.transition(edge.packed.via).matcher,
                Matcher::Rule { rule, .. }
                    if self.module.general.rules[rule.index()].nesting != Nesting::Guarded);
            let end = if prefers_longest { self.sppf.node(to.node).pos } else { 0 };
            budget.push(options, ((cyclicity, edge.packed.via, Reverse(end)), edge))?;
            next = edge.previous;
        }
        budget.charge(options.len());
        options.sort_unstable_by_key(|option| option.0);
        let mut groups = options.chunk_by(|a, b| a.0 == b.0);
        let taken = decisions.decide(groups.clone().count(), budget)?;
        let group = groups.nth(taken).expect("decisions fit the forest that they were made for");
        budget.reserve(targets, group.len())?;
        targets.extend(group.iter().map(|(_, edge)| SppfId(edge.packed.right)));
        Ok((group[0].1, taken == 0))
    }

    /// Ends a visit at the target `found`, and moves the caller along the edge for that match.
    fn leave(&mut self, visit: CallVisit, found: SppfId) {
        let VisitStack { visits, vertices, edges, .. } = &mut *self.stack;
        visits.pop();
        vertices.truncate(visit.first_vertex as usize);
        edges.truncate(visit.first_edge as usize);
        let Some(caller) = visits.last_mut() else { return };
        let mut edge = edges[vertices[caller.at as usize].last_edge as usize];
        while (edge.packed.via, edge.packed.right) != (visit.via, found.0) {
            edge = edges[edge.previous as usize];
        }
        caller.at = edge.to;
    }

    /// Sets `is_acyclic` on the edges and vertices of the newest visit. Its rule is cyclic, and so
    /// left-recursive, which means that the caller has chosen a single target.
    #[cold]
    fn mark_cycles(&mut self, target: SppfId, budget: &mut Budget) -> Result<()> {
        let derivable = self.derivable_without_cycle(target, budget)?;
        let (automata, sppf) = (self.automata, &*self.sppf);
        let is_acyclic = |packed: &PackedNode| {
            packed.callee(automata).is_none_or(|it| derivable.get(&it) != Some(&false))
        };
        let VisitStack { visits, vertices, edges, pending, .. } = &mut *self.stack;
        let CallVisit { first_vertex, first_edge, .. } = *visits.last().expect("a visit has begun");
        edges[first_edge as usize..]
            .iter_mut()
            .for_each(|it| it.is_acyclic = is_acyclic(&it.packed));
        vertices[first_vertex as usize + 1..].iter_mut().for_each(|it| it.is_acyclic = false);
        pending.clear();
        budget.push(pending, first_vertex)?;
        while let Some(index) = pending.pop() {
            let packed = sppf.packed(vertices[index as usize].node).iter(sppf);
            for left in packed.filter(is_acyclic).filter_map(PackedNode::left) {
                let mark = sppf.node(left).mark;
                if !std::mem::replace(&mut vertices[mark as usize].is_acyclic, true) {
                    budget.push(pending, mark)?;
                }
            }
        }
        Ok(())
    }

    /// For each descendant of `target` that has the same span: whether it has a derivation that
    /// uses neither `target` nor a match that is being visited around it. Only such nodes can lie
    /// on a cycle with `target`, and there is at most one for each slot. This is a least fixpoint.
    fn derivable_without_cycle(
        &self,
        target: SppfId,
        budget: &mut Budget,
    ) -> Result<HashMap<SppfId, bool>> {
        let (sppf, span) = (&*self.sppf, self.sppf.span(target));
        let children = |packed: PackedNode| {
            let children = packed.left().into_iter().chain(packed.callee(self.automata));
            children.filter(move |&child| sppf.span(child) == span)
        };
        let (mut derivable, mut order) = (HashMap::from([(target, false)]), vec![target]);
        for visit in self.stack.visits.iter().rev() {
            let ancestor = self.stack.vertices[visit.first_vertex as usize].node;
            if sppf.span(ancestor) != span {
                break;
            }
            budget.spend(1)?;
            derivable.insert(ancestor, false);
            if visit.is_repeat {
                break;
            }
        }
        let mut next = 0;
        while let Some(&node) = order.get(next) {
            next += 1;
            for packed in sppf.packed(node).iter(sppf) {
                budget.spend(1)?;
                order.extend(children(packed).filter(|&it| derivable.insert(it, false).is_none()));
            }
        }
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &node in order[1..].iter().rev() {
                let mut packed = sppf.packed(node).iter(sppf).inspect(|_| budget.charge(1));
                if !derivable[&node] && packed.any(|it| children(it).all(|it| derivable[&it])) {
                    derivable.insert(node, true);
                    has_changed = true;
                }
                drop(packed);
                budget.spend(1)?;
            }
        }
        Ok(derivable)
    }
}

#[cfg(test)]
mod tests {
    use crate::runtime::gll::testing::{Algorithm, Fixture};

    fn preferred(grammar: &str, input: &str) -> String {
        Fixture::new(grammar).parse(Algorithm::Gll, input)
    }

    #[test]
    fn the_earlier_alternative_wins_in_the_leftmost_call() {
        assert_eq!(preferred("A=BB B=x|xx", "xxx"), "B0..1 B1..3");
        assert_eq!(preferred("A=BB B=xx|x", "xxx"), "B0..2 B2..3");
    }

    #[test]
    fn a_left_recursive_call_takes_its_longest_match() {
        assert_eq!(preferred("A=n|A+A", "n+n+n"), "A0..3 A0..1 A2..3 A4..5");
    }

    #[test]
    fn a_cycle_is_avoided_even_if_it_comes_first() {
        assert_eq!(preferred("A=A|B B=x", "x"), "B0..1");
    }
}
