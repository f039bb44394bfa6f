//! A random valid module with random inputs, for fuzzers and for quickcheck.

use std::fmt;

use arbitrary::{Result, Unstructured};
use quickcheck::Gen;
use treenail::Program;
use treenail_vm::bytecode::{Expected, Instr, Module};

use super::Settings;
use crate::trial::choices;

/// The pieces that inputs are made of. The last is long enough for a vector scan.
const SYLLABLES: [&[u8]; 8] = [
    b"a",
    b"b",
    b"ab",
    b"1",
    b"\x02",
    "é".as_bytes(),
    b"\xff",
    b"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa",
];

/// A valid program with true hints, and parses to try it on.
#[derive(Clone)]
pub struct ProgramTrial {
    /// The program.
    pub program: Program,
    /// One machine takes them in this order.
    pub inputs: Vec<Vec<u8>>,
    /// The settings of that machine.
    pub settings: Settings,
}

impl<'a> arbitrary::Arbitrary<'a> for ProgramTrial {
    fn arbitrary(source: &mut Unstructured<'a>) -> Result<Self> {
        let settings = Settings::from_byte(source.arbitrary()?);
        let inputs = (0..3).map(|_| input(source)).collect::<Result<_>>()?;
        Ok(Self { program: source.arbitrary()?, inputs, settings })
    }
}

fn input(source: &mut Unstructured) -> Result<Vec<u8>> {
    let count = source.int_in_range(0..=12)?;
    let syllables = (0..count).map(|_| source.choose(&SYLLABLES).copied());
    Ok(syllables.collect::<Result<Vec<_>>>()?.concat())
}

impl quickcheck::Arbitrary for ProgramTrial {
    fn arbitrary(random: &mut Gen) -> Self {
        Unstructured::new(&choices(random, 600)).arbitrary().expect("any bytes make one")
    }

    /// Drops an input or a byte of one, or blanks out a run of instructions.
    ///
    /// The verifier refuses the runs that are not whole scopes.
    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        let mut inputs = Vec::new();
        match &self.inputs[..] {
            [input] => {
                inputs.extend((0..input.len()).map(|at| [&input[..at], &input[at + 1..]].concat()))
            }
            several => inputs.extend_from_slice(several),
        }
        let mut runs = Vec::new();
        for (index, procedure) in Module::of(&self.program).procedures.iter().enumerate() {
            let end = procedure.code.len();
            runs.extend(
                (0..end).flat_map(|from| (from + 1..end).rev().map(move |to| (index, from..to))),
            );
        }
        let (first, second) = (self.clone(), self.clone());
        let shorter = inputs.into_iter().map(move |it| Self { inputs: vec![it], ..first.clone() });
        let blanked = runs.into_iter().filter_map(move |(index, run)| {
            let mut module = Module::of(&second.program).clone();
            blank_out(&mut module.procedures[index].code, run)?;
            Some(Self { program: module.verify().ok()?, ..second.clone() })
        });
        Box::new(shorter.chain(blanked))
    }
}

/// Replaces instructions by ones that do nothing, so that no label moves. The `Fail` that makes a
/// `ElidableChoice` elidable goes only with that choice.
fn blank_out(code: &mut [Instr], run: std::ops::Range<usize>) -> Option<()> {
    const BLANK: Instr = Instr::Expect { expected: Expected::SILENT };
    let run = &mut code[run];
    let count = |is: fn(&Instr) -> bool| run.iter().filter(|it| is(it)).count();
    let fails = count(|it| *it == Instr::Fail { expected: Expected::SILENT });
    let keeps_hints = fails <= count(|it| matches!(it, Instr::ElidableChoice { .. }));
    (run[0] != BLANK && keeps_hints).then(|| run.fill(BLANK))
}

impl fmt::Debug for ProgramTrial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inputs = Vec::from_iter(self.inputs.iter().map(|it| it.escape_ascii().to_string()));
        write!(f, "{inputs:?} {:?}\n{}", self.settings, self.program.disassemble())
    }
}
