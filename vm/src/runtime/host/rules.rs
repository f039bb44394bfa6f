//! How a host function calls the grammar's rules: in a nested engine, on the same state.

use std::collections::HashMap;

use super::{Cursor, Halt, Interruption, Options, Store};
use crate::base::{LimitError, RuleId, SetupError};
use crate::bytecode::{EntryPoint, Module, ProcId, Shape, Tag};
use crate::runtime::tape::Wrappers;
use crate::runtime::{Ending, Outcome, State, Stop};

/// How many functions may be waiting for a rule at once. Each holds some of the thread's stack:
/// about 8 KiB in an unoptimized build, where the default thread has 2 MiB.
const MAX_DEPTH: u32 = 128;

/// What a function may name.
pub(super) struct Names {
    nodes: HashMap<String, RuleId>,
    entries: HashMap<String, EntryPoint>,
    roots: HashMap<RuleId, Tag>,
}

impl Names {
    pub fn of(module: &Module) -> Self {
        let named = |entry: &EntryPoint| (module.rules[entry.rule.index()].clone(), *entry);
        Self {
            nodes: module.rules.iter().cloned().zip((0..=u16::MAX).map(RuleId)).collect(),
            entries: module.entries.iter().rev().map(named).collect(),
            roots: module.called_roots.iter().map(|&tag| (tag.rule(), tag)).collect(),
        }
    }

    pub fn node(&self, name: &str) -> Result<RuleId, SetupError> {
        self.nodes.get(name).copied().ok_or_else(|| SetupError::UnknownNode(name.to_owned()))
    }

    fn entry(&self, name: &str) -> Result<EntryPoint, SetupError> {
        self.entries.get(name).copied().ok_or_else(|| SetupError::UnknownRule(name.to_owned()))
    }
}

impl<'a> Cursor<'a> {
    /// Matches one of [`Program::entries`](crate::Program::entries), and gives its text without what was skipped before it.
    ///
    /// It makes the nodes that a call in the grammar would, and skips as the start rule does,
    /// wherever the `%host` stands. One that can reach `%commit` ends the parse with a
    /// [`SetupError`].
    pub fn call(&mut self, rule: &str) -> Result<&'a [u8], Halt> {
        let (start, bindings) = (self.checkpoint(), self.bindings);
        let outcome = self.step(|store| {
            let entry = bindings.names.entry(rule)?;
            if store.context.effects[entry.procedure.index()].can_cut {
                return Err(SetupError::HostCallsCommit(rule.to_owned()).into());
            }
            let root = bindings.names.roots.get(&entry.rule).copied();
            Ok(match store.run_entry(entry.procedure)? {
                Outcome::Success => Ok(adopt_root(store.state, start.mark.tape, root)?),
                outcome => Err(outcome),
            })
        })?;
        match outcome {
            Ok(root_start) => {
                let end = self.offset();
                let from = root_start.unwrap_or(start.mark.pos) as usize;
                self.floor = end as u32;
                Ok(&self.input()[from.min(end)..end])
            }
            Err(outcome) => {
                self.go_back(start);
                self.has_raised = outcome == Outcome::Raise;
                Err(Halt(()))
            }
        }
    }
}

impl Store<'_> {
    /// Only an interruption returns early. That ends the parse, so nothing needs restoring.
    fn run_entry(&mut self, procedure: ProcId) -> Result<Outcome, Interruption> {
        let (state, context) = (&mut *self.state, self.context);
        if state.hosts.depth == MAX_DEPTH {
            return Err(LimitError::HostDepth { limit: MAX_DEPTH }.into());
        }
        let Options { prefix, keeps_forest, engine } = state.hosts.options;
        let jumps = state.jumps.depth;
        state.hosts.depth += 1;
        state.gll.configure(true, false);
        state.hide_seeds()?;
        let outcome = match context.nested.run_nested(procedure, engine, context, state) {
            Ok(Ending::Returned(outcome)) => outcome,
            Ok(Ending::NeedsErrorTracking) => return Err(Interruption::NeedsErrorTracking),
            // With no `%at` since this call, it is the function that closed the circle.
            Err(Stop::Limit(LimitError::Cycle { offset })) if state.jumps.depth == jumps => {
                return Err(LimitError::HostCycle { offset }.into());
            }
            Err(Stop::Limit(limit)) => return Err(limit.into()),
            Err(Stop::Host) => return Err(state.hosts.interruption.take().expect("it set one")),
            Err(Stop::NeedsInput | Stop::Suspended) => {
                unreachable!("a function with a cursor can read all the input")
            }
        };
        state.show_seeds();
        state.hosts.depth -= 1;
        if state.hosts.depth == 0 {
            state.gll.configure(prefix, keeps_forest);
        }
        Ok(outcome)
    }
}

/// Finds the root that an entry made from `first` on, retags it, and gives its start.
fn adopt_root(state: &mut State, first: u32, tag: Option<Tag>) -> Result<Option<u32>, LimitError> {
    // A skip may have left numbers and errors before it.
    let root = |state: &State| {
        (first as usize..state.tape.len())
            .find(|&at| !matches!(state.tape[at].tag.shape(), Shape::Number | Shape::Error))
    };
    if root(state).is_some_and(|at| state.tape[at].tag.shape() == Shape::Chunk) {
        state.tape.expand(first as usize, Wrappers::Keep, &mut state.budget)?;
    }
    let Some(root) = root(state).map(|at| &mut state.tape.entries[at]) else { return Ok(None) };
    if let Some(tag) = tag
        && matches!(root.tag.shape(), Shape::Node | Shape::Absorb)
    {
        root.tag = tag;
        state.tape.needs_flattening = true;
    }
    Ok(Some(root.start))
}
