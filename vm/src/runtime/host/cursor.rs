//! The cursor of a host function: its transactions, nodes and errors.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Bindings, Interruption, ParserFn, Store};
use crate::base::LimitError;
use crate::bytecode::{Shape, Tag};
use crate::runtime::tape::Entry;
use crate::runtime::tape::Wrappers;
use crate::runtime::{Mark, Outcome, State, Version};

/// The parse in progress, for a function given to [`Machine::set_host`](crate::Machine::set_host).
///
/// An operation that fails changes nothing and returns a [`Halt`], which `?` passes on. Once an
/// error is raised or a limit is reached, every operation halts, and the parse takes that course
/// whatever the function returns.
pub struct Cursor<'a> {
    pub(super) store: Store<'a>,
    pub(super) bindings: &'a Bindings,
    /// Going back before this would put nodes out of order, or undo progress that a loop counts on.
    pub(super) floor: u32,
    /// An error has been raised, and no lookahead has stopped it.
    pub(super) has_raised: bool,
}

/// Says that an operation of a [`Cursor`] did not match. The cursor knows why.
#[derive(Debug)]
pub struct Halt(pub(super) ());

/// All that a transaction can undo.
#[derive(Clone, Copy)]
pub(super) struct Savepoint {
    pub mark: Mark,
    store: Version,
    floor: u32,
}

impl<'a> Cursor<'a> {
    /// Tries an alternative. If it fails, all that it did is undone and the result is `Ok(None)`.
    pub fn attempt<T>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<T, Halt>,
    ) -> Result<Option<T>, Halt> {
        let start = self.step(|_| Ok(())).map(|()| self.checkpoint())?;
        let value = self.guarded(body);
        if value.is_none() {
            self.go_back(start);
        }
        self.step(|_| Ok(value))
    }

    /// Looks ahead, as `&e` does: all that the body does is undone, and an error in it is a plain
    /// failure, which gives `Ok(None)`. Inside it, [`Cursor::seek`] may go back anywhere.
    pub fn peek<T>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<T, Halt>,
    ) -> Result<Option<T>, Halt> {
        self.step(|it| Ok(it.state.failures.open(&mut it.state.budget)?))?;
        let start = self.checkpoint();
        self.floor = 0;
        let value = self.guarded(body);
        self.go_back(start);
        self.has_raised = false;
        self.step(|it| {
            it.state.failures.drop_innermost();
            Ok(value)
        })
    }

    /// Makes a node around what the body matches. The name is one of
    /// [`Program::rules`](crate::Program::rules). If the body fails, all that it did is undone.
    pub fn node<T>(
        &mut self,
        name: &str,
        body: impl FnOnce(&mut Self) -> Result<T, Halt>,
    ) -> Result<T, Halt> {
        let (start, names) = (self.checkpoint(), &self.bindings.names);
        self.step(|Store { state, .. }| {
            let tag = Tag::new(Shape::Node, names.node(name)?, None);
            let open = Entry { tag, start: state.pos, end: 0, size: 0 };
            Ok(state.budget.push(&mut state.tape.entries, open)?)
        })?;
        self.floor = start.mark.pos;
        let Some(value) = self.guarded(body) else {
            self.go_back(start);
            return Err(Halt(()));
        };
        let end = self.store.state.mark();
        let entry = &mut self.store.state.tape[start.mark.tape as usize];
        (entry.end, entry.size) = (end.pos, end.tape - start.mark.tape);
        self.floor = end.pos;
        Ok(value)
    }

    /// Counts as reading this number, for `$n=%host(name)` and [`Node::number`](crate::Node::number).
    pub fn record_number(&mut self, number: u64) -> Result<(), Halt> {
        self.step(|it| {
            Ok(it.state.tape.push_special(Entry::of_number(number), &mut it.state.budget)?)
        })
    }

    /// Pays fuel for the function's own work, and looks for cancellation when that is due.
    pub fn charge(&mut self, fuel: u32) -> Result<(), Halt> {
        self.step(|it| Ok(it.state.budget.spend(fuel as usize)?))
    }

    /// A plain failure, to return.
    #[must_use = "the function goes on unless this is returned"]
    pub fn fail(&self) -> Halt {
        Halt(())
    }

    /// A plain failure, to return. If the parse gets no further, its error says that this was
    /// expected here.
    #[must_use = "the function goes on unless this is returned"]
    pub fn expected(&mut self, description: &str) -> Halt {
        if self.store.context.tracks_errors {
            _ = self.step(|Store { state, context }| {
                let State { hosts, failures, budget, pos, .. } = state;
                let expected = hosts.describe(context.module, description, budget)?;
                Ok(failures.add(*pos, expected, budget)?)
            });
        }
        Halt(())
    }

    /// Raises an error here, as `%error` does: only `%recover` and lookahead stop it.
    pub fn error(&mut self, message: &str) -> Halt {
        let raised = self.step(|Store { state, .. }| {
            state.budget.spend(message.len())?;
            state.errors.raise_message(state.pos, message);
            Ok(())
        });
        self.has_raised |= raised.is_ok();
        Halt(())
    }

    pub(super) fn new(store: Store<'a>, bindings: &'a Bindings) -> Self {
        Self { floor: store.state.pos, store, bindings, has_raised: false }
    }

    /// Runs a function as if it were a rule.
    pub(super) fn run(mut self, function: &ParserFn, in_token: bool) -> Outcome {
        let start = self.checkpoint();
        let finished = self.guarded(function).and_then(|()| {
            self.store.step(|Store { state, .. }| {
                if in_token {
                    drop_nodes(state, start.mark.tape as usize)?;
                }
                Ok(state.store.restore_variables(start.store, &mut state.budget)?)
            })
        });
        if finished.is_some() {
            return Outcome::Success;
        }
        self.go_back(start);
        if self.has_raised { Outcome::Raise } else { Outcome::Fail }
    }

    /// Does some work for a unit of fuel, unless the function must halt.
    pub(super) fn step<T>(
        &mut self,
        work: impl FnOnce(&mut Store<'a>) -> Result<T, Interruption>,
    ) -> Result<T, Halt> {
        if self.has_raised { None } else { self.store.step(work) }.ok_or(Halt(()))
    }

    pub(super) fn checkpoint(&self) -> Savepoint {
        let state = &self.store.state;
        Savepoint { mark: state.mark(), store: state.store.current, floor: self.floor }
    }

    pub(super) fn go_back(&mut self, to: Savepoint) {
        let state = &mut *self.store.state;
        (state.pos, state.store.current, self.floor) = (to.mark.pos, to.store, to.floor);
        state.tape.truncate(to.mark.tape as usize);
    }

    /// The value of the host's code, if it matched and had no reason to halt.
    fn guarded<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Option<T> {
        let result = catch_unwind(AssertUnwindSafe(|| body(self)));
        let hosts = &mut self.store.state.hosts;
        let value = result.map_err(|payload| hosts.keep_panic(payload)).ok()?.ok();
        value.filter(|_| !self.has_raised && hosts.interruption.is_none())
    }
}

/// Leaves only numbers and errors on the tape from here on, as in a token.
fn drop_nodes(state: &mut State, from: usize) -> Result<(), LimitError> {
    state.tape.expand(from, Wrappers::Keep, &mut state.budget)?;
    let is_node = |it: &mut Entry| !matches!(it.tag.shape(), Shape::Number | Shape::Error);
    state.tape.extract_if(from.., is_node).for_each(drop);
    Ok(())
}

impl fmt::Debug for Cursor<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").field("offset", &self.offset()).finish_non_exhaustive()
    }
}
