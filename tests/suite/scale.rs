//! Deep input and awkward grammars, measured in fuel, memory and instructions.

use std::fmt::Write;

use treenail::{CompileOptions, Grammar, LimitError, Machine, Memo, ParseError, Program, grammars};
use treenail_vm::bytecode::Module;

const MILLION: usize = 1_000_000;

fn on_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}

/// Not optimized, then optimized.
fn both_builds(text: &str) -> [Program; 2] {
    let grammar = Grammar::parse(text).unwrap();
    [false, true].map(|on| grammar.compile_with(&CompileOptions::new().optimize(on)).unwrap())
}

fn json() -> Program {
    treenail::compile(grammars::get("json").unwrap().source()).unwrap()
}

/// Asserts that input ten times as long takes about ten times the fuel and memory, and returns
/// where its error is, if it has one.
fn assert_linear(
    mut machine: Machine,
    size: usize,
    input: impl Fn(usize) -> String,
) -> Option<u64> {
    let mut cost = |size| {
        let input = input(size);
        // Ends what would otherwise run for years.
        machine.set_fuel(Some(1000 * input.len() as u64));
        let error = match machine.parse(&input) {
            Ok(_) => None,
            Err(ParseError::Syntax(errors)) => Some(errors.first().offset()),
            Err(other) => panic!("at size {size}: {other}"),
        };
        (machine.stats().fuel(), machine.stats().memory(), error)
    };
    let ((small_fuel, small_memory, _), (fuel, memory, error)) = (cost(size / 10), cost(size));
    assert!(fuel <= small_fuel * 11, "fuel went from {small_fuel} to {fuel}");
    // Buffers double, so one size can just fit and the other just not.
    assert!(memory <= small_memory * 21, "memory went from {small_memory} to {memory}");
    error
}

#[test]
fn a_million_nested_arrays_parse_print_compare_and_drop() {
    let program = json();
    on_a_small_stack(move || {
        let input = "[".repeat(MILLION) + &"]".repeat(MILLION);
        let tree = program.parse(&input).unwrap();
        assert_eq!(tree.root().descendants().last().unwrap().span(), MILLION - 1..MILLION + 1);
        let sexp = format!("(json{} \"[]\"{}", " (array".repeat(MILLION), ")".repeat(MILLION + 1));
        assert!(tree.to_string() == sexp);
        assert!(tree.clone().into_owned() == tree);
    });
}

#[test]
fn a_million_unclosed_arrays_are_an_error() {
    let program = json();
    on_a_small_stack(move || {
        let Err(ParseError::Syntax(errors)) = program.parse("[".repeat(MILLION)) else { panic!() };
        assert_eq!(errors.first().offset(), MILLION as u64);
        assert!(errors.first().expected().contains(&"']'".to_owned()));
    });
}

#[test]
fn memoizing_everything_is_linear_on_deep_input() {
    let mut machine = Machine::new(&json());
    machine.set_memo(Memo::All);
    on_a_small_stack(move || {
        assert_eq!(
            assert_linear(machine, 50_000, |n| "[1,".repeat(n) + "2" + &"]".repeat(n)),
            None
        );
    });
}

#[test]
fn a_chain_of_doubling_rules_compiles_to_linear_code() {
    let chain = |length: usize| {
        let mut text = String::new();
        (0..length).for_each(|n| writeln!(text, "_r{n} <- _r{0} _r{0}", n + 1).unwrap());
        both_builds(&format!("{text}_r{length} <- 'a'"))
    };
    for (short, long) in chain(100).iter().zip(chain(1000)) {
        let [few, many] = [short, &long].map(|program| Module::of(program).instruction_count());
        assert!(many <= few * 12 && many <= 50 * 1000, "{few}, then {many} instructions");
        assert!(long.to_bytes().len() <= short.to_bytes().len() * 12);
        let mut machine = Machine::new(&long);
        machine.set_engine(treenail::Engine::Interpreter);
        machine.set_rule("_r990").unwrap();
        assert!(machine.parse("a".repeat(1024)).is_ok());
        assert!(machine.parse("a".repeat(1023)).is_err());
    }
}

#[test]
fn a_large_count_is_not_unrolled() {
    for program in both_builds("S <- ('a' / 'bc'){0,100000}") {
        assert!(Module::of(&program).instruction_count() < 100);
        assert!(program.parse("abc".repeat(50_000)).is_ok());
        let Err(ParseError::Syntax(errors)) = program.parse("a".repeat(100_001)) else { panic!() };
        assert_eq!(errors.first().offset(), 100_000);
    }
}

fn assert_nesting_is_linear(grammar: &str, depth: usize) {
    let [plain, optimized] = both_builds(grammar);
    for (program, depth) in [(plain, depth / 10), (optimized, depth)] {
        let unclosed = |depth| "(".repeat(depth) + "1";
        let closed = |depth| unclosed(depth) + &")".repeat(depth);
        assert_eq!(assert_linear(Machine::new(&program), depth, closed), None);
        assert_eq!(assert_linear(Machine::new(&program), depth, unclosed), Some(depth as u64 + 1));
    }
}

const EXPONENTIAL: &str = "E <- T '+' E / T '-' E / T   T <- F '*' T / F   F <- '(' E ')' / [0-9]+";
/// Its alternatives reach the same rule by different ways, so they have no common prefix.
const UNFACTORABLE: &str = "E <- Sum / Difference / T
    Sum <- '~'? T '+' E   Difference <- '!'? T '-' E
    T <- '#'? F '*' T / F   F <- '(' E ')' / [0-9]+";

#[test]
fn the_exponential_grammar_is_linear() {
    assert_nesting_is_linear(EXPONENTIAL, 100_000);
}

#[test]
fn a_variant_that_cannot_be_factored_is_linear() {
    assert_nesting_is_linear(UNFACTORABLE, 100_000);
}

#[test]
fn a_variant_that_looks_ahead_is_linear() {
    assert_nesting_is_linear(
        "E <- &(F '+') F '+' E / !(F '!') F   F <- '(' E ')' / [0-9]+",
        100_000,
    );
}

#[test]
fn a_variant_with_left_recursion_and_skipping_is_linear() {
    let grammar = "E <- E '+' T / '~'? T '!' / T   T <- '(' E ')' / [0-9]   @skip _ <- ' '";
    assert_nesting_is_linear(grammar, 20_000);
}

#[test]
fn without_memoization_the_variant_runs_out_of_fuel() {
    let mut machine = Machine::new(&treenail::compile(UNFACTORABLE).unwrap());
    machine.set_memo(Memo::None).set_fuel(Some(1_000_000));
    let result = machine.parse("(".repeat(20) + "1" + &")".repeat(20));
    assert!(matches!(result, Err(ParseError::Limit(LimitError::Fuel { .. }))));
}

#[test]
fn a_left_recursive_sum_of_a_million_terms_is_linear() {
    let program = treenail::compile("sum <- sum '+' n / n   n <- [0-9]").unwrap();
    on_a_small_stack(move || {
        let sum = |terms: usize| "1+".repeat(terms - 1) + "1";
        assert_eq!(assert_linear(Machine::new(&program), MILLION, sum), None);
        let tree = program.parse(sum(MILLION)).unwrap();
        let ends = tree.nodes().take(MILLION).map(|node| node.span().end);
        assert!(ends.eq((0..MILLION).rev().map(|term| 2 * term + 1)));
    });
}

#[test]
fn indirect_left_recursion_and_operators_are_linear() {
    for grammar in [
        "E <- Sum / n   Sum <- E '+' n   n <- [0-9]",
        "E <- %operators(n, left '+')   n <- [0-9]",
        "E <- %operators(n, right '+')   n <- [0-9]",
    ] {
        for program in both_builds(grammar) {
            on_a_small_stack(move || {
                let sum = |terms| "1+".repeat(terms) + "1";
                assert_eq!(assert_linear(Machine::new(&program), 50_000, sum), None);
            });
        }
    }
}
