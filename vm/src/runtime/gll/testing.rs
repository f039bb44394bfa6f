//! Small grammars and a toy engine, so that each stage can be tested without the compiler.

use std::sync::OnceLock;

use super::automata::Automata;
use super::{Enumerator, ParseForest, Request, begin, resume};
use crate::base::{InputEnd, RuleId};
use crate::bytecode::{
    Expected, GeneralId, GeneralRule, GeneralState, Goal, GoalId, Instr, Label, Memoize, Module,
    Move, Nesting, ProcId, Procedure, Recursion, Shape, Symbol, Tag, When,
};
use crate::runtime::tape::Entry;
use crate::runtime::{Context, NoHosts, Outcome, State};

/// The procedures that the toy engine runs. Any other procedure `n` tests the byte `n`.
const DIGITS: ProcId = ProcId(b'#' as u32);
const SPACES: ProcId = ProcId(b' ' as u32);

/// The rule of the node that [`DIGITS`] makes.
const NUMBER: RuleId = RuleId(26);

/// Builds a module from rules such as `A=A+B|B B=#|(A)`, named `A`, `B` and so on in order.
///
/// A capital calls a rule and makes a node. `#` is a plain procedure that matches digits. Any other
/// byte matches itself, and is its own [`Expected`] number. Left recursion must be direct. The goal
/// is `A`.
pub(super) fn grammar(text: &str) -> Module {
    let procedure = |byte: u8| {
        let test = Instr::Char { byte, expected: Expected(byte.into()) };
        let code = if b"# ".contains(&byte) { vec![] } else { vec![test, Instr::Return] };
        let (memoize, recursion) = (Memoize::Allowed, Recursion::None);
        Procedure { rule: NUMBER, consumes: false, memoize, recursion, code }
    };
    let mut module = Module { procedures: (0..128).map(procedure).collect(), ..Module::default() };
    module.general.rules = text.split(' ').map(rule).collect();
    let rule = GeneralId(0);
    let goal = Goal { rule, whole: Some(rule), preferred: None, consumes: false, skips: true };
    module.general.goals.push(goal);
    module
}

/// An automaton with one chain of states for each alternative.
fn rule(text: &str) -> GeneralRule {
    let (name, body) = text.split_once('=').unwrap();
    let rule_id = |letter: u8| RuleId((letter - b'A').into());
    let symbol = |byte: u8| match byte {
        b'A'..=b'Z' => {
            let tag = Some(Tag::new(Shape::Node, rule_id(byte), None));
            Symbol::Rule { rule: GeneralId((byte - b'A').into()), tag }
        }
        _ => Symbol::Plain { procedure: ProcId(byte.into()), leading_skip: true },
    };
    let step = |symbol, to| Move { guard: None, when: When::Always, symbol, to, captures: None };
    let (mut states, mut start) = (vec![GeneralState::default()], GeneralState::default());
    for alternative in body.split('|') {
        let mut to = GeneralRule::END;
        for byte in alternative.bytes().skip(1).rev() {
            states.push(GeneralState { guard: None, moves: vec![step(symbol(byte), to)] });
            to = Label(states.len() as u32 - 1);
        }
        start.moves.push(step(alternative.bytes().next().map_or(Symbol::Empty, symbol), to));
    }
    states.push(start);
    let nesting = match body.split('|') {
        it if it.clone().any(|alternative| alternative == name) => Nesting::Cyclic,
        it if it.clone().any(|alternative| alternative.starts_with(name)) => Nesting::Left,
        _ => Nesting::Guarded,
    };
    let rule = rule_id(name.as_bytes()[0]);
    GeneralRule { rule, name: None, leading_skip: true, is_part: false, nesting, states }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Algorithm {
    Gll,
    /// The Pike VM first, as when only the preferred parse is wanted.
    Pike,
}

/// A grammar, and the state that its latest match left.
pub(super) struct Fixture {
    pub module: Module,
    /// The positions at which the engine was asked to run a procedure.
    pub plain_calls: Vec<u32>,
    state: State,
}

impl Fixture {
    pub fn new(text: &str) -> Self {
        Self { module: grammar(text), plain_calls: Vec::new(), state: State::default() }
    }

    /// Makes every rule and terminal skip the spaces before it.
    pub fn skip_spaces(&mut self) {
        self.module.general.skip = Some(SPACES);
    }

    pub fn automata(&self) -> Automata {
        Automata::new(&self.module)
    }

    /// The nodes of the preferred parse of the whole input in preorder, as in `B0..2 C0..1`.
    pub fn parse(&mut self, algorithm: Algorithm, input: &str) -> String {
        assert_eq!(self.run(algorithm, input, false), Outcome::Success);
        assert_eq!(self.state.pos as usize, input.len());
        self.tape()
    }

    pub fn forest(&mut self, input: &str) -> Box<ParseForest> {
        self.parse(Algorithm::Gll, input);
        self.state.gll.take_forest().unwrap()
    }

    /// The first parses, in the order of listing.
    pub fn trees(&mut self, input: &str, most: usize) -> Vec<String> {
        let (mut forest, automata) = (self.forest(input), self.automata());
        let (mut parses, mut trees) = (Enumerator::new(), Vec::new());
        loop {
            let State { tape, budget, .. } = &mut self.state;
            forest.write_current((&self.module, &automata), &mut parses, tape, budget).unwrap();
            let has_more = forest.advance(&mut parses, &automata, budget).unwrap();
            trees.push(self.tape());
            if !has_more || trees.len() == most {
                return trees;
            }
        }
    }

    /// The farthest failure on an input that does not match, and the sorted bytes expected there.
    pub fn error(&mut self, algorithm: Algorithm, input: &str) -> (u32, String) {
        assert_eq!(self.run(algorithm, input, true), Outcome::Fail);
        let State { failures, budget, .. } = &mut self.state;
        let summary = failures.summarize(budget).unwrap();
        let items = failures.list(summary.expected).iter().filter(|&&it| it != Expected::SILENT);
        (summary.pos.unwrap(), items.map(|it| it.0 as u8 as char).collect())
    }

    pub fn fuel(&self) -> u64 {
        self.state.budget.spent()
    }

    /// Whether the Pike VM gave up the latest match.
    pub fn has_fallen_back(&self) -> bool {
        !self.state.gll.needs_gll.is_empty()
    }

    /// Plays the engine's side of the coroutine. Keeping the forest is what forces GLL.
    fn run(&mut self, algorithm: Algorithm, input: &str, tracks_errors: bool) -> Outcome {
        let context = Context {
            module: &self.module,
            effects: &[],
            automata: &OnceLock::new(),
            nested: &NoHosts,
            input: input.as_bytes(),
            end: InputEnd::Closed,
            tracks_errors,
        };
        (self.state, self.plain_calls) = Default::default();
        let (state, mut outcome) = (&mut self.state, Outcome::Success);
        state.gll.configure(false, algorithm == Algorithm::Gll);
        begin(state, &context, GoalId(0)).unwrap();
        loop {
            let procedure = match resume(state, &context, outcome).unwrap() {
                Request::Run(procedure) => procedure,
                Request::Done(outcome) => return outcome,
            };
            let start = state.pos;
            self.plain_calls.push(start);
            let takes =
                |it: &u8| if procedure == DIGITS { it.is_ascii_digit() } else { *it == b' ' };
            state.pos += input.bytes().skip(start as usize).take_while(takes).count() as u32;
            outcome = if state.pos > start { Outcome::Success } else { Outcome::Fail };
            let node = Entry::leaf(Tag::new(Shape::Node, NUMBER, None), start, state.pos);
            state.budget.push(&mut state.tape.entries, node).unwrap();
        }
    }

    fn tape(&self) -> String {
        let name = |rule: RuleId| if rule == NUMBER { '#' } else { (b'A' + rule.0 as u8) as char };
        let node = |it: &Entry| format!("{}{}..{}", name(it.tag.rule()), it.start, it.end);
        Vec::from_iter(self.state.tape.iter().map(node)).join(" ")
    }
}
