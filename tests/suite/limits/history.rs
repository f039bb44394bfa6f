//! Whether a limit is reached does not depend on earlier parses, or on other threads.

use std::thread;

use treenail::{Engine, LimitError, Machine, Memo, ParseError, Program, Searcher, compile};
use treenail_testkit::modes::prefer_native;

const WORDS: &str = "s <- (word ' ')*  @token word <- [a-z] [a-z] '!'? [a-z] '?'? [a-z]";

#[derive(Clone, Copy, Debug)]
enum Limit {
    Fuel,
    Memory,
}

impl Limit {
    fn set(self, machine: &mut Machine, amount: u64) -> &mut Machine {
        match self {
            Self::Fuel => machine.set_fuel(Some(amount)),
            Self::Memory => machine.set_max_memory(amount),
        }
    }
}

/// An amount that passes where one less does not.
fn threshold(mut passes: impl FnMut(u64) -> bool) -> u64 {
    let (mut low, mut high) = (0, 1 << 28);
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        *(if passes(middle) { &mut high } else { &mut low }) = middle;
    }
    assert!(high < 1 << 28, "it never passes");
    high
}

/// The limit that the parse reached, if any.
fn reached(machine: &mut Machine, input: &str) -> Option<LimitError> {
    match machine.parse(input) {
        Err(ParseError::Limit(limit)) => Some(limit),
        Ok(_) | Err(ParseError::Syntax(_)) => None,
        Err(other) => panic!("{other}"),
    }
}

/// The same program, with nothing compiled.
fn fresh(program: &Program) -> Program {
    Program::from_bytes(&program.to_bytes()).unwrap()
}

/// Gives the program native code for whole parses and for prefixes.
fn warm(program: &Program) -> Program {
    let program = fresh(program);
    for prefix in [false, true] {
        reached(Machine::new(&program).set_engine(Engine::Native).set_prefix(prefix), "");
    }
    program
}

#[test]
fn the_least_limit_is_the_same_with_and_without_native_code() {
    // The last needs more fuel in native code, which pays for the bytes that it steps over.
    let taken = "s <- ($n=%dec ':' %take($n))*";
    for (grammar, input) in [
        (WORDS, "abcd ".repeat(20)),
        (WORDS, "abcd ".repeat(150_000)),
        (WORDS, "abcd ".repeat(150_000) + "!"),
        ("s <- '(' s ')' / 'x'", format!("{}x{}", "(".repeat(50_000), ")".repeat(50_000))),
        (taken, format!("999999:{}", "x".repeat(999_999)).repeat(3)),
    ] {
        let program = compile(grammar).unwrap();
        let warm = warm(&program);
        for limit in [Limit::Fuel, Limit::Memory] {
            let outcome = |program: &Program, amount| {
                reached(limit.set(&mut Machine::new(program), amount), &input)
            };
            let least = threshold(|amount| outcome(&warm, amount).is_none());
            assert_eq!(outcome(&fresh(&program), least), None, "{grammar}: {limit:?} {least}");
            let short = outcome(&fresh(&program), least - 1);
            assert_eq!(short, outcome(&warm, least - 1), "{grammar}: {limit:?} {least}");
        }
    }
}

#[test]
fn a_limit_that_covers_compiling_keeps_native_code_and_suits_either_engine() {
    let (program, input) = (compile(WORDS).unwrap(), "abcd ".repeat(150_000));
    let fuel_in = |engine| {
        let mut machine = Machine::new(&fresh(&program));
        machine.set_engine(engine).parse(&input).unwrap();
        machine.stats().fuel()
    };
    let native = fuel_in(Engine::Native);
    assert!(native < fuel_in(Engine::Interpreter));
    for program in [fresh(&program), warm(&program)] {
        let mut machine = Machine::new(&program);
        machine.set_fuel(Some(native)).set_max_memory(64 << 20);
        for input in [&input, "abcd "] {
            assert_eq!(reached(&mut machine, input), None);
            assert_eq!(machine.stats().engine(), Engine::Native);
        }
    }
}

#[test]
fn threads_that_race_to_compile_agree() {
    let (program, input) = (compile(WORDS).unwrap(), "abcd ".repeat(150_000));
    let passes = |program: &Program, fuel| {
        reached(Machine::new(program).set_fuel(Some(fuel)), &input).is_none()
    };
    let (warm, shared) = (warm(&program), fresh(&program));
    let least = threshold(|fuel| passes(&warm, fuel));
    thread::scope(|scope| {
        for fuel in [least - 1, least, least, u64::MAX] {
            let (passes, shared) = (&passes, &shared);
            scope.spawn(move || {
                (0..3).for_each(|_| assert_eq!(passes(shared, fuel), fuel >= least))
            });
        }
    });
}

#[test]
fn starting_again_in_native_code_costs_the_parse_no_fuel() {
    let program = compile("s <- (word ' ' / '|' %host(wait))*  @token word <- [a-z]+").unwrap();
    let input = "abcd ".repeat(600_000) + "|" + &"abcd ".repeat(2_400_000);
    // The host function holds the parse up until the code that it has asked for is ready.
    let probe = program.clone();
    let mut machine = Machine::new(&program);
    let wait = move |_: &mut treenail::Cursor<'_>| {
        let mut machine = Machine::new(&probe);
        machine.set_host("wait", |_| Ok(())).unwrap().set_fuel(Some(1 << 30));
        assert!((0..50_000).any(|_| {
            std::thread::sleep(std::time::Duration::from_millis(2));
            machine.parse("").is_ok() && machine.stats().engine() == Engine::Native
        }));
        Ok(())
    };
    machine.set_host("wait", wait).unwrap().set_fuel(Some(1 << 30));
    let stats = [(); 2].map(|()| {
        machine.parse(&input).unwrap();
        (machine.stats().engine(), machine.stats().fuel(), machine.stats().memory())
    });
    assert_eq!((stats[0].0, stats[0]), (Engine::Native, stats[1]));
}

#[test]
fn a_reused_machine_spends_exactly_what_a_fresh_one_does() {
    let nested = |depth| format!("{}1{}", "(".repeat(depth), ")".repeat(depth));
    let names: String = (0..300).map(|number| format!("{number},")).collect();
    for (grammar, small, large) in [
        (WORDS, "abcd ".repeat(300), "abcd ".repeat(9000)),
        (WORDS, "abcd ".repeat(300) + "!", "abcd ".repeat(9000) + "!"),
        ("E <- T '+' E / !T 'x' / T  T <- '(' E ')' / [0-9]", nested(20), nested(200)),
        ("@memo E <- n:T '+' E / T  @collapse T <- '(' E ')' / %dec", nested(20), nested(200)),
        ("S <- A  A <- B '1' / '1'  B <- A", "1".repeat(100), "1".repeat(3000)),
        ("S <- (%declare(s, [0-9]+) %push(','))* !%declared(s, .)", names[..90].into(), names),
        ("@general S <- S S | '1' | N  N <- '11'", "1".repeat(12), "1".repeat(40)),
        ("@general S <- ('1'* | W)* '1'  W <- '(' S ')'", nested(9), nested(90) + &"1".repeat(900)),
        ("S <- %recover('1' ^ '!', '')*", "1".repeat(50), "1".repeat(900)),
    ] {
        let program = compile(grammar).unwrap();
        for engine in [Engine::Interpreter, Engine::Native] {
            let mut reused = Machine::new(&program);
            reused.set_engine(engine).set_memo(Memo::Auto);
            if engine == Engine::Native && !prefer_native(&mut reused) {
                continue;
            }
            let new = reused.clone();
            let cost = |machine: &mut Machine| {
                (reached(machine, &small), machine.stats().fuel(), machine.stats().memory())
            };
            let least = threshold(|bytes| cost(new.clone().set_max_memory(bytes)).0.is_none());
            for bytes in [4 << 30, 20 * least, least, least - 1] {
                reached(reused.set_max_memory(4 << 30), &large);
                let expected = cost(new.clone().set_max_memory(bytes));
                for _ in 0..2 {
                    let found = cost(reused.set_max_memory(bytes));
                    assert_eq!(found, expected, "{grammar} in {engine:?}, with {bytes}");
                }
            }
        }
    }
}

#[test]
fn a_search_with_limits_spends_the_same_whatever_came_before() {
    let program = compile("word <- [a-z] [a-z] '!'? [a-z] '?'? [a-z]").unwrap();
    let warm = warm(&program);
    for (words, engine) in [(100, Engine::Interpreter), (300_000, Engine::Native)] {
        let input = "abcd ".repeat(words);
        let searcher = |program: &Program, fuel| {
            let mut machine = Machine::new(program);
            machine.set_fuel(Some(fuel));
            Searcher::from(machine)
        };
        let search = |searcher: &mut Searcher| {
            let (mut matches, mut count) = (searcher.matches(&input), 0);
            while let Ok(Some(_)) = matches.next_match() {
                count += 1;
            }
            (count, searcher.stats().fuel(), searcher.stats().memory(), searcher.stats().engine())
        };
        let (count, needed, _, last_engine) = search(&mut searcher(&fresh(&program), 1 << 40));
        assert_eq!((count, last_engine), (words, engine));
        for fuel in [needed, needed - 50] {
            let (expected, mut reused) =
                (search(&mut searcher(&fresh(&program), fuel)), searcher(&warm, fuel));
            assert_eq!(expected.0 == words, fuel == needed);
            assert_eq!([search(&mut reused), search(&mut reused)], [expected; 2]);
        }
    }
}

#[test]
fn a_stream_spends_the_same_whatever_came_before() {
    let (program, input) = (compile(WORDS).unwrap(), "abcd ".repeat(3000));
    let cost = |machine: &Machine| {
        let mut stream = machine.select("word").unwrap().read(input.as_bytes());
        assert_eq!(stream.by_ref().map(Result::unwrap).count(), 3000);
        (stream.stats().fuel(), stream.stats().memory())
    };
    let mut reused = Machine::new(&warm(&program));
    reused.parse(input.repeat(10)).unwrap();
    assert_eq!(cost(&reused), cost(&Machine::new(&program)));
}

#[test]
fn a_typed_parser_has_the_same_least_fuel_with_and_without_native_code() {
    let input = "abcd ".repeat(150_000);
    let parser = treenail::typed::take_while1('a'..='z').keep_left(' ').many();
    let program = parser.compile().unwrap().program().clone();
    let passes = |program: &Program, fuel| {
        let mut runner = parser.load(program).unwrap();
        runner.machine().set_fuel(Some(fuel));
        runner.parse(&parser, &input).is_ok()
    };
    let warm = warm(&program);
    let least = threshold(|fuel| passes(&warm, fuel));
    assert!(passes(&fresh(&program), least) && !passes(&fresh(&program), least - 1));
}
