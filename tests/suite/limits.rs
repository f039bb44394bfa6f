//! Fuel, memory, cancellation, and numbers in the input that point too far or in a circle.

mod history;
mod work;

use std::sync::mpsc;

use treenail::{CancelToken, Engine, LimitError, Machine, Memo, ParseError, Tree};

fn machine(grammar: &str) -> Machine {
    Machine::new(&treenail::compile(grammar).unwrap())
}

fn limit(result: Result<Tree, ParseError>) -> LimitError {
    match result {
        Err(ParseError::Limit(limit)) => limit,
        other => panic!("no limit was reached: {:?}", other.map(|tree| tree.root().span())),
    }
}

#[test]
fn the_fuel_that_a_parse_reports_is_just_enough() {
    let mut machine = machine("S <- (W ',')* W   W <- [a-z]+ / '(' S ')'");
    let input = "ab,(c,d),".repeat(50) + "e";
    // The baseline engine, which `Auto` starts with, has the higher figure.
    machine.parse(&input).unwrap();
    assert!(machine.clone().set_fuel(Some(machine.stats().fuel())).parse(&input).is_ok());
    for engine in [Engine::Auto, Engine::Baseline] {
        machine.set_engine(engine).set_fuel(Some(100_000)).parse(&input).unwrap();
        let needed = machine.stats().fuel();
        assert!(machine.set_fuel(Some(needed)).parse(&input).is_ok());
        let error = limit(machine.set_fuel(Some(needed - 1)).parse(&input));
        assert!(matches!(error, LimitError::Fuel { limit, .. } if limit == needed - 1));
    }
}

#[test]
fn every_kind_of_scan_costs_fuel_for_its_bytes() {
    let run = "0".repeat(10_000);
    for scan in ["[0-9]*", "(!'xy' .)*", "[^é]*", r#"%regex("0*x|")"#, "%dec", "%hex"] {
        let mut machine = machine(&format!("S <- {scan}"));
        let error = limit(machine.set_prefix(true).set_fuel(Some(5000)).parse(&run));
        assert!(matches!(error, LimitError::Fuel { .. }), "{scan}");
    }
    for (write, read) in [
        ("$v=([0-9]+)", "$v"),
        ("%push([0-9]+)", "%peek"),
        ("%declare(s, [0-9]+) ';' $n=%dec", "%declared(s, %take($n))"),
    ] {
        let mut machine = machine(&format!("S <- {write} ';' (&{read}){{50}} .*"));
        let length = if read.contains("$n") { ";10000" } else { "" };
        machine.set_memo(Memo::None).parse(format!("{run}{length};{run}")).unwrap();
        assert!(machine.stats().fuel() > 50 * 10_000, "{read}");
    }
}

#[test]
fn no_grammar_can_catch_a_limit() {
    let input = "(".repeat(10_000);
    for catcher in ["!N .*", "N / .*", "N? .*", "%recover(^ N, .*)", "&N / .*"] {
        let mut machine = machine(&format!("S <- {catcher}   N <- '(' N ')'"));
        machine.set_fuel(Some(5000));
        assert!(matches!(limit(machine.parse(&input)), LimitError::Fuel { .. }), "{catcher}");
        machine.set_fuel(None).set_max_memory(20_000);
        assert!(matches!(limit(machine.parse(&input)), LimitError::Memory { .. }), "{catcher}");
    }
}

#[test]
fn everything_that_grows_counts_as_memory() {
    const LIMIT: u64 = 100_000;
    let input: String = (0..50_000).map(|number| format!("{number},")).collect();
    for grammar in [
        "S <- N*   N <- .",
        "S <- _r   _r <- . _r '!'? / ''",
        "S <- (%push(.))* %drop",
        "S <- (%declare(s, [0-9]+) ',')* !%declared(s, .)",
        "S <- %recover([0-9] ^ '!', '') S? / ',' S?",
        "S <- T   @token T <- %recover(. ^ '!', '')*",
        "S <- A   A <- B . / .   B <- A",
    ] {
        let mut machine = machine(grammar);
        let error = limit(machine.set_max_memory(LIMIT).parse(&input));
        assert!(matches!(error, LimitError::Memory { limit: LIMIT, .. }), "{grammar}");
        assert!(machine.stats().memory() <= LIMIT, "{grammar}: {}", machine.stats().memory());
    }
}

#[test]
fn another_thread_can_cancel_a_parse_that_would_never_end() {
    let token = CancelToken::new();
    let mut machine = machine("S <- 'a' S 'b' / 'a'+ 'c' / [ab] S 'd' / ''");
    machine.set_memo(Memo::None).set_cancel(Some(token.clone()));
    let (starting, started) = mpsc::channel();
    let parser = std::thread::spawn(move || {
        starting.send(()).unwrap();
        assert_eq!(limit(machine.parse("a".repeat(200))), LimitError::Cancelled);
        machine
    });
    started.recv().unwrap();
    std::thread::sleep(std::time::Duration::from_millis(20));
    token.cancel();
    let mut machine = parser.join().unwrap();
    assert_eq!(limit(machine.parse("ab")), LimitError::Cancelled);
    assert!(machine.set_cancel(None).parse("ab").is_ok());
}

#[test]
fn a_huge_length_fails_at_once() {
    for user in ["%take($n)", "%within($n, .*)", "%at($n, .*)", ".{$n}"] {
        let mut machine = machine(&format!("%bytes\nS <- $n=%u64be {user} .*"));
        machine.set_fuel(Some(1000)).set_max_memory(1 << 20);
        for length in [u64::MAX, u64::MAX - 7, 1 << 63, 1 << 32, (1 << 32) + 1, 1 << 31] {
            let result = machine.parse([&length.to_be_bytes()[..], b"abc"].concat());
            assert!(matches!(result, Err(ParseError::Syntax(_))), "{user} with {length}");
        }
    }
}

#[test]
fn a_long_chain_of_offsets_is_followed_and_a_long_circle_is_a_limit() {
    const LINKS: u32 = 50_000;
    let mut machine = machine("%bytes\nS <- L .*   L <- '\\xff' / $next=%u32be %at($next, L)");
    machine.set_fuel(Some(100 * u64::from(LINKS)));
    let chain: Vec<u8> = (1..=LINKS).flat_map(|link| (4 * link).to_be_bytes()).collect();
    let ended = [&chain[..], b"\xff"].concat();
    assert_eq!(machine.parse(&ended).unwrap().root().descendants().count(), LINKS as usize + 1);
    let circle = [&chain[..], &40u32.to_be_bytes()].concat();
    assert!(matches!(limit(machine.parse(&circle)), LimitError::Cycle { offset: 40, .. }));
}
