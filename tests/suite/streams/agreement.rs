//! However the input is cut, a stream gives what a whole parse does.

use std::ops::Range;

use quickcheck::TestResult;
use treenail::{
    CompileOptions, Event, FieldId, LineColumn, Machine, Memo, Node, ParseError, RuleId, Step,
    Stream, StreamError, Streamed, SyntaxError, Tree,
};
use treenail_testkit::trial::{self, Trial};
use treenail_testkit::{Preset, Run};

use super::{bundled, machine};

const FUEL: u64 = 200_000;

#[derive(Debug, PartialEq)]
enum Seen {
    Open(RuleId, Option<FieldId>, u64),
    Close(RuleId, Option<FieldId>, Range<u64>, Option<u64>, Option<Vec<u8>>),
}

#[derive(Debug, PartialEq)]
enum Verdict<T> {
    Parsed(Vec<T>, Vec<SyntaxError>),
    Rejected(SyntaxError),
}

#[derive(Clone, Copy, Debug)]
struct Feeding<'a> {
    /// The sizes of the chunks, in a cycle.
    sizes: &'a [usize],
    eager: bool,
}

/// Gives `None` at a limit.
fn streamed<T: Streamed, U>(
    mut stream: Stream<T>,
    mut input: &[u8],
    feeding: Feeding,
    reduce: impl Fn(T) -> Vec<U>,
) -> Option<Verdict<U>> {
    if feeding.eager {
        stream.compact_eagerly();
    }
    let (mut items, mut errors) = (Vec::new(), Vec::new());
    for &size in feeding.sizes.iter().cycle() {
        let is_end = input.is_empty();
        match input.split_off(..size.min(input.len())) {
            Some(chunk) if !is_end => stream.feed(chunk),
            _ => stream.finish(),
        }
        for item in stream.ready() {
            match item {
                Ok(item) => items.extend(reduce(item)),
                Err(StreamError::Recovered(error)) => errors.push(error),
                Err(StreamError::Syntax(error)) => return Some(Verdict::Rejected(error)),
                Err(StreamError::Limit(_)) => return None,
                Err(other) => panic!("the stream ended in {other:?}"),
            }
        }
        if stream.is_done() {
            break;
        }
        assert!(!is_end, "a finished stream wants more input");
    }
    Some(Verdict::Parsed(items, errors))
}

fn whole<U>(
    machine: &mut Machine,
    input: &[u8],
    reduce: impl Fn(&Tree) -> Vec<U>,
) -> Option<Verdict<U>> {
    Some(match machine.parse(input) {
        Ok(tree) => Verdict::Parsed(reduce(&tree), Vec::new()),
        Err(ParseError::Syntax(errors)) => match errors.tree() {
            Some(tree) => Verdict::Parsed(reduce(tree), errors.errors().to_vec()),
            None => Verdict::Rejected(errors.first().clone()),
        },
        Err(_) => return None,
    })
}

fn walk(top: Node, offset: u64, with_text: bool) -> impl Iterator<Item = Seen> {
    let span = move |node: Node| offset + node.span().start as u64..offset + node.span().end as u64;
    top.walk().map(move |step| match step {
        Step::Enter(node) => Seen::Open(node.rule_id(), node.field_id(), span(node).start),
        Step::Leave(node) => {
            let text = (with_text && node.is_leaf()).then(|| node.bytes().to_vec());
            Seen::Close(node.rule_id(), node.field_id(), span(node), node.number(), text)
        }
    })
}

/// Whether both got to an end that could be compared.
fn check_events(machine: &mut Machine, input: &[u8], feeding: Feeding, with_text: bool) -> bool {
    let stream = if with_text { machine.events().with_text() } else { machine.events() };
    let found = streamed(stream, input, feeding, |event| {
        vec![match event {
            Event::Open { rule, field, start, .. } => Seen::Open(rule, field, start),
            Event::Close { rule, field, span, number, text, .. } => {
                Seen::Close(rule, field, span, number, text.map(Vec::from))
            }
            other => panic!("{other:?}"),
        }]
    });
    let wanted = whole(machine, input, |tree| walk(tree.root(), 0, with_text).collect());
    let Some((found, wanted)) = found.zip(wanted) else { return false };
    assert_eq!(found, wanted, "{feeding:?} on {}", input.escape_ascii());
    true
}

fn check_children(machine: &mut Machine, input: &[u8], feeding: Feeding) {
    type Child = (Vec<Seen>, Vec<LineColumn>);
    // An empty node may be delivered before the byte that says which line it is on.
    fn has_text(node: &Node) -> bool {
        !node.span().is_empty()
    }
    let found =
        streamed(machine.select("/*/*").unwrap(), input, feeding, |subtree| -> Vec<Child> {
            let nodes = subtree.tree().nodes().filter(has_text);
            let places = nodes.map(|node| subtree.line_column(node)).collect();
            vec![(walk(subtree.root(), subtree.offset(), true).collect(), places)]
        });
    let wanted = whole(machine, input, |tree| {
        let children = tree.root().children().map(|top| {
            let nodes = [top].into_iter().chain(top.descendants()).filter(has_text);
            (walk(top, 0, true).collect(), nodes.map(Node::line_column).collect())
        });
        children.collect()
    });
    if let Some((found, wanted)) = found.zip(wanted) {
        assert_eq!(found, wanted, "{feeding:?} on {}", input.escape_ascii());
    }
}

fn check_every_way(machine: &mut Machine, input: &[u8], sizes: &[usize]) -> bool {
    let mut compared = false;
    for memo in [Memo::None, Memo::Auto, Memo::All] {
        machine.set_memo(memo);
        let bytes = Feeding { sizes: &[1], eager: true };
        compared |= check_events(machine, input, bytes, false);
        compared |= check_events(machine, input, Feeding { sizes, eager: true }, true);
        compared |= check_events(machine, input, Feeding { sizes, eager: false }, false);
        check_children(machine, input, bytes);
    }
    compared
}

fn set_up(machine: &mut Machine, run: &Run) {
    machine.set_fuel(Some(FUEL)).set_prefix(run.prefix);
    if let Some(rule) = &run.rule {
        machine.set_rule(rule).expect("any rule without parameters is an entry");
    }
    for preset in &run.presets {
        // A name is refused only if the program never reads it.
        let _ = match preset {
            Preset::Variable(name, text, number) => machine.set_variable(name, text, *number),
            Preset::Member(set, text) => machine.declare(set, text),
        };
    }
}

#[test]
fn random_grammars_inputs_and_chunks() {
    fn agrees(trial: Trial, sizes: (u8, u8, u8), optimize: bool) -> TestResult {
        let Ok(program) = trial.grammar.compile_with(&CompileOptions::new().optimize(optimize))
        else {
            return TestResult::discard();
        };
        let sizes = [sizes.0 % 4, 1 + sizes.1 % 3, sizes.2 % 40].map(usize::from);
        let mut compared = false;
        for run in &trial.runs {
            let mut machine = Machine::new(&program);
            set_up(&mut machine, run);
            compared |= check_every_way(&mut machine, &run.input[run.offset..], &sizes);
        }
        if compared { TestResult::passed() } else { TestResult::discard() }
    }
    trial::check(400, agrees as fn(_, _, _) -> _);
}

/// Each input, and each of its prefixes.
fn check_prefixes(machine: &mut Machine, input: impl AsRef<[u8]>) {
    let input = input.as_ref();
    for length in 0..=input.len() {
        assert!(check_every_way(machine, &input[..length], &[2, 7]));
    }
}

#[test]
fn bundled_grammars_on_every_prefix() {
    let samples = [
        ("json", "{\"é\\u00e9\": [1.5e3, true,\r\n null, {}], \"日\": \"\\n\"}\r"),
        ("csv", "a,\"b\"\"\r\n\",\r\n日,,\n"),
        ("xml", "<?xml version='1.0'?><a x='1' y=\"&lt;\">t]<b/><!--c--><![CDATA[]]]]><a></a></a>"),
        (
            "http",
            "PUT / HTTP/1.1\r\nContent-Length: 12\r\n\r\nab\r\ncdefg\nh\r\
             PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n9\r\n1234\n6789\r\n0\r\n\r\n",
        ),
    ];
    for (name, input) in samples {
        let mut machine = Machine::new(&bundled(name));
        assert!(machine.parse(input).is_ok(), "{name}");
        check_prefixes(&mut machine, input);
    }
}

#[test]
fn state_that_outlives_its_input() {
    let samples: &[(&str, &[u8])] = &[
        ("s <- $a=w ' ' (w ' ')* '.' $a  w <- [a-z]+", b"abc de f .abc"),
        ("s <- (%declare(n, w) ' ')* '.' (%declared(n, w) ' ')*  w <- [a-z]+", b"a bc d .d a e "),
        ("s <- (%push(w) ' ')* '.' %pop %pop  w <- [a-z]+", b"ab cd ef .efcd"),
        ("s <- $n=(a a) '-'* %take($n) 'x'  a <- %dec ','", b"1,12,--abc\ndefg\r\nhxy"),
        ("%bytes s <- $n=%dec ':' %take($n) '.'", b"20:abcdefg\r\nhijklmnopq\r.!"),
        ("s <- (%recover(i, [^;]*) ';')*  i <- [a-z] ^ [0-9] [0-9]", b"a12;b1xx;c;d34;e\r\n;"),
        ("s <- 'a' %commit i* 'b' / 'a' 'c'  i <- 'x' 'y' / 'x' 'z'", b"axyxzxyc"),
        ("s <- (e ';')*  e <- e '+' n / n  n <- %dec", b"1+22+3;4;5+6;"),
        ("s <- i*  i <- '[' e ']'  e <- 'x'?  @skip _ <- ' '+", b" [  ] [ x ]  "),
        ("s <- 'a'* 'b'  @skip _ <- '#' [^#]* '#'", b"a#x#a#\r\nlong#b"),
        ("s <- c*  @collapse c <- '(' i* ')' / i i? ';'?  i <- [a-z]", b"(ab)a;bc(a)d"),
        ("%bytes s <- (%u8 $o=%u8 %at($o, i))*  i <- . .", b"\x00\x04\x00\x00\x00\x02"),
        ("s <- i*  i <- [^x]", b"a\xc3\xa9\xe6\x97\xa5\xe6\x97b"),
    ];
    for (grammar, input) in samples {
        check_prefixes(&mut machine(grammar), input);
    }
}
