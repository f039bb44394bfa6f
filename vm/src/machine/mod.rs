//! [`Machine`]: options and reusable buffers for the parses of one thread.
//!
//! | file | job |
//! | --- | --- |
//! | `settings` | the options |
//! | `parse` | one parse, from resetting the state to the tree or the error |
//! | `strategy`, `native` | choosing an engine, and starting again with another |
//! | `attempt` | [`SearchMachine`], for the many short parses of a search |
//! | `forest` | all the parses of an ambiguous grammar |

mod attempt;
mod forest;
#[cfg_attr(not(feature = "native"), path = "no_native.rs")]
mod native;
mod parse;
mod settings;
mod strategy;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

pub(crate) use attempt::{Attempt, SearchMachine};
pub use forest::{Ambiguity, Count, Forest, Trees};

use crate::analysis::Columns;
use crate::base::{CancelToken, Engine, Input, Memo, SetupError, Stats};
use crate::program::runner::Stacks;
use crate::program::{ParseError, Program, Tree};
use crate::runtime::host::{Cursor, Function, Halt, Store};
use crate::runtime::tape::Tape;
use crate::runtime::{Preset, State};
use settings::Settings;

/// Parses with one program, under options and limits that last until they are changed.
///
/// A machine keeps its buffers, so that once they have grown to fit, parsing a valid input allocates
/// nothing but for large sets, pushed literals, `%error` messages, host functions, and the faster
/// code that [`Engine::Auto`] makes along the way. Nothing else carries over from one input to the
/// next: it reaches a limit exactly when a fresh machine would.
pub struct Machine {
    pub(crate) program: Program,
    pub(crate) settings: Settings,
    pub(crate) state: State,
    pub(crate) stacks: Stacks,
    /// The engine that decided whether the latest input matches.
    pub(crate) engine_used: Engine,
    /// The figures to report for the latest parse, if they are not those of its last run.
    earlier_stats: Option<Stats>,
    native: native::Chosen,
}

impl Machine {
    /// A machine that parses whole inputs from the start rule, with no fuel limit and 4 GiB of
    /// memory.
    pub fn new(program: &Program) -> Self {
        Self {
            program: program.clone(),
            settings: Settings { prefix: program.module().prefix, ..Settings::default() },
            state: State::default(),
            stacks: Stacks::default(),
            engine_used: Engine::Interpreter,
            earlier_stats: None,
            native: None,
        }
    }

    /// Parses an input. The tree borrows this machine's buffer; [`Tree::into_owned`] frees it.
    pub fn parse<'a>(&'a mut self, input: impl Into<Input<'a>>) -> Result<Tree<'a>, ParseError> {
        self.parse_at(input, 0)
    }

    /// Parses from an offset on. Spans, lines and `%at` still count from the start of the input.
    pub fn parse_at<'a>(
        &'a mut self,
        input: impl Into<Input<'a>>,
        offset: usize,
    ) -> Result<Tree<'a>, ParseError> {
        let input = input.into();
        strategy::parse(self, &input, offset)?;
        Ok(self.lend_tree(input))
    }

    /// Finds all the parses of an input: of the whole, or after [`Machine::set_prefix`] of every
    /// prefix. It fails as [`Machine::parse`] does.
    pub fn parse_all<'a>(
        &'a mut self,
        input: impl Into<Input<'a>>,
    ) -> Result<Forest<'a>, ParseError> {
        let input = input.into();
        self.settings.keeps_forest = true;
        let parsed = strategy::parse(self, &input, 0);
        self.settings.keeps_forest = false;
        let forest = self.state.gll.take_forest();
        parsed.map(|()| Forest { program: self.program.clone(), input, forest, machine: self })
    }

    /// What the latest parse cost, however it ended.
    pub fn stats(&self) -> Stats {
        self.earlier_stats.unwrap_or_else(|| self.state.stats(self.engine_used))
    }

    /// The offset of the broken UTF-8 that the latest parse came to, if any. A prefix parse that
    /// succeeded might have matched more, or something else, with a character there.
    ///
    /// It is always `None` for a grammar with binary forms, where any byte may be data.
    pub fn cut_short_at(&self) -> Option<usize> {
        self.state.errors.broken.reached().map(|pos| pos as usize)
    }

    /// The program that it runs.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Starts from this rule, one of [`Program::entries`].
    pub fn set_rule(&mut self, name: &str) -> Result<&mut Self, SetupError> {
        let entry = self.program.entries().position(|entry| entry == name);
        self.settings.entry = entry.ok_or_else(|| SetupError::UnknownRule(name.to_owned()))?;
        Ok(self)
    }

    /// Lets a match end before the input does. The root's span tells where. This is off at
    /// first, but for a `.pest` grammar.
    pub fn set_prefix(&mut self, prefix: bool) -> &mut Self {
        self.settings.prefix = prefix;
        self
    }

    /// Chooses what is memoized.
    pub fn set_memo(&mut self, memo: Memo) -> &mut Self {
        self.settings.memo = memo;
        self
    }

    /// Chooses what runs the bytecode.
    pub fn set_engine(&mut self, engine: Engine) -> &mut Self {
        self.settings.engine = engine;
        self
    }

    /// Bounds the time of each parse. A step of the machine and a byte scanned cost one unit each.
    pub fn set_fuel(&mut self, fuel: Option<u64>) -> &mut Self {
        self.settings.limits.fuel = fuel.unwrap_or(u64::MAX);
        self
    }

    /// Bounds the bytes that each parse holds, its tree included and its input not.
    pub fn set_max_memory(&mut self, bytes: u64) -> &mut Self {
        self.settings.limits.memory = bytes;
        self
    }

    /// Lets another thread stop this machine's parses.
    pub fn set_cancel(&mut self, token: Option<CancelToken>) -> &mut Self {
        self.settings.limits.cancel = token;
        self
    }

    /// Binds a variable at the start of each parse. The number is for `%take` and the like.
    pub fn set_variable(
        &mut self,
        name: &str,
        text: impl AsRef<[u8]>,
        number: Option<u64>,
    ) -> Result<&mut Self, SetupError> {
        let module = self.program.module();
        let column = Columns::of_variable(module, module.variable_named(name)?);
        self.settings.presets.retain(|preset| preset.column != column);
        self.settings.presets.push(Preset { column, text: text.as_ref().to_vec(), number });
        Ok(self)
    }

    /// Adds a name to a set at the start of each parse.
    pub fn declare(&mut self, set: &str, name: impl AsRef<[u8]>) -> Result<&mut Self, SetupError> {
        let column = Columns::of_set(self.program.module().name_set_named(set)?);
        self.settings.presets.push(Preset { column, text: name.as_ref().to_vec(), number: None });
        Ok(self)
    }

    /// Forgets every [`Machine::set_variable`] and [`Machine::declare`].
    pub fn clear_presets(&mut self) -> &mut Self {
        self.settings.presets.clear();
        self
    }

    /// Binds `%host(name)` to a test of the store, which matches nothing or fails.
    ///
    /// It may run any number of times for one place, so its answer must depend only on the store
    /// and on data that stays the same during a parse. It works in streams too.
    pub fn set_predicate(
        &mut self,
        name: &str,
        predicate: impl Fn(&mut Store<'_>) -> bool + Send + Sync + 'static,
    ) -> Result<&mut Self, SetupError> {
        let function = Function::Predicate(Arc::new(predicate));
        self.settings.bind_host(self.program.module(), name, &function)?;
        Ok(self)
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
        let function = Function::Parser(Arc::new(parser));
        self.settings.bind_host(self.program.module(), name, &function)?;
        Ok(self)
    }

    fn parse_once<'a>(mut self, input: Input<'a>) -> Result<Tree<'a>, ParseError> {
        strategy::parse(&mut self, &input, 0)?;
        Ok(self.take_tree(input))
    }

    #[inline]
    pub(crate) fn lend_tree<'a>(&'a self, input: Input<'a>) -> Tree<'a> {
        let Tape { entries: tape, numbers, .. } = &self.state.tape;
        Tree::new(Cow::Borrowed(&self.program), input, Cow::Borrowed(tape), Cow::Borrowed(numbers))
    }

    fn take_tree<'a>(&mut self, input: Input<'a>) -> Tree<'a> {
        let (mut tape, numbers) = (self.state.tape.take(), self.state.tape.numbers.take());
        tape.shrink_to_fit();
        Tree::new(Cow::Owned(self.program.clone()), input, Cow::Owned(tape), Cow::Owned(numbers))
    }
}

impl Program {
    /// Parses a whole input from the start rule, with the default limits. A [`Machine`] has
    /// options, and saves allocations over many parses.
    pub fn parse<'a>(&self, input: impl Into<Input<'a>>) -> Result<Tree<'a>, ParseError> {
        Machine::new(self).parse_once(input.into())
    }
}

/// A machine with the same program and settings, and buffers of its own.
impl Clone for Machine {
    fn clone(&self) -> Self {
        Self { settings: self.settings.clone(), ..Self::new(&self.program) }
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Machine").field("program", &self.program).finish_non_exhaustive()
    }
}
