//! Least fixpoints over graphs that may have cycles, as the rules of a grammar do.
//!
//! [`solve`] finds a yes-or-no property, such as "is nullable", in linear time. An analysis with
//! larger values, such as FIRST sets, iterates with a [`Worklist`].

use std::collections::VecDeque;

/// Which of its inputs must have a property for a node to have it. The inputs of an expression are
/// its children or, for a call, the body of the rule called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needs {
    /// The node has the property whatever its inputs are.
    Nothing,
    /// The node never has the property.
    Impossible,
    Any,
    All,
    First,
}

impl Needs {
    /// For a node whose answer is already known.
    pub fn given(holds: bool) -> Self {
        if holds { Self::Nothing } else { Self::Impossible }
    }
}

/// The nodes that have the property that `needs` defines, each after the inputs that it needs.
/// A cycle alone never gives the property. `users` must be the exact inverse of `inputs`.
pub(crate) fn solve<I: Iterator<Item = usize>, U: Iterator<Item = usize>>(
    count: usize,
    inputs: impl Fn(usize) -> I,
    users: impl Fn(usize) -> U,
    needs: impl Fn(usize) -> Needs,
) -> Vec<usize> {
    let mut found = Vec::with_capacity(count / 2);
    let mut waiting = Vec::from_iter((0..count).map(|node| {
        let needs = needs(node);
        let missing = match needs {
            Needs::Nothing => 0,
            Needs::All => inputs(node).count() as u32,
            Needs::Any | Needs::First | Needs::Impossible => 1,
        };
        found.extend((missing == 0).then_some(node));
        (needs, missing)
    }));
    let mut next = 0;
    while let Some(&input) = found.get(next) {
        next += 1;
        for user in users(input) {
            let (needs, missing) = &mut waiting[user];
            let counts = match needs {
                Needs::First => inputs(user).next() == Some(input),
                needs => *needs != Needs::Impossible,
            };
            if counts && *missing > 0 {
                *missing -= 1;
                found.extend((*missing == 0).then_some(user));
            }
        }
    }
    found
}

/// For each index below `count`, whether it is one of `members`.
pub(crate) fn membership(count: usize, members: Vec<usize>) -> Vec<bool> {
    let mut holds = vec![false; count];
    members.into_iter().for_each(|member| holds[member] = true);
    holds
}

/// A queue of the nodes whose values may be out of date. It holds each node at most once.
pub(crate) struct Worklist {
    queue: VecDeque<usize>,
    is_queued: Vec<bool>,
}

impl Worklist {
    /// A worklist for nodes below `count`, which starts with `nodes`.
    pub fn new(count: usize, nodes: &[usize]) -> Self {
        let mut list =
            Self { queue: VecDeque::with_capacity(count), is_queued: vec![false; count] };
        list.add(nodes);
        list
    }

    pub fn add(&mut self, nodes: &[usize]) {
        self.queue.extend(
            nodes.iter().filter(|&&node| !std::mem::replace(&mut self.is_queued[node], true)),
        );
    }

    pub fn pop(&mut self) -> Option<usize> {
        self.queue.pop_front().inspect(|&node| self.is_queued[node] = false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::util::digraph::Digraph;

    #[test]
    fn a_cycle_alone_proves_nothing() {
        use Needs::*;
        let nodes: [(Needs, &[usize]); 6] = [
            (Nothing, &[]),
            (Any, &[1]),
            (Any, &[1, 0]),
            (All, &[0, 1]),
            (First, &[1, 0]),
            (All, &[2, 2]),
        ];
        let users = Digraph::new(6, |node, out| out.extend(nodes[node].1)).reversed();
        let inputs = |node: usize| nodes[node].1.iter().copied();
        let found =
            solve(6, inputs, |node| users.successors(node).iter().copied(), |node| nodes[node].0);
        assert_eq!(found, [0, 2, 5]);
    }

    #[test]
    fn a_worklist_holds_a_node_once() {
        let mut list = Worklist::new(3, &[2, 0, 2]);
        assert_eq!(list.pop(), Some(2));
        list.add(&[0, 2]);
        assert_eq!([list.pop(), list.pop(), list.pop()], [Some(0), Some(2), None]);
    }
}
