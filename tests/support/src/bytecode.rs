//! Tests of bytecode that no compiler wrote. The baseline engine, without a memo, is the oracle.

mod hints;
mod mutate;
mod trial;

use std::fmt::Write;

use treenail::{Engine, LimitError, Machine, Memo, ParseError, Program, Searcher, Step, Tree};
use treenail_vm::bytecode::{Instr, Module};

use crate::modes::{MEMOS, outcome_of, prefer_native};
use crate::outcome::Outcome;
use crate::{general, streams};
pub use hints::with_true_hints;
pub use mutate::mutate;
pub use trial::ProgramTrial;

/// The fuel of a parse that need not finish. Most random programs that use it up are in a loop.
const FUEL: u64 = 4_000;
/// What the oracle gets besides, so that a real grammar can finish.
const FUEL_PER_BYTE: u64 = 64;
/// The fuel of a parse that the oracle has finished, so that an engine that loops fails the test.
const AMPLE_FUEL: u64 = 1_000_000;
const MEMORY: u64 = 16 << 20;

/// The settings of a machine that runs such bytecode.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Whether to start at the second entry, if there is one.
    pub second_entry: bool,
    /// Whether input may be left over.
    pub prefix: bool,
    /// The memo mode of every engine but the oracle.
    pub memo: Memo,
}

/// What a program can be used for besides a plain parse.
#[derive(Clone, Copy, Debug)]
pub enum Use {
    /// Events and subtrees.
    Stream,
    /// All parses of general rules.
    Forest,
    /// All matches in the input.
    Search,
    /// A disassembly, and a trip through a `.pegc` file.
    Print,
}

impl Settings {
    /// The settings that a byte of a fuzzer's data stands for. A whole parse from the start rule is
    /// the most common, since only that elides choices.
    pub fn from_byte(byte: u8) -> Self {
        let memo = MEMOS[usize::from(byte) % MEMOS.len()];
        Self { memo, second_entry: (byte >> 2) % 4 == 3, prefix: (byte >> 4) % 4 == 3 }
    }

    /// A machine with small limits, whose host functions all match `a`.
    fn machine(self, program: &Program, engine: Engine) -> Machine {
        let mut machine = Machine::new(program);
        if let Some(rule) = program.entries().nth(1).filter(|_| self.second_entry) {
            machine.set_rule(rule).expect("an entry");
        }
        for name in program.hosts() {
            machine.set_host(name, |cursor| cursor.literal("a")).expect("a host");
        }
        machine.set_prefix(self.prefix).set_memo(self.memo).set_engine(engine);
        machine.set_fuel(Some(FUEL)).set_max_memory(MEMORY);
        machine
    }
}

impl Use {
    /// All of them.
    pub const ALL: [Self; 4] = [Self::Stream, Self::Forest, Self::Search, Self::Print];

    /// Panics unless the results are well formed. The program's hints may be false.
    pub fn check(self, program: &Program, input: &[u8], settings: Settings, engine: Engine) {
        let mut machine = settings.machine(program, engine);
        match self {
            Self::Stream => streams::exercise(&machine, input),
            Self::Forest => {
                general::explore(&mut machine, input, |it| check_tree(program, it, input))
            }
            Self::Search => {
                let mut searcher = Searcher::from(machine);
                let mut matches = searcher.matches(input);
                while let Ok(Some(tree)) = matches.next_match() {
                    check_tree(program, &tree, input);
                }
            }
            Self::Print => {
                write!(String::new(), "{}", program.disassemble()).expect("a listing");
                let loaded = Program::from_bytes(&program.to_bytes()).expect("its own bytes");
                assert!(Module::of(&loaded) == Module::of(program), "loading changed the program");
            }
        }
    }
}

/// Parses each input in the oracle and in each of `engines`. The program's hints must be true.
///
/// Gives the engine that really ran, and its outcome, for each parse that was compared. Native code
/// is left out for a program that has none. An error reports the first difference.
pub fn compare(
    program: &Program,
    inputs: &[impl AsRef<[u8]>],
    settings: Settings,
    engines: &[Engine],
) -> Result<Vec<(Engine, Outcome)>, String> {
    let mut oracle = Settings { memo: Memo::None, ..settings }.machine(program, Engine::Baseline);
    let mut machines = Vec::from_iter(engines.iter().filter_map(|&engine| {
        let mut machine = settings.machine(program, engine);
        (engine != Engine::Native || prefer_native(&mut machine)).then_some((engine, machine))
    }));
    let mut compared = Vec::new();
    for input in inputs.iter().map(AsRef::as_ref) {
        oracle.set_fuel(Some(FUEL + FUEL_PER_BYTE * input.len() as u64));
        let wanted = checked_parse(&mut oracle, input);
        let is_decided = is_decided(&wanted);
        for (engine, machine) in &mut machines {
            machine.set_fuel(Some(if is_decided { AMPLE_FUEL } else { FUEL }));
            let found = checked_parse(machine, input);
            if is_decided && found != wanted {
                let (input, listing) = (input.escape_ascii(), program.disassemble());
                return Err(format!(
                    "on b\"{input}\" with {settings:?}, {engine:?} gave\n{found}\
                     but the baseline engine without a memo gave\n{wanted}{listing}"
                ));
            }
            compared.extend(is_decided.then(|| (machine.stats().engine(), found)));
        }
    }
    Ok(compared)
}

/// Runs a program whose hints may be false. As it stands, it must give well-formed results. Once
/// its hints are made true, `engines` must agree with the oracle.
///
/// # Panics
/// If either does not hold.
pub fn check_untrusted(program: &Program, input: &[u8], settings: Settings, engines: &[Engine]) {
    let corrected = with_true_hints(program);
    if corrected.is_some() {
        for &engine in engines {
            let mut machine = settings.machine(program, engine);
            if engine != Engine::Native || prefer_native(&mut machine) {
                let found = checked_parse(&mut machine, input);
                if engine == Engine::Native {
                    // Both run one graph, so they believe the same hints.
                    let wanted = checked_parse(machine.set_engine(Engine::Interpreter), input);
                    let differs = is_decided(&found) && is_decided(&wanted) && found != wanted;
                    assert!(!differs, "{found}{wanted}{input:?}\n{}", program.disassemble());
                }
            }
        }
    }
    if let Err(report) = compare(corrected.as_ref().unwrap_or(program), &[input], settings, engines)
    {
        panic!("{report}");
    }
}

fn is_decided(outcome: &Outcome) -> bool {
    !matches!(outcome, Outcome::OutOfFuel | Outcome::OutOfMemory)
}

/// One whole parse in the interpreter, for tests that load very many programs.
pub fn parse_once(program: &Program, input: &[u8]) {
    checked_parse(&mut Settings::from_byte(0).machine(program, Engine::Interpreter), input);
}

/// Parses, and panics unless the tree and the errors are well formed.
fn checked_parse(machine: &mut Machine, input: &[u8]) -> Outcome {
    let program = machine.program().clone();
    let result = machine.parse(input);
    match &result {
        Ok(tree) => check_tree(&program, tree, input),
        Err(ParseError::Syntax(syntax)) => {
            assert!(!syntax.to_string().is_empty());
            assert!(syntax.errors().iter().all(|e| e.offset() <= input.len() as u64));
            syntax.tree().inspect(|tree| check_tree(&program, tree, input));
        }
        Err(ParseError::Limit(LimitError::Fuel { .. } | LimitError::Memory { .. })) => {}
        Err(ParseError::Limit(_)) => return Outcome::Cycle,
        Err(other) => panic!("{other}\n{}", program.disassemble()),
    }
    outcome_of(result)
}

fn check_tree(program: &Program, tree: &Tree, input: &[u8]) {
    let mut code = Module::of(program).procedures.iter().flat_map(|procedure| &procedure.code);
    let jumps = code.any(|instr| matches!(instr, Instr::At { .. }));
    let (mut open, mut roots, mut count) = (0usize, 0, 0);
    for step in tree.root().walk() {
        let Step::Enter(node) = step else {
            open -= 1;
            continue;
        };
        assert_eq!(input.get(node.span()), Some(node.bytes()), "{} {:?}", node.rule(), node.span());
        assert_eq!(node.field().is_some(), node.field_id().is_some());
        assert_eq!(node.text().is_empty(), node.span().is_empty());
        let spans = node.children().flat_map(|child| [child.span().start, child.span().end]);
        let is_nested =
            [node.span().start].into_iter().chain(spans).chain([node.span().end]).is_sorted();
        assert!(jumps || is_nested, "{input:?}\n{tree:?}\n{}", program.disassemble());
        roots += usize::from(open == 0);
        count += node.children().count();
        open += 1;
    }
    assert_eq!((open, roots, count + 1), (0, 1, tree.nodes().count()));
    assert!(tree.to_string().ends_with(')'));
}
