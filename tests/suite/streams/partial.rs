//! The experiment of Wallace's "Partial parsing: combining choice with commitment", counted in
//! fuel, bytes read and memory; and the cost of tiny chunks.

use treenail::{Engine, Machine, Memo, Stats};

use super::{Generated, bundled, machine};

const SIZES: [u64; 3] = [1000, 10_000, 100_000];

/// Takes one selected node from XML, and stops.
fn take(path: &str, skipped: u64, pieces: &[(&str, u64)]) -> (String, Stats, Generated) {
    let mut source = Generated::new(pieces);
    let mut found = Machine::new(&bundled("xml")).select(path).unwrap().read(&mut source);
    let subtree = found.nth(skipped as usize).expect("it is there").expect("it is well formed");
    (subtree.root().text().into_owned(), found.stats(), source)
}

fn flat(n: u64) -> [(&'static str, u64); 4] {
    [("<file>", 1), ("<e>first</e>", 1), ("<e>other</e>", n - 2), ("<e>last</e></file>", 1)]
}

fn nested(n: u64, after: &str) -> [(&str, u64); 6] {
    [("<file>", 1), ("<e>", n), ("innermost", 1), ("</e>", n), (after, 1), ("</file>", 1)]
}

/// Each of these sizes is ten times the one before. A stream may parse on to the end of a buffer.
fn assert_linear(costs: [u64; 3]) {
    assert!(costs.windows(2).all(|pair| pair[0] < pair[1] && pair[1] <= 15 * pair[0]), "{costs:?}");
}

#[test]
fn the_first_of_many_costs_the_same_and_reads_one_buffer() {
    let costs = [1000, 1_000_000, u64::MAX].map(|n| {
        let (text, stats, source) = take("element/element", 0, &flat(n));
        assert_eq!((text.as_str(), source.reads), ("<e>first</e>", 1));
        (stats.fuel(), stats.memory(), source.bytes_read)
    });
    assert!(costs.iter().all(|cost| *cost == costs[0]) && costs[0].0 < 5000, "{costs:?}");
}

#[test]
fn the_last_of_many_takes_linear_time_and_constant_memory() {
    let stats = [3000, 30_000, 300_000].map(|n| {
        let (text, stats, _) = take("element/element", n - 1, &flat(n));
        assert_eq!(text, "<e>last</e>");
        stats
    });
    assert_linear(stats.map(|stats| stats.fuel()));
    assert!(stats[2].memory() <= stats[1].memory() * 9 / 8, "{stats:?}");
    assert!(stats[2].memory() < 2 << 20, "{stats:?}");
}

#[test]
fn the_innermost_and_the_one_after_the_nest_take_linear_time() {
    assert_linear(SIZES.map(|n| {
        let (text, stats, source) = take("text", 0, &nested(n, ""));
        assert_eq!(text, "innermost");
        assert!(source.bytes_read <= 3 * n + (65 << 10), "it read on to {}", source.bytes_read);
        stats.fuel()
    }));
    assert_linear(SIZES.map(|n| {
        let (text, stats, _) = take("text", 1, &nested(n, "<f>following</f>"));
        assert_eq!(text, "following");
        stats.fuel()
    }));
}

#[test]
fn error_tracking_costs_a_stream_few_steps() {
    let samples = [
        ("json", format!("[{}0]", r#"{"a": [1.5, -20], "b": "text"}, "#.repeat(500)), 115),
        ("csv", "one,\"two\",3\n".repeat(500), 115),
        ("xml", format!("<a>{}</a>", "<b c='d'>text</b>\n".repeat(500)), 140),
    ];
    for (name, input, most) in samples {
        let mut machine = Machine::new(&bundled(name));
        machine.set_engine(Engine::Interpreter).parse(&input).expect("it matches");
        let mut events = machine.events().read(input.as_bytes());
        assert!(events.all(|event| event.is_ok()));
        let percent = 100 * events.stats().fuel() / machine.stats().fuel();
        assert!(percent <= most, "{name}: {percent}%");
    }
}

/// Work that fuel does not count would take hours at these sizes if it were quadratic.
#[test]
fn one_byte_chunks_cost_a_fixed_multiple_of_a_whole_parse() {
    const N: usize = 100_000;
    let nest = |open: &str, close: &str| open.repeat(N) + &close.repeat(N);
    let run = "a".repeat(N);
    let samples = [
        (Machine::new(&bundled("json")), nest("[", "]")),
        (Machine::new(&bundled("xml")), nest("<a>", "</a>")),
        (machine("s <- '(' s ')' / '(' 'x' / ''"), nest("(", ")")),
        (machine("s <- '(' %commit s ')' / '(' 'x' / ''"), nest("(", ")")),
        (machine("s <- ('(' s ')')?  @skip _ <- ' '"), nest("( ", ")")),
        (machine("s <- %regex(\"a*b\")"), format!("{run}b")),
        (machine("s <- $a='a'* '=' $a"), format!("{run}={run}")),
        (machine("s <- s 'a' / 'a'"), run.clone()),
    ];
    for (mut machine, input) in samples {
        for memo in [Memo::Auto, Memo::All] {
            machine.set_memo(memo).parse(&input).expect("it matches");
            let mut stream = machine.events();
            for byte in input.as_bytes().chunks(1) {
                stream.feed(byte);
                stream.ready().for_each(|event| _ = event.unwrap());
            }
            stream.finish();
            stream.ready().for_each(|event| _ = event.unwrap());
            let (fuel, whole) = (stream.stats().fuel(), machine.stats().fuel());
            assert!(fuel <= 5 * whole, "{fuel} against {whole} for {}", &input[..9]);
        }
    }
}
