//! Every way to run a grammar. Each must give the same result.

use std::fmt;

use treenail::{
    CompileOptions, Engine, Grammar, GrammarErrors, Input, LimitError, Machine, Memo, ParseError,
    Program, Step, Tree,
};

use crate::outcome::{Error, Node, Outcome, Preset, Run};

// A mode is one item of each list, on the program as compiled or as loaded from its bytes.
const BUILDS: [(&str, bool); 2] = [("not optimized", false), ("optimized", true)];
const MEMOS: [Memo; 4] = [Memo::None, Memo::Auto, Memo::Marked, Memo::All];
const DRIVERS: &[(&str, Driver)] = &[
    ("a new machine, on &str where it can", |mode, run| parse_text(&mut mode.new_machine(), run)),
    ("a reused machine, on &[u8]", |mode, run| parse_bytes(&mut mode.reused, run)),
];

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
        let compile = |optimize| grammar.compile_with(&CompileOptions::new().optimize(optimize));
        let mut modes = Vec::new();
        for (build, optimize) in BUILDS {
            let program = compile(optimize)?;
            modes.extend(Self::of(build, &program));
            modes.extend(Self::of(&format!("{build}, from a .pegc"), &reloaded(&program)));
        }
        Ok(modes)
    }

    /// Every mode of one program. `build` says where it came from.
    pub fn of(build: &str, program: &Program) -> Vec<Self> {
        let start_rule = program.entries().next().expect("a start rule");
        let mode = |memo, &(driver_name, driver): &(&str, Driver)| {
            let mut reused = Machine::new(program);
            reused.set_memo(memo).set_engine(Engine::Interpreter);
            let name = format!("{build}, memo {memo:?}, {driver_name}");
            let (program, start_rule) = (program.clone(), start_rule.into());
            Self { name, memo, driver, program, start_rule, limits: Limits::default(), reused }
        };
        MEMOS
            .iter()
            .flat_map(|&memo| DRIVERS.iter().map(move |driver| mode(memo, driver)))
            .collect()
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
        let mut machine = Machine::new(&self.program);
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
        Err(ParseError::Limit(LimitError::Cycle { .. })) => Outcome::Cycle,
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
