//! Strongly connected components, without recursion.

/// The components of a directed graph.
pub(super) struct Components {
    /// For each vertex, its component. Edges never lead to a component with a higher number.
    pub of: Vec<usize>,
    /// For each vertex, whether some path leads from it back to it.
    pub on_cycle: Vec<bool>,
}

/// Tarjan's algorithm. `edges` lists the successors of each vertex.
pub(super) fn components(edges: &[Vec<usize>]) -> Components {
    const UNSET: usize = usize::MAX;
    let mut of = vec![UNSET; edges.len()];
    let mut number = vec![UNSET; edges.len()];
    let mut lowest = vec![UNSET; edges.len()];
    let (mut unassigned, mut path) = (Vec::new(), Vec::new());
    let (mut visited, mut components) = (0, 0);
    for root in 0..edges.len() {
        if number[root] == UNSET {
            path.push((root, edges[root].iter()));
        }
        while let Some((vertex, successors)) = path.last_mut() {
            let vertex = *vertex;
            if number[vertex] == UNSET {
                (number[vertex], lowest[vertex]) = (visited, visited);
                visited += 1;
                unassigned.push(vertex);
            }
            match successors.next() {
                Some(&next) if number[next] == UNSET => path.push((next, edges[next].iter())),
                Some(&next) if of[next] == UNSET => {
                    lowest[vertex] = lowest[vertex].min(number[next])
                }
                Some(_) => {}
                None => {
                    path.pop();
                    if let Some(&(caller, _)) = path.last() {
                        lowest[caller] = lowest[caller].min(lowest[vertex]);
                    }
                    if lowest[vertex] == number[vertex] {
                        while let Some(member) = unassigned.pop_if(|m| number[*m] >= number[vertex])
                        {
                            of[member] = components;
                        }
                        components += 1;
                    }
                }
            }
        }
    }
    let stays_inside = |vertex: usize| edges[vertex].iter().any(|&next| of[next] == of[vertex]);
    let on_cycle = (0..edges.len()).map(stays_inside).collect();
    Components { of, on_cycle }
}
