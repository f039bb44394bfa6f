//! The pipeline from a [`Grammar`] to a [`Program`]:
//!
//! 1. `check` refuses a grammar with errors, and expands parameters.
//! 2. `lower` translates rules to procedures in the IR, and analyzes left recursion.
//! 3. `optimize` rewrites the IR.
//! 4. `emit` writes the bytecode, which the VM then verifies.
//!
//! Every step charges the one [`Budget`] of the grammar.

#[cfg(test)]
pub(crate) mod examples;

use treenail_vm::Program;
use treenail_vm::bytecode::{Instr, Module, RemainingBudget};

use crate::ast::Grammar;
use crate::check;
use crate::check::Checked;
use crate::diagnostic::report::Report;
use crate::diagnostic::{Diagnostic, GrammarErrors, Severity};
use crate::emit;
use crate::ir::refusal::{Cause, Refusal};
use crate::ir::{AUTOMATON_BYTES, tables};
use crate::lower;
use crate::lower::left_recursion;
use crate::optimize;
use crate::util::budget::{Budget, Exhausted};

/// The fuel for the VM to verify an instruction and find its effects.
const VERIFYING_FUEL: usize = 150;

/// Compiles `.peg` text. It may not `%import`; a [`PegLoader`](crate::PegLoader) allows that.
pub fn compile(text: &str) -> Result<Program, GrammarErrors> {
    Grammar::parse(text)?.compile()
}

/// How to compile a grammar. No option changes what it matches, its trees or its errors, except
/// that an input with both a mistake and broken UTF-8 may be refused for either.
///
/// [`CompileLimits`](crate::CompileLimits) says what compiling may cost.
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
    /// The errors that [`Self::compile`] gives or, if there are none, warnings about the grammar.
    pub fn check(&self) -> Vec<Diagnostic> {
        match self.compile_with_warnings(&CompileOptions::default()) {
            Ok((_, warnings)) => warnings,
            Err(errors) => errors.diagnostics().to_vec(),
        }
    }

    /// Checks this grammar and compiles it.
    pub fn compile(&self) -> Result<Program, GrammarErrors> {
        self.compile_with(&CompileOptions::default())
    }

    /// Checks this grammar and compiles it with options.
    pub fn compile_with(&self, options: &CompileOptions) -> Result<Program, GrammarErrors> {
        compile_checked(&check::check(self)?, options)
    }

    /// Compiles it and also gives the warnings of [`Self::check`], within one budget.
    pub fn compile_with_warnings(
        &self,
        options: &CompileOptions,
    ) -> Result<(Program, Vec<Diagnostic>), GrammarErrors> {
        let checked = check::check(self)?;
        let program = compile_checked(&checked, options)?;
        checked.budget.hold(tables::size_in_memory(Module::of(&program)));
        Ok((program, check::warnings(&checked)))
    }
}

pub(crate) fn compile_checked(
    checked: &Checked<'_>,
    options: &CompileOptions,
) -> Result<Program, GrammarErrors> {
    let built = build(checked, options.optimize).or_else(|refusal| {
        // Optimized code can exceed a limit that unoptimized code stays within.
        let may_fit = options.optimize
            && matches!(refusal.cause, Cause::Size | Cause::Budget(Exhausted::Memory(_)));
        if may_fit { build(checked, false).map_err(|_| refusal) } else { Err(refusal) }
    });
    built.map_err(|Refusal { place, message, hint, cause }| {
        let mut report = Report::within(Severity::Error, checked.budget.clone());
        // An error with no place of its own is reported at the first rule, so that it names the
        // file.
        let place = place.or_else(|| checked.grammar.rules().first()?.place);
        match cause {
            Cause::Budget(exhausted) => report.give_up(place, exhausted),
            Cause::Size | Cause::Other => report.add(place, message, hint),
        }
        report.into_errors(checked.grammar)
    })
}

fn build(checked: &Checked<'_>, optimize: bool) -> Result<Program, Refusal> {
    let (budget, before) = (&checked.budget, checked.budget.held());
    let module = lower::lower(checked, optimize).and_then(|mut unit| {
        left_recursion::analyze(&mut unit, optimize)?;
        optimize::optimize(&mut unit, optimize)?;
        emit::emit(unit, checked.grammar, optimize)
    });
    budget.release_to(before);
    let program = finish(module?, budget);
    budget.release_to(before);
    program
}

/// Verifies a module. The memory that every parse needs is paid for here, and the rest of the
/// budget goes to the program, for preparing faster code.
fn finish(module: Module, budget: &Budget) -> Result<Program, Refusal> {
    /// A module of fewer bytes is far below the limits of a `.pegc` file. A larger one is encoded
    /// and decoded, to be sure that it can be loaded.
    const SURELY_LOADS: usize = 8 << 20;
    let (size, instructions) = (tables::size_in_memory(&module), module.instruction_count());
    budget.hold(size);
    budget.spend(size + instructions * VERIFYING_FUEL)?;
    let (held, mut module) = (budget.held(), module);
    if size > SURELY_LOADS {
        budget.spend(2 * size)?;
        budget.take(size)?;
        let file = std::mem::take(&mut module).encode();
        module = Module::decode(&file)?;
        budget.release_to(held);
    }
    // A search that records labels runs a copy of the module.
    let mut code = module.procedures.iter().flat_map(|procedure| &procedure.code);
    let copies = usize::from(code.any(|instr| matches!(instr, Instr::Capture { .. })));
    budget.take(copies * size + (1 + copies) * module.general.size() * AUTOMATON_BYTES)?;
    Ok(module.verify_within(RemainingBudget {
        fuel: budget.fuel_left(),
        memory: budget.memory_left(),
    })?)
}
