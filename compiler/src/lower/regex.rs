//! Lowers `%regex` to a `Match` of a deterministic automaton.
//!
//! An automaton cannot see the byte before its start. So a pattern that begins with an assertion,
//! such as `\b` or `^`, gets one automaton for each kind of preceding byte that makes a difference:
//!
//! ```text
//! grammar: s <- %regex("(?m:^)a")
//! lowered: s = &'a' ((Behind('\n') / AtStart) Match / Fail)
//! ```

use treenail_vm::bytecode::{Automaton, ByteSet, Expected, Instr};

use super::Lowering;
use super::determinize::{Behind, Regex};
use crate::ir::first::first_bytes;
use crate::ir::refusal::Refusal;
use crate::ir::{Id, Ir};

impl Lowering<'_> {
    /// Lowers a pattern, once. `expected` is the pattern's notation, so it is the same for every
    /// use.
    pub(super) fn regex(&mut self, pattern: &str, expected: Expected) -> Result<Id, Refusal> {
        if let Some(&known) = self.regexes.get(pattern) {
            return Ok(known);
        }
        let (budget, held) = (&self.checked.budget, self.checked.budget.held());
        let regex = Regex::new(&self.checked.regexes[pattern], budget)?;
        let mut cases: Vec<(Vec<Behind>, Automaton)> = Vec::new();
        for class in Behind::ALL.into_iter().filter(|&it| regex.class_at_start(it) == it) {
            let members = Behind::ALL.into_iter().filter(|&it| regex.class_at_start(it) == class);
            let automaton = regex.automaton(class)?;
            match cases.iter_mut().find(|(_, other)| *other == automaton) {
                Some((kinds, _)) => kinds.extend(members),
                None => {
                    budget.take(size_of_val(&automaton.transitions[..]))?;
                    cases.push((members.collect(), automaton));
                }
            }
        }
        budget.release_to(held);
        let lowered = match &cases[..] {
            [(_, automaton)] => self.match_of(automaton, expected),
            _ => self.by_byte_before(&cases, expected),
        };
        self.regexes.insert(pattern.to_owned(), lowered);
        Ok(lowered)
    }

    /// Chooses among automata by the preceding byte. Each case is silent and a last `Fail` records
    /// `expected`, since the case that applies may not be the first.
    fn by_byte_before(&mut self, cases: &[(Vec<Behind>, Automaton)], expected: Expected) -> Id {
        let silent = Expected::SILENT;
        let (mut alternatives, mut first) = (Vec::new(), Some(ByteSet::EMPTY));
        let can_match = |(_, it): &&(_, Automaton)| it.accepts.iter().any(|&flags| flags != 0);
        for (kinds, automaton) in cases.iter().filter(can_match) {
            let bytes = kinds.iter().fold(ByteSet::EMPTY, |all, kind| all | kind.bytes());
            let mut tests = Vec::new();
            if !bytes.is_empty() {
                let set = self.unit.tables.set(bytes);
                tests.push(self.unit.op(Instr::Behind { set, expected: silent }));
            }
            if kinds.contains(&Behind::Start) {
                tests.push(self.unit.op(Instr::AtStart { expected: silent }));
            }
            let steps = [self.unit.choice(&tests), self.match_of(automaton, silent)];
            alternatives.push(self.unit.sequence(&steps));
            first = first.zip(first_bytes(automaton)).map(|(a, b)| a | b);
        }
        alternatives.push(self.unit.fail(expected));
        // Testing the first byte up front gives the pattern a FIRST set, so that a choice around it
        // can switch on it.
        let guard = first.map_or(Id::EMPTY, |first| {
            let byte = self.unit.bytes(first, silent);
            self.unit.add(Ir::And(byte, expected))
        });
        let choice = self.unit.choice(&alternatives);
        self.unit.sequence(&[guard, choice])
    }

    fn match_of(&mut self, automaton: &Automaton, expected: Expected) -> Id {
        let automaton = self.unit.tables.automaton(automaton);
        self.unit.op(Instr::Match { automaton, expected })
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("regex.rs"), "mod");
    }
}
