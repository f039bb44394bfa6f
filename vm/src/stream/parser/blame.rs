//! Says what held the input when a stream runs out of memory.

use super::Parser;
use crate::base::{LimitError, RuleId};
use crate::bytecode::{Shape, Tag};
use crate::cfg::{Action, Construct, Graph, ScopeRef, SlowOp};
use crate::interp::StreamImage;
use crate::interp::retained::{Hold, Holder};
use crate::runtime::tape::Entry;
use crate::stream::error::Reason;
use crate::stream::{HeldInput, StreamError};
use crate::util::LineColumn;

struct Culprit {
    reason: Reason,
    rule: RuleId,
    grammar_place: Option<LineColumn>,
}

impl Parser {
    pub(super) fn blame(&self, error: LimitError) -> StreamError {
        let LimitError::Memory { limit } = error else { return error.into() };
        let (state, pos) = (&self.setup.state, self.first_needed());
        let input = self.buffer.shown().len().saturating_sub(pos as usize);
        let entries = state.tape.len().saturating_sub(self.cursor.delivered() as usize);
        // Otherwise the memory went to deep nesting, to the store or to one huge chunk.
        let is_held = !state.is_divisible()
            || input > 2 * self.buffer.longest_stride
                && input + entries * size_of::<Entry>()
                    >= self.stacks.interpreter.bytes_in_use() + self.stacks.baseline.bytes_in_use();
        match self.culprit(pos).filter(|_| is_held) {
            Some(Culprit { reason, rule, grammar_place }) => {
                let rule = self.program().rule_name(rule).unwrap_or_default().to_owned();
                let offset = self.buffer.base + u64::from(pos);
                StreamError::Held(HeldInput { reason, rule, grammar_place, offset, limit })
            }
            None => error.into(),
        }
    }

    /// What needs the input from `pos` on.
    fn culprit(&self, pos: u32) -> Option<Culprit> {
        let unplaced = |reason, rule| Some(Culprit { reason, rule, grammar_place: None });
        let (state, module) = (&self.setup.state, self.program().module());
        let Some(StreamImage { graph, outlook, .. }) = self.setup.image.as_deref() else {
            let root = state.tape.first().filter(|entry| entry.tag.is_plain());
            return unplaced(
                Reason::NoLayout,
                root.map_or(module.entries[0].rule, |it| it.tag.rule()),
            );
        };
        if let Some(scope) = outlook.jump {
            return unplaced(Reason::Jump, self.rule_of(graph, scope)?);
        }
        if !state.is_divisible()
            && let Action::SlowOp(_, SlowOp::General(goal)) = graph.op(self.paused_at).action
        {
            let matched = module.general.goals[goal.index()].rule;
            return unplaced(Reason::General, module.general.rules[matched.index()].rule);
        }
        if let Some((rule, start)) = self.wanted
            && start == self.buffer.base + u64::from(pos)
        {
            return unplaced(Reason::Wanted, rule);
        }
        let held = self.held?;
        let is_at_fault = |hold: &Hold| hold.mark.pos == pos;
        let Some(hold) = [held.undo].into_iter().chain(held.capture).find(is_at_fault) else {
            // A group has no name, but the first application in it has.
            let undecided = &state.tape[self.cursor.delivered() as usize..];
            let name = |entry: &Entry| match entry.tag.shape() {
                Shape::Wrap => {
                    Tag::from_bits(entry.start).filter(|tag| tag.is_plain()).map(Tag::rule)
                }
                Shape::Collapse | Shape::Absorb => Some(entry.tag.rule()),
                _ => None,
            };
            let named = undecided.iter().find_map(name);
            return unplaced(Reason::Shape, named.unwrap_or(module.entries[0].rule));
        };
        let id = match hold.holder {
            Holder::Seed(procedure) => {
                return unplaced(Reason::LeftRecursion, module.procedures[procedure.index()].rule);
            }
            Holder::Waiting(scope) => {
                return unplaced(Reason::Terminal, self.rule_of(graph, scope)?);
            }
            Holder::Scope(id) => id,
        };
        let scope = graph.scope(id);
        let reason = match scope.kind {
            Construct::Attempt | Construct::Recovery => Reason::Recovery,
            Construct::TextCapture => Reason::Capture,
            _ if scope.frame.is_some() => Reason::Choice,
            _ => Reason::Skip,
        };
        let Some(site) = scope.frame else { return unplaced(reason, self.rule_of(graph, id)?) };
        let place = LineColumn { line: site.line.into(), column: site.column.into() };
        Some(Culprit { reason, rule: site.rule, grammar_place: (site.line > 0).then_some(place) })
    }

    /// The rule of the procedure that a scope is in.
    fn rule_of(&self, graph: &Graph, scope: ScopeRef) -> Option<RuleId> {
        let root = |id| std::iter::successors(Some(id), |&id| graph.scope(id).parent).last();
        let wanted = root(scope);
        let mut procedures = self.program().module().procedures.iter().zip(&graph.starts);
        let found =
            procedures.find(|(_, it)| it.is_some_and(|pc| root(graph.op(pc).scope) == wanted));
        found.map(|(procedure, _)| procedure.rule)
    }
}
