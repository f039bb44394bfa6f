//! What a stream frees, and what it says when it cannot.

use treenail::{Event, HeldInput, LimitError, Machine, Memo, StreamError};

use super::{Generated, bundled, machine};

/// The inputs here are many times this long.
const LIMIT: u64 = 96 << 10;

pub(super) fn assert_flat(machine: &mut Machine, pieces: &[(&str, u64)]) {
    for memo in [Memo::None, Memo::Auto, Memo::All] {
        let mut source = Generated::new(pieces);
        let events = machine.set_memo(memo).set_max_memory(LIMIT).events().read(&mut source);
        let check = |event: Result<_, _>| match event {
            Err(StreamError::Recovered(_)) => None,
            event => Some(event.unwrap_or_else(|error| panic!("{pieces:?}, {memo:?}: {error}"))),
        };
        let Some(Event::Close { span, .. }) = events.filter_map(check).last() else { panic!() };
        assert!(span.end + 2 >= source.bytes_read && span.end > 3 * LIMIT, "{pieces:?}: {span:?}");
    }
}

fn held(machine: &mut Machine, pieces: &[(&str, u64)]) -> HeldInput {
    match machine.set_max_memory(LIMIT).events().read(Generated::new(pieces)).last() {
        Some(Err(StreamError::Held(held))) => held,
        other => panic!("{other:?}"),
    }
}

#[test]
fn json_is_flat() {
    let json = &mut Machine::new(&bundled("json"));
    assert_flat(json, &[("{\"a\":[", 1), ("{\"k\": [1.5, null, \"é\"]},\n", 15_000), ("0]}", 1)]);
    assert_flat(json, &[("{", 1), ("\"key\": true, ", 30_000), ("\"\":0}", 1)]);
    assert_flat(json, &[("[\"", 1), ("long \\n é", 40_000), ("\"", 1), (" ", 400_000), ("]", 1)]);
}

#[test]
fn csv_is_flat() {
    let csv = &mut Machine::new(&bundled("csv"));
    assert_flat(csv, &[("a,b\n", 1), ("one,\"t,\"\"wo\"\r\n", 30_000)]);
    assert_flat(csv, &[("a,b\n", 1), ("field,", 60_000), ("\"", 1), ("text ", 60_000), ("\"", 1)]);
}

#[test]
fn xml_is_flat() {
    let xml = &mut Machine::new(&bundled("xml"));
    let item = "<item id='1' b=\"&lt;\">text &amp; <b/><!-- c --></item>\n";
    assert_flat(xml, &[("<?xml version='1.0'?><a><b>", 1), (item, 7000), ("</b></a>", 1)]);
    assert_flat(xml, &[("<a>", 1), ("long text ", 40_000), ("</a>", 1)]);
    assert_flat(xml, &[("<a><![CDATA[", 1), ("long ] text ", 40_000), ("]]></a>", 1)]);
    assert_flat(xml, &[("<a><!--", 1), ("long - text ", 40_000), ("--></a>", 1)]);
}

#[test]
fn http_is_flat() {
    let http = &mut Machine::new(&bundled("http"));
    assert_flat(http, &[("POST /a HTTP/1.1\r\nHost: b\r\nContent-Length: 2\r\n\r\nhi", 7000)]);
    assert_flat(http, &[("PUT / HTTP/1.1\r\nContent-Length: 900000\r\n\r\n", 1), ("x", 900_000)]);
    let head = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";
    assert_flat(http, &[(head, 1), ("5\r\nhello\r\n", 40_000), ("0\r\n\r\n", 1)]);
    assert_flat(http, &[("HTTP/1.1 200 OK\r\n\r\n", 1), ("until closed ", 30_000)]);
}

#[test]
fn grammars_without_annotations_are_flat() {
    let list = "s <- '[' item (',' item)* ']'  item <- [a-z]+ / s";
    assert_flat(&mut machine(list), &[("[", 1), ("abc,[d,e],", 40_000), ("f]", 1)]);
    let skipping = "s <- item*  item <- name '=' name ';'  @token name <- [a-z]+  @skip _ <- ' '+";
    assert_flat(&mut machine(skipping), &[("ab = cd; ", 40_000)]);
}

#[test]
fn the_store_the_errors_and_the_seeds_are_collected() {
    let rebinds = "s <- ($a=[a-z]+ '=' $a %push('.') %drop ';')*";
    assert_flat(&mut machine(rebinds), &[("abc=abc.;", 40_000)]);
    let recovers = "s <- (%recover('a' %error(\"no\"), [^;]*) ';')*";
    assert_flat(&mut machine(recovers), &[("a bad one;", 40_000)]);
    let grows = "s <- (sum ';')*  sum <- sum '+' n / n  n <- %dec";
    assert_flat(&mut machine(grows), &[("1+22+333;", 40_000)]);
    let general = "s <- (sum ';')*  @general sum <- sum '+' sum | n  n <- [0-9]+";
    assert_flat(&mut machine(general), &[("111111111111+2222222222222222+3;", 10_000)]);
    let commits = "s <- 'a' %commit i* 'b' / 'a' 'c'  i <- 'x' 'y' / 'x' 'z'";
    assert_flat(&mut machine(commits), &[("a", 1), ("xyxz", 80_000), ("b", 1)]);
    let collapses = "s <- list  @collapse list <- i (',' i)*  i <- [a-z]+";
    assert_flat(&mut machine(collapses), &[("word,", 80_000), ("z", 1)]);
}

#[test]
#[ignore = "streams 4 GiB"]
fn offsets_lines_and_errors_pass_4_gib() {
    struct Zeros(u64);
    impl std::io::Read for Zeros {
        fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
            let length = self.0.min(out.len() as u64);
            self.0 -= length;
            out[..length as usize].fill(0);
            Ok(length as usize)
        }
    }
    use std::io::Read;
    let source = b"4300000000:".chain(Zeros(4_300_000_000)).chain(&b"\nabc!"[..]);
    let sized = machine("%bytes s <- $n=%dec ':' %take($n) '\\n' word  word <- [a-z]+");
    let mut words = sized.select("word").unwrap().read(source);
    let word = words.next().unwrap().unwrap();
    assert_eq!(word.span(word.root()), 4_300_000_012..4_300_000_015);
    let Some(Err(StreamError::Syntax(error))) = words.next() else { panic!() };
    assert_eq!((error.offset(), error.line(), error.column()), (4_300_000_015, 2, 4));
    assert!(words.stats().memory() < 1 << 20);
}

#[test]
fn the_memory_error_names_the_choice_that_holds_the_input() {
    let grammar = "s <- 'begin' body\nbody <- i* 'x' / j* 'y'\ni <- 'ab'\nj <- 'ab'";
    let held = held(&mut machine(grammar), &[("begin", 1), ("ab", 1 << 20)]);
    assert_eq!((held.rule(), held.offset(), held.limit()), ("body", 5, LIMIT));
    assert_eq!(held.grammar_place().map(|place| place.line()), Some(2));
    assert!(held.to_string().contains("a choice or lookahead in rule `body` (at 2:"), "{held}");
}

#[test]
fn the_memory_error_names_other_holders() {
    let operators = "s <- e '.'  e <- %operators(i, left 'a')  i <- 'b'";
    let holders = [
        ("s <- l '.'  l <- m [ab] / 'b'  m <- l", "rule `l`"),
        ("s <- $a=[ab]* '.' $a", "a capture of text in rule `s`"),
        ("s <- %recover([ab]* ^ '.', '')", "a `%recover` in rule `s`"),
        ("s <- [ab]* $o=%dec %at($o, .)", "an `%at`, which may go back anywhere, in rule `s`"),
        ("s <- %regex(\"[ab]*c\")", "a terminal or `%within` that needs all of its input"),
        ("s <- g '.'  @general g <- 'b' 'a' g | 'b' 'a' g 'c' | ''", "a general match in rule"),
        (operators, "may yet reshape the nodes of rule `e`"),
    ];
    for (grammar, wanted) in holders {
        let held = held(&mut machine(grammar), &[("ba", 1 << 20)]).to_string();
        assert!(held.contains(wanted), "{grammar}: {held}");
    }
    let mut json = Machine::new(&bundled("json"));
    let arrays = json.set_max_memory(LIMIT).select("array").unwrap();
    let last = arrays.read(Generated::new(&[(" [", 1), ("1234567,", 1 << 20)])).last();
    let Some(Err(StreamError::Held(held))) = last else { panic!("{last:?}") };
    assert_eq!((held.rule(), held.offset()), ("array", 1));
}

#[test]
fn depth_and_huge_chunks_reach_the_plain_limit() {
    let mut json = Machine::new(&bundled("json"));
    let deep = json.set_max_memory(LIMIT).events().read(Generated::new(&[("[", 1 << 20)])).last();
    assert!(matches!(deep, Some(Err(StreamError::Limit(LimitError::Memory { .. })))), "{deep:?}");

    let mut stream = json.select("number").unwrap();
    stream.feed(b"[1,2");
    stream.feed(&vec![b' '; 2 * LIMIT as usize]);
    stream.feed(b"3]");
    stream.finish();
    let items: Vec<_> = stream.ready().collect();
    assert!(matches!(items[..], [Ok(_), Err(StreamError::Limit(_))]), "{items:?}");
}
