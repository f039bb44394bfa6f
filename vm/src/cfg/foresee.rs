//! Leads each edge past the tests whose outcome is known there.
//!
//! A test that fails, or passes without consuming, tells something about the next byte, and going
//! back to a mark brings back what was known at it.

use super::{Abandoned, Action, Graph, Op, Outcome, Pc, Quota};
use crate::bytecode::Module;
use crate::util::ByteSet;

/// How many tests and arms the pass may look at for each operation, so that it stays linear.
const WORK_PER_OP: usize = 16;

/// What the next byte can be. May be too large.
#[derive(Clone, Copy)]
struct Known {
    bytes: ByteSet,
    may_end: bool,
}

impl Known {
    const ANY: Self = Self { bytes: ByteSet::ALL, may_end: true };
    /// For a place that nothing leads to.
    const NOTHING: Self = Self { bytes: ByteSet::EMPTY, may_end: false };

    fn within(self, set: ByteSet) -> Self {
        Self { bytes: self.bytes & set, may_end: false }
    }

    fn without(self, set: ByteSet) -> Self {
        Self { bytes: self.bytes - set, ..self }
    }

    fn union(self, other: Self) -> Self {
        Self { bytes: self.bytes | other.bytes, may_end: self.may_end || other.may_end }
    }

    fn is_nothing(self) -> bool {
        !self.may_end && self.bytes.is_empty()
    }
}

/// The graph must have no `Goto` on any edge.
pub(super) fn skip_known_tests(
    module: &Module,
    graph: &mut Graph,
    quota: &Quota<'_>,
) -> Result<(), Abandoned> {
    let (order, known) = reverse_postorder(graph);
    let (at_marks, work) = (vec![Known::ANY; graph.scopes.len()], WORK_PER_OP * order.len());
    let mut pass = Pass { module, graph, known, at_marks, work };
    order.into_iter().try_for_each(|pc| quota.check().map(|()| pass.visit(pc)))
}

struct Pass<'a> {
    module: &'a Module,
    graph: &'a mut Graph,
    /// Before each operation, by way of the edges seen so far.
    known: Vec<Known>,
    /// For each frame, where it was opened.
    at_marks: Vec<Known>,
    work: usize,
}

impl Pass<'_> {
    fn visit(&mut self, pc: Pc) {
        let (op, known) = (*self.graph.op(pc), self.known[pc.0 as usize]);
        if known.is_nothing() || matches!(op.action, Action::Leave(_) | Action::End(_)) {
            return;
        }
        let (passed, failed) = self.outcomes(&op, known);
        let [next, exit, raise] = op.edges;
        let edges = match op.action {
            Action::Call(..) | Action::SlowOp(..) => {
                [next, exit, raise].map(|to| self.follow(to, Known::ANY))
            }
            // It keeps an exit that it never takes, or it would pass for an optional byte.
            Action::Byte(_) | Action::Set(_) if failed.is_nothing() => {
                let next = self.follow(next, passed);
                [next, exit, next]
            }
            _ if failed.is_nothing() || exit == next => {
                [self.follow(next, passed.union(failed)); 3]
            }
            _ => {
                let next = self.follow(next, passed);
                [next, self.follow(exit, failed), next]
            }
        };
        self.graph.ops[pc.0 as usize].edges = edges;
    }

    /// What is known along the `Next` edge and along `Exit`. Also follows the arms of a switch.
    fn outcomes(&mut self, op: &Op, known: Known) -> (Known, Known) {
        let scope = self.graph.scope(op.scope);
        let is_mark = |slot| scope.frame.is_some() && scope.first == slot;
        let at_mark = &mut self.at_marks[op.scope.0 as usize];
        match op.action {
            Action::Test(_) => {
                let set = first_bytes(self.module, op.action);
                (known.within(set), known.without(set))
            }
            Action::Byte(_) | Action::Set(_) => {
                (Known::ANY, known.without(first_bytes(self.module, op.action)))
            }
            Action::Literal(_) => (Known::ANY, known),
            Action::Span(set) => {
                (Known::ANY.without(self.module.sets[set.index()]), Known::NOTHING)
            }
            Action::Switch(switch) => (self.follow_arms(switch as usize, known), Known::NOTHING),
            Action::Save(slot) if is_mark(slot) => {
                *at_mark = known;
                (known, Known::NOTHING)
            }
            Action::Restore(slot) if is_mark(slot) => (*at_mark, Known::NOTHING),
            Action::Restore(_) | Action::Call(..) | Action::SlowOp(..) => (Known::ANY, Known::ANY),
            _ => (known, known),
        }
    }

    /// Gives what is known if no arm is taken.
    fn follow_arms(&mut self, switch: usize, mut known: Known) -> Known {
        for arm in 0..self.graph.switches[switch].len() {
            let (set, to) = self.graph.switches[switch][arm];
            let set = self.module.sets[set.index()];
            self.graph.switches[switch][arm].1 = self.follow(to, known.within(set));
            known = known.without(set);
        }
        known
    }

    /// The first operation from `to` on that has something to do.
    fn follow(&mut self, mut to: Pc, known: Known) -> Pc {
        while !known.is_nothing()
            && let Some(next) = self.foregone(to, known)
        {
            to = next;
        }
        self.known[to.0 as usize] = self.known[to.0 as usize].union(known);
        to
    }

    fn foregone(&mut self, pc: Pc, known: Known) -> Option<Pc> {
        let op = self.graph.op(pc);
        if known.may_end && known.bytes == ByteSet::ALL {
            return None;
        }
        self.work = self.work.checked_sub(1)?;
        if let Action::Switch(switch) = op.action {
            let arms = &self.graph.switches[switch as usize];
            self.work = self.work.checked_sub(arms.len())?;
            let mut arms = arms.iter().map(|&(set, to)| (self.module.sets[set.index()], to));
            return match arms.find(|&(set, _)| !known.within(set).is_nothing()) {
                Some((set, to)) => known.without(set).is_nothing().then_some(to),
                None => Some(op.to(Outcome::Fail)),
            };
        }
        let set = first_bytes(self.module, op.action);
        match op.action {
            Action::Test(_) if known.without(set).is_nothing() => Some(op.to(Outcome::Success)),
            _ if !known.within(set).is_nothing() => None,
            Action::Span(_) => Some(op.to(Outcome::Success)),
            Action::Test(_) | Action::Byte(_) | Action::Set(_) => Some(op.to(Outcome::Fail)),
            Action::Literal(_) if set != ByteSet::ALL => Some(op.to(Outcome::Fail)),
            _ => None,
        }
    }
}

/// The bytes on which a test can pass or a span can advance. All, for anything else.
pub(crate) fn first_bytes(module: &Module, action: Action) -> ByteSet {
    match action {
        Action::Byte(byte) => ByteSet::single(byte),
        Action::Set(set) | Action::Test(set) | Action::Span(set) => module.sets[set.index()],
        Action::Literal(literal) => module.literals[literal.index()]
            .first()
            .map_or(ByteSet::ALL, |&byte| ByteSet::single(byte)),
        _ => ByteSet::ALL,
    }
}

/// Also gives what is known at first: anything may come where a procedure or a loop starts.
fn reverse_postorder(graph: &Graph) -> (Vec<Pc>, Vec<Known>) {
    #[derive(Clone, Copy, PartialEq)]
    enum Stage {
        Unseen,
        Open,
        Done,
    }
    let mut known = vec![Known::NOTHING; graph.ops.len()];
    let (mut order, mut stages) = (Vec::new(), vec![Stage::Unseen; graph.ops.len()]);
    // An operation to enter, or with `true` to finish.
    let mut pending: Vec<_> = graph.starts.iter().flatten().map(|&pc| (pc, false)).collect();
    pending.iter().for_each(|(pc, _)| known[pc.0 as usize] = Known::ANY);
    while let Some((pc, finish)) = pending.pop() {
        let stage = &mut stages[pc.0 as usize];
        match *stage {
            Stage::Unseen => {
                *stage = Stage::Open;
                pending.push((pc, true));
                pending.extend(graph.successors(graph.op(pc)).map(|to| (to, false)));
            }
            Stage::Open if finish => {
                *stage = Stage::Done;
                order.push(pc);
            }
            Stage::Open => known[pc.0 as usize] = Known::ANY,
            Stage::Done => {}
        }
    }
    order.reverse();
    (order, known)
}
