//! Jump threading: redirects each edge past the tests whose outcome is known on that edge.
//!
//! Inlining puts tests of the same byte one after another, such as two skips of white space. A test
//! that fails, or that passes without consuming, narrows what the next byte can be, and restoring a
//! mark brings back what was known when it was saved. For `[0-9]* ('.' [a-z])? [0-9]*`:
//!
//! ```text
//! 0  Span [0-9]
//! 1  Save s0
//! 2  Byte '.', else 4
//! 3  Set [a-z], else 6
//! 4  Span [0-9]
//! 5  Leave Success
//! 6  Restore s0 -> 4
//! ```
//!
//! No digit follows the first span. So where the option fails, the second span is bypassed:
//!
//! ```text
//! 0  Span [0-9]
//! 1  Save s0
//! 2  Byte '.', else 5
//! 3  Set [a-z], else 6
//! 4  Span [0-9]
//! 5  Leave Success
//! 6  Restore s0 -> 5
//! ```
//!
//! This is a forward data-flow analysis in one pass, in reverse postorder. It assumes nothing at
//! the head of a loop, so it needs no fixpoint.

use super::order::ReversePostorder;
use super::{Abandoned, Action, Graph, NextByte, Op, Pc, Quota, SlowOp, first_bytes};
use crate::bytecode::Module;

/// How many tests and arms the pass may look at for each operation, so that it stays linear.
const WORK_PER_OP: usize = 16;

/// Threads every edge of a graph, none of which may lead to a `Goto`.
pub(super) fn thread_jumps(
    module: &Module,
    graph: &mut Graph,
    quota: &Quota<'_>,
) -> Result<(), Abandoned> {
    let ReversePostorder { procedures, is_loop_head } = ReversePostorder::of(graph);
    let at_first = |is_loop_head| if is_loop_head { NextByte::ANY } else { NextByte::NONE };
    let known = is_loop_head.into_iter().map(at_first).collect();
    let work = WORK_PER_OP * procedures.iter().map(|(_, order)| order.len()).sum::<usize>();
    let at_marks = vec![NextByte::ANY; graph.scopes.len()];
    let mut pass = Threader { module, graph, known, at_marks, work };
    for (_, order) in procedures {
        pass.known[order[0].index()] = NextByte::ANY;
        order.into_iter().try_for_each(|pc| quota.check().map(|()| pass.visit(pc)))?;
    }
    Ok(())
}

struct Threader<'a> {
    module: &'a Module,
    graph: &'a mut Graph,
    /// By operation: what the next byte can be before it, over the incoming edges visited so far.
    known: Vec<NextByte>,
    /// By scope: what the next byte could be when its backtrack frame was saved.
    at_marks: Vec<NextByte>,
    /// How many more tests and arms may be examined.
    work: usize,
}

impl Threader<'_> {
    /// Threads the edges that leave one operation.
    fn visit(&mut self, pc: Pc) {
        let (op, known) = (*self.graph.op(pc), self.known[pc.index()]);
        if known.is_empty() || matches!(op.action, Action::Leave(_) | Action::End(_)) {
            return;
        }
        let (passed, failed) = self.outcomes(&op, known);
        let [next, fail, raise] = op.edges;
        let edges = match op.action {
            // These leave the position alone when they fail.
            Action::SlowOp(_, SlowOp::Class(_) | SlowOp::Folded(_) | SlowOp::Match(_)) => {
                let next = self.follow(next, NextByte::ANY);
                [next, self.follow(fail, known), next]
            }
            Action::Call(..) | Action::SlowOp(..) => {
                [next, fail, raise].map(|to| self.follow(to, NextByte::ANY))
            }
            // The fail edge is never taken, but stays: with equal edges the byte would look
            // optional.
            Action::Byte(_) | Action::Set(_) if failed.is_empty() => {
                let next = self.follow(next, passed);
                [next, fail, next]
            }
            _ if failed.is_empty() || fail == next => [self.follow(next, passed.union(failed)); 3],
            _ => {
                let next = self.follow(next, passed);
                [next, self.follow(fail, failed), next]
            }
        };
        self.graph.ops[pc.index()].edges = edges;
    }

    /// What the next byte can be on the success edge and on the fail edge. Also threads the arms of
    /// a switch.
    fn outcomes(&mut self, op: &Op, known: NextByte) -> (NextByte, NextByte) {
        let scope = self.graph.scope(op.scope);
        let is_mark = |slot| scope.frame.is_some() && scope.first == slot;
        let at_mark = &mut self.at_marks[op.scope.0 as usize];
        match op.action {
            Action::Test(_) => {
                let set = first_bytes(self.module, op.action);
                (known.within(set), known.without(set))
            }
            Action::Byte(_) | Action::Set(_) => {
                (NextByte::ANY, known.without(first_bytes(self.module, op.action)))
            }
            Action::Literal(_) => (NextByte::ANY, known),
            Action::Span(set) => {
                (NextByte::ANY.without(self.module.sets[set.index()]), NextByte::NONE)
            }
            Action::Switch(switch) => (self.follow_arms(switch as usize, known), NextByte::NONE),
            Action::Save(slot) if is_mark(slot) => {
                *at_mark = known;
                (known, NextByte::NONE)
            }
            Action::Restore(slot) if is_mark(slot) => (*at_mark, NextByte::NONE),
            Action::Restore(_) | Action::Call(..) | Action::SlowOp(..) => {
                (NextByte::ANY, NextByte::ANY)
            }
            _ => (known, known),
        }
    }

    /// Threads the arms of a switch, and returns what the next byte can be if none is taken.
    fn follow_arms(&mut self, switch: usize, mut known: NextByte) -> NextByte {
        for arm in 0..self.graph.switches[switch].len() {
            let (set, to) = self.graph.switches[switch][arm];
            let set = self.module.sets[set.index()];
            self.graph.switches[switch][arm].1 = self.follow(to, known.within(set));
            known = known.without(set);
        }
        known
    }

    /// The first operation from `to` on that `known` does not decide. Records the new edge to it.
    fn follow(&mut self, mut to: Pc, known: NextByte) -> Pc {
        while !known.is_empty()
            && let Some(next) = self.decide(to, known)
        {
            to = next;
        }
        self.known[to.index()] = self.known[to.index()].union(known);
        to
    }

    /// As [`NextByte::decide`], while the pass has work left.
    fn decide(&mut self, pc: Pc, known: NextByte) -> Option<Pc> {
        if known == NextByte::ANY {
            return None;
        }
        let op = self.graph.op(pc);
        self.work = self.work.checked_sub(1)?;
        if let Action::Switch(switch) = op.action {
            self.work = self.work.checked_sub(self.graph.switches[switch as usize].len())?;
        }
        known.decide(self.module, self.graph, op)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cfg::testing::*;

    #[test]
    fn an_edge_bypasses_a_span_that_must_be_empty() {
        let source = include_str!("jump_threading.rs");
        let module =
            module(&[span(DIGITS), choice(5), byte(b'.'), set(LETTERS), commit(5), span(DIGITS)]);
        let mut graph = draft(&module).graph;
        assert_eq!(listing(&graph), example(source, 0));
        thread_jumps(&module, &mut graph, &no_quota()).unwrap();
        assert_eq!(listing(&graph), example(source, 1));
    }
}
