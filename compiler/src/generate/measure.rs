//! Static measures of each node of a plan: its shortest text and its nesting depth. No pass here
//! recurses.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::number::Layout;
use super::plan::{Id, Node, Plan};
use crate::util::digraph::{Digraph, traverse};
use crate::util::fixpoint::{Needs, solve};

/// The depth of a node that can grow through recursion.
pub(super) const MAX_DEPTH: u8 = 4;

pub(super) struct Measures {
    parents: Digraph,
    least: Vec<Option<Least>>,
    depths: Vec<u8>,
}

/// The shortest text that a node matches.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Least {
    /// No match is shorter, in bytes.
    pub size: usize,
    /// The order in which the sizes were found. Always taking the part of lowest rank terminates.
    rank: usize,
}

/// The distance from each node to a target node, in edges. `None` where no path leads to one.
pub(super) struct Distances(Vec<Option<u32>>);

impl Measures {
    pub fn new(plan: &Plan) -> Self {
        let parents =
            Digraph::new(plan.nodes.len(), |index, out| out.extend(parts(plan, index))).reversed();
        Self { least: least(plan, &parents, None), depths: depths(plan, &parents), parents }
    }

    /// The node's shortest text. `None` if no text matches the node.
    pub fn least(&self, id: Id) -> Option<Least> {
        self.least[id.0]
    }

    pub fn size(&self, id: Id) -> usize {
        self.least(id).map_or(usize::MAX, |least| least.size)
    }

    /// How deep repetitions nest in the node: 0 for a keyword, 1 for a name, more for structure.
    pub fn depth(&self, id: Id) -> u8 {
        self.depths[id.0]
    }

    /// The alternatives that are meant to be part of an accepted input, each with its node. That
    /// leaves out those in lookahead, in unused rules, and those that only lead to `%error`.
    pub fn targets(&self, plan: &Plan) -> Vec<(usize, Id)> {
        let but_for_errors = least(plan, &self.parents, Some(0));
        let (roots, mut targets) = (plan.skip.into_iter().chain([plan.start]), Vec::new());
        traverse(&mut vec![false; plan.nodes.len()], roots.map(|id| id.0), |index, pending| {
            let only_raises = self.least[index].is_none() && but_for_errors[index].is_some();
            if !only_raises {
                if let Node::Alternative(_, alternative) = plan.nodes[index] {
                    targets.push((alternative, Id(index)));
                }
                pending.extend(parts(plan, index));
            }
        });
        targets.sort();
        targets
    }

    pub fn distances(&self, targets: &[Id]) -> Distances {
        let mut distances = vec![None; self.parents.len()];
        let mut queue: VecDeque<(Id, u32)> = targets.iter().map(|&id| (id, 0)).collect();
        while let Some((id, distance)) = queue.pop_front() {
            if distances[id.0].is_none() && self.least(id).is_some() {
                distances[id.0] = Some(distance);
                queue.extend(
                    self.parents.successors(id.0).iter().map(|&parent| (Id(parent), distance + 1)),
                );
            }
        }
        Distances(distances)
    }
}

impl Distances {
    pub fn from(&self, id: Id) -> Option<u32> {
        self.0[id.0]
    }
}

/// Finds each node's shortest text, smallest first, as Dijkstra's algorithm does. `raise` is the
/// size given to `%error`.
fn least(plan: &Plan, parents: &Digraph, raise: Option<usize>) -> Vec<Option<Least>> {
    let mut queue = BinaryHeap::new();
    // For each node, how many more parts need a size, and the total size of those that have one.
    let mut waiting = vec![(0, 0usize); plan.nodes.len()];
    for (index, node) in plan.nodes.iter().enumerate() {
        let (parts, size) = match node {
            Node::Text(text) => (0, Some(text.len())),
            Node::Chars(chars) => (0, chars.shortest()),
            Node::Raise => (0, raise),
            Node::Number(form) => match Layout::of(*form) {
                Layout::BigEndian(bits) | Layout::LittleEndian(bits) => (0, Some(bits / 8)),
                Layout::Digits(_) => (0, Some(1)),
            },
            Node::Choice(..) => (1, None),
            Node::Repeat(repeat) if repeat.min == 0 => (0, Some(0)),
            Node::Counted(..) | Node::At(..) => (0, Some(0)),
            _ => (node.parts().len(), node.parts().is_empty().then_some(0)),
        };
        waiting[index].0 = parts;
        queue.extend(size.map(|size| Reverse((size, Id(index)))));
    }
    let mut least = vec![None; plan.nodes.len()];
    let mut rank = 0;
    while let Some(Reverse((size, id))) = queue.pop() {
        least[id.0] = Some(Least { size, rank });
        rank += 1;
        for parent in parents.successors(id.0).iter().copied().map(Id) {
            let (parts, total) = &mut waiting[parent.0];
            if *parts == 0 {
                continue;
            }
            let times = match plan[parent] {
                Node::Repeat(repeat) => usize::try_from(repeat.min).unwrap_or(usize::MAX),
                _ => 1,
            };
            (*parts, *total) = (*parts - 1, total.saturating_add(size.saturating_mul(times)));
            if *parts == 0 {
                queue.push(Reverse((*total, parent)));
            }
        }
    }
    least
}

/// Finds the depths bottom up. A node that leads to a cycle is never reached, and keeps
/// [`MAX_DEPTH`].
fn depths(plan: &Plan, parents: &Digraph) -> Vec<u8> {
    let mut depths = vec![MAX_DEPTH; plan.nodes.len()];
    let users = |index| parents.successors(index).iter().copied();
    for id in
        solve(depths.len(), |index| parts(plan, index), users, |_| Needs::All).into_iter().map(Id)
    {
        let grows = match plan[id] {
            Node::Repeat(repeat) => repeat.max.saturating_sub(repeat.min) > 4,
            Node::Counted(..) | Node::Take(_) => true,
            _ => false,
        };
        let inner = plan[id].parts().iter().map(|part| depths[part.0]).max().unwrap_or(0);
        depths[id.0] = MAX_DEPTH.min(inner + u8::from(grows));
    }
    depths
}

fn parts(plan: &Plan, index: usize) -> impl Iterator<Item = usize> {
    plan.nodes[index].parts().iter().map(|part| part.0)
}
