//! Compares streams with whole parses.

use std::ops::Range;

use arbitrary::{Arbitrary, Unstructured};
use treenail::{
    CompileOptions, Event, FieldId, LineColumn, Machine, Memo, Node, ParseError, RuleId, Step,
    Stream, StreamError, Streamed, SyntaxError, Tree,
};

use crate::modes::{MEMOS, PORTABLE_ENGINES, set_up};
use crate::trial::Trial;

const FUEL: u64 = 200_000;

/// The fuzz target. Its data is choices that make a mode, chunk sizes, a grammar and its runs.
pub fn fuzz(data: &[u8]) -> bool {
    let Ok((mode, sizes, trial)) = <(u8, _, Trial)>::arbitrary(&mut Unstructured::new(data)) else {
        return false;
    };
    let mode = usize::from(mode);
    let options = CompileOptions::new().optimize((mode >> 2) % 4 < 3);
    let Ok(program) = trial.grammar.compile_with(&options) else { return false };
    let mut machine = Machine::new(&program);
    machine
        .set_fuel(Some(FUEL))
        .set_memo(MEMOS[mode % 4])
        .set_engine(PORTABLE_ENGINES[usize::from((mode >> 4) % 4 < 3)]);
    let mut compared = false;
    for run in &trial.runs {
        set_up(&mut machine, run);
        compared |= check_feedings(&mut machine, &run.input[run.offset..], &chunk_sizes(sizes));
    }
    compared
}

/// [`check_every_way`] on each run in each engine, with chunk sizes made from any three numbers.
pub fn check_trial(trial: &Trial, sizes: (u8, u8, u8), optimize: bool) -> bool {
    let options = CompileOptions::new().optimize(optimize);
    let Ok(program) = trial.grammar.compile_with(&options) else { return false };
    let mut compared = false;
    for &engine in PORTABLE_ENGINES {
        for run in &trial.runs {
            let mut machine = Machine::new(&program);
            set_up(machine.set_fuel(Some(FUEL)).set_engine(engine), run);
            compared |=
                check_every_way(&mut machine, &run.input[run.offset..], &chunk_sizes(sizes));
        }
    }
    compared
}

/// The first may be 0, and the second never is.
fn chunk_sizes((first, second, third): (u8, u8, u8)) -> [usize; 3] {
    [first % 4, 1 + second % 3, third % 40].map(usize::from)
}

/// Streams `input` through bytecode from anywhere, and panics unless the results are well formed.
pub fn exercise(machine: &Machine, input: &[u8]) {
    let feeding = Feeding { sizes: &[1, 1, 3], eager: true };
    let events = streamed(machine.events().with_text(), input, feeding, |it| vec![Seen::from(it)]);
    if let Some(Verdict::Parsed(events, _)) = events {
        let mut open = Vec::new();
        for event in events {
            match event {
                Seen::Open(rule, field, start) => open.push((rule, field, start)),
                Seen::Close(rule, field, span, _, text) => {
                    assert_eq!(open.pop(), Some((rule, field, span.start)));
                    let matched = &input[span.start as usize..span.end as usize];
                    assert!(text.is_none_or(|text| text == matched), "{span:?} of {input:?}");
                }
            }
        }
        assert_eq!(open, []);
    }
    let children = machine.select("*/*").expect("it names no rule");
    streamed(children, input, feeding, |subtree| {
        let Range { start, end } = subtree.span(subtree.root());
        assert_eq!(subtree.root().bytes(), &input[start as usize..end as usize]);
        vec![subtree.to_string()]
    });
}

#[derive(Debug, PartialEq)]
enum Seen {
    Open(RuleId, Option<FieldId>, u64),
    Close(RuleId, Option<FieldId>, Range<u64>, Option<u64>, Option<Vec<u8>>),
}

impl From<Event> for Seen {
    fn from(event: Event) -> Self {
        match event {
            Event::Open { rule, field, start, .. } => Self::Open(rule, field, start),
            Event::Close { rule, field, span, number, text, .. } => {
                Self::Close(rule, field, span, number, text.map(Vec::from))
            }
            other => panic!("{other:?}"),
        }
    }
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

/// Gives `None` at a limit, or if host functions are missing.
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
                Err(StreamError::Limit(_) | StreamError::Held(_) | StreamError::Setup(_)) => {
                    return None;
                }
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
    let found = streamed(stream, input, feeding, |event| vec![Seen::from(event)]);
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

/// Panics unless `input`, cut into single bytes and into chunks of these sizes in a cycle, gives the
/// events, subtrees and errors of a whole parse. Tells whether limits left anything to compare.
pub fn check_every_way(machine: &mut Machine, input: &[u8], sizes: &[usize]) -> bool {
    let mut compared = false;
    for memo in [Memo::None, Memo::Auto, Memo::All] {
        compared |= check_feedings(machine.set_memo(memo), input, sizes);
    }
    compared
}

/// [`check_every_way`] in the machine's own memo mode.
fn check_feedings(machine: &mut Machine, input: &[u8], sizes: &[usize]) -> bool {
    let bytes = Feeding { sizes: &[1], eager: true };
    check_children(machine, input, bytes);
    check_events(machine, input, bytes, false)
        | check_events(machine, input, Feeding { sizes, eager: true }, true)
        | check_events(machine, input, Feeding { sizes, eager: false }, false)
}
