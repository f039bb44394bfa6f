//! Directed graphs over rules or procedures. Nothing here recurses, as their chains can be long.

/// Each vertex's successors.
pub(crate) struct Digraph {
    ends: Vec<usize>,
    targets: Vec<usize>,
}

impl Digraph {
    /// `edges` appends the successors of a vertex.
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

    pub fn reversed(&self) -> Self {
        let from = |vertex| self.successors(vertex).iter().map(move |&to| (to, vertex));
        let mut edges: Vec<_> = (0..self.ends.len()).flat_map(from).collect();
        edges.sort_unstable();
        edges.dedup();
        let mut edges = edges.into_iter().peekable();
        Self::new(self.ends.len(), |vertex, out| {
            out.extend(
                std::iter::from_fn(|| edges.next_if(|edge| edge.0 == vertex)).map(|edge| edge.1),
            );
        })
    }

    /// Marks every vertex that can reach a marked one.
    pub fn spread_backwards(&self, marked: &mut [bool]) {
        let mut pending: Vec<_> = (0..marked.len()).filter(|&vertex| marked[vertex]).collect();
        if pending.is_empty() {
            return;
        }
        let reversed = self.reversed();
        while let Some(vertex) = pending.pop() {
            for &source in reversed.successors(vertex) {
                if !std::mem::replace(&mut marked[source], true) {
                    pending.push(source);
                }
            }
        }
    }

    /// Tarjan's algorithm.
    pub fn search(&self) -> Search {
        const UNSEEN: usize = usize::MAX;
        let count = self.ends.len();
        let mut search = Search {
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
                    } else if search.component[target] == UNSEEN {
                        low[vertex] = low[vertex].min(number[target]);
                        search.closes_cycle[target] |= on_path[target];
                    }
                    continue;
                }
                on_path[vertex] = false;
                search.postorder.push(vertex);
                if let Some(&(parent, _)) = path.last() {
                    low[parent] = low[parent].min(low[vertex]);
                }
                if low[vertex] == number[vertex] {
                    while let Some(member) =
                        unassigned.pop_if(|member| number[*member] >= number[vertex])
                    {
                        search.component[member] = vertex;
                        search.on_cycle[member] = search.closes_cycle[vertex];
                    }
                }
            }
        }
        search
    }
}

pub(crate) struct Search {
    /// Each vertex comes after its successors, but for those that close a cycle.
    pub postorder: Vec<usize>,
    /// One member of each vertex's strongly connected component.
    pub component: Vec<usize>,
    pub on_cycle: Vec<bool>,
    /// Without these vertices there would be no cycle.
    pub closes_cycle: Vec<bool>,
}
