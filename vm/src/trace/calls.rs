//! Turns probes into events, by keeping a stack of the calls in progress.

use super::{Replay, TraceEvent, TraceKind};
use crate::base::LimitError;
use crate::bytecode::{Instr, Listing, Module, ProcId};
use crate::cfg::{Graph, Probe, ScopeRef};
use crate::runtime::{Mark, Outcome, State};
use crate::util::LineColumn;

pub(super) struct Calls {
    active: Vec<Call>,
    /// By [`ProcId`].
    roles: Vec<Role>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Rule,
    /// Code that the author did not write as a rule.
    Unseen,
    Skip,
}

#[derive(Clone, Copy)]
struct Call {
    procedure: ProcId,
    start: u32,
    depth: u32,
    is_skipping: bool,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Called,
    Running,
    /// A left-recursive one may run again.
    Ran {
        end: u32,
    },
    /// Started by the machine or the driver of general rules, so that no call will see it end.
    Driven,
}

impl Calls {
    pub fn new(module: &Module) -> Self {
        let mut roles = vec![Role::Rule; module.procedures.len()];
        let entries = module.entries.iter().map(|entry| entry.procedure);
        for id in entries.chain([module.trailer]).chain(module.parts.iter().copied()) {
            roles[id.index()] = Role::Unseen;
        }
        // The trailer starts by skipping.
        if let Instr::Call { procedure } = module.procedures[module.trailer.index()].code[0]
            && roles[procedure.index()] == Role::Unseen
        {
            roles[procedure.index()] = Role::Skip;
        }
        Self { active: Vec::new(), roles }
    }

    /// The event of the probe that the state has paused at, if it has one.
    pub fn observe(
        &mut self,
        module: &Module,
        graph: &Graph,
        state: &mut State,
    ) -> Result<Option<TraceEvent>, LimitError> {
        let (pos, slots) = (state.pos, &state.sighting.slots);
        let stage = self.active.last().map(|call| call.stage);
        Ok(match (state.sighting.probe.expect("it has paused at one"), stage) {
            (Probe::Call(callee), _) => self.enter(module, callee, Stage::Called, state)?,
            (Probe::Start(_), Some(Stage::Called)) => self.pass_to(Stage::Running),
            (Probe::Start(_), Some(Stage::Ran { end })) => {
                self.pass_to(Stage::Running);
                self.rule_event(module, TraceKind::Grow, end)
            }
            (Probe::Start(procedure), _) => self.enter(module, procedure, Stage::Driven, state)?,
            (Probe::Leave(_), Some(Stage::Running)) => self.pass_to(Stage::Ran { end: pos }),
            (Probe::Leave(outcome) | Probe::Called(outcome), _) => self.leave(module, outcome, pos),
            (Probe::Restore { frame, is_lookahead }, _) => {
                let to = Mark::from_slot(slots[0]).pos;
                let site = graph.scope(frame).frame.filter(|site| site.line > 0);
                let place =
                    site.map(|it| LineColumn { line: it.line.into(), column: it.column.into() });
                let kind = TraceKind::Backtrack { to: to as usize, is_lookahead, place };
                (to < pos).then(|| self.event(module, kind, pos))
            }
            (Probe::Instruction { label, scope, .. }, _) => {
                let procedure = self.innermost().procedure;
                let instr = &module.procedures[procedure.index()].code[label as usize];
                let instruction = Listing(module).instruction(instr);
                let frames = open_frames(graph, scope, slots);
                let kind = TraceKind::Step { procedure: procedure.0, label, instruction, frames };
                Some(self.event(module, kind, pos))
            }
        })
    }

    fn enter(
        &mut self,
        module: &Module,
        procedure: ProcId,
        stage: Stage,
        state: &mut State,
    ) -> Result<Option<TraceEvent>, LimitError> {
        let (role, caller) = (self.roles[procedure.index()], self.active.last());
        let depth = caller.map_or(0, |it| it.depth) + u32::from(role == Role::Rule);
        let is_skipping = role == Role::Skip || caller.is_some_and(|it| it.is_skipping);
        // A part of a rule is reported as the call of that rule.
        let start = caller.filter(|_| role == Role::Unseen).map_or(state.pos, |it| it.start);
        state
            .budget
            .push(&mut self.active, Call { procedure, start, depth, is_skipping, stage })?;
        Ok(self.rule_event(module, TraceKind::Enter, state.pos))
    }

    fn leave(&mut self, module: &Module, outcome: Outcome, pos: u32) -> Option<TraceEvent> {
        let kind = match outcome {
            Outcome::Success => TraceKind::Match,
            Outcome::Fail => TraceKind::Fail,
            Outcome::Raise => TraceKind::Raise,
        };
        let event = self.rule_event(module, kind, pos);
        let call = self.active.pop().expect("it was entered");
        let replay = (call.stage == Stage::Called).then(|| {
            let grows = module.procedures[call.procedure.index()].recursion.grows();
            let mut here = self.active.iter().rev().take_while(|it| {
                it.start == call.start || self.roles[it.procedure.index()] == Role::Unseen
            });
            let is_seed = grows && here.any(|it| it.procedure == call.procedure);
            if is_seed { Replay::Seed } else { Replay::Memo }
        });
        event.map(|event| TraceEvent { replay, ..event })
    }

    fn pass_to(&mut self, stage: Stage) -> Option<TraceEvent> {
        self.active.last_mut()?.stage = stage;
        None
    }

    fn innermost(&self) -> &Call {
        self.active.last().expect("every procedure starts with a probe")
    }

    fn rule_event(&self, module: &Module, kind: TraceKind, pos: u32) -> Option<TraceEvent> {
        let is_rule = self.roles[self.innermost().procedure.index()] == Role::Rule;
        is_rule.then(|| self.event(module, kind, pos))
    }

    fn event(&self, module: &Module, kind: TraceKind, pos: u32) -> TraceEvent {
        let call = self.innermost();
        TraceEvent {
            kind,
            rule: module.procedures[call.procedure.index()].rule,
            start: call.start as usize,
            offset: pos as usize,
            depth: call.depth as usize,
            is_skipping: call.is_skipping,
            replay: None,
        }
    }
}

fn open_frames(graph: &Graph, innermost: ScopeRef, slots: &[u64]) -> Vec<usize> {
    let scopes = std::iter::successors(Some(graph.scope(innermost)), |scope| {
        scope.parent.map(|parent| graph.scope(parent))
    });
    let marks = scopes.filter(|scope| scope.frame.is_some()).map(|it| slots[it.first.index()]);
    let mut frames: Vec<_> = marks.map(|mark| Mark::from_slot(mark).pos as usize).collect();
    frames.reverse();
    frames
}
