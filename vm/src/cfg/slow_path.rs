//! Runs a [`SlowOp`] for the interpreter or for native code.
//!
//! Those engines keep a scope's saved values in untyped slots, in the order that `scopes` assigns.
//! This is the one place that unpacks them for the runtime's typed methods.

use super::SlowOp;
use crate::runtime::host::call_host;
use crate::runtime::{
    Checkpoint, Context, ErrorId, JumpOrigin, LongestMatch, Mark, Outcome, State, Stop, Version,
};

impl SlowOp {
    /// Runs the operation. `slots` starts at the first slot that it uses.
    pub fn run(
        self,
        state: &mut State,
        context: &Context<'_>,
        slots: &mut [u64],
    ) -> Result<Outcome, Stop> {
        let mark = |slot: usize| Mark::from_slot(slots[slot]);
        let holds = match self {
            Self::Class(class) => state.match_class(context, class)?,
            Self::Folded(folded) => state.match_folded(context, folded)?,
            Self::Match(automaton) => state.match_automaton(context, automaton)?,
            Self::Variable(variable) => state.match_variable(context, variable)?,
            Self::Peek => state.match_stack_top(context)?,
            Self::PeekRange(range) => state.match_stack_range(context, range)?,
            Self::Number(form) => state.match_number(context, form)?,
            Self::Take(length) => state.take(context, length)?,
            Self::Host(host) => return call_host(state, context, host),
            Self::AtStart => state.pos == 0,
            Self::Behind(set) => state.is_behind(context, set),
            Self::Drop => state.store.pop(&mut state.budget)?,
            Self::Declared(set) => state.is_declared(context, set, mark(0))?,
            Self::LoadCount(count) => {
                state.number_in(context, count).map(|count| slots[0] = count).is_some()
            }
            Self::EnterWindow(length) => {
                let end = state.window_end(context, length)?;
                end.map(|end| slots[0] = window_to_slot(state.window.replace(end))).is_some()
            }
            Self::JumpTo(offset) => {
                let save = |JumpOrigin { mark, window }| {
                    (slots[0], slots[1]) = (mark.to_slot(), window_to_slot(window));
                };
                state.jump(context, offset)?.map(save).is_some()
            }
            Self::IsLongest(rank) => LongestMatch(slots[0]).has_rank(rank),
            Self::NotCut => mark(0).pos >= state.cut,
            _ => self.update(state, context, slots).map(|()| true)?,
        };
        Ok(Outcome::success_if(holds))
    }

    /// The operations that read no input and always succeed.
    fn update(
        self,
        state: &mut State,
        context: &Context<'_>,
        slots: &mut [u64],
    ) -> Result<(), Stop> {
        let mark = Mark::from_slot(slots.first().copied().unwrap_or(0));
        let budget = &mut state.budget;
        match self {
            Self::UndoSkip => state.undo_skip(mark, Mark::from_slot(slots[1]))?,
            Self::EndLocals => state.store.restore_variables(Version(slots[0] as u32), budget)?,
            Self::Bind { variable, numeric } => state.bind(context, variable, numeric, mark)?,
            Self::Push => state.push_text(mark)?,
            Self::PushText(literal) => state.store.push_literal(context.module, literal, budget)?,
            Self::DropAll => state.store.clear_stack(budget)?,
            Self::Declare(set) => state.declare(context, set, mark)?,
            Self::LeaveWindow => state.window = window_from_slot(slots[0]),
            Self::JumpBack => {
                state.jump_back(JumpOrigin { mark, window: window_from_slot(slots[1]) })
            }
            Self::Watch(key) => {
                slots[1] = state.jumps.watch(key, state.pos, budget)?.into();
                slots[0] = state.mark().to_slot();
            }
            Self::Unwatch(key) if slots[1] != 0 => state.jumps.unwatch(key, mark.pos, budget),
            Self::Unwatch(_) => {}
            Self::OfferMatch(rank) => {
                let mut longest = LongestMatch(slots[0]);
                longest.offer(state.pos, rank);
                slots[0] = longest.0;
            }
            Self::Cut => state.cut_here(),
            Self::OpenExpected => state.failures.open(budget)?,
            Self::MergeExpected => state.failures.merge(budget),
            Self::DropExpected => state.failures.drop_innermost(),
            Self::NameExpected(name) => state.failures.merge_as(name, mark.pos, budget)?,
            Self::RaiseExpected => {
                state.raise_failure()?;
                state.failures.drop_innermost();
            }
            Self::Raise(template) => state.raise_message(context, template),
            Self::BeginRecovery => {
                let start = Checkpoint { mark, store: Version(slots[1] as u32) };
                slots[2] = state.begin_recovery(context, start)?.0.into();
            }
            Self::EndRecovery(leaf) => state.end_recovery(mark, leaf, ErrorId(slots[2] as u32))?,
            Self::Reraise => state.abandon_recovery(mark, ErrorId(slots[2] as u32)),
            _ => unreachable!("{self:?} can fail"),
        }
        Ok(())
    }
}

fn window_to_slot(window: Option<u32>) -> u64 {
    window.map_or(0, |end| u64::from(end) + 1)
}

fn window_from_slot(slot: u64) -> Option<u32> {
    slot.checked_sub(1).map(|end| end as u32)
}
