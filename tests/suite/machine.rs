//! A machine's settings, and what it keeps between parses.

use treenail::{Engine, Machine, Memo, ParseError, Program, SetupError, Tree};
use treenail_testkit::allocations;
use treenail_testkit::modes::prefer_native;

fn machine(grammar: &str) -> Machine {
    Machine::new(&treenail::compile(grammar).unwrap())
}

#[test]
fn programs_trees_and_errors_can_cross_threads() {
    fn shared<T: Send + Sync + 'static>() {}
    fn movable<T: Send>() {}
    shared::<(Program, Tree<'static>, ParseError)>();
    movable::<Machine>();
}

#[test]
fn a_parse_starts_at_any_rule_and_offset() {
    let mut machine = machine("pair <- word '=' word  word <- [a-zé]+");
    machine.set_rule("word").unwrap().set_prefix(true);
    assert_eq!(machine.parse_at("é=ab;", 3).unwrap().root().span(), 3..5);
    for offset in [1, 7] {
        let error = machine.parse_at("é=ab;", offset).unwrap_err();
        assert!(matches!(error, ParseError::Setup(SetupError::Offset(at)) if at == offset));
    }
    assert_eq!(machine.set_rule("wort").unwrap_err(), SetupError::UnknownRule("wort".into()));
}

#[test]
fn nothing_carries_over_from_one_input_to_the_next() {
    let grammar = "S <- (%declare(seen, N) '!' / %declared(seen, N) '?' / %push(N) '<' / %pop '>')*  N <- [a-z]";
    let mut machine = machine(grammar);
    machine.set_memo(Memo::All).set_engine(Engine::Interpreter);
    assert!(machine.parse("a!a?b<b>c<").is_ok());
    let fuel = machine.stats().fuel();
    assert!(machine.parse("a?").is_err());
    assert!(machine.parse("c>").is_err());
    assert!(machine.parse("a!a?b<b>c<").is_ok());
    assert_eq!(machine.stats().fuel(), fuel);
}

#[test]
fn presets_apply_to_each_parse_until_they_are_cleared() {
    let grammar = "%extern $tag\n%extern $size\n%extern types\nS <- $tag %take($size) %declared(types, [a-z]+)";
    let mut machine = machine(grammar);
    machine.set_variable("tag", "<", None).unwrap().declare("types", "int").unwrap();
    machine.set_variable("size", "", Some(2)).unwrap();
    assert!(machine.parse("<..int").is_ok());
    assert!(machine.clone().parse("<--int").is_ok());
    assert!(machine.parse("<..long").is_err());
    assert!(machine.clear_presets().parse("<..int").is_err());
    assert_eq!(machine.declare("typos", "").unwrap_err(), SetupError::UnknownSet("typos".into()));
}

#[test]
fn a_node_gives_the_last_number_read_inside_it() {
    let mut machine = machine("%bytes\nS <- size name  size <- %u8 %u16le  name <- [a-z]");
    let tree = machine.parse(b"\x07\x01\x02x").unwrap();
    let numbers: Vec<_> = tree.root().children().map(|node| node.number()).collect();
    assert_eq!(numbers, [Some(0x201), None]);
}

#[test]
fn a_broken_character_is_found_wherever_the_validator_pauses() {
    let mut machine = machine("S <- .*");
    for length in 250..270 {
        let mut input = "é".repeat(length / 2).into_bytes();
        input.resize(length, b'x');
        input.extend("🙂".as_bytes());
        assert!(machine.parse(&input).is_ok());
        input.truncate(length + 3);
        input.extend(b"tail");
        let Err(ParseError::Syntax(errors)) = machine.parse(&input) else { panic!("it matched") };
        assert_eq!(errors.first().offset(), length as u64);
    }
}

#[test]
fn the_statistics_tell_which_rules_were_memoized() {
    let mut machine = machine("S <- 'x' / W '!' / W '?'  @memo W <- [a-w]+");
    for (set, input, told) in [
        (Memo::Auto, "ab?", Memo::Marked),
        (Memo::Auto, "x", Memo::None),
        (Memo::None, "ab?", Memo::None),
        (Memo::All, "ab?", Memo::All),
    ] {
        machine.set_memo(set).parse(input).unwrap();
        let mut stream = machine.events().read(input.as_bytes());
        assert!(stream.by_ref().all(|event| event.is_ok()));
        for stats in [machine.stats(), stream.stats()] {
            assert_eq!((stats.memo(), stats.memoized()), (told, told == Memo::All), "{input}");
        }
    }
}

#[test]
fn a_warm_machine_allocates_nothing() {
    let nested = "(a(b(c))d);";
    let memoized = "S <- (L '!' / L ';')*  @memo L <- '(' (L / W)* ')'  @memo W <- [a-z]";
    for (grammar, input) in [
        (memoized, nested.to_owned()),
        // Long enough for the memo to be collected.
        (memoized, nested.repeat(5_000)),
        ("@general S <- (W* | ' ')* W  W <- [a-z]", "ab cd ef".into()),
        ("S <- A  A <- B '+' N / N  B <- A  N <- n:%dec", "1+2+3".into()),
        ("S <- (%push(W) '<' / %pop '>' / $v=W '=' $v)*  W <- [a-z]", "a<b<c=cb>a>".into()),
    ] {
        let program = treenail::compile(grammar).unwrap();
        for engine in [Engine::Interpreter, Engine::Native] {
            let mut machine = Machine::new(&program);
            if engine == Engine::Native && !prefer_native(&mut machine) {
                continue;
            }
            // An arena keeps only its largest block, which takes some parses to fit a long input.
            for _ in 0..if input.len() < 100 { 1 } else { 4 } {
                machine.set_engine(engine).parse(&input).unwrap();
            }
            let (_, used) = allocations::measure(|| machine.parse(&input).map(drop).unwrap());
            assert_eq!(used.calls, 0, "{grammar} in {engine:?}");
        }
    }
}

#[test]
fn memo_entries_behind_the_oldest_frame_are_dropped() {
    let memory = |grammar, lines| {
        let mut machine = machine(grammar);
        machine.set_memo(Memo::Marked).parse("ab;".repeat(lines)).unwrap();
        machine.stats().memory()
    };
    let free = "@token S <- (W ';')*  @memo W <- [a-z]+";
    assert!(memory(free, 100_000) < 2 * memory(free, 10_000));
    let held = "@token S <- (W ';')* !. / 'ab!'  @memo W <- [a-z]+";
    assert!(memory(held, 100_000) > 5 * memory(held, 10_000));
}

#[test]
fn collecting_the_memo_keeps_the_nodes_that_the_tree_needs() {
    let mut machine =
        machine("S <- (L '!' / L ';')*  @memo L <- '(' (L / W)* ')'  @memo W <- [a-z]");
    let input = "(a(b(c))d);".repeat(5_000);
    let expected = machine.set_memo(Memo::None).parse(&input).unwrap().into_owned();
    assert!(machine.set_memo(Memo::All).parse(&input).unwrap() == expected);
}

#[test]
fn the_deepest_grammars_compile_on_the_stack_that_the_manual_states() {
    let nested = |open: &str, close: &str, depth| open.repeat(depth) + "'a'" + &close.repeat(depth);
    let grammars =
        [nested("!(", ")", 195), nested("('b' ", " / 'c')+", 65), nested("$v=('x' ", ")", 95)];
    let compile = move || {
        grammars.iter().all(|it| treenail::compile(&format!("S <- {it}  @skip _ <- ' '")).is_ok())
    };
    assert!(
        std::thread::Builder::new().stack_size(1 << 20).spawn(compile).unwrap().join().unwrap()
    );
}
