//! Cycle detection in a directed graph whose nodes are numbered from 0.

/// For each node, whether it lies on a cycle or can be reached from one. Edges are `(from, to)`.
///
/// This is Kahn's topological sort, which keeps removing nodes that have no incoming edge. The
/// nodes that it cannot remove are the answer. It takes linear time.
pub(crate) fn reachable_from_cycle(
    nodes: usize,
    edges: impl Iterator<Item = (usize, usize)>,
) -> Vec<bool> {
    // The edges out of each node form a linked list, so that there is no allocation for each node.
    let (mut first_edge, mut targets) = (vec![usize::MAX; nodes], Vec::new());
    let mut in_degree = vec![0u32; nodes];
    for (from, to) in edges {
        targets.push((to, std::mem::replace(&mut first_edge[from], targets.len())));
        in_degree[to] += 1;
    }
    let mut removable = Vec::from_iter((0..nodes).filter(|&node| in_degree[node] == 0));
    while let Some(node) = removable.pop() {
        while let Some(&(to, next_edge)) = targets.get(first_edge[node]) {
            (first_edge[node], in_degree[to]) = (next_edge, in_degree[to] - 1);
            removable.extend((in_degree[to] == 0).then_some(to));
        }
    }
    in_degree.into_iter().map(|degree| degree > 0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_marks_its_members_and_what_follows_them() {
        let edges = [(0, 1), (1, 2), (2, 1), (2, 3), (0, 4), (0, 4), (5, 5)];
        let marked = reachable_from_cycle(6, edges.into_iter());
        assert_eq!(marked, [false, true, true, true, false, true]);
    }
}
