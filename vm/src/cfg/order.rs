//! Reverse postorder: the order in which a forward pass visits a graph's operations.

use super::{Graph, Pc};
use crate::bytecode::ProcId;

/// The reachable operations, each before all its successors other than those along a back edge.
pub(crate) struct ReversePostorder {
    /// Each procedure that has code, with its operations. The first of those is its start.
    pub procedures: Vec<(ProcId, Vec<Pc>)>,
    /// By [`Pc`]: whether a back edge leads to it.
    pub is_loop_head: Vec<bool>,
}

impl ReversePostorder {
    pub fn of(graph: &Graph) -> Self {
        let [mut seen, mut finished, mut is_loop_head] =
            [(); 3].map(|()| vec![false; graph.ops.len()]);
        // The depth-first search's stack: an operation to enter, or with `true` one to finish.
        let (mut procedures, mut pending) = (Vec::new(), Vec::new());
        for (id, start) in (0..).map(ProcId).zip(&graph.starts) {
            let Some(start) = *start else { continue };
            let mut order = Vec::new();
            pending.push((start, false));
            while let Some((pc, finish)) = pending.pop() {
                if finish {
                    finished[pc.index()] = true;
                    order.push(pc);
                } else if std::mem::replace(&mut seen[pc.index()], true) {
                    is_loop_head[pc.index()] |= !finished[pc.index()];
                } else {
                    pending.push((pc, true));
                    pending.extend(graph.successors(graph.op(pc)).map(|to| (to, false)));
                }
            }
            order.reverse();
            procedures.push((id, order));
        }
        Self { procedures, is_loop_head }
    }
}
