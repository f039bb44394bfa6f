//! What opening and closing each kind of scope does, and where failures and errors inside it go.
//!
//! Operations are built last first, since each names its successor.

use super::lower::{DraftFrame, Lowering};
use super::{Action, Construct, Content, Ending, Outcome, Pc, Scope, ScopeRef, Slot, SlowOp};
use crate::analysis::store_writes;
use crate::bytecode::{Expected, Instr, Label, Site};
use crate::verify::{ScopeId, ScopeKind};

#[derive(Clone, Copy)]
pub(super) struct OpenScope {
    pub id: ScopeRef,
    /// Its first slot, and the first that scopes inside it may use.
    pub first: Slot,
    pub free: Slot,
    pub on_fail: Pc,
    pub on_raise: Pc,
    /// Where a failure goes if nothing has changed since the innermost choice.
    pub shortcut: Option<Pc>,
    /// Whether the state was clean where it was opened.
    was_clean: bool,
}

impl Lowering<'_> {
    pub fn open_procedure(&mut self, code: &[Instr]) {
        self.writes_store =
            store_writes(&self.flow, code, |id| self.all_effects[id.index()].writes_store);
        self.kinds = (0..self.flow.scopes.len()).map(|scope| self.kind(scope, code)).collect();
        self.open.clear();
        let id = self.describe(None, Slot(0), &[], None);
        let on_fail = self.step(Action::Leave(Outcome::Fail), self.next_pc());
        let on_raise = self.step(Action::Leave(Outcome::Raise), self.next_pc());
        let (first, free) = (Slot(0), Slot(0));
        self.open.push(OpenScope {
            id,
            first,
            free,
            on_fail,
            on_raise,
            shortcut: None,
            was_clean: true,
        });
    }

    fn kind(&self, scope: usize, code: &[Instr]) -> Construct {
        use Instr as I;
        let scope = &self.flow.scopes[scope];
        match (scope.kind, &code[scope.opener.index()]) {
            (ScopeKind::Procedure, _) => Construct::Other,
            // Nothing cuts inside a speculative scope, and `%at` may start before an earlier cut.
            (ScopeKind::Choice, _) if self.effects.can_cut && !scope.speculative => {
                Construct::CuttableChoice
            }
            (ScopeKind::And | ScopeKind::Not, _) => Construct::Lookahead,
            (ScopeKind::Attempt, _) => Construct::Attempt,
            (ScopeKind::Recovery, _) => Construct::Recovery,
            (_, I::Skipped) => Construct::AfterSkip,
            (_, I::Bind { .. } | I::Push | I::Declare { .. } | I::Declared { .. }) => {
                Construct::TextCapture
            }
            (_, I::Named { .. }) => Construct::Named,
            (_, I::Must) => Construct::Must,
            _ => Construct::Other,
        }
    }

    /// Scopes are opened here in the order that the verifier numbered them.
    pub fn open_scope(&mut self, instr: &Instr, after: Label, outer: ScopeId, clean: bool) -> Pc {
        use Content::{Bid, Entry, Mark, Plain, StoreVersion, Window};
        use Instr as I;
        let outer = OpenScope { was_clean: clean, ..self.inside(outer) };
        let (slot, tracks_errors) = (outer.free, self.variant.tracks_errors);
        let rare = |rare| Action::SlowOp(slot, rare);
        let may_stall = self.flow.scopes[self.open.len()].may_stall;
        match *instr {
            I::SpareChoice { otherwise, .. } if self.variant.elides_choices => {
                let shortcut = Some(self.label(otherwise, clean));
                self.enter(outer, &[], None).shortcut = shortcut;
                self.label(after, true)
            }
            I::Choice { otherwise, site } | I::SpareChoice { otherwise, site } => {
                let otherwise = self.label(otherwise, clean);
                let id = self.enter(outer, self.frame_slots(), Some(site)).id;
                let restore = self.restore(slot, otherwise);
                let on_fail = match self.draft.graph.scope(id).kind == Construct::CuttableChoice {
                    true => self.branch(rare(SlowOp::Unsettled), restore, outer.on_fail),
                    false => restore,
                };
                (self.newest().on_fail, self.newest().shortcut) = (on_fail, Some(otherwise));
                let next = self.label(after, true);
                self.save_if_restored(id, slot, restore, next)
            }
            I::And { expected, site } => {
                self.enter(outer, self.frame_slots(), Some(site));
                let failed = self.fail_lookahead(slot, expected, outer, clean);
                self.unwind_to(failed, failed);
                let next = self.label(after, false);
                let next = self.tracks_errors(SlowOp::OpenNotes, next);
                self.save(slot, next)
            }
            I::Not { otherwise, site, .. } => {
                let otherwise = self.label(otherwise, clean);
                let id = self.enter(outer, self.frame_slots(), Some(site)).id;
                let restore = self.restore(slot, otherwise);
                let failed = self.tracks_errors(SlowOp::DropNotes, restore);
                self.unwind_to(failed, failed);
                self.newest().shortcut = (!tracks_errors).then_some(otherwise);
                let next = self.label(after, true);
                let next = self.tracks_errors(SlowOp::OpenNotes, next);
                if tracks_errors || clean && outer.shortcut.is_some() {
                    self.save(slot, next)
                } else {
                    self.save_if_restored(id, slot, restore, next)
                }
            }
            I::Recover { handler, site, .. } => self.open_recover(outer, after, handler, site),
            I::Open { tag } => self.enter_by(outer, &[Entry], Action::Open(slot, tag), after),
            I::Loop if may_stall => self.enter_by(outer, &[Mark], Action::Save(slot), after),
            I::Loop => self.enter_by(outer, &[], Action::Goto, after),
            I::Repeat { count } => {
                self.enter_by(outer, &[Plain], Action::Assign(slot, count), after)
            }
            I::RepeatBy { count, done, expected } => {
                let fail = self.note(expected, outer.on_fail);
                let round = self.enter_by(outer, &[Mark, Plain], Action::Save(slot), after);
                let done = self.label(done, false);
                let any = self.branch(Action::Exceeds(slot.plus(1), 0), round, done);
                self.branch(Action::SlowOp(slot.plus(1), SlowOp::LoadCount(count)), any, fail)
            }
            I::Lead => self.enter_by(outer, &[Mark], Action::Save(slot), after),
            I::Skipped => {
                // Takes the place of the `Lead` scope, and keeps its mark.
                let parent = self.flow.scopes[self.open.len()].parent;
                self.enter_by(self.inside(parent), &[Mark, Mark], Action::Save(slot), after)
            }
            I::Quiet | I::Named { .. } if !tracks_errors => {
                self.enter(outer, &[], None);
                self.label(after, clean)
            }
            I::Capture { .. } => {
                self.enter(outer, &[], None);
                self.label(after, clean)
            }
            I::Quiet => {
                self.enter(outer, &[], None);
                let on_fail = self.tracks_errors(SlowOp::DropNotes, outer.on_fail);
                self.open_notes(on_fail, outer.on_raise, after)
            }
            I::Named { expected } => {
                self.enter(outer, &[Mark], None);
                let on_fail = self.step(rare(SlowOp::NameNotes(expected)), outer.on_fail);
                let next = self.open_notes(on_fail, outer.on_raise, after);
                self.step(Action::Save(slot), next)
            }
            I::Must => {
                self.enter(outer, &[], None);
                let on_fail = self.tracks_errors(SlowOp::RaiseNotes, outer.on_raise);
                self.open_notes(on_fail, outer.on_raise, after)
            }
            I::Locals => {
                let first = self.enter_by(outer, &[StoreVersion], Action::SaveStore(slot), after);
                // So that the frames around it need not save the store for its bindings.
                self.unwind_through(Action::RestoreStore(slot));
                first
            }
            I::Bind { .. } | I::Push | I::Declare { .. } | I::Declared { .. } => {
                self.enter_by(outer, &[Mark], Action::Save(slot), after)
            }
            I::Within { length, expected, .. } => {
                let fail = self.note(expected, outer.on_fail);
                self.enter(outer, &[Window], None);
                self.unwind_through(rare(SlowOp::LeaveWindow));
                let next = self.label(after, false);
                self.branch(rare(SlowOp::EnterWindow(length)), next, fail)
            }
            I::At { offset, expected } => {
                let fail = self.note(expected, outer.on_fail);
                self.enter(outer, &[Mark, Window], None);
                self.unwind_to(fail, outer.on_raise);
                self.unwind_through(rare(SlowOp::JumpBack));
                let OpenScope { on_fail, on_raise, .. } = *self.newest();
                let on_fail = self.tracks_errors(SlowOp::MergeNotes, on_fail);
                let next = self.open_notes(on_fail, on_raise, after);
                self.branch(rare(SlowOp::JumpTo(offset)), next, fail)
            }
            I::Watch { key } => {
                let first = self.enter_by(outer, &[Mark, Plain], rare(SlowOp::Watch(key)), after);
                self.unwind_through(rare(SlowOp::Unwatch(key)));
                first
            }
            I::Climb => self.enter_by(outer, &[Plain], Action::Assign(slot, u32::MAX), after),
            I::Auction => self.enter_by(outer, &[Bid], Action::Assign(slot, 0), after),
            _ => unreachable!("{instr:?} opens no scope"),
        }
    }

    /// Closes the scope that `opener` opened, and goes on at `to`.
    pub fn close(&mut self, opener: &Instr, to: Label, scope: ScopeId, clean: bool) -> Pc {
        use Instr as I;
        let inside = self.inside(scope);
        let outer = self.inside(self.flow.scope(scope).parent);
        let (slot, tracks_errors) = (inside.first, self.variant.tracks_errors);
        let rare = |rare| Action::SlowOp(slot, rare);
        match *opener {
            I::Choice { .. } | I::SpareChoice { .. } => {
                return self.label(to, clean && inside.was_clean);
            }
            I::Quiet | I::Named { .. } if !tracks_errors => return self.label(to, clean),
            I::Capture { .. } => return self.label(to, clean),
            I::Not { expected, .. } => {
                return self.fail_lookahead(slot, expected, outer, inside.was_clean);
            }
            I::And { .. } => {
                let next = self.label(to, inside.was_clean);
                let next = self.restore(slot, next);
                return self.tracks_errors(SlowOp::DropNotes, next);
            }
            _ => {}
        }
        let next = self.label(to, false);
        match *opener {
            I::Recover { .. } if self.kinds[scope.0 as usize] == Construct::Attempt => {
                self.tracks_errors(SlowOp::MergeNotes, next)
            }
            I::Recover { leaf, .. } => {
                let next = self.step(rare(SlowOp::EndRecovery(leaf)), next);
                self.tracks_errors(SlowOp::DropNotes, next)
            }
            I::Open { .. } => self.step(Action::Close(slot), next),
            I::Skipped => {
                let give_back = self.step(rare(SlowOp::GiveBack), next);
                self.branch(Action::Moved(slot.plus(1)), next, give_back)
            }
            I::Quiet => self.tracks_errors(SlowOp::DropNotes, next),
            I::Named { expected } => self.step(rare(SlowOp::NameNotes(expected)), next),
            I::Must => self.tracks_errors(SlowOp::MergeNotes, next),
            I::Locals => self.step(rare(SlowOp::EndLocals), next),
            I::Bind { variable, numeric } => {
                self.step(rare(SlowOp::Bind { variable, numeric }), next)
            }
            I::Push => self.step(rare(SlowOp::Push), next),
            I::Declare { set } => self.step(rare(SlowOp::Declare(set)), next),
            I::Declared { set, expected } => {
                let fail = self.note(expected, inside.on_fail);
                self.branch(rare(SlowOp::Declared(set)), next, fail)
            }
            I::Within { unread, .. } => {
                let next = self.step(rare(SlowOp::LeaveWindow), next);
                let fail = self.note(unread, inside.on_fail);
                self.branch(Action::AtEnd, next, fail)
            }
            I::At { .. } => {
                let next = self.step(rare(SlowOp::JumpBack), next);
                self.tracks_errors(SlowOp::DropNotes, next)
            }
            I::Watch { key } => self.step(rare(SlowOp::Unwatch(key)), next),
            _ => next,
        }
    }

    /// Starts another round of the loop that `opener` opened, or goes on at `after`.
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

    fn open_recover(&mut self, outer: OpenScope, after: Label, handler: Label, site: Site) -> Pc {
        const SLOTS: &[Content] = &[Content::Mark, Content::StoreVersion, Content::Plain];
        let slot = outer.free;
        self.enter(outer, SLOTS, Some(site));
        let reraise = self.step(Action::SlowOp(slot, SlowOp::Reraise), outer.on_raise);
        let on_fail = self.tracks_errors(SlowOp::DropNotes, reraise);
        let recovery = self.open_notes(on_fail, outer.on_raise, handler);
        let caught = match self.variant.tracks_errors {
            true => self.step(Action::SlowOp(slot, SlowOp::BeginRecovery), recovery),
            false => self.step(Action::End(Ending::NeedsErrorTracking), self.next_pc()),
        };
        self.enter(outer, SLOTS, Some(site));
        let on_fail = self.tracks_errors(SlowOp::MergeNotes, outer.on_fail);
        let next = self.open_notes(on_fail, caught, after);
        let next = self.step(Action::SaveStore(slot.plus(1)), next);
        self.step(Action::Save(slot), next)
    }

    /// Takes the newest scope's notes apart. An error that passes out drops them.
    fn open_notes(&mut self, on_fail: Pc, on_raise: Pc, first: Label) -> Pc {
        let on_raise = self.tracks_errors(SlowOp::DropNotes, on_raise);
        self.unwind_to(on_fail, on_raise);
        let next = self.label(first, false);
        self.tracks_errors(SlowOp::OpenNotes, next)
    }

    /// A lookahead fails at its own start. It need not go back there if nothing is noted and an
    /// outer frame goes back anyway.
    fn fail_lookahead(
        &mut self,
        slot: Slot,
        expected: Expected,
        outer: OpenScope,
        was_clean: bool,
    ) -> Pc {
        let shortcut = outer.shortcut.filter(|_| was_clean);
        if shortcut.is_none() && !self.variant.tracks_errors {
            return outer.on_fail;
        }
        let next = self.note(expected, shortcut.unwrap_or(outer.on_fail));
        let next = self.restore(slot, next);
        self.tracks_errors(SlowOp::DropNotes, next)
    }

    /// Of the frame that is about to be opened.
    fn frame_slots(&self) -> &'static [Content] {
        let writes_store = self.writes_store[self.open.len()];
        &[Content::Mark, Content::StoreVersion][..1 + usize::from(writes_store)]
    }

    fn save(&mut self, slot: Slot, next: Pc) -> Pc {
        let next = self.with_store(Action::SaveStore(slot.plus(1)), next);
        self.step(Action::Save(slot), next)
    }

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

    fn with_store(&mut self, action: Action, next: Pc) -> Pc {
        let keeps_store =
            self.draft.graph.scope(self.current).slots.contains(&Content::StoreVersion);
        if keeps_store { self.step(action, next) } else { next }
    }

    fn unwind_to(&mut self, on_fail: Pc, on_raise: Pc) {
        let scope = self.newest();
        (scope.on_fail, scope.on_raise, scope.shortcut) = (on_fail, on_raise, None);
    }

    fn unwind_through(&mut self, cleanup: Action) {
        let OpenScope { on_fail, on_raise, .. } = *self.newest();
        let (on_fail, on_raise) = (self.step(cleanup, on_fail), self.step(cleanup, on_raise));
        self.unwind_to(on_fail, on_raise);
    }

    /// Opens a scope whose code starts with one action.
    fn enter_by(
        &mut self,
        outer: OpenScope,
        slots: &'static [Content],
        first: Action,
        after: Label,
    ) -> Pc {
        self.enter(outer, slots, None);
        let next = self.label(after, false);
        self.step(first, next)
    }

    /// Opens a scope that, for now, lets failures and errors through.
    fn enter(
        &mut self,
        outer: OpenScope,
        slots: &'static [Content],
        frame: Option<Site>,
    ) -> &mut OpenScope {
        let id = self.describe(Some(outer.id), outer.free, slots, frame);
        let free = outer.free.plus(slots.len());
        self.draft.graph.most_slots = self.draft.graph.most_slots.max(free.0.into());
        self.open.push(OpenScope { id, first: outer.free, free, ..outer });
        self.newest()
    }

    fn describe(
        &mut self,
        parent: Option<ScopeRef>,
        first: Slot,
        slots: &'static [Content],
        frame: Option<Site>,
    ) -> ScopeRef {
        let scopes = &mut self.draft.graph.scopes;
        self.current = ScopeRef(scopes.len() as u32);
        let kind = self.kinds[self.open.len()];
        scopes.push(Scope { kind, parent, first, slots, frame, oldest_frame: None });
        self.current
    }

    fn newest(&mut self) -> &mut OpenScope {
        self.open.last_mut().expect("the procedure is a scope")
    }
}
