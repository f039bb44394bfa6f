//! Moves the work of taking notes from the paths that match to those that fail.
//!
//! A note is dead once a terminal that reports its own failure has consumed, since any later failure
//! is noted farther on. So notes, and the opening of their scopes, are put off for as long as
//! possible, and most are never run. An operation is copied for each list that it can be reached
//! with.

use std::collections::HashMap;

use super::{Action, Edge, Graph, Op, Pc, Rare, Slot};
use crate::bytecode::{Expected, Module};

/// Past any of these, all that was put off is done. They bound the growth of the graph.
const MAX_OWED: usize = 16;
const MAX_COPIES: u8 = 48;
const MAX_GROWTH: usize = 4;
const ALLOWANCE: usize = 16 << 10;

/// What has been put off.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owed {
    /// At the current position.
    Note(Expected),
    /// A scope from which the parse may return to its start with nothing noted, as a lookahead does.
    Apart,
    /// A scope whose notes are passed on.
    Merging,
}

pub(super) fn sink(module: &Module, mut graph: Graph) -> Graph {
    let mut merges = vec![false; graph.scopes.len()];
    for op in &graph.ops {
        if let Action::Rare(_, Rare::MergeNotes | Rare::NameNotes(_) | Rare::RaiseNotes) = op.action
        {
            // The scopes of `%at` and `%recover` have more, and only merge on some paths.
            merges[op.scope.0 as usize] = graph.scope(op.scope).slots.len() <= 1;
        }
    }
    let mut sinker = Sinker {
        module,
        old: &graph,
        merges,
        ops: Vec::new(),
        switches: Vec::new(),
        known: HashMap::new(),
        copies: vec![0; graph.ops.len()],
        room: MAX_GROWTH * graph.ops.len() + ALLOWANCE,
        unbuilt: Vec::new(),
    };
    let mut starts = Vec::new();
    for start in &graph.starts {
        starts.push(start.map(|pc| sinker.reach(pc, Vec::new())));
        while let Some((at, pc, owed)) = sinker.unbuilt.pop() {
            sinker.ops[at.0 as usize] = sinker.build(pc, owed);
        }
    }
    (graph.ops, graph.switches, graph.starts) = (sinker.ops, sinker.switches, starts);
    graph
}

struct Sinker<'a> {
    module: &'a Module,
    old: &'a Graph,
    /// By scope: its notes are [`Owed::Merging`].
    merges: Vec<bool>,
    ops: Vec<Op>,
    switches: Vec<Vec<(crate::bytecode::SetId, Pc)>>,
    known: HashMap<(Pc, Vec<Owed>), Pc>,
    copies: Vec<u8>,
    /// How many more edges copies may have.
    room: usize,
    unbuilt: Vec<(Pc, Pc, Vec<Owed>)>,
}

impl Sinker<'_> {
    /// The new operation that does what is owed and what the old one at `pc` does.
    fn reach(&mut self, mut pc: Pc, mut owed: Vec<Owed>) -> Pc {
        for _ in 0..2 * MAX_OWED {
            if !self.put_off(self.old.op(pc), &mut owed) {
                break;
            }
            pc = self.old.op(pc).to(Edge::Next);
        }
        *self.known.entry((pc, owed)).or_insert_with_key(|(_, owed)| {
            let at = Pc(self.ops.len() as u32);
            self.ops.push(*self.old.op(pc));
            self.unbuilt.push((at, pc, owed.clone()));
            at
        })
    }

    /// Tells whether changing the list is all that an operation needs.
    fn put_off(&self, op: &Op, owed: &mut Vec<Owed>) -> bool {
        let (scope, has_room) = (innermost_scope(owed), owed.len() < MAX_OWED && self.room > 0);
        match (op.action, scope) {
            (Action::Note(expected), _) if has_room => owed.push(Owed::Note(expected)),
            (Action::Rare(_, Rare::OpenNotes), _) if has_room => {
                owed.push(if self.merges[op.scope.0 as usize] { Owed::Merging } else { Owed::Apart });
            }
            (Action::Rare(_, Rare::MergeNotes), Some(scope)) => _ = owed.remove(scope),
            (Action::Rare(_, Rare::DropNotes), Some(scope)) => owed.truncate(scope),
            (Action::Rare(_, Rare::NameNotes(_)), Some(scope)) if scope + 1 == owed.len() => {
                owed.truncate(scope);
            }
            _ => return false,
        }
        true
    }

    fn build(&mut self, pc: Pc, mut owed: Vec<Owed>) -> Op {
        let op = *self.old.op(pc);
        let is_affordable = self.copies[pc.0 as usize] < MAX_COPIES && self.room > 0;
        let due = if is_affordable { self.due_before(&op, &owed) } else { owed.len() };
        if due > 0 {
            let rest = owed.split_off(due);
            return self.pay(&op, &owed, pc, rest);
        }
        if !owed.is_empty() {
            self.copies[pc.0 as usize] += 1;
            self.room = self.room.saturating_sub(self.old.successors(&op).count() / 3 + 1);
        }
        let (next, exit) = (op.to(Edge::Next), op.to(Edge::Exit));
        let mut scopes = owed.clone();
        scopes.retain(|it| !matches!(it, Owed::Note(_)));
        match op.action {
            Action::Leave(_) | Action::End(_) => Op { edges: [Pc(0); 3], ..op },
            Action::Switch(switch) => {
                let arms = self.old.switches[switch as usize].iter();
                let arms = arms.map(|&(set, to)| (set, self.reach(to, owed.clone()))).collect();
                self.switches.push(arms);
                let action = Action::Switch(self.switches.len() as u32 - 1);
                self.branch(action, op, (exit, owed.clone()), (exit, owed))
            }
            // The notes are dead if it takes a first byte.
            Action::Span(set) if scopes != owed => {
                self.branch(Action::Set(set), op, (pc, scopes), (next, owed))
            }
            Action::Rare(slot, Rare::NameNotes(name)) if !owed.is_empty() => {
                let scope = innermost_scope(&owed).expect("or they were due");
                let named = [&owed[..scope], &[Owed::Note(name)]].concat();
                owed.remove(scope);
                self.branch(Action::Moved(slot), op, (next, owed), (next, named))
            }
            _ if self.kills_notes(&op) => self.branch(op.action, op, (next, scopes), (exit, owed)),
            _ => Op { edges: op.edges.map(|to| self.reach(to, owed.clone())), ..op },
        }
    }

    /// How many of the things owed cannot wait until after an operation.
    fn due_before(&self, op: &Op, owed: &[Owed]) -> usize {
        use {Action as A, Rare as R};
        let through_notes = |owed: &[Owed]| {
            owed.iter().rposition(|it| matches!(it, Owed::Note(_))).map_or(0, |last| last + 1)
        };
        match op.action {
            _ if self.kills_notes(op) => {
                through_notes(&owed[..owed.iter().rposition(|&it| it == Owed::Apart).unwrap_or(0)])
            }
            // These leave the position and the notes alone.
            A::Test(_) | A::Switch(_) | A::AtEnd | A::Save(_) | A::Moved(_) => 0,
            A::SaveStore(_) | A::RestoreStore(_) | A::Open(..) | A::Close(_) | A::Wrap(_) => 0,
            A::Assign(..) | A::Countdown(_) | A::Exceeds(..) => 0,
            A::Rare(_, R::EndLocals | R::Bind { .. } | R::Push | R::Drop | R::Unsettled) => 0,
            A::Rare(_, R::Declare(_) | R::Declared(_) | R::Bid(_) | R::Won(_)) => 0,
            // Notes can as well be taken after their scope has merged.
            A::Rare(_, R::MergeNotes) if innermost_scope(owed).is_none() => 0,
            A::Rare(_, R::NameNotes(_)) if innermost_scope(owed).is_some() => 0,
            // These may move.
            A::Byte(_) | A::Set(_) | A::Literal(_) | A::Span(_) | A::Restore(_) => {
                through_notes(owed)
            }
            A::Rare(_, R::Class(_) | R::Folded(_) | R::Match(_) | R::Variable(_) | R::Peek) => {
                through_notes(owed)
            }
            A::Rare(_, R::Number(_) | R::Take(_) | R::GiveBack) => through_notes(owed),
            _ => owed.len(),
        }
    }

    /// Whether it is a terminal that notes where it fails, and consumes if it does not. One that
    /// notes nothing may be part of a skip, whose failure leaves an earlier note as the error.
    fn kills_notes(&self, op: &Op) -> bool {
        let consumes = match op.action {
            Action::Byte(_) | Action::Set(_) | Action::Literal(_) | Action::Span(_) => true,
            Action::Rare(_, Rare::Class(_) | Rare::Folded(_)) => true,
            Action::Rare(_, Rare::Match(id)) => !self.module.automata[id.index()].can_be_empty(),
            _ => false,
        };
        consumes && matches!(self.old.op(op.to(Edge::Exit)).action, Action::Note(_))
    }

    /// Does what is `due`, and goes on at `pc` with the `rest`.
    fn pay(&mut self, op: &Op, due: &[Owed], pc: Pc, rest: Vec<Owed>) -> Op {
        let step = |owed, next| {
            let action = match owed {
                Owed::Note(expected) => Action::Note(expected),
                Owed::Apart | Owed::Merging => Action::Rare(Slot(0), Rare::OpenNotes),
            };
            Op { action, edges: [next; 3], scope: op.scope }
        };
        let mut next = self.reach(pc, rest);
        for &owed in due[1..].iter().rev() {
            self.ops.push(step(owed, next));
            next = Pc(self.ops.len() as u32 - 1);
        }
        self.room = self.room.saturating_sub(due.len());
        step(due[0], next)
    }

    fn branch(&mut self, action: Action, op: Op, next: (Pc, Vec<Owed>), exit: (Pc, Vec<Owed>)) -> Op {
        // The last to be reached is built first, and so gets its copies while there is room.
        let is_span = matches!(action, Action::Span(_));
        let exit = (!is_span).then(|| self.reach(exit.0, exit.1));
        let next = self.reach(next.0, next.1);
        Op { action, edges: [next, exit.unwrap_or(next), next], scope: op.scope }
    }
}

fn innermost_scope(owed: &[Owed]) -> Option<usize> {
    owed.iter().rposition(|it| !matches!(it, Owed::Note(_)))
}
