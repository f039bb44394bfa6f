//! The tables of a random module, and random operands that point into them.
//!
//! The tables are small and nearly fixed, so that instructions often meet on the same bytes and
//! variables.

use super::choices::Choices;
use crate::base::{FieldId, RuleId};
use crate::bytecode::{
    Alphabet, Automaton, CharClass, ClassId, Expectation, Expected, Module, NumberForm, Piece,
    SetId, Shape, StackRange, Tag, VariableId,
};
use crate::util::ByteSet;

/// The number of rule names.
pub(super) const RULES: u32 = 3;
/// The set of all bytes.
pub(super) const ANY: SetId = SetId(0);
/// Two expectations that error messages show.
pub(super) const THIS: Expected = Expected(1);
pub(super) const THAT: Expected = Expected(2);

/// A module with no code yet. It has two each of fields, variables, name sets, literals and classes.
pub(super) fn module(choices: &mut Choices) -> Module {
    let names = |names: &[&str]| names.iter().map(|name| name.to_string()).collect();
    let letters = ByteSet::range(b'a'..=b'b');
    Module {
        alphabet: choices.pick([Alphabet::Bytes, Alphabet::Text, Alphabet::MixedText]),
        prefix: choices.one_in(4),
        rules: names(&["A", "B", "C"]),
        fields: names(&["f", "g"]),
        variables: names(&["v", "w"]),
        name_sets: names(&["s", "t"]),
        expectations: vec![
            Expectation::All(Vec::new()),
            Expectation::One("this".into()),
            Expectation::One("that".into()),
            Expectation::All(vec![THIS, THAT]),
        ],
        literals: vec![b"ab".to_vec(), b"\xc3".to_vec()],
        sets: vec![ByteSet::ALL, letters, !letters, ByteSet::single(b'a'), ByteSet::EMPTY],
        classes: vec![CharClass(vec![(0, u32::MAX)]), CharClass(vec![(0x61, 0x61), (0xe9, 0xff)])],
        folded: vec![vec![ClassId(1), ClassId(0)]],
        automata: vec![automaton(choices)],
        templates: vec![vec![Piece::Text("saw ".into()), Piece::Variable(VariableId(0))]],
        ..Module::default()
    }
}

/// An automaton of three states that tells even bytes from odd ones.
fn automaton(choices: &mut Choices) -> Automaton {
    let transitions = (0..6).map(|_| choices.below(3) as u16).collect();
    let accepts = vec![0, choices.below(8) as u8, choices.below(8) as u8];
    Automaton { columns: [0, 1].repeat(128), width: 2, transitions, accepts }
}

pub(super) fn expected(choices: &mut Choices) -> Expected {
    Expected(choices.below(4))
}

pub(super) fn set(choices: &mut Choices) -> SetId {
    SetId(choices.below(5))
}

pub(super) fn rule(choices: &mut Choices) -> RuleId {
    RuleId::new(choices.below(RULES) as u16)
}

pub(super) fn field(choices: &mut Choices) -> Option<FieldId> {
    choices.pick([None, Some(FieldId::new(0)), Some(FieldId::new(1))])
}

pub(super) fn tag(choices: &mut Choices) -> Tag {
    use Shape::*;
    let shape = choices.pick([Node, Node, Collapse, Absorb, Label, LabelOrLeaf, Group]);
    Tag::new(shape, rule(choices), field(choices))
}

/// Often a form of two bits, whose values are small enough to serve as lengths and offsets.
pub(super) fn number_form(choices: &mut Choices) -> NumberForm {
    match choices.below(6) {
        0 => NumberForm::Bits { skip: 6, width: 2 },
        1 => NumberForm::Bits { skip: 0, width: 2 },
        2 => NumberForm::Bits { skip: choices.below(8) as u8, width: 1 + choices.below(64) as u8 },
        3 => NumberForm::LittleEndian { bytes: 1 + choices.below(8) as u8 },
        4 => NumberForm::Decimal,
        _ => NumberForm::Hexadecimal,
    }
}

pub(super) fn stack_range(choices: &mut Choices) -> StackRange {
    const INDICES: [i32; 7] = [0, 1, -1, 2, -2, i32::MIN, i32::MAX];
    StackRange {
        start: choices.pick(INDICES),
        end: choices.one_in(2).then(|| choices.pick(INDICES)),
        top_first: choices.one_in(2),
    }
}
