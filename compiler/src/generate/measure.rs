//! What the writer knows about each node before it starts. Every pass is a loop over a queue.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::number::Layout;
use super::plan::{Id, Node, Plan};

/// The depth of a node that can grow through recursion.
pub(super) const MAX_DEPTH: u8 = 4;

pub(super) struct Measures {
    parents: Vec<Vec<Id>>,
    least: Vec<Option<Least>>,
    depths: Vec<u8>,
}

/// The smallest text of a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Least {
    /// No match is shorter, in bytes.
    pub size: usize,
    /// Following the parts of lowest rank always comes to an end.
    rank: usize,
}

/// How many edges lead from each node to a target, where any do.
pub(super) struct Distances(Vec<Option<u32>>);

impl Measures {
    pub fn new(plan: &Plan) -> Self {
        let mut parents = vec![Vec::new(); plan.nodes.len()];
        for (parent, node) in plan.nodes.iter().enumerate() {
            node.parts().iter().for_each(|part| parents[part.0].push(Id(parent)));
        }
        Self { least: least(plan, &parents, None), depths: depths(plan, &parents), parents }
    }

    /// `None` where the node can match nothing.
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
        let mut seen = vec![false; plan.nodes.len()];
        let mut pending: Vec<Id> = plan.skip.into_iter().chain([plan.start]).collect();
        let mut targets = Vec::new();
        while let Some(id) = pending.pop() {
            let raises = self.least(id).is_none() && but_for_errors[id.0].is_some();
            if std::mem::replace(&mut seen[id.0], true) || raises {
                continue;
            }
            if let Node::Alternative(_, alternative) = plan[id] {
                targets.push((alternative, id));
            }
            pending.extend(plan[id].parts());
        }
        targets.sort();
        targets
    }

    pub fn distances(&self, targets: &[Id]) -> Distances {
        let mut distances = vec![None; self.parents.len()];
        let mut queue: VecDeque<(Id, u32)> = targets.iter().map(|&id| (id, 0)).collect();
        while let Some((id, distance)) = queue.pop_front() {
            if distances[id.0].is_none() && self.least(id).is_some() {
                distances[id.0] = Some(distance);
                queue.extend(self.parents[id.0].iter().map(|&parent| (parent, distance + 1)));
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

/// Settles nodes smallest first, as Dijkstra's algorithm does. `raise` is the size of `%error`.
fn least(plan: &Plan, parents: &[Vec<Id>], raise: Option<usize>) -> Vec<Option<Least>> {
    let mut queue = BinaryHeap::new();
    // For each node, how many more parts must settle, and the size of those that have.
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
        for &parent in &parents[id.0] {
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

/// Works up from the leaves. A node that is never reached leads to a cycle.
fn depths(plan: &Plan, parents: &[Vec<Id>]) -> Vec<u8> {
    let mut waiting: Vec<usize> = plan.nodes.iter().map(|node| node.parts().len()).collect();
    let mut ready: Vec<Id> = (0..waiting.len()).filter(|&id| waiting[id] == 0).map(Id).collect();
    let mut depths = vec![MAX_DEPTH; waiting.len()];
    while let Some(id) = ready.pop() {
        let grows = match plan[id] {
            Node::Repeat(repeat) => repeat.max.saturating_sub(repeat.min) > 4,
            Node::Counted(..) | Node::Take(_) => true,
            _ => false,
        };
        let inner = plan[id].parts().iter().map(|part| depths[part.0]).max().unwrap_or(0);
        depths[id.0] = MAX_DEPTH.min(inner + u8::from(grows));
        for &parent in &parents[id.0] {
            waiting[parent.0] -= 1;
            if waiting[parent.0] == 0 {
                ready.push(parent);
            }
        }
    }
    depths
}
