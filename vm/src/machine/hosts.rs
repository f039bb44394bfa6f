//! Binding host functions.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use super::{Machine, Settings};
use crate::base::{InputEnd, SetupError, ValidPrefix};
use crate::bytecode::Module;
use crate::program::{ParseError, Program};
use crate::runtime::host::{Bindings, Cursor, Function, Halt, Options, Store};
use crate::runtime::{Ending, State};

/// Empty until the first function is bound.
#[derive(Clone, Default)]
pub(super) struct Bound(Option<Arc<Bindings>>);

impl Program {
    /// The names of the `%host` functions, which a [`Machine`] must bind before it can parse.
    pub fn hosts(&self) -> impl Iterator<Item = &str> {
        let mut seen = HashSet::new();
        self.module().hosts.iter().map(String::as_str).filter(move |&name| seen.insert(name))
    }
}

impl Machine {
    /// Binds `%host(name)` to a test of the store, which matches nothing or fails.
    ///
    /// It may run any number of times for one place, so its answer must depend only on the store
    /// and on data that stays the same during a parse. It works in streams too.
    pub fn set_predicate(
        &mut self,
        name: &str,
        predicate: impl Fn(&mut Store<'_>) -> bool + Send + Sync + 'static,
    ) -> Result<&mut Self, SetupError> {
        self.bind(name, &Function::Predicate(Arc::new(predicate)))
    }

    /// Binds `%host(name)` to a parser written over a [`Cursor`].
    ///
    /// It may run any number of times for one place, and backtracking undoes only what it did
    /// through the cursor. So it must depend only on the cursor and on data that stays the same
    /// during a parse. A stream refuses it, since it cannot wait for input.
    pub fn set_host(
        &mut self,
        name: &str,
        parser: impl Fn(&mut Cursor<'_>) -> Result<(), Halt> + Send + Sync + 'static,
    ) -> Result<&mut Self, SetupError> {
        self.bind(name, &Function::Parser(Arc::new(parser)))
    }

    fn bind(&mut self, name: &str, function: &Function) -> Result<&mut Self, SetupError> {
        if !self.program.module().hosts.iter().any(|host| host == name) {
            return Err(SetupError::UnknownHost(name.to_owned()));
        }
        let bindings = &mut self.settings.hosts.0;
        let bindings = bindings.get_or_insert_with(|| Arc::new(Bindings::new(&self.program)));
        Arc::make_mut(bindings).bind(name, function);
        Ok(self)
    }

    /// Makes a run that host functions may take part in, and tells how it really ended.
    #[inline]
    pub(super) fn with_hosts<T: From<Ending>>(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        run: impl FnOnce(&mut Self, &mut ValidPrefix<'_>) -> Result<T, ParseError>,
    ) -> Result<T, ParseError> {
        // A function cannot pause while more of the input is checked.
        while self.settings.hosts.has_parsers() && valid.end == InputEnd::Open {
            valid.extend();
            self.state.budget.refill()?;
        }
        run(self, valid).or_else(|error| {
            // A panic will unwind past the code that takes this back.
            self.settings.keeps_forest &= !self.state.hosts.has_panicked();
            self.state.hosts.conclude().map_or(Err(error), |ending| Ok(ending?.into()))
        })
    }
}

impl Settings {
    /// Gives the functions to a state that has just been reset.
    #[inline]
    pub(super) fn start_hosts(&self, state: &mut State) {
        if let Some(bindings) = &self.hosts.0 {
            let (prefix, keeps_forest) = (self.prefix, self.keeps_forest);
            state.hosts.reset(bindings, Options { prefix, keeps_forest });
        }
    }

    /// A function with a cursor could read input that a stream has dropped.
    pub(crate) fn check_stream_hosts(&self, module: &Module) -> Result<(), SetupError> {
        let parser = self.hosts.0.as_deref().and_then(Bindings::first_parser);
        parser.map_or(Ok(()), |index| Err(SetupError::HostInStream(module.hosts[index].clone())))
    }
}

impl Bound {
    #[inline]
    pub fn check(&self, module: &Module) -> Result<(), SetupError> {
        let missing = self.0.as_deref().map_or(Some(0), Bindings::first_unbound);
        let missing = missing.and_then(|index| module.hosts.get(index));
        missing.map_or(Ok(()), |name| Err(SetupError::UnboundHost(name.clone())))
    }

    #[inline]
    pub fn has_parsers(&self) -> bool {
        self.0.as_deref().is_some_and(Bindings::has_parsers)
    }
}

impl fmt::Debug for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bound").finish_non_exhaustive()
    }
}
