//! Checks that sizes are within limits, tables are well formed, and every index is in range.

use super::invalid;
use crate::base::LoadError;
use crate::bytecode::{
    Automaton, Expectation, Instr, Label, MAX_COLUMNS, MAX_INSTRUCTIONS, MAX_REPEAT, MAX_TABLES,
    Module, NumberForm, Operand, Piece, ProcId, Shape, Tag,
};

pub(super) fn check(module: &Module) -> Result<(), LoadError> {
    let code = module.procedures.iter().flat_map(|procedure| &procedure.code);
    let switches = code.filter(|instr| matches!(instr, Instr::Switch { .. })).count();
    for (what, count, limit) in [
        ("byte sets and switches", module.sets.len() + switches, MAX_TABLES),
        ("instructions", module.instruction_count(), MAX_INSTRUCTIONS),
        ("rule names", module.rules.len(), Tag::MAX_RULES),
        ("field names", module.fields.len(), Tag::MAX_FIELDS),
        ("variables and sets", module.variables.len() + module.name_sets.len(), MAX_COLUMNS),
    ] {
        if count > limit {
            return Err(LoadError::TooLarge { what, limit });
        }
    }
    check_tables(module)?;
    for (index, procedure) in module.procedures.iter().enumerate() {
        for (at, instr) in procedure.code.iter().enumerate() {
            let at = Label(at as u32);
            let mut fault = None;
            instr.visit_operands(|operand| {
                fault = fault.or(operand_fault(module, at, procedure.code.len(), operand));
            });
            if matches!(instr, Instr::Repeat { count } if !(1..=MAX_REPEAT).contains(count)) {
                fault = Some("its count is out of range");
            }
            if let Some(fault) = fault {
                return Err(invalid(ProcId(index as u32), at, fault));
            }
        }
    }
    Ok(())
}

fn check_tables(module: &Module) -> Result<(), LoadError> {
    let procedures = module.procedures.len();
    if module.entries.is_empty() {
        return Err(LoadError::Table { table: "entries", index: 0 });
    }
    check_each("trailer", &[module.trailer], |_, trailer| trailer.index() < procedures)?;
    check_each("entries", &module.entries, |_, entry| {
        entry.rule.index() < module.rules.len() && entry.procedure.index() < procedures
    })?;
    check_each("procedures", &module.procedures, |_, procedure| {
        procedure.rule.index() < module.rules.len() && !procedure.code.is_empty()
    })?;
    check_each("token hosts", &module.token_hosts, |index, host| {
        host.index() < module.hosts.len() && (index == 0 || module.token_hosts[index - 1] < *host)
    })?;
    check_each("parts", &module.parts, |index, part| {
        part.index() < procedures && (index == 0 || module.parts[index - 1] < *part)
    })?;
    check_each("called roots", &module.called_roots, |_, tag| {
        matches!(tag.shape(), Shape::Label | Shape::Collapse)
            && tag.field().is_none()
            && tag.rule().index() < module.rules.len()
    })?;
    check_each("expectations", &module.expectations, |index, expectation| match expectation {
        Expectation::One(_) => true,
        Expectation::All(members) => members.iter().all(|member| member.index() < index),
    })?;
    check_each("literals", &module.literals, |_, literal| !literal.is_empty())?;
    check_each("classes", &module.classes, |_, class| {
        class.0.iter().all(|(low, high)| low <= high)
            && class.0.windows(2).all(|pair| pair[0].1 < pair[1].0)
    })?;
    check_each("folded literals", &module.folded, |_, classes| {
        !classes.is_empty() && classes.iter().all(|class| class.index() < module.classes.len())
    })?;
    check_each("automata", &module.automata, |_, automaton| is_valid_dfa(automaton))?;
    check_each("templates", &module.templates, |_, pieces| {
        pieces.iter().all(|piece| match piece {
            Piece::Text(_) => true,
            Piece::Variable(variable) => variable.index() < module.variables.len(),
        })
    })
}

/// Reports the first item of a table that `is_valid`, given its index and value, refuses.
pub(super) fn check_each<T>(
    table: &'static str,
    items: &[T],
    is_valid: impl Fn(usize, &T) -> bool,
) -> Result<(), LoadError> {
    match items.iter().enumerate().position(|(index, item)| !is_valid(index, item)) {
        Some(index) => Err(LoadError::Table { table, index }),
        None => Ok(()),
    }
}

fn is_valid_dfa(automaton: &Automaton) -> bool {
    let Automaton { columns, width, transitions, accepts } = automaton;
    let states = accepts.len();
    columns.len() == 256
        && *width <= 256
        && columns.iter().all(|&column| u32::from(column) < *width)
        && states > usize::from(Automaton::START)
        && transitions.len() as u64 == states as u64 * u64::from(*width)
        && transitions.iter().all(|&state| usize::from(state) < states)
        && accepts.iter().all(|&flags| flags < 8)
        && accepts[usize::from(Automaton::DEAD)] == 0
}

/// Whether code may open a tape entry with this tag. The runtime alone makes entries of the other
/// shapes, and gives their fields other meanings.
pub(super) fn is_openable(module: &Module, tag: Tag) -> bool {
    tag.rule().index() < module.rules.len()
        && tag.field().is_none_or(|field| field.index() < module.fields.len())
        && tag.shape() as u8 <= Shape::Group as u8
}

/// What is wrong with an operand of the instruction `at`, in a procedure of `length` instructions.
fn operand_fault(
    module: &Module,
    at: Label,
    length: usize,
    operand: Operand<'_>,
) -> Option<&'static str> {
    let forward = |label: Label| at < label && label.index() < length;
    let in_range = match operand {
        Operand::Label(label) if !forward(*label) => return Some("its jump does not go forward"),
        Operand::Arms(arms) => {
            arms.len() < 256
                && arms.iter().all(|arm| forward(arm.to) && arm.set.index() < module.sets.len())
        }
        Operand::Procedure(id) => id.index() < module.procedures.len(),
        Operand::Literal(id) => id.index() < module.literals.len(),
        Operand::Set(id) => id.index() < module.sets.len(),
        Operand::Class(id) => id.index() < module.classes.len(),
        Operand::Folded(id) => id.index() < module.folded.len(),
        Operand::Automaton(id) => id.index() < module.automata.len(),
        Operand::Template(id) => id.index() < module.templates.len(),
        Operand::Variable(id) => id.index() < module.variables.len(),
        Operand::NameSet(id) => id.index() < module.name_sets.len(),
        Operand::Host(id) => id.index() < module.hosts.len(),
        Operand::Expected(id) => id.index() < module.expectations.len(),
        Operand::Goal(id) => id.index() < module.general.goals.len(),
        Operand::Tag(tag) => is_openable(module, *tag),
        Operand::Leaf(leaf) => leaf.is_none_or(|tag| is_openable(module, tag) && tag.is_plain()),
        Operand::Site(site) => site.rule.index() < module.rules.len(),
        Operand::Number(NumberForm::Bits { skip, width }) => *skip < 8 && (1..=64).contains(width),
        Operand::Number(NumberForm::LittleEndian { bytes }) => (1..=8).contains(bytes),
        Operand::Byte(_) | Operand::Count(_) | Operand::Flag(_) => true,
        Operand::Label(_) | Operand::Range(_) | Operand::Number(_) => true,
    };
    (!in_range).then_some("an operand is out of range")
}
