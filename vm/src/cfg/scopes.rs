//! The part of lowering that turns scopes into slots and edges. `lower.rs` has an example.
//!
//! Opening a scope assigns it the next free slots, and builds the operations that a failure or an
//! error must pass on its way out of the scope: restoring a mark, leaving a window, closing an
//! expected set. The instructions inside then only need an edge to those. Closing a scope builds
//! the operations for leaving it after a match.
//!
//! In `^ [0-9]` the digit is inside a `Must` scope, which has an expected set of its own. Opening the
//! scope builds operation 0, and the unwinding in 5 that turns a failure into an error. Closing it
//! builds operation 2:
//!
//! ```text
//! 0  SlowOp(Slot(0), OpenExpected)
//! 1  Set [0-9], else 4
//! 2  SlowOp(Slot(0), MergeExpected)
//! 3  Leave Success
//! 4  AddExpected(Expected(1))
//! 5  SlowOp(Slot(0), RaiseExpected)
//! 6  Leave Raise
//! ```
//!
//! Operations are built last first, since each must name its successor.

use super::lower::{DraftFrame, Lowering};
use super::{Action, Ending, Outcome, Pc, ScopeLayout, ScopeRef, Slot, SlowOp};
use crate::analysis::store_writes;
use crate::bytecode::{Expected, Instr, Label, Shape, Site};
use crate::runtime::SlotKind;
use crate::verify::{ScopeId, ScopeInfo, ScopeKind};

/// What lowering the instructions inside a scope needs to know about it.
#[derive(Clone, Copy, Default)]
pub(super) struct ScopeContext {
    pub id: ScopeRef,
    /// The scope's first slot.
    pub first: Slot,
    /// The first slot that nested scopes and callees may use.
    pub free: Slot,
    /// Where a failure inside the scope goes.
    pub on_fail: Pc,
    /// Where an error raised inside the scope goes.
    pub on_raise: Pc,
    /// Where a failure may go instead of `on_fail` while the state is unchanged: straight to the
    /// next alternative.
    pub on_fail_unchanged: Option<Pc>,
    /// The slot with the mark at the scope's start, if it is a node or a group in postorder.
    pub node_mark: Option<Slot>,
    /// Whether the state was unchanged when this scope was opened.
    was_unchanged: bool,
}

impl Lowering<'_> {
    /// Opens the outermost scope, in which a failure or an error returns from the procedure.
    pub fn open_procedure(&mut self, code: &[Instr]) {
        self.writes_store =
            store_writes(&self.flow, code, |id| self.all_effects[id.index()].writes_store);
        self.open.clear();
        let id = self.add_scope(None, Slot(0), &[], None);
        let on_fail = self.step(Action::Leave(Outcome::Fail), self.next_pc());
        let on_raise = self.step(Action::Leave(Outcome::Raise), self.next_pc());
        let empty = ScopeContext::default();
        self.open.push(ScopeContext { id, on_fail, on_raise, was_unchanged: true, ..empty });
    }

    /// Opens the scope of `instr` inside `outer`, and returns its first operation. Scopes are
    /// opened in the order in which the verifier numbered them, so the new one's id is
    /// `self.open.len()`.
    pub fn open_scope(
        &mut self,
        instr: &Instr,
        after: Label,
        outer: ScopeId,
        unchanged: bool,
    ) -> Pc {
        use Instr as I;
        use SlotKind::{Entry, LongestMatch, Mark, Plain, StoreVersion, Window};
        let outer = ScopeContext { was_unchanged: unchanged, ..self.inside(outer) };
        let (slot, tracks_errors) = (outer.free, self.variant.tracks_errors);
        let slow = |slow| Action::SlowOp(slot, slow);
        let may_stall = self.flow.scopes[self.open.len()].may_stall;
        match *instr {
            I::ElidableChoice { otherwise, .. } if self.variant.elides_choices => {
                let on_fail_unchanged = Some(self.label(otherwise, unchanged));
                self.enter(outer, &[], None).on_fail_unchanged = on_fail_unchanged;
                self.label(after, true)
            }
            I::Choice { otherwise, site } | I::ElidableChoice { otherwise, site } => {
                let otherwise = self.label(otherwise, unchanged);
                let id = self.enter(outer, self.frame_slots(), Some(site)).id;
                let restore = self.restore(slot, otherwise);
                let on_fail = match self.draft.graph.scope(id).is_cuttable {
                    true => self.branch(slow(SlowOp::NotCut), restore, outer.on_fail),
                    false => restore,
                };
                (self.newest().on_fail, self.newest().on_fail_unchanged) =
                    (on_fail, Some(otherwise));
                let next = self.label(after, true);
                self.save_if_restored(id, slot, restore, next)
            }
            I::And { expected, site } => {
                self.enter(outer, self.frame_slots(), Some(site));
                let failed = self.fail_lookahead(slot, expected, outer, unchanged);
                self.unwind_to(failed, failed);
                let next = self.label(after, false);
                let next = self.if_tracking(SlowOp::OpenExpected, next);
                self.save(slot, next)
            }
            I::Not { otherwise, site, .. } => {
                let otherwise = self.label(otherwise, unchanged);
                let id = self.enter(outer, self.frame_slots(), Some(site)).id;
                let restore = self.restore(slot, otherwise);
                let failed = self.if_tracking(SlowOp::DropExpected, restore);
                self.unwind_to(failed, failed);
                self.newest().on_fail_unchanged = (!tracks_errors).then_some(otherwise);
                let next = self.label(after, true);
                let next = self.if_tracking(SlowOp::OpenExpected, next);
                // If the operand matches, `fail_lookahead` restores the mark in these cases too.
                if tracks_errors || unchanged && outer.on_fail_unchanged.is_some() {
                    self.save(slot, next)
                } else {
                    self.save_if_restored(id, slot, restore, next)
                }
            }
            I::Recover { handler, site, .. } => self.open_recover(outer, after, handler, site),
            I::Open { tag } if self.is_in_postorder(tag) => {
                self.enter(outer, &[Mark], None).node_mark = Some(slot);
                let next = self.label(after, unchanged);
                self.step(Action::Begin(slot), next)
            }
            I::Open { tag } => self.enter_by(outer, &[Entry], Action::Open(slot, tag), after),
            I::Loop if may_stall => self.enter_by(outer, &[Mark], Action::Save(slot), after),
            I::Loop => self.enter_by(outer, &[], Action::Goto, after),
            I::Repeat { count } => {
                self.enter_by(outer, &[Plain], Action::Assign(slot, count), after)
            }
            I::RepeatBy { count, done, expected } => {
                let fail = self.add_expected(expected, outer.on_fail);
                let round = self.enter_by(outer, &[Mark, Plain], Action::Save(slot), after);
                let done = self.label(done, false);
                let any = self.branch(Action::Exceeds(slot.plus(1), 0), round, done);
                self.branch(Action::SlowOp(slot.plus(1), SlowOp::LoadCount(count)), any, fail)
            }
            I::BeginSkip => self.enter_by(outer, &[Mark], Action::Save(slot), after),
            I::EndSkip => {
                // Replaces the scope of the leading skip, and keeps that scope's mark as its first
                // slot.
                let parent = self.flow.scopes[self.open.len()].parent;
                self.enter_by(self.inside(parent), &[Mark, Mark], Action::Save(slot), after)
            }
            _ if self.is_inert(instr) => {
                self.enter(outer, &[], None);
                self.label(after, unchanged)
            }
            I::Quiet => {
                self.enter(outer, &[], None);
                let on_fail = self.if_tracking(SlowOp::DropExpected, outer.on_fail);
                self.open_expected(on_fail, outer.on_raise, after)
            }
            I::Named { expected } => {
                self.enter(outer, &[Mark], None);
                let on_fail = self.step(slow(SlowOp::NameExpected(expected)), outer.on_fail);
                let next = self.open_expected(on_fail, outer.on_raise, after);
                self.step(Action::Save(slot), next)
            }
            I::Must => {
                self.enter(outer, &[], None);
                let on_fail = self.if_tracking(SlowOp::RaiseExpected, outer.on_raise);
                self.open_expected(on_fail, outer.on_raise, after)
            }
            I::Locals => {
                let first = self.enter_by(outer, &[StoreVersion], Action::SaveStore(slot), after);
                // Undoing the bindings here spares the enclosing frames from saving the store.
                self.unwind_through(Action::RestoreStore(slot));
                first
            }
            I::Bind { .. } | I::Push | I::Declare { .. } | I::Declared { .. } => {
                self.enter_by(outer, &[Mark], Action::Save(slot), after)
            }
            I::Within { length, expected, .. } => {
                let fail = self.add_expected(expected, outer.on_fail);
                self.enter(outer, &[Window], None);
                self.unwind_through(slow(SlowOp::LeaveWindow));
                let next = self.label(after, false);
                self.branch(slow(SlowOp::EnterWindow(length)), next, fail)
            }
            I::At { offset, expected } => {
                let fail = self.add_expected(expected, outer.on_fail);
                self.enter(outer, &[Mark, Window], None);
                self.unwind_to(fail, outer.on_raise);
                self.unwind_through(slow(SlowOp::JumpBack));
                let ScopeContext { on_fail, on_raise, .. } = *self.newest();
                let on_fail = self.if_tracking(SlowOp::MergeExpected, on_fail);
                let next = self.open_expected(on_fail, on_raise, after);
                self.branch(slow(SlowOp::JumpTo(offset)), next, fail)
            }
            I::Watch { key } => {
                let first = self.enter_by(outer, &[Mark, Plain], slow(SlowOp::Watch(key)), after);
                self.unwind_through(slow(SlowOp::Unwatch(key)));
                first
            }
            I::Climb => self.enter_by(outer, &[Plain], Action::Assign(slot, u32::MAX), after),
            I::Longest => self.enter_by(outer, &[LongestMatch], Action::Assign(slot, 0), after),
            _ => unreachable!("{instr:?} opens no scope"),
        }
    }

    /// Closes the scope that `opener` opened, after a match, and continues at `to`.
    pub fn close(&mut self, opener: &Instr, to: Label, scope: ScopeId, unchanged: bool) -> Pc {
        use Instr as I;
        let inside = self.inside(scope);
        let outer = self.inside(self.flow.scope(scope).parent);
        let slot = inside.first;
        let slow = |slow| Action::SlowOp(slot, slow);
        match *opener {
            I::Choice { .. } | I::ElidableChoice { .. } => {
                return self.label(to, unchanged && inside.was_unchanged);
            }
            _ if self.is_inert(opener) => return self.label(to, unchanged),
            I::Not { expected, .. } => {
                return self.fail_lookahead(slot, expected, outer, inside.was_unchanged);
            }
            I::And { .. } => {
                let next = self.label(to, inside.was_unchanged);
                let next = self.restore(slot, next);
                return self.if_tracking(SlowOp::DropExpected, next);
            }
            _ => {}
        }
        let next = self.label(to, false);
        match *opener {
            I::Recover { .. } if self.flow.scope(scope).kind == ScopeKind::Attempt => {
                self.if_tracking(SlowOp::MergeExpected, next)
            }
            I::Recover { leaf, .. } => {
                let next = self.step(slow(SlowOp::EndRecovery(leaf)), next);
                self.if_tracking(SlowOp::DropExpected, next)
            }
            I::Open { tag } => match inside.node_mark {
                Some(_) if tag.shape() == Shape::Group => next,
                Some(mark) => self.step(Action::Enclose(mark, tag), next),
                None => self.step(Action::Close(slot), next),
            },
            I::EndSkip => {
                let mut undo_skip = self.step(slow(SlowOp::UndoSkip), next);
                // Most skips are empty. Deferred error tracking expects no further branch here.
                if !self.variant.tracks_errors {
                    undo_skip = self.branch(Action::Moved(slot), undo_skip, next);
                }
                self.branch(Action::Moved(slot.plus(1)), next, undo_skip)
            }
            I::Quiet => self.if_tracking(SlowOp::DropExpected, next),
            I::Named { expected } => self.step(slow(SlowOp::NameExpected(expected)), next),
            I::Must => self.if_tracking(SlowOp::MergeExpected, next),
            I::Locals => self.step(slow(SlowOp::EndLocals), next),
            I::Bind { variable, numeric } => {
                self.step(slow(SlowOp::Bind { variable, numeric }), next)
            }
            I::Push => self.step(slow(SlowOp::Push), next),
            I::Declare { set } => self.step(slow(SlowOp::Declare(set)), next),
            I::Declared { set, expected } => {
                let fail = self.add_expected(expected, inside.on_fail);
                self.branch(slow(SlowOp::Declared(set)), next, fail)
            }
            I::Within { unread, .. } => {
                let next = self.step(slow(SlowOp::LeaveWindow), next);
                let fail = self.add_expected(unread, inside.on_fail);
                self.branch(Action::AtEnd, next, fail)
            }
            I::At { .. } => {
                let next = self.step(slow(SlowOp::JumpBack), next);
                self.if_tracking(SlowOp::DropExpected, next)
            }
            I::Watch { key } => self.step(slow(SlowOp::Unwatch(key)), next),
            _ => next,
        }
    }

    /// Lowers `Again`: starts another round of the loop that `opener` opened, or continues at
    /// `after` if the count is used up or the round consumed nothing.
    pub fn again(&mut self, opener: &Instr, after: Label, scope: ScopeId) -> Pc {
        let (slot, flow) = (self.inside(scope).first, *self.flow.scope(scope));
        let (round, done) = (self.label(Label(flow.opener.0 + 1), false), self.label(after, false));
        match opener {
            Instr::Repeat { .. } => self.branch(Action::Countdown(slot), round, done),
            Instr::Loop if !flow.may_stall => round,
            _ => {
                let mut round = self.step(Action::Save(slot), round);
                if matches!(opener, Instr::RepeatBy { .. }) {
                    round = self.branch(Action::Countdown(slot.plus(1)), round, done);
                }
                self.branch(Action::Moved(slot), round, done)
            }
        }
    }

    /// Whether the scope that `opener` opens does nothing in this variant.
    fn is_inert(&self, opener: &Instr) -> bool {
        let only_for_errors = matches!(opener, Instr::Quiet | Instr::Named { .. });
        matches!(opener, Instr::Capture { .. }) || only_for_errors && !self.variant.tracks_errors
    }

    /// Opens both scopes of a `%recover`, the handler's and then the attempt's. They share their
    /// slots: the mark, the store's version and, for the handler, the caught error.
    fn open_recover(
        &mut self,
        outer: ScopeContext,
        after: Label,
        handler: Label,
        site: Site,
    ) -> Pc {
        const SLOTS: &[SlotKind] = &[SlotKind::Mark, SlotKind::StoreVersion, SlotKind::Error];
        let slot = outer.free;
        self.enter(outer, SLOTS, Some(site));
        let reraise = self.step(Action::SlowOp(slot, SlowOp::Reraise), outer.on_raise);
        let on_fail = self.if_tracking(SlowOp::DropExpected, reraise);
        let recovery = self.open_expected(on_fail, outer.on_raise, handler);
        let caught = match self.variant.tracks_errors {
            true => self.step(Action::SlowOp(slot, SlowOp::BeginRecovery), recovery),
            false => self.step(Action::End(Ending::NeedsErrorTracking), self.next_pc()),
        };
        self.enter(outer, &SLOTS[..2], Some(site));
        let on_fail = self.if_tracking(SlowOp::MergeExpected, outer.on_fail);
        let next = self.open_expected(on_fail, caught, after);
        let next = self.step(Action::SaveStore(slot.plus(1)), next);
        self.step(Action::Save(slot), next)
    }

    /// Gives the newest scope an expected set of its own, and these ways out. An error that leaves
    /// the scope discards the set.
    fn open_expected(&mut self, on_fail: Pc, on_raise: Pc, first: Label) -> Pc {
        let on_raise = self.if_tracking(SlowOp::DropExpected, on_raise);
        self.unwind_to(on_fail, on_raise);
        let next = self.label(first, false);
        self.if_tracking(SlowOp::OpenExpected, next)
    }

    /// The operations by which a lookahead fails. Its mark is restored only if the failure is
    /// reported at the lookahead's start, or bypasses the `Restore` of the enclosing frame.
    fn fail_lookahead(
        &mut self,
        slot: Slot,
        expected: Expected,
        outer: ScopeContext,
        was_unchanged: bool,
    ) -> Pc {
        let on_fail_unchanged = outer.on_fail_unchanged.filter(|_| was_unchanged);
        if on_fail_unchanged.is_none() && !self.variant.tracks_errors {
            return outer.on_fail;
        }
        let next = self.add_expected(expected, on_fail_unchanged.unwrap_or(outer.on_fail));
        let next = self.restore(slot, next);
        self.if_tracking(SlowOp::DropExpected, next)
    }

    /// The slots of the backtrack frame that is about to be opened. It saves the store only if code
    /// inside it may write the store.
    fn frame_slots(&self) -> &'static [SlotKind] {
        let writes_store = self.writes_store[self.open.len()];
        &[SlotKind::Mark, SlotKind::StoreVersion][..1 + usize::from(writes_store)]
    }

    fn save(&mut self, slot: Slot, next: Pc) -> Pc {
        let next = self.with_store(Action::SaveStore(slot.plus(1)), next);
        self.step(Action::Save(slot), next)
    }

    /// As `save`, but lets `simplify` remove the save if `restore` turns out to be unreachable.
    fn save_if_restored(&mut self, scope: ScopeRef, slot: Slot, restore: Pc, next: Pc) -> Pc {
        let from = self.next_pc();
        let first = self.save(slot, next);
        self.draft.frames.push(DraftFrame { scope, saves: (from, self.next_pc()), restore });
        first
    }

    fn restore(&mut self, slot: Slot, next: Pc) -> Pc {
        let next = self.with_store(Action::RestoreStore(slot.plus(1)), next);
        self.step(Action::Restore(slot), next)
    }

    /// Puts `action` before `next`, if the current scope saves the store.
    fn with_store(&mut self, action: Action, next: Pc) -> Pc {
        let keeps_store =
            self.draft.graph.scope(self.current).slots.contains(&SlotKind::StoreVersion);
        if keeps_store { self.step(action, next) } else { next }
    }

    /// Sets where failures and errors leave the newest scope.
    fn unwind_to(&mut self, on_fail: Pc, on_raise: Pc) {
        let scope = self.newest();
        (scope.on_fail, scope.on_raise, scope.on_fail_unchanged) = (on_fail, on_raise, None);
    }

    /// Makes failures and errors run `cleanup` as they leave the newest scope.
    fn unwind_through(&mut self, cleanup: Action) {
        let ScopeContext { on_fail, on_raise, .. } = *self.newest();
        let (on_fail, on_raise) = (self.step(cleanup, on_fail), self.step(cleanup, on_raise));
        self.unwind_to(on_fail, on_raise);
    }

    /// Opens a scope whose code starts with one action.
    fn enter_by(
        &mut self,
        outer: ScopeContext,
        slots: &'static [SlotKind],
        first: Action,
        after: Label,
    ) -> Pc {
        self.enter(outer, slots, None);
        let next = self.label(after, false);
        self.step(first, next)
    }

    /// Opens a scope that passes failures and errors on to `outer`, until the caller redirects
    /// them.
    fn enter(
        &mut self,
        outer: ScopeContext,
        slots: &'static [SlotKind],
        frame: Option<Site>,
    ) -> &mut ScopeContext {
        let id = self.add_scope(Some(outer.id), outer.free, slots, frame);
        let free = outer.free.plus(slots.len());
        self.draft.graph.most_slots = self.draft.graph.most_slots.max(free.0.into());
        self.open.push(ScopeContext { id, first: outer.free, free, node_mark: None, ..outer });
        self.newest()
    }

    /// Adds a scope to the graph, and makes it that of new operations.
    fn add_scope(
        &mut self,
        parent: Option<ScopeRef>,
        first: Slot,
        slots: &'static [SlotKind],
        frame: Option<Site>,
    ) -> ScopeRef {
        let scopes = &mut self.draft.graph.scopes;
        self.current = ScopeRef(scopes.len() as u32);
        let ScopeInfo { kind, speculative, .. } = self.flow.scopes[self.open.len()];
        // Nothing cuts inside a speculative scope, and `%at` may start before an earlier cut.
        let is_cuttable = kind == ScopeKind::Choice && self.effects.can_cut && !speculative;
        let oldest_frame = None;
        scopes.push(ScopeLayout { kind, is_cuttable, parent, first, slots, frame, oldest_frame });
        self.current
    }

    fn newest(&mut self) -> &mut ScopeContext {
        self.open.last_mut().expect("the procedure is a scope")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::Effects;
    use crate::cfg::Graph;
    use crate::cfg::testing::*;

    #[test]
    fn a_failure_leaves_a_must_scope_as_an_error() {
        let module = module(&[Instr::Must, expected_set(DIGITS, 1), Instr::End]);
        let graph = Graph::new(&module, &Effects::of(&module), TRACKING, &mut no_quota()).unwrap();
        assert_eq!(listing(&graph), example(include_str!("scopes.rs"), 0));
    }
}
