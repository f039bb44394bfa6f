//! The emitter: writes each procedure's instructions.
//!
//! Without the optimizer, every alternative pushes a backtrack frame. With it, the emitter tracks
//! what the next byte can be and what can follow each expression, and uses those sets to guard
//! alternatives with tests and to omit frames. Each construct's function is headed by the code that
//! it emits and says when that code is valid.
//!
//! - `expr`: terminals, sequences, scopes and lookaheads.
//! - `choice`: choices and loops, the forms that may need a backtrack frame.
//! - `follow`: FOLLOW sets, and what is known of the next byte.
//! - `assembler`: labels and dead code.
//! - `sites`: the source position of each frame.

mod assembler;
mod choice;
mod expr;
mod follow;
mod sites;

use treenail_vm::bytecode::{self, ByteSet, EntryPoint, Instr, MAX_INSTRUCTIONS, Module, ProcId};

use crate::ast::Grammar;
use crate::ir::first::NextByte;
use crate::ir::refusal::Refusal;
use crate::ir::{Role, Unit};
use crate::util::fixpoint::Worklist;
use assembler::Assembler;
use follow::Follow;

/// How often a procedure's FOLLOW set may grow before it is widened to every byte. This bounds how
/// often the procedure is emitted.
const MAX_REVISIONS: u8 = 6;

/// Emits every procedure that an entry can reach, and links them into a module.
pub(crate) fn emit(unit: Unit, grammar: &Grammar, optimize: bool) -> Result<Module, Refusal> {
    let count = unit.procedures.len();
    let (start, trailer, entries) = (unit.entries[0], unit.trailer, unit.entries.clone());
    let budget = unit.budget.clone();
    unit.begin_optimizing();
    let mut emitter = Emitter {
        unit,
        optimize,
        code: Assembler::new(budget.clone()),
        calls: Vec::new(),
        sites: sites::Sites::new(grammar),
    };
    let mut emitted: Vec<Option<Vec<Instr>>> = vec![None; count];
    let mut total = 0;
    let mut keep = |slot: &mut Option<Vec<Instr>>, code: Vec<Instr>| {
        budget.check()?;
        let replaced = slot.take().map_or(0, |old| old.len());
        budget.release_to(budget.held() - (replaced * size_of::<Instr>()) as u64);
        total = total + code.len() - replaced;
        *slot = Some(code);
        if total > MAX_INSTRUCTIONS { Err(Refusal::too_many_instructions()) } else { Ok(()) }
    };
    // A procedure's FOLLOW set depends on which frames its callers keep, and those depend on the
    // callers' own FOLLOW sets. So this is a fixpoint: a procedure that a whole parse reaches is
    // emitted again whenever a caller adds to its set.
    let mut follows: Vec<Option<(ByteSet, u8)>> = vec![None; count];
    let trailer_first_set = emitter.unit.procedures[trailer.index()].first_set;
    // In a `%prefix` grammar anything may follow the start rule.
    let after_start = emitter.unit.follow(trailer_first_set, Follow::ANY).bytes;
    follows[start.index()] = Some((if grammar.prefix { ByteSet::ALL } else { after_start }, 0));
    follows[trailer.index()] = Some((ByteSet::ALL, 0));
    let mut pending = Worklist::new(count, &[start.index(), trailer.index()]);
    // Anything may follow the procedures that general rules call.
    for id in emitter.unit.general.procedures() {
        follows[id.index()] = Some((ByteSet::ALL, 0));
        pending.add(&[id.index()]);
    }
    while let Some(id) = pending.pop().map(|index| ProcId(index as u32)) {
        let first = follows[id.index()].map_or(ByteSet::ALL, |(first, _)| first);
        keep(&mut emitted[id.index()], emitter.procedure(id, first))?;
        for (callee, first) in emitter.calls.drain(..) {
            follows[callee.index()] = Some(match follows[callee.index()] {
                Some((known, _)) if first.is_subset(&known) => continue,
                Some((_, MAX_REVISIONS)) => (ByteSet::ALL, MAX_REVISIONS),
                Some((known, revisions)) => (known | first, revisions + 1),
                None => (first, 0),
            });
            pending.add(&[callee.index()]);
        }
    }
    let mut pending = entries;
    while let Some(id) = pending.pop() {
        if emitted[id.index()].is_none() {
            keep(&mut emitted[id.index()], emitter.procedure(id, ByteSet::ALL))?;
            pending.extend(emitter.calls.drain(..).map(|(callee, _)| callee));
        }
    }
    let mut module = link(emitter.unit, emitted);
    module.prefix = grammar.prefix;
    Ok(module)
}

struct Emitter<'g> {
    unit: Unit,
    /// Whether to optimize. It turns off for good when the emitter's share of the budget runs out.
    optimize: bool,
    code: Assembler,
    /// The calls in the procedure emitted last, each with its FOLLOW set.
    calls: Vec<(ProcId, ByteSet)>,
    sites: sites::Sites<'g>,
}

impl Emitter<'_> {
    fn procedure(&mut self, id: ProcId, first: ByteSet) -> Vec<Instr> {
        let procedure = &self.unit.procedures[id.index()];
        // A left-recursive body is matched again after each round of seed growing, whatever the
        // next byte is.
        let bytes = if procedure.recursion.grows() { ByteSet::ALL } else { first };
        self.expr(procedure.body, NextByte::ANY, Follow { bytes, expected: None });
        self.code.finish()
    }
}

/// Renumbers the procedures that were emitted and builds the module. The other procedures were
/// inlined at every call.
fn link(unit: Unit, emitted: Vec<Option<Vec<Instr>>>) -> Module {
    let number = |count: &mut u32, code: &Option<_>| {
        Some(ProcId(std::mem::replace(count, *count + u32::from(code.is_some()))))
    };
    let numbers: Vec<_> = emitted.iter().scan(0, number).collect();
    let entry = |id: &ProcId| EntryPoint {
        rule: unit.procedures[id.index()].rule,
        procedure: numbers[id.index()],
    };
    let entries = unit.entries.iter().map(entry).collect();
    let is_part = |&at: &usize| emitted[at].is_some() && unit.procedures[at].role == Role::Part;
    let parts = (0..emitted.len()).filter(is_part).map(|at| numbers[at]).collect();
    let procedures = unit.procedures.iter().zip(emitted).filter_map(|(source, code)| {
        let mut code = code?;
        for instr in &mut code {
            if let Instr::Call { procedure } = instr {
                *procedure = numbers[procedure.index()];
            }
        }
        let mut procedure = bytecode::Procedure::new(source.rule, code);
        procedure.consumes = !source.properties.nullable;
        (procedure.memoize, procedure.recursion) = (source.memoize, source.recursion);
        Some(procedure)
    });
    let mut module = unit.tables.into_module();
    (module.procedures, module.entries, module.parts) = (procedures.collect(), entries, parts);
    module.trailer = numbers[unit.trailer.index()];
    module.general = unit.general.renumbered(&numbers);
    module
}
