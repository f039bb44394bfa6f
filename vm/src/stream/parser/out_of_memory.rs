//! Explains a stream's memory error: finds the part of the grammar that kept its input from being
//! dropped, so that the message can say what to change.

use super::StreamParser;
use crate::base::{Engine, LimitError, RuleId};
use crate::bytecode::{Shape, Tag};
use crate::cfg::{Action, Graph, ScopeRef, SlowOp};
use crate::interp::StreamImage;
use crate::interp::retained::Retainer;
use crate::runtime::tape::Entry;
use crate::stream::error::RetentionCause as Cause;
use crate::stream::{HeldInput, StreamError};
use crate::util::LineColumn;
use crate::verify::ScopeKind;

impl StreamParser {
    /// Turns a memory limit into [`StreamError::Held`] if retained input is what used the memory.
    pub(super) fn explain_limit(&self, error: LimitError) -> StreamError {
        let LimitError::Memory { limit } = error else { return error.into() };
        let pos = self.first_needed();
        let input = self.buffer.readable().len().saturating_sub(pos as usize);
        let entries = self.state.tape.len().saturating_sub(self.tape_reader.delivered() as usize);
        let stack = self.stacks.interpreter.bytes_in_use() + self.stacks.baseline.bytes_in_use();
        // Otherwise the memory went to deep nesting, to the store or to one huge chunk.
        let is_retained = self.state.gll.is_active()
            || input > 2 * self.buffer.longest_stride
                && input + entries * size_of::<Entry>() >= stack;
        let Some((cause, rule, grammar_place)) = self.cause(pos).filter(|_| is_retained) else {
            return error.into();
        };
        let rule = self.program.rule_name(rule).unwrap_or_default().to_owned();
        let offset = self.buffer.base + u64::from(pos);
        StreamError::Held(HeldInput { cause, rule, grammar_place, offset, limit })
    }

    /// What needs the input from `pos` on, with its rule and, if known, its place in the grammar.
    fn cause(&self, pos: u32) -> Option<(Cause, RuleId, Option<LineColumn>)> {
        let (state, module) = (&self.state, self.program.module());
        let in_rule = |cause, rule| Some((cause, rule, None));
        let Some(StreamImage { graph, liveness, .. }) = self.image.as_deref() else {
            let root = state.tape.first().filter(|entry| entry.tag.is_plain());
            let cause =
                if self.engine == Engine::Baseline { Cause::Baseline } else { Cause::NoLayout };
            return in_rule(cause, root.map_or(module.entries[0].rule, |root| root.tag.rule()));
        };
        let in_scope = |cause, scope| in_rule(cause, self.rule_of(graph, scope)?);
        if let Some(scope) = liveness.jump {
            return in_scope(Cause::Jump, scope);
        }
        if state.gll.is_active()
            && let Action::SlowOp(_, SlowOp::General(goal)) = graph.op(self.paused_at).action
        {
            let matched = module.general.goals[goal.index()].rule;
            return in_rule(Cause::General, module.general.rules[matched.index()].rule);
        }
        if let Some((rule, start)) = self.wanted_text
            && start == self.buffer.base + u64::from(pos)
        {
            return in_rule(Cause::WantedText, rule);
        }
        let retained = self.retained?;
        let mut points = [retained.backtrack].into_iter().chain(retained.capture);
        let id = match points.find(|point| point.mark.pos == pos).map(|point| point.by) {
            Some(Retainer::Scope(id)) => id,
            Some(Retainer::Waiting(scope)) => return in_scope(Cause::Terminal, scope),
            Some(Retainer::Seed(procedure)) => {
                return in_rule(Cause::LeftRecursion, module.procedures[procedure.index()].rule);
            }
            // The engine does not need the input, so the tape reader is waiting at an open entry.
            None => {
                let unread = &state.tape[self.tape_reader.delivered() as usize..];
                let rule = unread.iter().find_map(reshaping_rule);
                return in_rule(Cause::Shape, rule.unwrap_or(module.entries[0].rule));
            }
        };
        let scope = graph.scope(id);
        let cause = match scope.kind {
            ScopeKind::Attempt | ScopeKind::Recovery => Cause::Recovery,
            ScopeKind::TextCapture => Cause::Capture,
            _ if scope.frame.is_some() => Cause::Choice,
            _ => Cause::Skip,
        };
        let Some(site) = scope.frame else { return in_scope(cause, id) };
        let place = LineColumn { line: site.line.into(), column: site.column.into() };
        Some((cause, site.rule, (site.line > 0).then_some(place)))
    }

    /// The rule of the procedure that a scope is in.
    fn rule_of(&self, graph: &Graph, scope: ScopeRef) -> Option<RuleId> {
        let root = |id| std::iter::successors(Some(id), |&id| graph.scope(id).parent).last();
        let wanted = root(scope);
        let mut procedures = self.program.module().procedures.iter().zip(&graph.starts);
        let found =
            procedures.find(|(_, it)| it.is_some_and(|pc| root(graph.op(pc).scope) == wanted));
        found.map(|(procedure, _)| procedure.rule)
    }
}

/// The rule of an entry that reshapes the tree. A group has none, so its first wrap speaks for it.
fn reshaping_rule(entry: &Entry) -> Option<RuleId> {
    match entry.tag.shape() {
        Shape::Wrap => Tag::from_bits(entry.start).filter(|tag| tag.is_plain()).map(Tag::rule),
        Shape::Collapse | Shape::Absorb => Some(entry.tag.rule()),
        _ => None,
    }
}
