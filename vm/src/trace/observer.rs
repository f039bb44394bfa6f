//! Turns the baseline engine's steps into events, by comparing the machine before and after each.

use std::collections::VecDeque;

use super::{Replay, TraceEvent, TraceKind};
use crate::base::Result;
use crate::baseline::{Control, Frame, Stack};
use crate::bytecode::{Instr, Label, Listing, Module, ProcId, Site};
use crate::runtime::{Outcome, State};
use crate::util::LineColumn;

pub(super) struct Observer {
    /// The events of the latest step that have not been taken.
    pub events: VecDeque<TraceEvent>,
    steps: Steps,
    /// By [`ProcId`].
    roles: Vec<Role>,
    calls: Vec<Call>,
    /// The open choices and lookaheads: the stack's depth with each on top, and its place in the
    /// grammar.
    sites: Vec<(usize, Site)>,
}

/// What a trace reports of each instruction.
#[derive(Clone, Copy)]
pub(super) enum Steps {
    None,
    /// Only its procedure and label.
    Bare,
    Described,
}

/// The machine before a step.
#[derive(Clone, Copy)]
pub(super) struct Snapshot {
    procedure: ProcId,
    control: Control,
    depth: usize,
    top: Option<Frame>,
    pos: u32,
}

/// How a trace shows a procedure.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Rule,
    /// Code that the author did not write as a rule, which has no events of its own.
    Hidden,
    /// The hidden code that runs the `@skip` rules.
    Skip,
}

/// A procedure in progress.
#[derive(Clone, Copy)]
struct Call {
    procedure: ProcId,
    start: u32,
    /// How many rules are in progress.
    level: u32,
    is_skipping: bool,
    /// The depth of the stack when it started. Unwinding to there ends it.
    base: usize,
    replay: Option<Replay>,
}

impl Snapshot {
    pub fn of(stack: &Stack, state: &State) -> Self {
        let Stack { frames, procedure, control } = stack;
        let (depth, top) = (frames.len(), frames.last().copied());
        Self { procedure: *procedure, control: *control, depth, top, pos: state.pos }
    }
}

impl Observer {
    pub fn new(module: &Module, steps: Steps) -> Self {
        let mut roles = vec![Role::Rule; module.procedures.len()];
        let entries = module.entries.iter().map(|entry| entry.procedure);
        for id in entries.chain([module.trailer]).chain(module.parts.iter().copied()) {
            roles[id.index()] = Role::Hidden;
        }
        // The trailer starts by skipping.
        if let Instr::Call { procedure } = module.procedures[module.trailer.index()].code[0]
            && roles[procedure.index()] == Role::Hidden
        {
            roles[procedure.index()] = Role::Skip;
        }
        let (events, calls, sites) = Default::default();
        Self { events, steps, roles, calls, sites }
    }

    /// Queues the events of the step since `before`, and one for the instruction that comes next.
    pub fn observe(
        &mut self,
        module: &Module,
        before: Option<Snapshot>,
        stack: &Stack,
        state: &mut State,
    ) -> Result<()> {
        let now = Snapshot::of(stack, state);
        match before {
            Some(before) => self.compare(module, before, now, state)?,
            None => self.enter(module, now, 0, now.pos, state)?,
        }
        match (self.steps, now.control) {
            (Steps::Described, Control::Execute(label)) => {
                state.budget.charge(1);
                self.report_instruction(module, label, stack, now.pos);
            }
            (Steps::Bare, Control::Execute(Label(label))) => {
                let (procedure, instruction, frames) = (now.procedure.0, String::new(), Vec::new());
                let kind = TraceKind::Step { procedure, label, instruction, frames };
                self.report(module, kind, now.pos);
            }
            _ => {}
        }
        Ok(())
    }

    fn compare(
        &mut self,
        module: &Module,
        before: Snapshot,
        now: Snapshot,
        state: &mut State,
    ) -> Result<()> {
        if let Some((_, site)) = self.sites.pop_if(|(depth, _)| *depth > now.depth)
            && now.pos < before.pos
        {
            let place = LineColumn { line: site.line.into(), column: site.column.into() };
            let is_lookahead = !matches!(before.top, Some(Frame::Choice { .. }));
            let place = (site.line > 0).then_some(place);
            let kind = TraceKind::Backtrack { to: now.pos as usize, is_lookahead, place };
            self.report(module, kind, before.pos);
        }
        let starts_procedure = matches!(now.control, Control::Execute(Label(0)));
        match before.control {
            Control::Execute(at) => {
                match module.procedures[before.procedure.index()].code[at.index()] {
                    Instr::Call { .. } => {
                        self.enter(module, now, before.depth + 1, before.pos, state)?
                    }
                    Instr::Choice { site, .. }
                    | Instr::ElidableChoice { site, .. }
                    | Instr::And { site, .. }
                    | Instr::Not { site, .. } => {
                        state.budget.push(&mut self.sites, (now.depth, site))?
                    }
                    _ => {}
                }
            }
            Control::Unwind(outcome) => {
                if self.calls.last().is_some_and(|call| call.base == before.depth) {
                    self.leave(module, outcome, before.pos);
                }
                match before.top {
                    Some(Frame::Memo { .. }) if starts_procedure => {
                        self.report_rule(module, TraceKind::Grow, before.pos);
                    }
                    // The GLL parser runs a plain procedure.
                    Some(Frame::General(_)) if starts_procedure => {
                        self.enter(module, now, now.depth, now.pos, state)?;
                    }
                    _ => {}
                }
            }
            // The trailer follows the entry.
            Control::Halt(_) => self.enter(module, now, 0, now.pos, state)?,
        }
        Ok(())
    }

    /// Reports that the current procedure was called at `pos`.
    fn enter(
        &mut self,
        module: &Module,
        now: Snapshot,
        base: usize,
        pos: u32,
        state: &mut State,
    ) -> Result<()> {
        let (procedure, caller) = (now.procedure, self.calls.last());
        let role = self.roles[procedure.index()];
        let level = caller.map_or(0, |caller| caller.level) + u32::from(role == Role::Rule);
        let is_skipping = role == Role::Skip || caller.is_some_and(|caller| caller.is_skipping);
        // A part of a rule is reported as the call of that rule.
        let start = caller.filter(|_| role == Role::Hidden).map_or(pos, |caller| caller.start);
        // A call that unwinds at once has taken its result from elsewhere.
        let replay = matches!(now.control, Control::Unwind(_)).then(|| {
            let grows = module.procedures[procedure.index()].recursion.grows();
            let mut here = self.calls.iter().rev().take_while(|call| {
                call.start == start || self.roles[call.procedure.index()] == Role::Hidden
            });
            let is_seed = grows && here.any(|call| call.procedure == procedure);
            if is_seed { Replay::Seed } else { Replay::Memo }
        });
        let call = Call { procedure, start, level, is_skipping, base, replay };
        state.budget.push(&mut self.calls, call)?;
        self.report_rule(module, TraceKind::Enter, pos);
        Ok(())
    }

    fn leave(&mut self, module: &Module, outcome: Outcome, pos: u32) {
        let kind = match outcome {
            Outcome::Success => TraceKind::Match,
            Outcome::Fail => TraceKind::Fail,
            Outcome::Raise => TraceKind::Raise,
        };
        self.report_rule(module, kind, pos);
        self.calls.pop();
    }

    fn report_instruction(&mut self, module: &Module, label: Label, stack: &Stack, pos: u32) {
        let Call { procedure, base, .. } = self.innermost();
        let instr = &module.procedures[procedure.index()].code[label.index()];
        let instruction = Listing(module).instruction(instr);
        let marks = stack.frames[base..].iter().filter_map(Frame::backtrack_mark);
        let frames = marks.map(|mark| mark.pos as usize).collect();
        let kind = TraceKind::Step { procedure: procedure.0, label: label.0, instruction, frames };
        self.report(module, kind, pos);
    }

    fn report_rule(&mut self, module: &Module, kind: TraceKind, pos: u32) {
        if self.roles[self.innermost().procedure.index()] == Role::Rule {
            self.report(module, kind, pos);
        }
    }

    fn report(&mut self, module: &Module, kind: TraceKind, pos: u32) {
        let call = self.innermost();
        self.events.push_back(TraceEvent {
            rule: module.procedures[call.procedure.index()].rule,
            start: call.start as usize,
            offset: pos as usize,
            depth: call.level as usize,
            is_skipping: call.is_skipping,
            replay: call.replay.filter(|_| kind != TraceKind::Enter),
            kind,
        });
    }

    fn innermost(&self) -> Call {
        *self.calls.last().expect("code runs only inside a procedure")
    }
}
