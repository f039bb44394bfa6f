//! When results arrive, and how a stream ends.

use std::io::{self, ErrorKind, Read};

use treenail::{CancelToken, Engine, Event, LimitError, Machine, Stream, StreamError, Subtree};

use super::{Generated, bundled, machine};

/// What is ready after one more chunk.
fn after(stream: &mut Stream<Subtree>, chunk: impl AsRef<[u8]>) -> Vec<String> {
    stream.feed(chunk.as_ref());
    let show = |item: Result<Subtree, _>| match item {
        Ok(subtree) => subtree.root().text().into_owned(),
        Err(StreamError::Recovered(error)) => format!("recovered {error}"),
        Err(error) => format!("error {error}"),
    };
    stream.ready().map(show).collect()
}

fn selected(machine: &Machine, path: &str, input: &str) -> Vec<String> {
    let mut stream = machine.select(path).unwrap();
    stream.feed(input.as_bytes());
    stream.finish();
    let found = after(&mut stream, "");
    assert!(stream.is_done());
    found
}

const NONE: [&str; 0] = [];

#[test]
fn a_result_comes_with_the_byte_that_settles_it() {
    let mut stream = Machine::new(&bundled("json")).select("array/*").unwrap();
    assert_eq!(after(&mut stream, "[12"), NONE);
    assert_eq!(after(&mut stream, "3,"), ["123"]);
    assert_eq!(after(&mut stream, b"\"\xc3"), NONE);
    assert_eq!(after(&mut stream, b"\xa9\""), ["\"é\""]);
    assert_eq!(after(&mut stream, ",tru"), NONE);
    assert_eq!(after(&mut stream, "e"), ["true"]);
    assert_eq!(after(&mut stream, "]"), NONE);
    assert!(!stream.is_done());
    stream.finish();
    assert_eq!(after(&mut stream, ""), NONE);
    assert!(stream.is_done());
}

/// The example that opens `vm/src/stream/mod.rs`.
#[test]
fn events_stop_at_the_oldest_backtrack_point() {
    let grammar =
        "list <- item (',' item)*  item <- pair / word  pair <- word '=' word  word <- [a-z]+";
    let mut stream = machine(grammar).events();
    stream.feed(b"a=b,cd");
    let show = |event: Result<Event, _>| match event.unwrap() {
        Event::Open { start, .. } => format!("({start}"),
        Event::Close { span, .. } => format!("{})", span.end),
        _ => unreachable!(),
    };
    assert_eq!(Vec::from_iter(stream.ready().map(show)).join(" "), "(0 (0 (0 (0 1) (2 3) 3) 3) (4");
}

#[test]
fn the_baseline_engine_is_named_when_it_runs_out_of_memory() {
    let stream =
        machine("s <- 'ab'*").set_engine(Engine::Baseline).set_max_memory(1 << 18).events();
    let error = stream.read("ab".repeat(1 << 18).as_bytes()).last().unwrap().unwrap_err();
    assert!(error.to_string().contains("the baseline engine in rule `s`"), "{error}");
}

#[test]
fn an_open_choice_holds_its_nodes_until_it_is_decided() {
    let rest = "i* 'x' / '<' j* 'y'  i <- 'a'  j <- 'a'";
    let mut open = machine(&format!("s <- '<' {rest}")).select("/s/*").unwrap();
    assert_eq!(after(&mut open, "<aa"), NONE);
    assert_eq!(after(&mut open, "y"), ["a", "a"]);
    for seal in ["^", "%commit"] {
        let mut sealed = machine(&format!("s <- '<' {seal} {rest}")).select("i").unwrap();
        assert_eq!(after(&mut sealed, "<aa"), ["a", "a"], "{seal}");
    }
}

#[test]
fn a_cut_in_a_callee_frees_the_callers_choice() {
    let grammar = "s <- list / '[' ']'  list <- '[' ^ (i / list)* ']'  i <- 'a'";
    assert_eq!(after(&mut machine(grammar).select("i").unwrap(), "[a[a"), ["a", "a"]);
}

#[test]
fn results_before_a_general_match_do_not_wait_for_it() {
    let sums = machine("s <- (sum ';')*  @general sum <- sum '+' sum | n  n <- [0-9]");
    let mut stream = sums.select("sum").unwrap();
    assert_eq!(after(&mut stream, "1+2+3;4;5+"), ["1+2+3", "4"]);
    assert_eq!(after(&mut stream, "6;7"), ["5+6"]);
}

#[test]
fn an_http_request_needs_no_byte_beyond_it() {
    let requests = [
        "GET / HTTP/1.1\r\nHost: a\r\n\r\n",
        "PUT / HTTP/1.1\r\nContent-Length: 3\r\n\r\nabc",
        "PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n",
        "GET / HTTP/1.0\r\n\r\n",
    ];
    let mut stream = Machine::new(&bundled("http")).select("request").unwrap();
    for request in requests {
        let (most, last) = request.split_at(request.len() - 1);
        assert_eq!(after(&mut stream, most), NONE);
        assert_eq!(after(&mut stream, last), [request]);
    }
}

#[test]
fn paths_name_the_outermost_matches() {
    let (json, input) = (Machine::new(&bundled("json")), r#"[1,[2,[3]],{"a":[4]}]"#);
    assert_eq!(selected(&json, "number", input), ["1", "2", "3", "4"]);
    assert_eq!(selected(&json, "array", input), [input]);
    assert_eq!(selected(&json, "array/array", input), ["[2,[3]]"]);
    assert_eq!(selected(&json, "member/*/number", input), ["4"]);
    assert_eq!(selected(&json, "/json/array/number", input), ["1"]);
    assert_eq!(selected(&json, "/array", input), NONE);
    for (path, step) in [("arrays", "arrays"), ("_value", "_value"), ("", ""), ("array//*", "")] {
        assert_eq!(json.select(path).unwrap_err().name(), step);
    }
    assert_eq!(selected(json.clone().set_rule("_value").unwrap(), "_value", "1"), ["1"]);
}

#[test]
fn results_before_an_error_are_delivered() {
    let found = selected(&Machine::new(&bundled("json")), "number", "[1,\r\n2,\n é]");
    assert_eq!(found[..2], ["1", "2"]);
    assert!(found[2].starts_with("error 3:2: expected a value"), "{found:?}");
    assert_eq!(found.len(), 3);
}

#[test]
fn a_recovered_error_comes_before_its_subtree() {
    let lines = machine("s <- (line ';')*  line <- %recover('a' ^ 'b', [^;]*)");
    let error = "recovered 1:5: expected 'b', found 'x'";
    assert_eq!(selected(&lines, "line", "ab;ax;ab;"), ["ab", error, "ax", "ab"]);
}

#[test]
fn a_prefix_parse_ends_early_and_leaves_the_rest() {
    let mut json = Machine::new(&bundled("json"));
    json.set_rule("array").unwrap().set_prefix(true);
    let mut stream = json.select("number").unwrap();
    assert_eq!(after(&mut stream, "[1] and"), ["1"]);
    assert!(stream.is_done());
    assert_eq!(stream.unparsed(), b" and");

    let mut reader = json.events().read(b"[] and".chain(&b" more"[..]));
    assert_eq!(reader.by_ref().count(), 2);
    let (stream, source) = reader.into_parts();
    assert_eq!(io::read_to_string(stream.unparsed().chain(source)).unwrap(), " and more");
}

#[test]
fn input_after_the_end_is_an_error() {
    let mut stream = machine("s <- 'a'*").events();
    stream.finish();
    stream.feed(b"a");
    assert!(matches!(stream.ready().last(), Some(Err(StreamError::FedAfterFinish))));
}

#[test]
fn limits_end_an_endless_stream() {
    let endless = || Generated::new(&[("[", 1), ("1,", u64::MAX)]);
    let mut json = Machine::new(&bundled("json"));
    let last = json.clone().set_fuel(Some(100_000)).events().read(endless()).last();
    assert!(matches!(last, Some(Err(StreamError::Limit(LimitError::Fuel { .. })))), "{last:?}");

    let token = CancelToken::new();
    let events = json.set_cancel(Some(token.clone())).events().read(endless());
    let last = events.inspect(|_| token.cancel()).last();
    assert!(matches!(last, Some(Err(StreamError::Limit(LimitError::Cancelled)))), "{last:?}");
}

#[test]
fn a_reader_retries_waits_or_gives_up_by_the_kind_of_error() {
    struct Script(Vec<Result<&'static str, ErrorKind>>);
    impl Read for Script {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            self.0.remove(0)?.as_bytes().read(out)
        }
    }
    use ErrorKind::{BrokenPipe, Interrupted, WouldBlock};
    let script = vec![Ok("[1"), Err(Interrupted), Err(WouldBlock), Ok("2,3"), Err(BrokenPipe)];
    let numbers = Machine::new(&bundled("json")).select("number").unwrap().read(Script(script));
    let show = |item: Result<Subtree, _>| match item {
        Ok(subtree) => Ok(subtree.to_string()),
        Err(StreamError::Io(error)) => Err(error.kind()),
        Err(other) => panic!("{other}"),
    };
    let wanted = [Err(WouldBlock), Ok("(number \"12\")".into()), Err(BrokenPipe)];
    assert_eq!(numbers.map(show).collect::<Vec<_>>(), wanted);
}

#[test]
fn streams_and_their_results_can_change_threads() {
    fn is_send<T: Send + 'static>() {}
    is_send::<(Stream<Event>, Stream<Subtree>, Subtree, StreamError)>();
    let stream = machine("s <- 'a'").events();
    let count = std::thread::spawn(|| stream.read(&b"a"[..]).count()).join().unwrap();
    assert_eq!(count, 2);
}
