//! The work around a match, which a grammar or an input can multiply, is within the limits too.

use treenail::typed::{Error, any, choice, literal};
use treenail::{LimitError, Searcher, StreamError};
use treenail_testkit::allocations::measure;

use super::machine;

const FUEL: u64 = 1_000_000;

/// Takes all of a stream's results, and checks that it ran out of fuel before it had allocated
/// much more than a byte for each unit.
fn runs_out_of_fuel<T>(results: impl Iterator<Item = Result<T, StreamError>>) {
    let (last, used) = measure(|| results.last().unwrap().err());
    assert!(matches!(last, Some(StreamError::Limit(LimitError::Fuel { .. }))), "{last:?}");
    assert!(used.total < 20 * FUEL, "{used:?}");
}

#[test]
fn a_stream_pays_for_the_text_that_it_copies() {
    let input = format!("0:20000:{}", "a".repeat(20_000));
    let mut hull = machine("s <- $z=%dec x*  x <- . %at($z, y)  y <- ''");
    runs_out_of_fuel(hull.set_fuel(Some(FUEL)).select("x").unwrap().read(input.as_bytes()));
    let mut leaves = machine("s <- $z=%dec ':' $n=%dec (. %at($z, t:%take($n)))*");
    runs_out_of_fuel(leaves.set_fuel(Some(FUEL)).events().with_text().read(input.as_bytes()));
}

#[test]
fn a_copy_must_fit_in_a_streams_memory() {
    let (mut machine, input) = (machine("s <- t  t <- 'a'*"), "a".repeat(600_000));
    let mut stream = machine.set_max_memory(1_000_000).select("t").unwrap();
    stream.feed(input.as_bytes());
    stream.finish();
    let error = stream.ready().next().unwrap().unwrap_err();
    assert!(error.to_string().contains("ran out of memory"), "{error}");
}

#[test]
fn a_stream_pays_for_its_error_messages() {
    let grammar = format!("s <- (%recover(&. ^ '{}', .))*", "k".repeat(3000));
    let (mut machine, input) = (machine(&grammar), "a".repeat(20_000));
    let mut stream = machine.set_fuel(Some(FUEL)).events().read(input.as_bytes());
    let lengths = stream.by_ref().map(|result| result.err().map_or(0, |it| it.to_string().len()));
    let written = lengths.sum::<usize>() as u64;
    assert!(written > 20_000 && written < 2 * stream.stats().fuel(), "{written}");
}

#[test]
fn a_search_sets_its_store_up_once() {
    let sets: String = (0..250).map(|set| format!("%declare(s{set}, 'z')? ")).collect();
    let cost = |names: u64, length| {
        let mut machine = machine(&format!("%extern known\ns <- %declared(known, . .) {sets}"));
        (0..names).for_each(|name| _ = machine.declare("known", name.to_string()).unwrap());
        machine.set_fuel(Some(u64::MAX - 1));
        let (mut searcher, input) = (Searcher::from(machine), "a".repeat(length));
        assert!(searcher.find(&input).unwrap().is_none());
        let (_, used) = measure(|| searcher.find(&input).unwrap().is_none());
        (searcher.stats().fuel(), used.calls)
    };
    let more = |names| {
        let (short, long) = (cost(names, 1000), cost(names, 2000));
        (long.0 - short.0, long.1 - short.1)
    };
    assert_eq!(more(1000), (more(1).0, 0));
}

#[test]
fn presets_cost_fuel() {
    let mut machine = machine("%extern $v\ns <- 'a' / $v");
    machine.set_variable("v", "x".repeat(5000), None).unwrap().parse("a").unwrap();
    assert!(machine.stats().fuel() > 5000);
}

#[test]
fn a_tree_with_errors_pays_for_its_copy_of_the_input() {
    let mut machine = machine("s <- %recover(^ 'x', '')");
    machine.set_prefix(true).parse("a".repeat(50_000)).unwrap_err();
    assert!(machine.stats().fuel() > 50_000);
}

#[test]
fn typed_errors_share_what_they_expected() {
    let input = "a".repeat(300);
    let keywords = choice((0..900).map(|number| literal(&format!("k{number};"))));
    let item = treenail::typed::peek(any()).keep_right(keywords.must()).recover(any(), |_| "");
    let parser = item.many();
    let mut runner = parser.compile().unwrap();
    let mut parse = || runner.parse(&parser, &input).unwrap_err();
    parse();
    let (Error::Syntax(errors), used) = measure(parse) else { panic!("another error") };
    assert_eq!((errors.len(), errors[299].expected().len()), (300, 900));
    assert!(used.peak < 1 << 20, "{used:?}");
}
