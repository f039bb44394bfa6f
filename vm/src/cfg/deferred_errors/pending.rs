//! The error-tracking operations that one path through the graph has deferred, and the rules for
//! when each must be flushed.
//!
//! Expected sets nest: a scope opens a set of its own, and on closing merges it into the enclosing
//! set or drops it. A list of pending operations is thus a list of `Open…`s, outermost first, with
//! each set's `Add`s after its opening.

use crate::bytecode::Expected;
use crate::cfg::{ScopeRef, Slot};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum PendingOp {
    /// `AddExpected` at the current position.
    Add(Expected),
    /// Opens a set that may be dropped, such as that of a lookahead or a `@quiet` rule.
    OpenIsolated,
    /// Opens the set of a `Must`, which is merged unless it becomes an error.
    OpenMerging(ScopeRef),
    /// Opens the set of a `Named` scope that starts at the current position. A failure at that
    /// position is reported by the scope's name.
    OpenNamedHere(ScopeRef),
    /// Opens the set of a `Named` scope that has made progress since its start, so that its name
    /// cannot apply and it only merges.
    OpenNamedEarlier(ScopeRef),
    /// Not an operation but a barrier. The operations before it belong to the position in this
    /// slot, and wait until the lookahead that saved it has come back.
    Lookahead(Slot),
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Pending {
    /// In the order in which they must run.
    ops: Vec<PendingOp>,
    /// The open scopes that use the enclosing scope's set in place of their own, outermost first.
    /// Each has the number of enclosing scopes that use the same set.
    sharing: Vec<(ScopeRef, u8)>,
}

impl PendingOp {
    fn is_add(self) -> bool {
        matches!(self, Self::Add(_))
    }

    fn reads_position(self) -> bool {
        matches!(self, Self::Add(_) | Self::OpenNamedHere(_))
    }
}

impl Pending {
    pub fn len(&self) -> usize {
        self.ops.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ops.is_empty() && self.sharing.is_empty()
    }

    /// Appends an operation, unless it adds what the innermost set is already due to get.
    pub fn push(&mut self, op: PendingOp) {
        if !(op.is_add() && self.ops[self.innermost_adds()..].contains(&op)) {
            self.ops.push(op);
        }
    }

    /// The operations after the last lookahead barrier, which are the ones that can run here.
    pub fn flushable(&self) -> &[PendingOp] {
        &self.ops[through_last(&self.ops, |op| matches!(op, PendingOp::Lookahead(_)))..]
    }

    /// Removes the first `count` flushable operations.
    pub fn take(&mut self, count: usize) -> Vec<PendingOp> {
        let first = self.len() - self.flushable().len();
        self.ops.drain(first..first + count).collect()
    }

    /// Puts a barrier after the operations so far, for the lookahead whose mark is in `slot`.
    pub fn enter_lookahead(&mut self, slot: Slot) {
        if !self.flushable().is_empty() {
            self.ops.push(PendingOp::Lookahead(slot));
        }
    }

    /// Removes the barrier for `slot`, and tells whether the list ended with it.
    pub fn leave_lookahead(&mut self, slot: Slot) -> bool {
        self.ops.pop_if(|last| *last == PendingOp::Lookahead(slot)).is_some()
    }

    /// Whether the opening of the innermost set is pending.
    pub fn has_open(&self) -> bool {
        self.flushable().iter().any(|op| !op.is_add())
    }

    /// Cancels the pending opening of the innermost set, and gives its `Add`s to the enclosing set.
    /// If they are at the start of a named scope, `name` replaces them.
    pub fn merge_set(&mut self, name: Option<Expected>) {
        let adds = self.ops.split_off(self.innermost_adds());
        match (self.ops.pop(), name) {
            (Some(PendingOp::OpenNamedHere(_)), Some(name)) if !adds.is_empty() => {
                self.push(PendingOp::Add(name));
            }
            _ => adds.into_iter().for_each(|add| self.push(add)),
        }
    }

    /// Deletes the pending `Add`s of the innermost set.
    pub fn clear_set(&mut self) {
        self.ops.truncate(self.innermost_adds());
    }

    /// How many operations must be flushed before the position advances.
    pub fn due_before_moving(&self) -> usize {
        through_last(self.flushable(), PendingOp::reads_position)
    }

    /// How many operations must be flushed before a `Restore`. It cannot go back past the start of
    /// an open scope, so an `OpenNamedHere` stays true.
    pub fn due_before_backtracking(&self) -> usize {
        through_last(self.flushable(), PendingOp::is_add)
    }

    /// How many operations must be flushed before a terminal that makes progress. A farther failure
    /// inside an isolated set may be dropped, so it does not make those outside that set dead.
    pub fn due_before_progress(&self) -> usize {
        let outside = through_last(self.flushable(), |op| op == PendingOp::OpenIsolated);
        through_last(&self.flushable()[..outside], PendingOp::reads_position)
    }

    /// What is still pending once any failure is sure to be recorded farther on.
    pub fn after_progress(&self) -> Self {
        let waiting = &self.ops[..self.len() - self.flushable().len()];
        let alive = self.flushable().iter().filter_map(|&op| match op {
            PendingOp::Add(_) => None,
            PendingOp::OpenNamedHere(scope) => Some(PendingOp::OpenNamedEarlier(scope)),
            _ => Some(op),
        });
        Self { ops: waiting.iter().copied().chain(alive).collect(), sharing: self.sharing.clone() }
    }

    /// Removes from `due`, which is about to be flushed, each opening of a merging set that
    /// directly follows another opening. The outer set is empty then, so both scopes can use it.
    pub fn share_sets(&mut self, due: &mut Vec<PendingOp>) {
        // How many scopes use the set that was opened last, or 0 once it is not empty.
        let mut users = 0;
        due.retain(|&op| match op {
            PendingOp::OpenMerging(scope) | PendingOp::OpenNamedEarlier(scope) if users > 0 => {
                self.sharing.push((scope, users));
                users += 1;
                false
            }
            _ => {
                users = u8::from(!op.is_add());
                true
            }
        });
    }

    /// Whether `scope`, which must be the innermost, uses the enclosing scope's set.
    pub fn shares_set(&self, scope: ScopeRef) -> bool {
        self.sharing.last().is_some_and(|last| last.0 == scope)
    }

    /// Closes the innermost scope that shares a set. What it added is already in the enclosing set.
    pub fn end_sharing(&mut self) {
        self.sharing.pop();
    }

    /// Accounts for a `RaiseExpected` in a scope that shares its set. That operation closes the set,
    /// yet each enclosing scope that used it still runs `DropExpected` as the error unwinds. So each
    /// gets a pending opening, which cancels its `DropExpected`.
    pub fn raise_shared_set(&mut self) {
        let enclosing = self.sharing.last().map_or(0, |last| usize::from(last.1));
        self.sharing.truncate(self.sharing.len() - enclosing);
        self.ops.extend(std::iter::repeat_n(PendingOp::OpenIsolated, enclosing));
    }

    /// The index at which the `Add`s of the innermost set start.
    fn innermost_adds(&self) -> usize {
        through_last(&self.ops, |op| !op.is_add())
    }
}

/// The length of the shortest prefix of `ops` that holds every match.
fn through_last(ops: &[PendingOp], matches: impl Fn(PendingOp) -> bool) -> usize {
    ops.iter().rposition(|&op| matches(op)).map_or(0, |last| last + 1)
}
