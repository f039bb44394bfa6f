//! The options of a machine, and what follows from them for a run.

use std::sync::Arc;

use crate::base::{Engine, Limits, Memo, SetupError};
use crate::bytecode::Module;
use crate::cfg::Variant;
use crate::program::Program;
use crate::program::runner::Procedures;
use crate::runtime::host::{Bindings, Function, Options};
use crate::runtime::{Preset, State};

#[derive(Clone, Default)]
pub(crate) struct Settings {
    /// An index into the program's entries.
    pub entry: usize,
    pub prefix: bool,
    pub memo: Memo,
    pub engine: Engine,
    pub limits: Limits,
    pub presets: Vec<Preset>,
    /// `None` until the first host function is bound.
    pub hosts: Option<Arc<Bindings>>,
    /// Set for the length of one `parse_all`.
    pub keeps_forest: bool,
}

impl Settings {
    /// Tells a state that has just been reset what kind of run comes.
    #[inline]
    pub fn configure(&self, program: &Program, state: &mut State) {
        let Self { prefix, keeps_forest, engine, .. } = *self;
        state.tape.needs_flattening = program.opens_special_nodes();
        state.calls.policy.begin_run(program.module(), program.effects(), state.pos);
        if let Some(bindings) = &self.hosts {
            state.hosts.reset(bindings, Options { prefix, keeps_forest, engine });
        }
        state.gll.configure(prefix, keeps_forest);
    }

    #[inline]
    pub fn procedures(&self, module: &Module) -> Procedures {
        let first = module.entries[self.entry].procedure;
        Procedures { first, then: (!self.prefix).then_some(module.trailer) }
    }

    #[inline]
    pub fn variant(&self, module: &Module, tracks_errors: bool) -> Variant {
        Variant { elides_choices: self.elides_choices(module), tracks_errors }
    }

    /// Whether a run may leave out the frames of `ElidableChoice`. The compiler has proved them needless
    /// only for what can follow in a parse of the start rule, and a host function that calls a rule
    /// may go on with anything.
    #[inline]
    pub fn elides_choices(&self, module: &Module) -> bool {
        self.entry == 0 && self.ends_as_compiled(module) && !self.has_host_parsers()
    }

    /// Whether a match ends where the compiler assumed: with the input, or under `%prefix` anywhere.
    #[inline]
    pub fn ends_as_compiled(&self, module: &Module) -> bool {
        !self.prefix || module.prefix
    }

    /// Whether a parse may try the baseline engine before code is laid out for the interpreter. The
    /// rules that a host function calls would need that code anyway.
    #[inline]
    pub fn may_put_off_layout(&self) -> bool {
        self.engine == Engine::Auto && self.limits.are_default() && !self.has_host_parsers()
    }

    /// Whether any host function has a cursor.
    #[inline]
    pub fn has_host_parsers(&self) -> bool {
        self.hosts.as_deref().is_some_and(Bindings::has_parsers)
    }

    pub fn bind_host(
        &mut self,
        module: &Module,
        name: &str,
        function: &Function,
    ) -> Result<(), SetupError> {
        if !module.hosts.iter().any(|host| host == name) {
            return Err(SetupError::UnknownHost(name.to_owned()));
        }
        let bindings = self.hosts.get_or_insert_with(|| Arc::new(Bindings::new(module)));
        Arc::make_mut(bindings).bind(module, name, function);
        Ok(())
    }

    #[inline]
    pub fn check_hosts_are_bound(&self, module: &Module) -> Result<(), SetupError> {
        let missing = self.hosts.as_deref().map_or(Some(0), Bindings::first_unbound);
        let missing = missing.and_then(|index| module.hosts.get(index));
        missing.map_or(Ok(()), |name| Err(SetupError::UnboundHost(name.clone())))
    }

    /// A function with a cursor could read input that a stream has dropped.
    pub fn check_stream_hosts(&self, module: &Module) -> Result<(), SetupError> {
        let parser = self.hosts.as_deref().and_then(Bindings::first_parser);
        parser.map_or(Ok(()), |index| Err(SetupError::HostInStream(module.hosts[index].clone())))
    }
}
