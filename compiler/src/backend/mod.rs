//! From a checked grammar to bytecode: lower, find recursion, optimize, emit.

mod automata;
mod digraph;
mod emit;
mod head;
mod ir;
mod lower;
mod optimize;
mod recursion;
mod tables;
mod traits;

use treenail_vm::bytecode::{MAX_INSTRUCTIONS, Module};
use treenail_vm::{LoadError, Program};

use crate::expr::Place;
use crate::front::{self, GrammarErrors};
use crate::grammar::Grammar;

/// Compiles `.peg` text. It may not `%import`; a [`PegLoader`](crate::PegLoader) allows that.
pub fn compile(text: &str) -> Result<Program, GrammarErrors> {
    Grammar::parse(text)?.compile()
}

/// How to compile a grammar. No option changes what it matches, its trees or its errors.
#[derive(Clone, Debug)]
pub struct CompileOptions {
    optimize: bool,
}

impl Default for CompileOptions {
    fn default() -> Self {
        Self { optimize: true }
    }
}

impl CompileOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Without the optimizer, the code follows the grammar rule for rule and choice for choice.
    pub fn optimize(self, optimize: bool) -> Self {
        Self { optimize }
    }
}

impl Grammar {
    /// Checks this grammar and compiles it.
    pub fn compile(&self) -> Result<Program, GrammarErrors> {
        self.compile_with(&CompileOptions::default())
    }

    /// Checks this grammar and compiles it with options.
    pub fn compile_with(&self, options: &CompileOptions) -> Result<Program, GrammarErrors> {
        let checked = front::check(self)?;
        let build = || {
            let mut unit = lower::lower(&checked, options.optimize)?;
            recursion::analyze(&mut unit, options.optimize);
            optimize::optimize(&mut unit, options.optimize);
            finish(emit::emit(unit, self, options.optimize)?)
        };
        build().map_err(|it| GrammarErrors::single(self, it.place, it.message, Some(it.hint)))
    }
}

/// A grammar that is sound but cannot be compiled.
struct Refusal {
    place: Option<Place>,
    message: String,
    hint: &'static str,
}

impl Refusal {
    fn too_large(what: &str, limit: usize) -> Self {
        let message = format!("the grammar is too large: it needs more than {limit} {what}");
        Self { place: None, message, hint: "split it into several grammars" }
    }

    fn too_many_instructions() -> Self {
        Self::too_large("instructions", MAX_INSTRUCTIONS)
    }
}

impl From<LoadError> for Refusal {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::TooLarge { what, limit, .. } => Self::too_large(what, limit),
            _ => Self {
                place: None,
                message: format!("the compiler made code that the verifier refuses: {error}"),
                hint: "this is a fault in treenail; please report it with the grammar",
            },
        }
    }
}

fn finish(module: Module) -> Result<Program, Refusal> {
    /// Below this many items in its lists, a module is nowhere near the limits of a file.
    const SURELY_LOADS: usize = 1 << 20;
    if tables::weight(&module) > SURELY_LOADS {
        Module::decode(&module.encode())?;
    }
    Ok(module.verify()?)
}
