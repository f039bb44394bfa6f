//! The baseline engine as users choose it, and when `Engine::Auto` does.

use treenail::{CancelToken, Engine, LimitError, Machine, Memo, ParseError, Program};

fn json() -> Program {
    treenail::compile(treenail::grammars::get("json").unwrap().source()).unwrap()
}

fn engine_for(machine: &mut Machine, input: &str) -> Engine {
    _ = machine.parse(input);
    machine.stats().engine()
}

fn baseline(grammar: &str) -> Machine {
    let mut machine = Machine::new(&treenail::compile(grammar).unwrap());
    machine.set_engine(Engine::Baseline);
    machine
}

#[test]
fn auto_starts_in_the_baseline_engine_and_leaves_it_for_good() {
    let program = json();
    let engines: Vec<_> =
        (0..1_000).map(|_| engine_for(&mut Machine::new(&program), "[1, 2]")).collect();
    let (first, later) = engines.split_at(engines.partition_point(|it| *it == Engine::Baseline));
    assert!(first.len() > 10 && first.iter().all(|it| *it == Engine::Baseline), "{}", first.len());
    assert!(!later.is_empty() && later.iter().all(|it| *it == Engine::Interpreter));
}

#[test]
fn auto_skips_it_for_a_long_input_under_limits_and_once_code_is_laid_out() {
    let long = format!("[{}1]", "1, ".repeat(20_000));
    let mut machine = Machine::new(&json());
    assert_eq!(engine_for(&mut machine, &long), Engine::Interpreter);
    assert_eq!(engine_for(&mut machine, "1"), Engine::Interpreter);
    assert_eq!(engine_for(Machine::new(&json()).set_fuel(Some(1_000)), "1"), Engine::Interpreter);
    assert_eq!(engine_for(Machine::new(&json()).set_max_memory(1 << 20), "1"), Engine::Interpreter);
}

#[test]
fn auto_hands_a_short_input_that_takes_long_to_the_interpreter() {
    let grammar = "s <- '(' s ')' 'a' / '(' s ')' 'b' / &s2 s2 '!' / s2  s2 <- '[' s ']' / 'x'";
    let input = format!("{}x{}", "[".repeat(9), "]".repeat(9));
    for input in [&input[..], &input[..input.len() - 1]] {
        let [mut auto, mut interpreter] = [Engine::Auto, Engine::Interpreter].map(|engine| {
            let mut machine = baseline(grammar);
            machine.set_engine(engine).set_memo(Memo::None);
            machine
        });
        let shown = |machine: &mut Machine| format!("{:?}", machine.parse(input));
        assert_eq!(shown(&mut auto), shown(&mut interpreter));
        assert!(interpreter.stats().fuel() > 100_000, "{:?}", interpreter.stats());
        assert_ne!(auto.stats().engine(), Engine::Baseline);
    }
}

#[test]
fn it_keeps_to_every_limit() {
    let mut machine = baseline("s <- '(' s ')' / 'x'");
    let deep = format!("{}x{}", "(".repeat(200_000), ")".repeat(200_000));
    assert_eq!(machine.parse(&deep).unwrap().nodes().count(), 200_001);
    let stats = machine.stats();
    assert_eq!(stats.engine(), Engine::Baseline);

    let limit = |machine: &mut Machine| match machine.parse(&deep) {
        Err(ParseError::Limit(limit)) => limit,
        _ => panic!("no limit was reached"),
    };
    assert!(machine.set_fuel(Some(stats.fuel())).parse(&deep).is_ok());
    assert!(matches!(limit(machine.set_fuel(Some(stats.fuel() / 2))), LimitError::Fuel { .. }));
    assert!(matches!(
        limit(machine.set_fuel(None).set_max_memory(1 << 20)),
        LimitError::Memory { .. }
    ));
    let token = CancelToken::new();
    token.cancel();
    assert_eq!(limit(machine.set_cancel(Some(token))), LimitError::Cancelled);
}

#[test]
fn it_runs_host_functions_and_the_rules_that_they_call() {
    let mut machine = baseline("s <- %host(twice) '!'  word <- [a-z]+ ';'");
    machine
        .set_host("twice", |cursor| cursor.call("word").and(cursor.call("word")).map(drop))
        .unwrap();
    assert_eq!(machine.parse("ab;c;!").unwrap().to_string(), r#"(s (word "ab;") (word "c;"))"#);
    assert_eq!(machine.stats().engine(), Engine::Baseline);
    assert!(machine.parse("ab;c!").unwrap_err().to_string().starts_with("1:5: expected ';'"));
}

#[test]
fn it_runs_streams() {
    let mut stream = baseline("s <- item+  item <- [a-z] ';'").select("item").unwrap();
    stream.feed(b"a;b;c");
    assert_eq!(stream.ready().map(Result::unwrap).count(), 2);
    assert_eq!(stream.stats().engine(), Engine::Baseline);
}
