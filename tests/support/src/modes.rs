//! Every way to run a grammar. Each must give the same result.

use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use treenail::{
    CompileOptions, Engine, Grammar, GrammarErrors, Input, LimitError, Machine, Memo, ParseError,
    Program, SetupError, Step, Tree,
};
use treenail_vm::bytecode::{Module, RemainingBudget};

use crate::outcome::{Error, Node, Outcome, Preset, Run};

// A mode is one item of each list, on the program as compiled, as loaded from its bytes, or with no
// budget for layouts.
const BUILDS: [(&str, bool); 2] = [("not optimized", false), ("optimized", true)];
const MEMOS: [Memo; 4] = [Memo::None, Memo::Auto, Memo::Marked, Memo::All];
const DRIVERS: &[(&str, Driver)] = &[
    ("a new machine, on &str where it can", |mode, run| parse_text(&mut mode.new_machine(), run)),
    ("a reused machine, on &[u8]", |mode, run| parse_bytes(&mut mode.reused, run)),
];

// Compiling is slow in a debug build, so native code has fewer modes, and only some programs do.
const NATIVE_MODES: [(Memo, (&str, Driver)); 3] = [
    (
        Memo::Auto,
        ("native code, on &str where it can", |mode, run| natively(mode, run, parse_text)),
    ),
    (Memo::Auto, ("native code, on &[u8]", |mode, run| natively(mode, run, parse_bytes))),
    (Memo::All, ("native code, on &[u8]", |mode, run| natively(mode, run, parse_bytes))),
];
const NATIVE_SAMPLE: u64 = 16;

/// No input this short nests deeply enough for native code to leave it to the interpreter.
const SHALLOW: usize = 32;

type Driver = fn(&mut Mode, &Run) -> Outcome;

/// One way to run one grammar.
pub struct Mode {
    name: String,
    memo: Memo,
    driver: Driver,
    program: Program,
    start_rule: String,
    limits: Limits,
    reused: Machine,
}

/// The limits of a machine. `None` leaves its default.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    /// Units of fuel.
    pub fuel: Option<u64>,
    /// Bytes of memory.
    pub memory: Option<u64>,
}

impl Mode {
    /// Every mode of `grammar`.
    ///
    /// # Panics
    /// If a program cannot be loaded from its own bytes, or changes on the way.
    pub fn all(grammar: &Grammar) -> Result<Vec<Self>, GrammarErrors> {
        Self::each(grammar, true)
    }

    /// As [`Mode::all`], but with native code for only a sample of grammars.
    pub fn most(grammar: &Grammar) -> Result<Vec<Self>, GrammarErrors> {
        Self::each(grammar, false)
    }

    fn each(grammar: &Grammar, insists_on_native: bool) -> Result<Vec<Self>, GrammarErrors> {
        let compile = |optimize| grammar.compile_with(&CompileOptions::new().optimize(optimize));
        let mut modes = Vec::new();
        for (build, optimize) in BUILDS {
            let program = compile(optimize)?;
            modes.extend(Self::of(build, &program));
            modes.extend(Self::of(&format!("{build}, from a .pegc"), &reloaded(&program)));
            modes.extend(Self::of(&format!("{build}, with no layout"), &without_layouts(&program)));
            if optimize && insists_on_native || is_in_native_sample(&program) {
                modes.extend(NATIVE_MODES.map(|(memo, it)| Self::new(build, &program, memo, it)));
            }
        }
        Ok(modes)
    }

    /// The interpreter's modes of one program. `build` says where it came from.
    pub fn of(build: &str, program: &Program) -> Vec<Self> {
        let with = |memo| DRIVERS.iter().map(move |&it| Self::new(build, program, memo, it));
        MEMOS.into_iter().flat_map(with).collect()
    }

    fn new(build: &str, program: &Program, memo: Memo, (how, driver): (&str, Driver)) -> Self {
        let start_rule = program.entries().next().expect("a start rule").into();
        let mut reused = bind_hosts(program);
        reused.set_memo(memo).set_engine(Engine::Interpreter);
        let (name, program) = (format!("{build}, memo {memo:?}, {how}"), program.clone());
        Self { name, memo, driver, program, start_rule, limits: Limits::default(), reused }
    }

    /// Sets the limits of later runs.
    pub fn limit(&mut self, limits: Limits) {
        self.limits = limits;
        limits.apply(&mut self.reused);
    }

    /// Parses.
    pub fn run(&mut self, run: &Run) -> Outcome {
        let rule = run.rule.clone().unwrap_or_else(|| self.start_rule.clone());
        (self.driver)(self, &Run { rule: Some(rule), ..run.clone() })
    }

    fn new_machine(&self) -> Machine {
        let mut machine = bind_hosts(&self.program);
        machine.set_memo(self.memo).set_engine(Engine::Interpreter);
        self.limits.apply(&mut machine);
        machine
    }
}

impl Limits {
    fn apply(self, machine: &mut Machine) {
        machine.set_fuel(self.fuel).set_max_memory(self.memory.unwrap_or(4 << 30));
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// Whether a program is one of those, picked by their bytes, that tests of many run as native
/// code too. With `TREENAIL_ALWAYS_NATIVE` set, all are.
pub fn is_in_native_sample(program: &Program) -> bool {
    let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(program.to_bytes());
    hash.is_multiple_of(NATIVE_SAMPLE) || std::env::var_os("TREENAIL_ALWAYS_NATIVE").is_some()
}

/// A machine in which `%host(name)` calls the rule of that name, where there is one.
fn bind_hosts(program: &Program) -> Machine {
    let mut machine = Machine::new(program);
    for name in program.hosts().filter(|&name| program.entries().any(|rule| rule == name)) {
        let rule = name.to_owned();
        machine.set_host(name, move |cursor| cursor.call(&rule).map(drop)).expect("a host");
    }
    machine
}

/// The same program with no budget left, so that the baseline engine runs it.
pub fn without_layouts(program: &Program) -> Program {
    let nothing = RemainingBudget { fuel: 0, memory: 0 };
    Module::of(program).clone().verify_within(nothing).expect("it has been verified before")
}

/// Sets the engine to native code if the machine's program and options have any.
///
/// # Panics
/// If they have none for a reason that is not documented.
pub fn prefer_native(machine: &mut Machine) -> bool {
    let reason = match machine.set_engine(Engine::Native).parse("") {
        Err(ParseError::Setup(SetupError::NativeUnavailable(reason))) => reason,
        _ => return true,
    };
    assert!(reason.contains("too large") || reason.contains("general"), "{reason}");
    machine.set_engine(Engine::Interpreter);
    false
}

/// Reduces what a machine returns.
///
/// # Panics
/// On a kind of error that no test here should meet.
pub fn outcome_of(result: Result<Tree, ParseError>) -> Outcome {
    match result {
        Ok(tree) => Outcome::Finished { nodes: nodes_of(&tree), errors: Vec::new() },
        Err(ParseError::Syntax(syntax)) => {
            let errors = syntax.errors().iter().map(|error| Error {
                offset: error.offset() as usize,
                expected: error.expected().to_vec(),
                message: Some(error.message().into()),
                line_column: Some((error.line(), error.column())),
            });
            let nodes = syntax.tree().map(nodes_of).unwrap_or_default();
            Outcome::Finished { nodes, errors: errors.collect() }
        }
        Err(ParseError::Limit(LimitError::Fuel { .. })) => Outcome::OutOfFuel,
        Err(ParseError::Limit(LimitError::Memory { .. })) => Outcome::OutOfMemory,
        Err(ParseError::Limit(LimitError::Cycle { .. } | LimitError::HostCycle { .. })) => {
            Outcome::Cycle
        }
        Err(other) => panic!("the parse ended in {other:?}"),
    }
}

fn nodes_of(tree: &Tree) -> Vec<Node> {
    let (mut nodes, mut depth) = (Vec::new(), 0);
    for step in tree.root().walk() {
        let Step::Enter(node) = step else {
            depth -= 1;
            continue;
        };
        let (rule, field) = (node.rule().into(), node.field().map(String::from));
        nodes.push(Node { depth, rule, field, span: node.span(), number: node.number() });
        depth += 1;
    }
    nodes
}

fn reloaded(program: &Program) -> Program {
    let bytes = program.to_bytes();
    let loaded = Program::from_bytes(&bytes).expect("a program's own bytes should load");
    assert!(loaded.to_bytes() == bytes, "loading changed the program");
    loaded
}

fn natively(mode: &mut Mode, run: &Run, parse: fn(&mut Machine, &Run) -> Outcome) -> Outcome {
    let machine = mode.reused.set_prefix(run.prefix);
    machine.set_rule(run.rule.as_ref().expect("`Mode::run` names it")).expect("an entry");
    let is_native = prefer_native(machine);
    let outcome = parse(machine, run);
    if is_native && run.input.len() <= SHALLOW && matches!(outcome, Outcome::Finished { .. }) {
        assert_eq!(machine.stats().engine(), Engine::Native, "{run:?}");
    }
    outcome
}

fn parse_text(machine: &mut Machine, run: &Run) -> Outcome {
    match str::from_utf8(&run.input) {
        Ok(text) => parse(machine, text.into(), run),
        Err(_) => parse_bytes(machine, run),
    }
}

fn parse_bytes(machine: &mut Machine, run: &Run) -> Outcome {
    parse(machine, run.input.as_slice().into(), run)
}

fn parse(machine: &mut Machine, input: Input, run: &Run) -> Outcome {
    if let Some(rule) = &run.rule {
        machine.set_rule(rule).expect("any rule without parameters is an entry");
    }
    machine.clear_presets();
    for preset in &run.presets {
        // A name that is refused must be one that the program never reads.
        let _ = match preset {
            Preset::Variable(name, text, number) => machine.set_variable(name, text, *number),
            Preset::Member(set, text) => machine.declare(set, text),
        };
    }
    outcome_of(machine.set_prefix(run.prefix).parse_at(input, run.offset))
}
