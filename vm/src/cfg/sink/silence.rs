//! Finds out whether a parse can fail without a note, as it does in a `@quiet` rule. An earlier note
//! may then be the error, however much has been consumed since.

use super::PASSED;
use crate::cfg::{Action, Construct, Graph, Pc, SlowOp};
use crate::runtime::Outcome;

/// How often the search may look at each operation, on average.
const WORK_PER_OP: usize = 16;

/// May say so wrongly.
pub(super) fn can_fail_silently(graph: &Graph) -> bool {
    // Each place that is reached with nothing noted, and how many slots may hold older marks there.
    let unnoted = graph.ops.iter().filter(|op| {
        op.action == PASSED
            || matches!(op.action, Action::Call(..))
            || matches!(
                op.action,
                Action::SlowOp(_, SlowOp::DropExpected | SlowOp::General(_) | SlowOp::Host(_))
            )
    });
    let starts =
        unnoted.map(|op| op.to(Outcome::Success)).chain(graph.starts.iter().flatten().copied());
    let mut pending: Vec<(Pc, u16)> = starts.map(|pc| (pc, u16::MAX)).collect();
    let mut seen = vec![None; graph.ops.len()];
    for _ in 0..WORK_PER_OP * (graph.ops.len() + graph.switches.iter().flatten().count()) {
        let Some((pc, older)) = pending.pop() else { return false };
        if seen[pc.0 as usize] >= Some(older) {
            continue;
        }
        seen[pc.0 as usize] = Some(older);
        let op = graph.op(pc);
        let is_lookahead = graph.scope(op.scope).kind == Construct::Lookahead;
        match op.action {
            Action::Leave(Outcome::Fail) | Action::SlowOp(_, SlowOp::RaiseExpected) => return true,
            Action::Restore(slot) if slot.0 < older && !is_lookahead => return true,
            // Where these fail, they have taken a note.
            Action::AddExpected(_) | Action::Call(..) => {}
            Action::SlowOp(_, SlowOp::General(_) | SlowOp::Host(_)) => {}
            Action::Save(slot) => pending.push((op.to(Outcome::Success), older.min(slot.0))),
            _ => pending.extend(graph.successors(op).map(|next| (next, older))),
        }
    }
    true
}
