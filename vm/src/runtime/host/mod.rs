//! Functions that the embedding program supplies.

mod cursor;
mod rules;
mod store;
mod terminals;

use std::any::Any;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, PoisonError};

pub use cursor::{Cursor, Halt};
pub use store::Store;

use super::{Budget, Context, ReusableVec, State, Stop};
use crate::base::{Engine, LimitError, Result, SetupError};
use crate::bytecode::{Expected, HostId, Module};
use crate::runtime::{Ending, Outcome};
use rules::Names;

/// What a description is taken to spend in its tables, besides its text.
const DESCRIPTION_OVERHEAD: usize = 96;

type PredicateFn = dyn Fn(&mut Store<'_>) -> bool + Send + Sync;
type ParserFn = dyn Fn(&mut Cursor<'_>) -> Result<(), Halt> + Send + Sync;

#[derive(Clone)]
pub(crate) enum Function {
    Predicate(Arc<PredicateFn>),
    Parser(Arc<ParserFn>),
}

/// The functions bound to a machine.
#[derive(Clone)]
pub(crate) struct Bindings {
    /// By [`HostId`].
    functions: Vec<Option<Function>>,
    names: Arc<Names>,
    has_parsers: bool,
}

/// What the functions need of a machine's settings.
#[derive(Clone, Copy, Default)]
pub(crate) struct Options {
    pub prefix: bool,
    pub keeps_forest: bool,
    pub engine: Engine,
}

/// The host functions' part of the state of a parse.
#[derive(Default)]
pub(crate) struct Hosts {
    bindings: Option<Arc<Bindings>>,
    options: Options,
    /// How many functions are waiting for a rule.
    depth: u32,
    /// The interpreter stacks of nested runs that have ended, for later ones to reuse.
    pub spare_stacks: Vec<ReusableVec<u64>>,
    /// Once this is set, every function and rule in progress stops.
    interruption: Option<Interruption>,
    /// What functions expected, numbered after the module's own expectations.
    descriptions: Vec<Arc<str>>,
    described: HashMap<Arc<str>, Expected>,
}

/// Why a run ends inside a host function.
enum Interruption {
    Limit(LimitError),
    Fault(SetupError),
    /// A rule must recover from an error, in a run that does not track errors.
    NeedsErrorTracking,
    /// The lock only keeps a machine `Sync`.
    Panic(Mutex<Box<dyn Any + Send>>),
}

impl From<LimitError> for Interruption {
    fn from(limit: LimitError) -> Self {
        Self::Limit(limit)
    }
}

impl From<SetupError> for Interruption {
    fn from(fault: SetupError) -> Self {
        Self::Fault(fault)
    }
}

impl Bindings {
    pub fn new(module: &Module) -> Self {
        Self {
            functions: vec![None; module.hosts.len()],
            names: Arc::new(Names::of(module)),
            has_parsers: false,
        }
    }

    pub fn bind(&mut self, module: &Module, name: &str, function: &Function) {
        let places = self.functions.iter_mut().zip(&module.hosts);
        places.filter(|(_, it)| *it == name).for_each(|(it, _)| *it = Some(function.clone()));
        self.has_parsers = self.first_parser().is_some();
    }

    /// Whether any function has a cursor, and so may read all of the input and call any rule.
    pub fn has_parsers(&self) -> bool {
        self.has_parsers
    }

    pub fn first_parser(&self) -> Option<usize> {
        self.functions.iter().position(|it| matches!(it, Some(Function::Parser(_))))
    }

    pub fn first_unbound(&self) -> Option<usize> {
        self.functions.iter().position(Option::is_none)
    }
}

impl Hosts {
    pub fn reset(&mut self, bindings: &Arc<Bindings>, options: Options) {
        *self = Self { bindings: Some(Arc::clone(bindings)), options, ..Self::default() };
    }

    /// How a run ended that stopped with [`Stop::Host`]. If a function panicked, this resumes the
    /// panic, now that no engine is running.
    pub fn conclude(&mut self) -> Result<Ending, SetupError> {
        match self.interruption.take() {
            Some(Interruption::Fault(fault)) => Err(fault),
            Some(Interruption::NeedsErrorTracking) => Ok(Ending::NeedsErrorTracking),
            Some(Interruption::Panic(payload)) => {
                resume_unwind(payload.into_inner().unwrap_or_else(PoisonError::into_inner))
            }
            Some(Interruption::Limit(_)) | None => unreachable!("that is no `Stop::Host`"),
        }
    }

    pub fn has_panicked(&self) -> bool {
        matches!(self.interruption, Some(Interruption::Panic(_)))
    }

    /// Whether a nested engine is running, which cannot see the frames of the outer ones.
    pub(super) fn is_calling(&self) -> bool {
        self.depth > 0
    }

    /// The text of an expectation that is not the module's.
    pub(super) fn description(&self, module: &Module, expected: Expected) -> &str {
        &self.descriptions[expected.index() - first_description(module)]
    }

    fn describe(&mut self, module: &Module, text: &str, budget: &mut Budget) -> Result<Expected> {
        budget.spend(text.len())?;
        if let Some(&known) = self.described.get(text) {
            return Ok(known);
        }
        budget.take(text.len() + DESCRIPTION_OVERHEAD)?;
        let expected = Expected((first_description(module) + self.descriptions.len()) as u32);
        let text = Arc::from(text);
        budget.push(&mut self.descriptions, Arc::clone(&text))?;
        self.described.insert(text, expected);
        Ok(expected)
    }

    /// Keeps the first reason, except that a panic replaces any other.
    fn interrupt(&mut self, reason: Interruption) {
        let outranks = matches!(reason, Interruption::Panic(_)) && !self.has_panicked();
        if outranks || self.interruption.is_none() {
            self.interruption = Some(reason);
        }
    }

    fn keep_panic(&mut self, payload: Box<dyn Any + Send>) {
        self.interrupt(Interruption::Panic(Mutex::new(payload)));
    }

    fn check(&self) -> Result<(), Stop> {
        match &self.interruption {
            None => Ok(()),
            Some(Interruption::Limit(limit)) => Err(limit.clone().into()),
            Some(_) => Err(Stop::Host),
        }
    }
}

/// Executes a `Host` instruction.
///
/// A panic is kept until the engines have stopped, so that it crosses no native frame, and no outer
/// function can catch it and go on with a state that is half changed.
pub(crate) fn call_host(
    state: &mut State,
    context: &Context<'_>,
    host: HostId,
) -> Result<Outcome, Stop> {
    let bindings = state.hosts.bindings.clone().expect("a parse starts with every function bound");
    let function = bindings.functions[host.index()].as_ref().expect("every function is bound");
    let mut store = Store::new(state, *context);
    let outcome = catch_unwind(AssertUnwindSafe(|| match function {
        Function::Predicate(holds) => Outcome::success_if(holds(&mut store)),
        Function::Parser(parser) => {
            let in_token = context.module.token_hosts.binary_search(&host).is_ok();
            Cursor::new(store, &bindings).run(&**parser, in_token)
        }
    }));
    let outcome = outcome.map_err(|payload| state.hosts.keep_panic(payload));
    state.hosts.check()?;
    Ok(outcome.unwrap_or(Outcome::Fail))
}

/// [`Expected::SILENT`] is taken even where the module's table is empty.
fn first_description(module: &Module) -> usize {
    module.expectations.len().max(1)
}
