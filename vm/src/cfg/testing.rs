//! Builds and prints small graphs, so that each pass's test can check the example in its header.
//!
//! A listing has a line for each reachable operation. `1  Byte 'a' -> 3, else 5` is operation 1,
//! whose success edge leads to 3 and whose fail edge to 5. The arrow is left out if it leads to the
//! next line, and `else` if the two edges are equal. `s0` is slot 0.

use super::lower::{Draft, lower};
use super::simplify::{bypass_gotos, number_reachable};
use super::{Action, Graph, Pc, Quota, Variant};
use crate::analysis::Effects;
use crate::base::RuleId;
use crate::bytecode::{
    EntryPoint, Expectation, Expected, Instr, Label, Memoize, Module, ProcId, Procedure, Recursion,
    SetId, Site,
};
use crate::runtime::Outcome;
use crate::util::ByteSet;

pub(crate) const DIGITS: SetId = SetId(0);
pub(crate) const LETTERS: SetId = SetId(1);
pub(crate) const SIGNS: SetId = SetId(2);
const SET_NAMES: [&str; 3] = ["[0-9]", "[a-z]", "[+-]"];

const VARIANT: Variant = Variant { elides_choices: false, tracks_errors: false };
pub(super) const TRACKING: Variant = Variant { tracks_errors: true, ..VARIANT };

pub(crate) fn byte(byte: u8) -> Instr {
    Instr::Char { byte, expected: Expected::SILENT }
}

pub(crate) fn set(set: SetId) -> Instr {
    Instr::Set { set, expected: Expected::SILENT }
}

/// As [`set`], but a failure records this expectation, which is 1 or 2.
pub(super) fn expected_set(set: SetId, expected: u32) -> Instr {
    Instr::Set { set, expected: Expected(expected) }
}

pub(crate) fn span(set: SetId) -> Instr {
    Instr::Span { set, expected: Expected::SILENT }
}

pub(crate) fn choice(otherwise: u32) -> Instr {
    let site = Site { rule: RuleId(0), line: 0, column: 0 };
    Instr::Choice { otherwise: Label(otherwise), site }
}

pub(crate) fn commit(to: u32) -> Instr {
    Instr::Commit { to: Label(to) }
}

/// A verified module whose only procedure is this code and a `Return`.
pub(crate) fn module(code: &[Instr]) -> Module {
    let (rule, code) = (RuleId(0), [code, &[Instr::Return]].concat());
    let (memoize, recursion) = (Memoize::Allowed, Recursion::None);
    let module = Module {
        entries: vec![EntryPoint { rule, procedure: ProcId(0) }],
        procedures: vec![Procedure { rule, consumes: false, memoize, recursion, code }],
        rules: vec!["example".into()],
        expectations: vec![Expectation::All(Vec::new()); 3],
        sets: vec![
            ByteSet::from_iter(b'0'..=b'9'),
            (b'a'..=b'z').collect(),
            ByteSet::from_iter(*b"+-"),
        ],
        ..Module::default()
    };
    crate::verify::verify(&module).unwrap();
    module
}

pub(crate) fn no_quota() -> Quota<'static> {
    Quota::new(u64::MAX, None)
}

/// The module as lowered, with its `Goto`s bypassed and no other pass run.
pub(super) fn draft(module: &Module) -> Draft {
    let mut draft = lower(module, &Effects::of(module), VARIANT, &mut no_quota()).unwrap();
    bypass_gotos(&mut draft.graph);
    draft
}

/// The module's graph after all passes. Its listing's numbers are its [`Pc`]s.
pub(crate) fn graph(module: &Module) -> Graph {
    Graph::new(module, &Effects::of(module), VARIANT, &mut no_quota()).unwrap()
}

pub(crate) fn listing(graph: &Graph) -> Vec<String> {
    annotated_listing(graph, |_| String::new())
}

/// A listing with a remark after each operation.
pub(crate) fn annotated_listing(graph: &Graph, remark: impl Fn(Pc) -> String) -> Vec<String> {
    let (order, numbers) = number_reachable(graph);
    let line = |(number, &pc): (u32, &Pc)| {
        let op = graph.op(pc);
        let mut text = match op.action {
            Action::Byte(byte) => format!("Byte {:?}", char::from(byte)),
            Action::Set(set) => format!("Set {}", SET_NAMES[set.index()]),
            Action::Span(set) => format!("Span {}", SET_NAMES[set.index()]),
            Action::Save(slot) => format!("Save s{}", slot.0),
            Action::Restore(slot) => format!("Restore s{}", slot.0),
            Action::Begin(slot) => format!("Begin s{}", slot.0),
            Action::Enclose(slot, tag) => format!("Enclose s{} {:?}", slot.0, tag.shape()),
            Action::Leave(outcome) => format!("Leave {outcome:?}"),
            action => format!("{action:?}"),
        };
        if graph.successors(op).next().is_some() {
            let target = |edge| numbers[op.to(edge).index()].unwrap().0;
            let (next, fail) = (target(Outcome::Success), target(Outcome::Fail));
            if next != number + 1 {
                text += &format!(" -> {next}");
            }
            if fail != next {
                text += &format!(", else {fail}");
            }
        }
        format!("{number}  {text:25}{}", remark(pc)).trim_end().to_owned()
    };
    (0..).zip(&order).map(line).collect()
}

/// The lines of a source file's `n`th example: a `text` block in its header, counting from 0.
pub(crate) fn example(source: &str, n: usize) -> Vec<&str> {
    let block = source.split("//! ```text").nth(n + 1).expect("the header has so many examples");
    let lines = block.lines().skip(1).map(|line| line.trim_start_matches("//! "));
    lines.take_while(|&line| line != "```").collect()
}
