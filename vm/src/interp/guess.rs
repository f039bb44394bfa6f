//! Guesses which way each test usually goes, from the shape of the graph alone.
//!
//! Traces follow the guesses. A wrong one costs a dispatch, and changes nothing else.

use crate::bytecode::{Module, SetId};
use crate::cfg::{Action, Graph, Op, Pc, SlowOp, first_bytes};
use crate::runtime::Outcome;
use crate::util::ByteSet;

/// An optional test of at least this many bytes is taken to pass.
const BROAD: usize = 8;

/// How far to look for a failure. In a stream, the notes that were put off come before it.
const SIGHT: usize = 24;

/// For each operation. Only a test of a byte or a literal may get [`Outcome::Fail`].
pub(super) fn likely_edges(module: &Module, graph: &Graph) -> Vec<Outcome> {
    // `set* (rest set*)*` has two spans that lead to the test for `rest`.
    let mut spans_before: Vec<(Option<SetId>, bool)> = vec![(None, false); graph.ops.len()];
    for op in &graph.ops {
        if let Action::Span(set) = op.action {
            let (earlier, repeated) = &mut spans_before[op.to(Outcome::Success).0 as usize];
            *repeated |= earlier.replace(set) == Some(set);
        }
    }
    let guesser = Guesser { module, graph };
    let guess = |(op, (_, ends_span)): (&Op, (_, bool))| match op.action {
        Action::Byte(_) | Action::Set(_) | Action::Test(_) | Action::Literal(_)
            if op.to(Outcome::Success) != op.to(Outcome::Fail)
                && !guesser.passes(op, ends_span) =>
        {
            Outcome::Fail
        }
        _ => Outcome::Success,
    };
    graph.ops.iter().zip(spans_before).map(guess).collect()
}

struct Guesser<'a> {
    module: &'a Module,
    graph: &'a Graph,
}

impl Guesser<'_> {
    fn passes(&self, test: &Op, ends_span: bool) -> bool {
        let is_broad = || first_bytes(self.module, test.action).len() >= BROAD;
        match test.action {
            _ if self.is_beyond_ascii(test) => false,
            Action::Test(_) if self.gives_up(test.to(Outcome::Success)) => false,
            _ if self.gives_up(test.to(Outcome::Fail)) => true,
            Action::Byte(_) => true,
            Action::Test(_) => !ends_span && is_broad(),
            Action::Set(_) => is_broad(),
            _ => false,
        }
    }

    fn is_beyond_ascii(&self, op: &Op) -> bool {
        (first_bytes(self.module, op.action) & ByteSet::ASCII).is_empty()
    }

    fn opens_notes(&self, pc: Pc) -> bool {
        matches!(self.graph.op(pc).action, Action::SlowOp(_, SlowOp::OpenNotes))
    }

    /// Whether the way from here is to fail, raise an error or go back.
    fn gives_up(&self, mut pc: Pc) -> bool {
        for _ in 0..SIGHT {
            let op = self.graph.op(pc);
            pc = match op.action {
                Action::Leave(edge) => return edge != Outcome::Success,
                Action::Restore(_) | Action::End(_) => return true,
                Action::RestoreStore(_) | Action::Note(_) => op.to(Outcome::Success),
                Action::SlowOp(_, SlowOp::OpenNotes | SlowOp::MergeNotes | SlowOp::DropNotes)
                | Action::SlowOp(_, SlowOp::NameNotes(_)) => op.to(Outcome::Success),
                Action::Save(_) | Action::Assign(..)
                    if self.opens_notes(op.to(Outcome::Success)) =>
                {
                    op.to(Outcome::Success)
                }
                Action::SlowOp(_, SlowOp::RaiseNotes | SlowOp::Raise(_)) => return true,
                _ if self.is_beyond_ascii(op) => op.to(Outcome::Fail),
                _ => return false,
            };
        }
        false
    }
}
