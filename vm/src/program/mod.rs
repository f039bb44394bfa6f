//! A verified [`Program`], the code that is prepared for it, and what a parse with it gives.
//!
//! | file | job |
//! | --- | --- |
//! | `layouts`, `native_cache` | the interpreter's and the native code, and when each is worth making |
//! | `runner` | the loop that drives the baseline engine or the interpreter |
//! | `capturing` | a copy of the program that records the text of labels, for a search |
//! | `tree/`, `error` | the result of a parse |

pub(crate) mod capturing;
mod error;
mod layouts;
#[cfg(feature = "native")]
pub(crate) mod native_cache;
pub(crate) mod runner;
mod tree;

use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, OnceLock};

pub use error::{ParseError, SyntaxErrors};
pub use tree::{Children, FieldKey, Node, Nodes, Step, Tree, Walk};

use crate::analysis::Effects;
use crate::base::{FieldId, InputEnd, LoadError, RuleId};
use crate::bytecode::{
    Alphabet, Instr, Listing, MAGIC, Module, RemainingBudget, Shape, Symbol, Tag,
};
use crate::runtime::Context;
use crate::runtime::gll::automata::Automata;
use capturing::capturing_module;
use layouts::Layouts;

/// A compiled grammar that has passed the verifier: immutable, shareable between threads, and
/// cheap to clone.
#[derive(Clone)]
pub struct Program(Arc<Verified>);

struct Verified {
    module: Module,
    /// Some node that the code opens is not a plain one.
    opens_special_nodes: bool,
    // The rest is derived when a parse first needs it.
    effects: OnceLock<Vec<Effects>>,
    automata: OnceLock<Automata>,
    layouts: Layouts,
    capturing: OnceLock<Option<Program>>,
    #[cfg(feature = "native")]
    native: native_cache::Cache,
}

impl Program {
    /// Loads and verifies the contents of a `.pegc` file, which may come from anyone.
    pub fn from_bytes(file: &[u8]) -> Result<Self, LoadError> {
        Module::decode(file)?.verify()
    }

    /// The contents of a `.pegc` file. The same grammar always gives the same bytes.
    ///
    /// A file may have 64 MiB. The compiler keeps to that, but a [`Module`] built by hand may not.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.module().encode()
    }

    /// Whether a file starts as a `.pegc` file does.
    pub fn is_bytecode(file: &[u8]) -> bool {
        file.starts_with(&MAGIC)
    }

    /// The id that nodes of this name have.
    pub fn rule(&self, name: &str) -> Option<RuleId> {
        self.rules().position(|rule| rule == name).map(|index| RuleId(index as u16))
    }

    /// The id of a field.
    pub fn field(&self, name: &str) -> Option<FieldId> {
        self.fields().position(|field| field == name).map(|index| FieldId(index as u16))
    }

    /// The name behind a rule id of this program.
    pub fn rule_name(&self, rule: RuleId) -> Option<&str> {
        self.module().rules.get(rule.index()).map(String::as_str)
    }

    /// The name behind a field id of this program.
    pub fn field_name(&self, field: FieldId) -> Option<&str> {
        self.module().fields.get(field.index()).map(String::as_str)
    }

    /// The names of rules and of other nodes, in the order of their ids.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = &str> {
        self.module().rules.iter().map(String::as_str)
    }

    /// The names of fields, in the order of their ids.
    pub fn fields(&self) -> impl ExactSizeIterator<Item = &str> {
        self.module().fields.iter().map(String::as_str)
    }

    /// The rules that a parse can start from, the start rule first.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &str> {
        let module = self.module();
        module.entries.iter().map(|entry| module.rules[entry.rule.index()].as_str())
    }

    /// The names of the `%host` functions, which a [`Machine`](crate::Machine) must bind before it can parse.
    pub fn hosts(&self) -> impl Iterator<Item = &str> {
        let mut seen = HashSet::new();
        self.module().hosts.iter().map(String::as_str).filter(move |&name| seen.insert(name))
    }

    /// Whether the grammar is `%bytes`, so that its input must not be decoded.
    pub fn is_over_bytes(&self) -> bool {
        self.module().alphabet == Alphabet::Bytes
    }

    /// A listing of the bytecode for people to read. Its layout may change between releases.
    pub fn disassemble(&self) -> impl fmt::Display {
        Listing(self.module())
    }

    pub(crate) fn from_verified(module: Module, remaining: RemainingBudget) -> Self {
        let mut code = module.procedures.iter().flat_map(|procedure| &procedure.code);
        let opens_special_nodes = code.any(|instr| match instr {
            Instr::Open { tag } => !tag.is_plain(),
            _ => matches!(instr, Instr::Wrap { .. }),
        });
        Self(Arc::new(Verified {
            layouts: Layouts::new(remaining, module.instruction_count()),
            module,
            opens_special_nodes,
            effects: OnceLock::new(),
            automata: OnceLock::new(),
            capturing: OnceLock::new(),
            #[cfg(feature = "native")]
            native: Default::default(),
        }))
    }

    /// Whether a node below the root can be of this rule, which a hidden rule's cannot.
    pub(crate) fn makes_inner_node(&self, rule: RuleId) -> bool {
        let module = self.module();
        let root_maker =
            module.entries.iter().find(|it| it.rule == rule).map(|it| it.procedure.index());
        let plain = module.procedures.iter().enumerate().flat_map(|(index, procedure)| {
            let tags = procedure.code.iter().filter_map(|instr| match *instr {
                Instr::Open { tag } | Instr::Wrap { tag } => Some(tag),
                Instr::Recover { leaf, .. } => leaf,
                _ => None,
            });
            tags.skip(usize::from(root_maker == Some(index)))
        });
        let states = module.general.rules.iter().flat_map(|rule| &rule.states);
        let general = states.flat_map(|state| &state.moves).filter_map(|step| match step.symbol {
            Symbol::Rule { tag, .. } => tag,
            _ => None,
        });
        let makes_node = |tag: &Tag| !matches!(tag.shape(), Shape::Label | Shape::Group);
        plain.chain(general).filter(makes_node).any(|tag| tag.rule() == rule)
    }

    pub(crate) fn opens_special_nodes(&self) -> bool {
        self.0.opens_special_nodes
    }

    pub(crate) fn effects(&self) -> &[Effects] {
        self.0.effects.get_or_init(|| Effects::of(self.module()))
    }

    pub(crate) fn automata(&self) -> &Automata {
        self.0.automata.get_or_init(|| Automata::new(self.module()))
    }

    #[inline]
    pub(crate) fn layouts(&self) -> &Layouts {
        &self.0.layouts
    }

    /// What an engine needs to run this program on `input`.
    #[inline]
    pub(crate) fn context<'a>(
        &'a self,
        input: &'a [u8],
        end: InputEnd,
        tracks_errors: bool,
    ) -> Context<'a> {
        let (module, effects, automata) = (self.module(), self.effects(), &self.0.automata);
        Context { module, effects, automata, nested: self, input, end, tracks_errors }
    }

    #[cfg(feature = "native")]
    pub(crate) fn native(&self) -> &native_cache::Cache {
        &self.0.native
    }

    /// Whether nothing else holds this program, so that work on it would be wasted.
    #[cfg(feature = "native")]
    pub(crate) fn is_last_clone(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }

    /// The program that records the text of labels for a search, if that needs recording.
    pub(crate) fn capturing(&self) -> Option<&Program> {
        let program = |module| Self::from_verified(module, self.layouts().capturing_budget());
        self.0.capturing.get_or_init(|| capturing_module(self.module()).map(program)).as_ref()
    }

    pub(crate) fn module(&self) -> &Module {
        &self.0.module
    }
}

impl Module {
    /// Makes a program, if the module is sound. Every [`Program`] has come this way.
    pub fn verify(self) -> Result<Program, LoadError> {
        self.verify_within(RemainingBudget { fuel: u64::MAX, memory: u64::MAX })
    }

    /// Makes a program that may spend this much more on faster code.
    #[doc(hidden)]
    pub fn verify_within(self, remaining: RemainingBudget) -> Result<Program, LoadError> {
        crate::verify::verify(&self)?;
        Ok(Program::from_verified(self, remaining))
    }

    /// The module inside a program.
    pub fn of(program: &Program) -> &Self {
        program.module()
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("start", &self.entries().next()).finish_non_exhaustive()
    }
}
