//! Laying code out for the interpreter, within what compiling left of its budget.

use treenail::{
    CancelToken, CompileLimits, Engine, Event, Grammar, LimitError, Machine, ParseError, Program,
    Searcher, StreamError, Template, grammars,
};
use treenail_testkit::allocations;
use treenail_testkit::modes::without_layouts;
use treenail_vm::bytecode::{Module, RemainingBudget};

/// Stands for items that are all different sets, each of which needs a table.
const SETS: &str = "sets";

/// A grammar in which parameters make `count` squared copies of `item`, and an input that it takes.
fn expanding(item: &str, count: usize) -> (Grammar, String) {
    let calls: String = (0..count).map(|n| format!("f<'{n}x'> ")).collect();
    let mut text = format!("s <- {calls}\nf<x> <- {}", format!("{item} ").repeat(count));
    if item == SETS {
        let members = |n: usize| {
            (0..16).filter(move |bit| n >> bit & 1 == 1).map(|bit| char::from(b'a' + bit))
        };
        let sets = (1..=count * count).map(|n| format!("[{}]* ", String::from_iter(members(n))));
        text = format!("s <- '!' {}", String::from_iter(sets));
    }
    let input = (0..count).map(|n| format!("{n}x").repeat(count)).collect();
    (Grammar::parse(&text).unwrap(), input)
}

fn streamed(machine: &Machine, input: &str) -> Vec<String> {
    let mut stream = machine.events();
    stream.feed(input.as_bytes());
    stream.finish();
    stream.ready().map(|event| format!("{event:?}")).collect()
}

/// The results of every kind of parse that has a layout of its own.
fn use_every_way(program: &Program, input: &str) -> Vec<String> {
    let (mut machine, mut results) = (Machine::new(program), Vec::new());
    for prefix in [false, true] {
        machine.set_prefix(prefix);
        for input in [input, &input[..input.len() / 2]] {
            results
                .push(machine.parse(input).map_or_else(|it| it.to_string(), |it| it.to_string()));
            results.extend(streamed(&machine, input));
        }
    }
    if let Some(field) = program.fields().next() {
        let template = Template::new(program, &format!("<{{{field}}}>")).unwrap();
        results.push(Searcher::new(program).replace(input, &template).unwrap().into_owned());
    }
    results
}

#[test]
fn all_the_layouts_together_keep_to_the_memory_that_is_left() {
    const LIMIT: u64 = 4 << 20;
    for item in ["x", "&x x", "(x / 'a' x / 'b')", "%recover(x, x)", "a:(x s{0})", SETS] {
        // From programs whose layouts all fit, to those that barely compile.
        let counts = std::iter::successors(Some(10), |count| Some(count + count / 4));
        let peaks = counts.map_while(|count| {
            let grammar = expanding(item, count).0.with_limits(CompileLimits::new().memory(LIMIT));
            let program = grammar.compile().ok()?;
            Some(allocations::measure(|| use_every_way(&program, "0x0x0x?")).1.peak)
        });
        let peaks: Vec<_> = peaks.collect();
        assert!(peaks.len() > 5 && peaks.iter().all(|&peak| peak <= LIMIT), "{item}: {peaks:?}");
    }
}

#[test]
fn results_do_not_depend_on_which_layouts_fit() {
    let json = treenail::compile(grammars::get("json").unwrap().source()).unwrap();
    let input = r#"{"a": [1, true, "b"], "c": {"d": -2.5e3}}"#;
    let wanted = use_every_way(&json, input);
    assert!(wanted.iter().any(|it| it.contains("expected")), "{wanted:?}");
    let series = std::iter::successors(Some(1 << 14), |memory| Some(memory + memory / 3));
    let mut kept = Vec::new();
    for memory in series.take_while(|&memory| memory < 1 << 24) {
        let remaining = RemainingBudget { fuel: u64::MAX, memory };
        let program = Module::of(&json).clone().verify_within(remaining).unwrap();
        let (found, allocated) = allocations::measure(|| use_every_way(&program, input));
        assert_eq!(found, wanted, "{memory}");
        kept.push(allocated.peak);
    }
    assert!(kept[0] * 8 < kept[kept.len() - 1], "{kept:?}");
}

#[test]
fn a_program_too_large_for_any_layout_runs_in_little_memory() {
    let (grammar, input) = expanding("&x x", 300);
    let program = grammar.compile().unwrap();
    assert!(Module::of(&program).instruction_count() > 350_000);
    let (results, allocated) = allocations::measure(|| use_every_way(&program, &input));
    assert!(allocated.peak < 100 << 20, "{}", allocated.peak);
    assert!(results[0].starts_with("(s (f \"0x0x"));
    assert!(results.iter().any(|it| it.contains("expected")));
}

#[test]
fn the_fuel_of_a_parse_does_not_depend_on_the_layouts_made_before() {
    let (grammar, input) = expanding("x", 60);
    let fuel = |is_warm: bool| {
        let limits = CompileLimits::new().memory(4 << 20);
        let program = grammar.clone().with_limits(limits).compile().unwrap();
        let mut machine = Machine::new(&program);
        if is_warm {
            streamed(machine.set_prefix(true), "0x");
            assert!(machine.parse("0x").is_err());
        }
        assert!(machine.set_prefix(false).parse(&input).is_ok());
        machine.stats().fuel()
    };
    assert_eq!(fuel(true), fuel(false));
}

#[test]
fn a_layout_can_be_cancelled_and_is_then_made_by_the_next_parse() {
    let (grammar, input) = expanding("&x x", 150);
    // A loaded file has no budget.
    let program = Program::from_bytes(&grammar.compile().unwrap().to_bytes()).unwrap();
    let token = CancelToken::new();
    let mut machine = Machine::new(&program);
    machine.set_cancel(Some(token.clone()));
    token.cancel();
    let (_, cancelled) = allocations::measure(|| {
        let found = Searcher::from(machine.clone()).find(&input).map(drop);
        assert!(matches!(found, Err(ParseError::Limit(LimitError::Cancelled))));
        let first = machine.events().ready().next();
        assert!(matches!(first, Some(Err(StreamError::Limit(LimitError::Cancelled)))));
    });
    assert!(cancelled.peak < 1 << 20, "{}", cancelled.peak);
    let fuel = |machine: &Machine| {
        let (mut searcher, mut stream) = (Searcher::from(machine.clone()), machine.events());
        assert!(searcher.find(&input).unwrap().is_some());
        stream.feed(input.as_bytes());
        assert!(stream.ready().all(|event| event.is_ok()));
        [searcher.stats().fuel(), stream.stats().fuel()]
    };
    let again = fuel(machine.set_cancel(None).set_engine(Engine::Interpreter));
    let of = |program| fuel(Machine::new(&program).set_engine(Engine::Interpreter));
    assert_eq!(again, of(Program::from_bytes(&program.to_bytes()).unwrap()));
    assert_ne!(again, of(without_layouts(&program)));
}

#[test]
fn a_search_for_a_small_rule_of_a_large_program_passes_over_runs() {
    let text = format!("{}\nword <- [a-z]+ '@'", expanding("x", 60).0);
    let limits = CompileLimits::new().memory(2 << 20);
    let program = Grammar::parse(&text).unwrap().with_limits(limits).compile().unwrap();
    let fuel = |program: &Program| {
        let mut searcher = Searcher::from(Machine::new(program).set_rule("word").unwrap().clone());
        assert!(searcher.find("a".repeat(2_000)).unwrap().is_none());
        searcher.stats().fuel()
    };
    let (found, laid_out) = (fuel(&program), fuel(&treenail::compile(&text).unwrap()));
    assert!(found != laid_out && found < 10_000, "{found} {laid_out}");
}

#[test]
fn a_trace_needs_no_layout() {
    let program = without_layouts(&expanding("x", 60).0.compile().unwrap());
    let mut machine = Machine::new(&program);
    let trace = machine.set_max_memory(64 << 10).trace("0x").unwrap();
    assert!(matches!(trace.finish(), Err(ParseError::Syntax(_))));
}

#[test]
fn a_stream_with_no_layout_says_why_it_ran_out_of_memory() {
    let program = without_layouts(&treenail::compile("s <- 'ab'*").unwrap());
    let stream = Machine::new(&program).set_max_memory(1 << 18).events();
    let error = stream.read("ab".repeat(1 << 18).as_bytes()).last().unwrap().unwrap_err();
    assert!(error.to_string().contains("raise the compiler's limits"), "{error}");
}

#[test]
fn a_stream_with_no_layout_still_gives_each_record_once_it_has_ended() {
    let rules = "record <- [a-z]+ ';'  @skip _ <- ' '";
    for start in ["s <- '>' record*", "s <- '>' %commit record* '.' / '>'? .*"] {
        let program = without_layouts(&treenail::compile(&format!("{start}  {rules}")).unwrap());
        let (record, mut stream) =
            (program.rule("record").unwrap(), Machine::new(&program).events());
        stream.feed(b">");
        for _ in 0..1_000 {
            stream.feed(b" ab ;");
            let is_record = |it: &Event| matches!(*it, Event::Close { rule, .. } if rule == record);
            assert_eq!(stream.ready().map(Result::unwrap).filter(is_record).count(), 1, "{start}");
        }
    }
}

#[test]
fn a_stream_with_no_layout_takes_linear_time_on_deep_input_in_small_chunks() {
    let program = without_layouts(&treenail::compile("s <- '(' s ')' / 'x'").unwrap());
    let mut stream = Machine::new(&program).events();
    for _ in 0..20_000 {
        stream.feed(b"(");
        assert!(stream.ready().all(|event| event.is_ok()));
    }
    assert!(stream.stats().fuel() < 50 * 20_000, "{}", stream.stats().fuel());
}
