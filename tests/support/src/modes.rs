//! Every way to run a grammar. Each must give the same result.

use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use treenail::{
    CompileOptions, Engine, Grammar, GrammarErrors, Input, LimitError, Machine, Memo, ParseError,
    Program, SetupError, Step, Tree,
};
use treenail_vm::bytecode::{Instr, Module, RemainingBudget};

use crate::outcome::{Error, Node, Outcome, Preset, Run};

/// The engines of this build.
pub const ENGINES: &[Engine] = match cfg!(feature = "native") {
    true => &[Engine::Baseline, Engine::Interpreter, Engine::Native],
    false => PORTABLE_ENGINES,
};
/// The engines that need no code generator.
pub const PORTABLE_ENGINES: &[Engine] = &[Engine::Baseline, Engine::Interpreter];

// A mode is an engine and one item of each list, on the program as compiled or as loaded from its
// bytes.
const BUILDS: [(&str, bool); 2] = [("not optimized", false), ("optimized", true)];
pub(crate) const MEMOS: [Memo; 4] = [Memo::None, Memo::Auto, Memo::Marked, Memo::All];
const DRIVERS: [Driver; 2] = [Driver::NewOnText, Driver::ReusedOnBytes];

// Compiling is slow in a debug build, so native code has fewer modes, and only some programs do.
const NATIVE_MODES: [(Memo, Driver); 3] = [
    (Memo::Auto, Driver::NewOnText),
    (Memo::Auto, Driver::ReusedOnBytes),
    (Memo::All, Driver::ReusedOnBytes),
];
const NATIVE_SAMPLE: u64 = 16;

/// No input this short nests deeply enough for native code to leave it to the interpreter.
const SHALLOW: usize = 32;

/// How a mode hands its input to a machine.
#[derive(Clone, Copy, Debug)]
enum Driver {
    /// A new machine for each run, on `&str` where the input is UTF-8.
    NewOnText,
    /// One machine for all runs, on `&[u8]`.
    ReusedOnBytes,
}

/// One way to run one grammar.
pub struct Mode {
    /// Where the program came from.
    build: String,
    engine: Engine,
    memo: Memo,
    driver: Driver,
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
        Self::each(grammar, |program, optimized| optimized || is_in_native_sample(program))
    }

    /// As [`Mode::all`], but with native code for only a sample of grammars.
    pub fn most(grammar: &Grammar) -> Result<Vec<Self>, GrammarErrors> {
        Self::each(grammar, |program, _| is_in_native_sample(program))
    }

    /// As [`Mode::all`], but without native code.
    pub fn portable(grammar: &Grammar) -> Result<Vec<Self>, GrammarErrors> {
        Self::each(grammar, |_, _| false)
    }

    /// `wants_native` is asked of each program, and told whether it is the optimized one.
    fn each(
        grammar: &Grammar,
        wants_native: fn(&Program, bool) -> bool,
    ) -> Result<Vec<Self>, GrammarErrors> {
        let mut modes = Vec::new();
        for (build, optimize) in BUILDS {
            let program = grammar.compile_with(&CompileOptions::new().optimize(optimize))?;
            modes.extend(Self::in_engine(build, &program, Engine::Baseline));
            modes.extend(Self::in_engine(build, &program, Engine::Interpreter));
            let loaded = reloaded(&program);
            modes.extend(Self::in_engine(
                &format!("{build}, from a .pegc"),
                &loaded,
                Engine::Interpreter,
            ));
            if cfg!(feature = "native") && wants_native(&program, optimize) {
                let natively =
                    |(memo, driver)| Self::new(build, &program, Engine::Native, memo, driver);
                modes.extend(NATIVE_MODES.map(natively));
            }
        }
        Ok(modes)
    }

    /// One mode of `grammar` for each of `engines`, picked by a byte of a fuzzer's data. They share
    /// one program, since compiling costs more than all the parses do.
    pub fn picked(
        grammar: &Grammar,
        byte: u8,
        engines: &[Engine],
    ) -> Result<Vec<Self>, GrammarErrors> {
        let byte = usize::from(byte);
        let (memo, driver) = (MEMOS[byte % 4], DRIVERS[(byte >> 2) % 2]);
        let (build, optimize) = BUILDS[usize::from((byte >> 3) % 4 < 3)];
        let mut program = grammar.compile_with(&CompileOptions::new().optimize(optimize))?;
        let mut build = build.to_owned();
        if byte >> 5 == 7 {
            (program, build) = (reloaded(&program), build + ", from a .pegc");
        }
        Ok(engines
            .iter()
            .map(|&engine| Self::new(&build, &program, engine, memo, driver))
            .collect())
    }

    /// The modes of one program, but for native code. `build` says where it came from.
    pub fn of(build: &str, program: &Program) -> Vec<Self> {
        PORTABLE_ENGINES.iter().flat_map(|&it| Self::in_engine(build, program, it)).collect()
    }

    fn in_engine(build: &str, program: &Program, engine: Engine) -> impl Iterator<Item = Self> {
        let with =
            move |memo| DRIVERS.map(|driver| Self::new(build, program, engine, memo, driver));
        MEMOS.into_iter().flat_map(with)
    }

    fn new(build: &str, program: &Program, engine: Engine, memo: Memo, driver: Driver) -> Self {
        let mut reused = bind_hosts(program);
        reused.set_memo(memo).set_engine(engine);
        Self { build: build.into(), engine, memo, driver, reused }
    }

    /// The engine of the latest run of a mode that reuses its machine.
    pub(crate) fn engine_used(&self) -> Engine {
        self.reused.stats().engine()
    }

    /// Sets the limits of later runs.
    pub fn limit(&mut self, Limits { fuel, memory }: Limits) {
        self.reused.set_fuel(fuel).set_max_memory(memory.unwrap_or(4 << 30));
    }

    /// Parses.
    ///
    /// # Panics
    /// If another engine than the mode's own did the work, for no documented reason.
    pub fn run(&mut self, run: &Run) -> Outcome {
        let (mut new, bytes) = (None, Input::from(run.input.as_slice()));
        let (machine, input) = match self.driver {
            Driver::NewOnText => {
                let input = str::from_utf8(&run.input).map_or(bytes, Input::from);
                (new.insert(self.reused.clone()), input)
            }
            Driver::ReusedOnBytes => (&mut self.reused, bytes),
        };
        set_up(machine, run);
        let is_native = self.engine == Engine::Native && prefer_native(machine);
        let outcome = outcome_of(machine.parse_at(input, run.offset));
        let is_certain = self.engine == Engine::Baseline || is_native && run.input.len() <= SHALLOW;
        if is_certain && matches!(outcome, Outcome::Finished { .. }) {
            assert_eq!(machine.stats().engine(), self.engine, "{run:?}");
        }
        outcome
    }

    /// Whether the reference's count of steps fails to bound this mode's work. An engine may match
    /// one operator of `%operators` several times, so nested ones need a memo.
    pub(crate) fn may_take_exponential_time(&self) -> bool {
        let mut code = Module::of(self.reused.program()).procedures.iter().flat_map(|it| &it.code);
        matches!(self.memo, Memo::None | Memo::Marked) && code.any(|it| *it == Instr::Longest)
    }

    /// As `run`, under ample limits. If they are not enough because the mode may take exponential
    /// time, it tries again with the default memo.
    pub(crate) fn run_to_the_end(&mut self, run: &Run, ample: Limits) -> Outcome {
        self.limit(ample);
        let outcome = self.run(run);
        if outcome != Outcome::OutOfFuel || !self.may_take_exponential_time() {
            return outcome;
        }
        self.reused.set_memo(Memo::Auto);
        let outcome = self.run(run);
        self.reused.set_memo(self.memo);
        outcome
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { build, engine, memo, driver, .. } = self;
        write!(f, "{build}, engine {engine:?}, memo {memo:?}, {driver:?}")
    }
}

/// Whether a program is one of those, picked by their bytes, that tests of many run as native
/// code too. With `TREENAIL_ALWAYS_NATIVE` set, all are. Without the `native` feature, none is.
pub fn is_in_native_sample(program: &Program) -> bool {
    if !cfg!(feature = "native") {
        return false;
    }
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

/// The same program with no budget left for layouts, so that it falls back on the baseline engine.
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

/// Gives a machine the start rule, the presets and the prefix setting of `run`.
pub(crate) fn set_up(machine: &mut Machine, run: &Run) {
    let program = machine.program().clone();
    let rule = run.rule.as_deref().or(program.entries().next()).expect("a start rule");
    machine.set_rule(rule).expect("any rule without parameters is an entry");
    machine.set_prefix(run.prefix).clear_presets();
    for preset in &run.presets {
        // A name that is refused must be one that the program never reads.
        let _ = match preset {
            Preset::Variable(name, text, number) => machine.set_variable(name, text, *number),
            Preset::Member(set, text) => machine.declare(set, text),
        };
    }
}
