//! Emits each procedure's instructions. `choice` has the forms that may need a backtrack frame.

mod assembler;
mod choice;
mod expr;
mod follow;
mod sites;

use treenail_vm::bytecode::{self, ByteSet, EntryPoint, Instr, MAX_INSTRUCTIONS, Module, ProcId};

use crate::ast::Grammar;
use crate::ir::refusal::Refusal;
use crate::ir::{Role, Unit};
use crate::util::fixpoint::Worklist;
use assembler::Assembler;
use follow::{Follow, Next};

/// A procedure whose FOLLOW set keeps growing is given up on, so that it is emitted few times.
const MAX_REVISIONS: u8 = 6;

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

    // What follows a procedure depends on the frames of its callers, and theirs on what follows
    // them. So those that a whole parse reaches start from nothing, and are revised as callers add.
    let mut follows: Vec<Option<(ByteSet, u8)>> = vec![None; count];
    let trailer_head = emitter.unit.procedures[trailer.index()].head;
    // Anything may follow a prefix, and the main variant serves such a grammar's prefix parses.
    let after_start = emitter.unit.follow(trailer_head, Follow::ANY).first;
    follows[start.index()] = Some((if grammar.prefix { ByteSet::ALL } else { after_start }, 0));
    follows[trailer.index()] = Some((ByteSet::ALL, 0));
    let mut pending = Worklist::new(count, &[start.index(), trailer.index()]);
    // Anything may follow what general rules run.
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
    Ok(Module { prefix: grammar.prefix, ..link(emitter.unit, emitted) })
}

struct Emitter<'g> {
    unit: Unit,
    /// Turns off for good when the emitter's share of the budget runs out.
    optimize: bool,
    code: Assembler,
    /// The calls of the latest procedure, each with the bytes that can follow it.
    calls: Vec<(ProcId, ByteSet)>,
    sites: sites::Sites<'g>,
}

impl Emitter<'_> {
    fn procedure(&mut self, id: ProcId, first: ByteSet) -> Vec<Instr> {
        let procedure = &self.unit.procedures[id.index()];
        // After a round of growth comes another, whatever the next byte.
        let follow =
            if procedure.recursion.grows() { Follow::ANY } else { Follow { first, notes: None } };
        self.expr(procedure.body, Next::ANY, follow);
        self.code.finish()
    }
}

/// Numbers the procedures that were emitted. The others were inlined wherever they are called.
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
        let (rule, memoize, recursion) = (source.rule, source.memoize, source.recursion);
        Some(bytecode::Procedure {
            rule,
            consumes: !source.traits.nullable,
            memoize,
            recursion,
            code,
        })
    });
    Module {
        procedures: procedures.collect(),
        entries,
        parts,
        trailer: numbers[unit.trailer.index()],
        general: unit.general.renumbered(&numbers),
        ..unit.tables.into_module()
    }
}
