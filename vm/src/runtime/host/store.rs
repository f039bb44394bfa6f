//! Variables, sets and the stack, as a host function reads and writes them.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use super::{Cursor, Halt, Interruption};
use crate::analysis::Columns;
use crate::base::{LimitError, SetupError};
use crate::runtime::store::{Text, Value};
use crate::runtime::{Budget, Context, State};

/// The grammar's variables, sets and stack where a host function is called.
///
/// A name that the grammar lacks ends the parse with a [`SetupError`]. After that, or a reached
/// limit, the store looks empty and what the function answers is ignored.
pub struct Store<'a> {
    pub(super) state: &'a mut State,
    pub(super) context: Context<'a>,
}

impl<'a> Store<'a> {
    /// The text of a variable, if it is bound.
    pub fn variable(&mut self, name: &str) -> Option<Cow<'a, [u8]>> {
        let text = self.value(name)?.text;
        self.step(|store| Ok(store.read(text)?))
    }

    /// The number of a variable, if it is bound and has one.
    pub fn number(&mut self, name: &str) -> Option<u64> {
        self.value(name)?.number
    }

    /// Whether a set holds this text.
    pub fn is_declared(&mut self, set: &str, text: impl AsRef<[u8]>) -> bool {
        let text = text.as_ref();
        let found = self.step(|store| {
            let (set, text) = (store.context.module.name_set_named(set)?, store.keep(text)?);
            let State { store: sets, budget, .. } = store.state;
            let found = sets.is_declared(set, text, store.context.input, budget)?;
            sets.discard(text);
            Ok(found)
        });
        found == Some(true)
    }

    /// The texts on the stack, from the top down.
    pub fn stack(&mut self) -> impl Iterator<Item = Cow<'a, [u8]>> {
        let (State { store, budget, hosts, .. }, input) = (&mut *self.state, self.context.input);
        let store = &*store;
        store.stack().1.map_while(move |text| {
            hosts.check().ok()?;
            let text = hand_out(store.text(text, input), input, budget);
            text.map_err(|limit| hosts.interrupt(limit.into())).ok()
        })
    }

    pub(super) fn new(state: &'a mut State, context: Context<'a>) -> Self {
        Self { state, context }
    }

    /// Does some work for a unit of fuel, unless the run has been interrupted.
    pub(super) fn step<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, Interruption>,
    ) -> Option<T> {
        if self.state.hosts.interruption.is_some() {
            return None;
        }
        let result = self.state.budget.spend(1).map_err(Into::into).and_then(|()| work(self));
        result.map_err(|reason| self.state.hosts.interrupt(reason)).ok()
    }

    fn value(&mut self, name: &str) -> Option<Value> {
        self.step(|store| Ok(store.state.store.top(store.column(name)?)))?
    }

    fn column(&self, variable: &str) -> Result<usize, SetupError> {
        let module = self.context.module;
        Ok(Columns::of_variable(module, module.variable_named(variable)?))
    }

    fn read(&mut self, text: Text) -> Result<Cow<'a, [u8]>, LimitError> {
        let (State { store, budget, .. }, input) = (&mut *self.state, self.context.input);
        hand_out(store.text(text, input), input, budget)
    }

    /// Refers to the input where the text is a slice of it, and copies any other.
    fn keep(&mut self, text: &[u8]) -> Result<Text, LimitError> {
        let (State { store, budget, .. }, input) = (&mut *self.state, self.context.input);
        match span_in(input, text) {
            Some(span) => Ok(Text::of_input(span.start as u32, span.end as u32)),
            None => budget.spend(text.len()).and_then(|()| store.own(text, budget)),
        }
    }
}

impl<'a> Cursor<'a> {
    /// Reads the variables, sets and stack.
    pub fn store(&mut self) -> &mut Store<'a> {
        &mut self.store
    }

    /// Binds a variable for the rest of this function and the rules that it calls. The number is
    /// for `%take` and the like.
    pub fn bind(
        &mut self,
        variable: &str,
        text: impl AsRef<[u8]>,
        number: Option<u64>,
    ) -> Result<(), Halt> {
        let text = text.as_ref();
        self.step(|it| {
            let (column, text) = (it.column(variable)?, it.keep(text)?);
            Ok(it.state.store.bind(column, Value { text, number }, &mut it.state.budget)?)
        })
    }

    /// Adds a text to a set, as `%declare` does.
    pub fn declare(&mut self, set: &str, text: impl AsRef<[u8]>) -> Result<(), Halt> {
        let text = text.as_ref();
        self.step(|it| {
            let (set, text) = (it.context.module.name_set_named(set)?, it.keep(text)?);
            Ok(it.state.store.declare(set, text, it.context.input, &mut it.state.budget)?)
        })
    }

    /// Puts a text on the stack, as `%push` does.
    pub fn push(&mut self, text: impl AsRef<[u8]>) -> Result<(), Halt> {
        let text = text.as_ref();
        self.step(|it| {
            let text = it.keep(text)?;
            Ok(it.state.store.push(Columns::STACK, text, &mut it.state.budget)?)
        })
    }

    /// Takes the top text off the stack, as `%drop` does. Fails if there is none.
    pub fn pop(&mut self) -> Result<Cow<'a, [u8]>, Halt> {
        let top = self.step(|it| {
            let top = it.state.store.top(Columns::STACK).map(|top| it.read(top.text));
            it.state.store.pop(&mut it.state.budget)?;
            Ok(top.transpose()?)
        })?;
        top.ok_or_else(|| self.fail())
    }
}

impl fmt::Debug for Store<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").finish_non_exhaustive()
    }
}

/// A text that outlives later writes to the store. The function may read it all, so it pays for that.
fn hand_out<'a>(
    text: &[u8],
    input: &'a [u8],
    budget: &mut Budget,
) -> Result<Cow<'a, [u8]>, LimitError> {
    budget.spend(1 + text.len())?;
    Ok(match span_in(input, text) {
        Some(span) => Cow::Borrowed(&input[span]),
        None => Cow::Owned(budget.copy(text)?.into()),
    })
}

/// Where a text lies, if it is a slice of the input.
fn span_in(input: &[u8], text: &[u8]) -> Option<Range<usize>> {
    let start = input.element_offset(text.first()?)?;
    (text.len() <= input.len() - start).then(|| start..start + text.len())
}
