//! Directed graphs, mostly call graphs. No algorithm here recurses, since a chain of calls can be
//! as long as the grammar.

/// A graph over the vertices `0..len`, as adjacency lists packed into one vector.
#[derive(Default)]
pub(crate) struct Digraph {
    ends: Vec<usize>,
    targets: Vec<usize>,
}

impl Digraph {
    /// Builds a graph by calling `edges` for each vertex in order, to append that vertex's
    /// successors.
    pub fn new(vertices: usize, mut edges: impl FnMut(usize, &mut Vec<usize>)) -> Self {
        let mut targets = Vec::new();
        let end = |vertex| {
            edges(vertex, &mut targets);
            targets.len()
        };
        Self { ends: (0..vertices).map(end).collect(), targets }
    }

    pub fn successors(&self, vertex: usize) -> &[usize] {
        let start = vertex.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.targets[start..self.ends[vertex]]
    }

    /// The number of vertices.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn size_in_memory(&self) -> usize {
        (self.ends.len() + self.targets.len()) * size_of::<usize>()
    }

    /// The graph with every edge turned round. Parallel edges are kept.
    pub fn reversed(&self) -> Self {
        // A counting sort by target: `ends` holds each list's start, and moves to its end as it
        // fills.
        let mut ends = vec![0; self.len()];
        self.targets.iter().for_each(|&target| ends[target] += 1);
        ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        let mut targets = vec![0; self.targets.len()];
        for source in 0..self.len() {
            for &target in self.successors(source) {
                targets[ends[target]] = source;
                ends[target] += 1;
            }
        }
        Self { ends, targets }
    }

    /// For each vertex, whether it is one of `roots` or a path leads to it from one.
    pub fn reachable(&self, roots: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let mut seen = vec![false; self.len()];
        traverse(&mut seen, roots, |vertex, next| next.extend(self.successors(vertex)));
        seen
    }

    /// Marks every vertex that can reach a marked one. In a call graph, this gives a property of
    /// some rules to all of their direct and indirect callers.
    pub fn propagate_to_callers(&self, marked: &mut Vec<bool>) {
        if marked.contains(&true) {
            *marked = self.reversed().reachable((0..self.len()).filter(|&vertex| marked[vertex]));
        }
    }

    /// The strongly connected components, by Tarjan's algorithm.
    pub fn components(&self) -> Components {
        self.components_and_cycles(|_| {})
    }

    /// As [`Self::components`], and calls `on_cycle` at each back edge of the depth-first search.
    /// It is given the cycle's vertices, each with the number of its edges that have been followed.
    pub fn components_and_cycles(&self, mut on_cycle: impl FnMut(&[(usize, usize)])) -> Components {
        const UNSEEN: usize = usize::MAX;
        let count = self.ends.len();
        let mut found = Components {
            postorder: Vec::with_capacity(count),
            component: vec![UNSEEN; count],
            on_cycle: vec![false; count],
            closes_cycle: vec![false; count],
        };
        let (mut number, mut low, mut on_path) =
            (vec![UNSEEN; count], vec![0; count], vec![false; count]);
        let (mut path, mut unassigned, mut next) = (Vec::new(), Vec::new(), 0);
        for root in 0..count {
            if number[root] == UNSEEN {
                path.push((root, 0));
            }
            while let Some((vertex, edge)) = path.pop() {
                if edge == 0 {
                    (number[vertex], low[vertex], on_path[vertex]) = (next, next, true);
                    next += 1;
                    unassigned.push(vertex);
                }
                if let Some(&target) = self.successors(vertex).get(edge) {
                    path.push((vertex, edge + 1));
                    if number[target] == UNSEEN {
                        path.push((target, 0));
                    } else if found.component[target] == UNSEEN {
                        low[vertex] = low[vertex].min(number[target]);
                        if on_path[target] {
                            found.closes_cycle[target] = true;
                            let start =
                                path.partition_point(|step| number[step.0] < number[target]);
                            on_cycle(&path[start..]);
                        }
                    }
                    continue;
                }
                on_path[vertex] = false;
                found.postorder.push(vertex);
                if let Some(&(parent, _)) = path.last() {
                    low[parent] = low[parent].min(low[vertex]);
                }
                if low[vertex] == number[vertex] {
                    while let Some(member) =
                        unassigned.pop_if(|member| number[*member] >= number[vertex])
                    {
                        found.component[member] = vertex;
                        found.on_cycle[member] = found.closes_cycle[vertex];
                    }
                }
            }
        }
        found
    }
}

/// Calls `visit` once for each vertex that is reachable from `roots` and not yet `seen`.
/// `visit` appends the vertex's successors, so the graph need not be stored.
pub(crate) fn traverse(
    seen: &mut [bool],
    roots: impl IntoIterator<Item = usize>,
    mut visit: impl FnMut(usize, &mut Vec<usize>),
) {
    let mut pending = Vec::from_iter(roots);
    while let Some(vertex) = pending.pop() {
        if !std::mem::replace(&mut seen[vertex], true) {
            visit(vertex, &mut pending);
        }
    }
}

/// What one depth-first search tells about a graph. The lists after `postorder` are by vertex.
pub(crate) struct Components {
    /// The vertices, each after its successors, except for successors that close a cycle.
    pub postorder: Vec<usize>,
    /// A representative member of each vertex's strongly connected component.
    pub component: Vec<usize>,
    /// Whether some path leads from the vertex back to itself.
    pub on_cycle: Vec<bool>,
    /// Whether the vertex is the target of a back edge. Removing these vertices breaks every cycle.
    pub closes_cycle: Vec<bool>,
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `0 -> 1 <-> 2 -> 3`, with the last edge twice, and `4 -> 4`.
    fn example() -> Digraph {
        let edges: [&[usize]; 5] = [&[1], &[2], &[1, 3, 3], &[], &[4]];
        Digraph::new(edges.len(), |vertex, out| out.extend(edges[vertex]))
    }

    #[test]
    fn components_find_the_cycles() {
        let mut cycles = Vec::new();
        let found = example().components_and_cycles(|cycle| cycles.push(cycle.to_vec()));
        assert_eq!(found.postorder, [3, 2, 1, 0, 4]);
        assert_eq!(found.component, [0, 1, 1, 3, 4]);
        assert_eq!(found.on_cycle, [false, true, true, false, true]);
        assert_eq!(cycles, [vec![(1, 1), (2, 1)], vec![(4, 1)]]);
    }

    #[test]
    fn a_mark_reaches_every_caller() {
        assert_eq!(example().reversed().successors(3), [2, 2]);
        let mut marked = vec![false, false, true, false, false];
        example().propagate_to_callers(&mut marked);
        assert_eq!(marked, [true, true, true, false, false]);
    }
}
