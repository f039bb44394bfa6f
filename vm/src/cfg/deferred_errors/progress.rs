//! Finds the terminals that *make progress*: once one has matched, any later failure is recorded at
//! a farther position, so the expectations recorded before it are dead.
//!
//! A terminal qualifies if it consumes input and records its own failure. A silent terminal does
//! not: it may be part of a skip, whose failure leaves an earlier expectation as the error. And no
//! terminal qualifies in a program that can fail without recording anything.
//!
//! Each terminal that consumes input and records its own failure gets a *marker* on its success
//! edge: `AddExpected(Expected(0))`.
//!
//! In `[a-z] [0-9]` with a silent digit, only the letter gets a marker, which is operation 1. The
//! path from there through 2 to 4 fails without recording anything, so `can_fail_silently` holds
//! and the marker cannot be trusted:
//!
//! ```text
//! 0  Set [a-z], else 5
//! 1  AddExpected(Expected(0))
//! 2  Set [0-9], else 4
//! 3  Leave Success
//! 4  Leave Fail
//! 5  AddExpected(Expected(1)) -> 4
//! ```

use crate::bytecode::{Expected, Module};
use crate::cfg::lower::OP_BYTES;
use crate::cfg::{Abandoned, Action, Graph, Op, Pc, Quota, SlowOp};
use crate::runtime::Outcome;
use crate::verify::ScopeKind;

/// The marker on the success edge of a terminal that makes progress. Lowering never emits it.
const PROGRESS: Action = Action::AddExpected(Expected::SILENT);

/// How often `can_fail_silently` may visit each operation on average, so that it stays linear.
const WORK_PER_OP: usize = 16;

/// Inserts the markers. The graph must be as lowered, where a terminal's own `AddExpected` is the
/// operation just before it. Simplifying loses that.
pub(super) fn mark_progress(
    module: &Module,
    graph: &mut Graph,
    quota: &mut Quota<'_>,
) -> Result<(), Abandoned> {
    for index in 1..graph.ops.len() {
        let op = graph.ops[index];
        let consumes = match op.action {
            Action::Byte(_) | Action::Set(_) | Action::Literal(_) => true,
            Action::SlowOp(_, SlowOp::Class(_) | SlowOp::Folded(_)) => true,
            Action::SlowOp(_, SlowOp::Match(id)) => !module.automata[id.index()].can_be_empty(),
            _ => false,
        };
        let records_failure = op.to(Outcome::Fail).index() == index - 1
            && matches!(graph.ops[index - 1].action, Action::AddExpected(_));
        if consumes && records_failure {
            quota.take(1, OP_BYTES)?;
            let marker = Pc(graph.ops.len() as u32);
            graph.ops.push(Op { action: PROGRESS, edges: [op.to(Outcome::Success); 3], ..op });
            graph.ops[index].edges = [marker, op.to(Outcome::Fail), marker];
        }
    }
    Ok(())
}

/// Whether `op` is a terminal with a marker.
pub(super) fn makes_progress(graph: &Graph, op: &Op) -> bool {
    graph.successors(op).next().is_some_and(|next| graph.op(next).action == PROGRESS)
}

/// Whether some path fails or backtracks with no failure recorded since the position last advanced,
/// as a `@quiet` rule can. An old expectation may then be the error, however much has been consumed
/// since. When the search runs out of work, the answer is yes.
pub(super) fn can_fail_silently(graph: &Graph) -> bool {
    use SlowOp::{DropExpected, General, Host, RaiseExpected};
    // The search starts wherever nothing may have been recorded at the current position.
    let unrecorded = graph.ops.iter().filter(|op| {
        matches!(
            op.action,
            PROGRESS | Action::Call(..) | Action::SlowOp(_, DropExpected | General(_) | Host(_))
        )
    });
    let starts =
        unrecorded.map(|op| op.to(Outcome::Success)).chain(graph.starts.iter().flatten().copied());
    // Each operation comes with a slot number, `older`. The slots below it were saved before the
    // path began, so restoring one moves back past the path's start.
    let mut worklist: Vec<(Pc, u16)> = starts.map(|pc| (pc, u16::MAX)).collect();
    let mut seen = vec![None; graph.ops.len()];
    for _ in 0..WORK_PER_OP * (graph.ops.len() + graph.switches.iter().flatten().count()) {
        let Some((pc, older)) = worklist.pop() else { return false };
        if seen[pc.index()] >= Some(older) {
            continue;
        }
        seen[pc.index()] = Some(older);
        let op = graph.op(pc);
        let is_lookahead = matches!(graph.scope(op.scope).kind, ScopeKind::And | ScopeKind::Not);
        match op.action {
            Action::Leave(Outcome::Fail) | Action::SlowOp(_, RaiseExpected) => return true,
            Action::Restore(slot) if slot.0 < older && !is_lookahead => return true,
            // A call that fails has recorded its failure. Its success edge is among the starts.
            Action::AddExpected(_) | Action::Call(..) | Action::SlowOp(_, General(_) | Host(_)) => {
            }
            Action::Save(slot) => worklist.push((op.to(Outcome::Success), older.min(slot.0))),
            _ => worklist.extend(graph.successors(op).map(|next| (next, older))),
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::Effects;
    use crate::cfg::lower::lower;
    use crate::cfg::simplify::simplify;
    use crate::cfg::testing::*;

    #[test]
    fn a_silent_terminal_gets_no_marker_and_can_fail_silently() {
        let [silent, recording] = [set(DIGITS), expected_set(DIGITS, 2)].map(|digit| {
            let (module, quota) = (&module(&[expected_set(LETTERS, 1), digit]), &mut no_quota());
            let mut draft = lower(module, &Effects::of(module), TRACKING, quota).unwrap();
            mark_progress(module, &mut draft.graph, quota).unwrap();
            simplify(module, draft, quota).unwrap()
        });
        assert_eq!(listing(&silent), example(include_str!("progress.rs"), 0));
        assert!(can_fail_silently(&silent));
        assert!(!can_fail_silently(&recording));
    }
}
