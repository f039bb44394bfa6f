//! Static branch prediction: which edge each test usually takes, judged from the graph's shape
//! alone.
//!
//! Layout puts the predicted path in consecutive steps, where superinstructions can cover it. A
//! wrong prediction costs a dispatch, and changes no result. The first of these rules that applies
//! decides:
//!
//! - A test for non-ASCII bytes alone fails.
//! - A `Test` whose success leads straight to a failure fails.
//! - A test whose failure leads straight to backtracking, returning or raising an error passes,
//!   since most input is valid.
//! - A `Byte` passes, and a `Literal` fails.
//! - The `Test` for `rest` in `set* (rest set*)*` fails, since `rest` is the exception, such as an
//!   escape in a string.
//! - A test for a large set passes, and one for a small set fails.
//!
//! Besides those tests, an automaton in a negative lookahead fails, as a list of keywords mostly
//! does. And a match that may be empty after its leading skip is, since most are lookaheads.
//!
//! For `([+-] / [a-z]) ';'`:
//!
//! ```text
//! 0  Set [+-], else 4         likely Fail
//! 1  Byte ';', else 3         likely Success
//! 2  Leave Success
//! 3  Leave Fail
//! 4  Set [a-z] -> 1, else 3   likely Success
//! ```

use crate::bytecode::{Module, SetId};
use crate::cfg::{Action, Graph, Op, Pc, SlowOp, first_bytes};
use crate::runtime::Outcome;
use crate::util::ByteSet;
use crate::verify::ScopeKind;

/// A set of at least this many bytes is large.
const LARGE_SET: usize = 8;

/// How many operations to search for a failure. In a stream's graph, the deferred error tracking
/// comes before it.
const MAX_SEARCH: usize = 24;

/// By operation: its likely outcome.
pub(super) fn likely_edges(module: &Module, graph: &Graph) -> Vec<Outcome> {
    // In `set* (rest set*)*`, two spans of the same set lead to the test for `rest`.
    let mut spans_before: Vec<(Option<SetId>, bool)> = vec![(None, false); graph.ops.len()];
    for op in &graph.ops {
        if let Action::Span(set) = op.action {
            let (earlier, repeated) = &mut spans_before[op.to(Outcome::Success).index()];
            *repeated |= earlier.replace(set) == Some(set);
        }
    }
    let predictor = Predictor { module, graph };
    let predict = |(op, (_, ends_span)): (&Op, (_, bool))| match op.action {
        Action::Byte(_) | Action::Set(_) | Action::Test(_) | Action::Literal(_)
            if op.to(Outcome::Success) != op.to(Outcome::Fail)
                && !predictor.passes(op, ends_span) =>
        {
            Outcome::Fail
        }
        Action::SlowOp(_, SlowOp::Match(_)) if graph.scope(op.scope).kind == ScopeKind::Not => {
            Outcome::Fail
        }
        Action::Moved(_) if graph.scope(op.scope).kind == ScopeKind::AfterSkip => Outcome::Fail,
        _ => Outcome::Success,
    };
    graph.ops.iter().zip(spans_before).map(predict).collect()
}

struct Predictor<'a> {
    module: &'a Module,
    graph: &'a Graph,
}

impl Predictor<'_> {
    /// Whether a test is likely to pass. `ends_span` says that two spans of one set lead to it.
    fn passes(&self, test: &Op, ends_span: bool) -> bool {
        let is_large = || first_bytes(self.module, test.action).len() >= LARGE_SET;
        match test.action {
            _ if self.is_beyond_ascii(test) => false,
            Action::Test(_) if self.leads_to_failure(test.to(Outcome::Success)) => false,
            _ if self.leads_to_failure(test.to(Outcome::Fail)) => true,
            Action::Byte(_) => true,
            Action::Test(_) => !ends_span && is_large(),
            Action::Set(_) => is_large(),
            _ => false,
        }
    }

    fn is_beyond_ascii(&self, op: &Op) -> bool {
        (first_bytes(self.module, op.action) & ByteSet::ASCII).is_empty()
    }

    fn opens_expected(&self, pc: Pc) -> bool {
        matches!(self.graph.op(pc).action, Action::SlowOp(_, SlowOp::OpenExpected))
    }

    /// Whether the likely path from `pc` backtracks, fails or raises an error before it reads any
    /// input.
    fn leads_to_failure(&self, mut pc: Pc) -> bool {
        use SlowOp::{DropExpected, MergeExpected, NameExpected, OpenExpected};
        for _ in 0..MAX_SEARCH {
            let op = self.graph.op(pc);
            let next = op.to(Outcome::Success);
            pc = match op.action {
                Action::Leave(outcome) => return outcome != Outcome::Success,
                Action::Restore(_) | Action::End(_) => return true,
                Action::RestoreStore(_) | Action::AddExpected(_) => next,
                Action::SlowOp(_, OpenExpected | MergeExpected | DropExpected) => next,
                Action::SlowOp(_, NameExpected(_)) => next,
                Action::Save(_) | Action::Assign(..) if self.opens_expected(next) => next,
                Action::SlowOp(_, SlowOp::RaiseExpected | SlowOp::Raise(_)) => return true,
                _ if self.is_beyond_ascii(op) => op.to(Outcome::Fail),
                _ => return false,
            };
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cfg::testing::*;

    #[test]
    fn a_small_optional_set_fails_and_required_tests_pass() {
        let module = module(&[choice(3), set(SIGNS), commit(4), set(LETTERS), byte(b';')]);
        let graph = graph(&module);
        let likely = likely_edges(&module, &graph);
        let remark = |pc: Pc| match graph.op(pc).action {
            Action::Leave(_) => String::new(),
            _ => format!("likely {:?}", likely[pc.index()]),
        };
        let expected = example(include_str!("branch_prediction.rs"), 0);
        assert_eq!(annotated_listing(&graph, remark), expected);
    }
}
