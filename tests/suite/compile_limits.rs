//! The one budget for reading, checking and compiling a grammar.

use std::collections::BTreeSet;

use treenail::{
    CancelToken, CompileLimits, CompileOptions, Grammar, GrammarErrors, Machine, PegLoader,
    PestLoader, Program, grammars,
};
use treenail_testkit::allocations;

fn compile(text: &str, limits: CompileLimits) -> Result<Program, GrammarErrors> {
    PegLoader::new().limits(limits).load("test.peg", text)?.compile()
}

fn joined(count: usize, between: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(between)
}

/// A grammar in which parameters make `count` copies of `body`.
fn copies(count: usize, body: &str) -> String {
    format!("s <- {}\nf<x> <- {body}", joined(count, " ", |n| format!("f<'{n}x'>")))
}

fn on_a_stack_of(bytes: usize, test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(bytes).spawn(test).unwrap().join().unwrap();
}

/// Short grammars that each ask a different part of the compiler for a great deal.
fn costly_grammars() -> Vec<String> {
    let regex = |pattern: &str| format!("s <- %regex('{pattern}')");
    let han = |n: usize| char::from_u32(0x4e00 + n as u32).unwrap();
    let level = |level| format!("left {}", joined(12, " / ", |n| format!("'{level}o{n}'")));
    vec![
        regex(r"(\w?){300}\w"),
        regex("[ab]*a[ab]{20}"),
        regex("|((a{100}){100}){1000}"),
        regex(&format!("(?i){}", r"[\w\W]".repeat(500))),
        regex(&format!("[{}]", r"\p{age=16.0}".repeat(500))),
        regex(&r"\w".repeat(3_000)),
        format!("s <- {}", joined(1_000, " ", |n| format!(r"[\P{{L}}{}]i", han(n)))),
        format!("s <- %operators([0-9], {})", joined(64, ", ", level)),
        copies(300, &joined(300, " ", |n| format!("(x '{n}')*"))),
        copies(300, &format!("x '{}'i", "é".repeat(3_000))),
        copies(100, &format!("{}x {}{}", "(".repeat(190), "'a' ".repeat(500), " 'b')".repeat(190))),
    ]
}

#[test]
fn every_part_of_the_compiler_stops_when_the_fuel_is_gone() {
    for text in costly_grammars() {
        let errors = compile(&text, CompileLimits::new().fuel(10_000_000)).unwrap_err();
        let message = errors.diagnostics()[0].message();
        assert!(errors.is_over_budget(), "{text:.60}: {message}");
        assert_eq!(message, "compiling the grammar used up its fuel of 10000000", "{text:.60}");
    }
}

#[test]
fn the_memory_that_is_counted_is_near_what_is_allocated() {
    const LIMIT: u64 = 4 << 20;
    for text in costly_grammars() {
        let limits = CompileLimits::new().fuel(100_000_000).memory(LIMIT);
        let (result, allocated) = allocations::measure(|| compile(&text, limits).map(drop));
        assert!(result.is_ok() || result.is_err_and(|it| it.is_over_budget()), "{text:.60}");
        // A list that doubles has room that it has not touched.
        assert!(allocated.peak <= 2 * LIMIT, "{text:.60}: {}", allocated.peak);
    }
}

#[test]
fn a_refusal_points_to_the_costly_part() {
    let text = "s <- 'a' t\nt <- 'b' %regex('[ab]*a[ab]{12}')";
    let errors = compile(text, CompileLimits::new().memory(200_000)).unwrap_err();
    let [error] = errors.diagnostics() else { panic!("{errors}") };
    assert_eq!(
        error.message(),
        "compiling the grammar ran out of memory; its limit is 200000 bytes"
    );
    assert_eq!(error.location().unwrap().to_string(), "test.peg:2:10");
    assert!(compile(text, CompileLimits::new()).is_ok());
    assert!(!treenail::compile("s <- t").unwrap_err().is_over_budget());
    let large = compile(&copies(1_001, &"x ".repeat(1_001)), CompileLimits::new()).unwrap_err();
    assert!(large.diagnostics()[0].location().unwrap().to_string().starts_with("test.peg:"));
}

#[test]
fn an_optimizer_that_runs_out_leaves_code_that_means_the_same() {
    let lua = grammars::all().iter().find(|it| it.name() == "lua").unwrap().source();
    let grammar = Grammar::parse(lua).unwrap();
    let inputs = ["local t = {1, 'a', f(x).y} -- end\nreturn -t[1] ^ 2", "if x then y = end"];
    let results = |program: &Program| {
        inputs.map(|it| program.parse(it).map(|it| it.to_string()).map_err(|it| it.to_string()))
    };
    let within = |fuel, optimize| {
        let options = CompileOptions::new().optimize(optimize);
        grammar.clone().with_limits(CompileLimits::new().fuel(fuel)).compile_with(&options)
    };
    let wanted = results(&grammar.compile().unwrap());
    let series = std::iter::successors(Some(1 << 20), |fuel| Some(fuel + fuel / 6));
    let mut programs = BTreeSet::new();
    for fuel in series.take_while(|&fuel| fuel < 1 << 27) {
        match within(fuel, true) {
            Ok(program) => {
                assert_eq!(results(&program), wanted, "{fuel}");
                programs.insert(program.to_bytes());
            }
            Err(errors) => {
                assert!(errors.is_over_budget() && within(fuel, false).is_err(), "{fuel}")
            }
        }
    }
    assert!(programs.len() > 3 && programs.contains(&grammar.compile().unwrap().to_bytes()));
}

#[test]
fn a_trie_with_no_room_stays_a_list_of_keywords() {
    let every: String = (0..=255).map(|byte| format!(r"\x{byte:02x}")).collect();
    let words = joined(11, " / ", |n| format!("'{}'", n.to_string().repeat(4_000)));
    let text = format!("%bytes\n{}", copies(100, &format!("x / '{every}' / {words}")));
    let (program, allocated) = allocations::measure(|| treenail::compile(&text).unwrap());
    assert!(allocated.peak < 200 << 20, "{}", allocated.peak);
    let input = "7".repeat(4_000) + &joined(99, "", |n| format!("{}x", n + 1));
    assert!(program.parse(&input).is_ok());
}

#[test]
fn work_grows_with_the_grammar_and_not_with_its_square() {
    let wide = format!("s <- {} / 'a' %commit", joined(3_000, " / ", |n| format!("'a' '{n}x'")));
    let named = format!("s <- {}\n@expect('{}') t <- 'a'", "t ".repeat(3_000), "x".repeat(100_000));
    let repeated = format!("s <- [{}]i", r"\P{L}".repeat(3_000));
    let nested =
        format!("s <- %regex('(?i){}{}{}')", "[".repeat(100), r"\d".repeat(500), "]".repeat(100));
    for text in [wide, named, repeated, nested] {
        let optimized = treenail::compile(&text).unwrap().to_bytes();
        let limits = CompileLimits::new().fuel(10_000 * text.len() as u64);
        assert!(compile(&text, limits).unwrap().to_bytes() == optimized, "{text:.60}");
    }
}

/// The deepest grammars of several shapes, for a limit of `depth`.
fn deep_grammars(depth: usize) -> Vec<String> {
    let nested = |open: &str, core: &str, close: &str, count: usize| {
        format!("s <- {}{core}{}\n", open.repeat(count), close.repeat(count))
    };
    // Left factoring makes 16 nested choices of each of these.
    let factored =
        format!("({} / {}", joined(16, " / ", |n| "a ".repeat(n + 1) + "'b'"), "a ".repeat(16));
    let pattern = format!("%regex('a{}')", "*".repeat(depth * 5 / 4 - 1));
    vec![
        nested(&factored, "'c'", ")", depth / 2 - 1) + "a <- 'a'",
        nested("%recover(", "t", ", t)", depth - 2)
            + "@quiet @token t <- 'b'?  @skip _ <- ' ' %push('')",
        nested("f:(t ", "'c'", ")+", depth / 3 - 1) + "t <- 'b'  @skip _ <- ' '",
        nested("(", &pattern, " 'a')", depth - 2),
    ]
}

#[test]
fn the_deepest_grammars_fit_the_stack_that_the_manual_gives() {
    // An unoptimized build has larger frames.
    let scale = if cfg!(debug_assertions) { 4 } else { 1 };
    for (depth, stack) in [(200, 1 << 20), (40, 256 << 10)] {
        for text in deep_grammars(depth) {
            on_a_stack_of(scale * stack, move || {
                let limits = CompileLimits::new().depth(depth as u16);
                assert!(compile(&text, limits).is_ok(), "{text:.60}");
            });
        }
    }
}

#[test]
fn a_lower_depth_holds_for_every_kind_of_grammar() {
    let limits = || CompileLimits::new().depth(20);
    let message = |errors: GrammarErrors| errors.diagnostics()[0].message().to_owned();
    let deep = format!("s <- {}.", "!".repeat(20));
    assert_eq!(
        message(compile(&deep, limits()).unwrap_err()),
        "expressions nest more than 20 deep"
    );
    let built = Grammar::parse(&deep).unwrap().with_limits(limits()).compile();
    assert_eq!(message(built.unwrap_err()), "in rule `s`, expressions nest more than 20 deep");
    let expanded = compile("s <- f<!!!!!!!!!!.>  f<x> <- !!!!!!!!!!x", limits());
    assert!(message(expanded.unwrap_err()).ends_with("nest more than 20 deep"));
    let pest = PestLoader::new().limits(limits()).file("a.pest", "s = { !!!!!!!!!!ANY }").load();
    assert_eq!(message(pest.unwrap_err()), "expressions nest more than 9 deep");
}

#[test]
fn a_loader_keeps_to_its_limits_and_hands_on_what_is_left() {
    let text = "s = { (\"a\" ~ s?){200000} }";
    let load = |limits| PestLoader::new().limits(limits).file("a.pest", text).load();
    assert!(load(CompileLimits::new().fuel(1_000_000)).unwrap_err().is_over_budget());
    let read = Grammar::from_pest(text).unwrap();
    let printed = Grammar::parse(&read.to_string()).unwrap();
    let limits = CompileLimits::new().fuel(1_000_000);
    assert!(printed.with_limits(limits.clone()).compile().is_ok());
    assert!(read.with_limits(limits).compile().unwrap_err().is_over_budget());
}

#[test]
fn the_default_limits_grow_with_the_grammar() {
    let costly = format!("s <- %regex('(?i){}')\n", r"[\w\W]".repeat(1_000));
    let limit =
        |text: &str| treenail::compile(text).unwrap_err().diagnostics()[0].message().to_owned();
    assert!(limit(&costly).ends_with("fuel of 2500000000"));
    let padded = costly.clone() + &" ".repeat((128 << 10) - costly.len());
    assert!(limit(&padded).ends_with("fuel of 5000000000"));
}

#[test]
fn another_thread_can_cancel_work_that_has_no_other_limit() {
    let token = CancelToken::new();
    let limits = CompileLimits::new().fuel(u64::MAX).memory(u64::MAX).cancel(token.clone());
    let text = format!("s <- {}", joined(1_000, " ", |n| format!("%regex('(.?){{900}}{n}')")));
    let grammar = Grammar::parse(&text).unwrap().with_limits(limits);
    let errors = std::thread::scope(|scope| {
        let compiling = scope.spawn(|| grammar.compile().unwrap_err());
        std::thread::sleep(std::time::Duration::from_millis(50));
        token.cancel();
        compiling.join().unwrap()
    });
    assert!(errors.is_over_budget());
    assert_eq!(errors.diagnostics()[0].message(), "compiling the grammar was cancelled");
    assert_eq!(grammar.check().len(), 1);
}

#[test]
fn warnings_that_there_is_no_fuel_for_are_left_out() {
    let grammar = Grammar::parse(&format!("s <- {}('a' / 'ab')", "'k' ".repeat(50))).unwrap();
    let within = |fuel| grammar.clone().with_limits(CompileLimits::new().fuel(fuel));
    let least = (1..).map(|step| step * 500).find(|&fuel| within(fuel).compile().is_ok());
    assert_eq!(within(least.unwrap()).check(), []);
    let (program, warnings) = grammar.compile_with_warnings(&CompileOptions::new()).unwrap();
    assert_eq!(program.to_bytes(), grammar.compile().unwrap().to_bytes());
    assert!(warnings.len() == 1 && warnings == grammar.check());
}

#[cfg(feature = "native")]
#[test]
fn native_code_is_paid_from_what_is_left() {
    use treenail::{Engine, ParseError, SetupError};
    let text = "list <- item (',' item)*  item <- [a-z]+ / '(' list ')'";
    let program = compile(text, CompileLimits::new().fuel(200_000)).unwrap();
    let mut machine = Machine::new(&program);
    assert!(machine.parse("a,(b)").is_ok());
    let refused = machine.set_engine(Engine::Native).parse("a,(b)").map(drop);
    let Err(ParseError::Setup(SetupError::NativeUnavailable(reason))) = refused else { panic!() };
    assert!(reason.contains("limits"), "{reason}");
}
