//! The experiment of Wallace's "Partial parsing: combining choice with commitment": one piece of
//! an XML document, from a strict parse and from a lazy one.

use std::cell::LazyCell;
use std::io::Read;

use anyhow::{Context, Result, ensure};
use treenail::{Event, Program};

use super::interpreter;
use crate::harness::throughput::Job;
use crate::harness::{Bench, Goal, Section, Table, duration, figure, ratio, timed};
use crate::subject;

const SIZES: [usize; 4] = [10, 1000, 100_000, 1_000_000];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    First,
    Last,
    Innermost,
    Following,
}

/// In bytes.
#[derive(Clone, Copy)]
struct Cost {
    memory: u64,
    read: u64,
}

/// Gives the text of the element that the task wants.
type Way = fn(&Program, Task, usize, &str) -> Result<(String, Cost)>;

const TASKS: [(Task, &str, &str); 4] = [
    (Task::First, "first", "flat: the first"),
    (Task::Last, "last", "flat: the last"),
    (Task::Innermost, "innermost", "nested: the innermost"),
    (Task::Following, "following", "nested: the one after"),
];

pub fn run(bench: &Bench, section: &mut Section) -> Result<()> {
    let program = subject::program("xml", Job::Tree)?;
    let heading = ["XML", "n", "strict", "memory", "read", "lazy", "memory", "read"];
    // The manual shows only the largest size.
    let [mut largest, mut smaller] = [Table::new(heading), Table::new(heading)];
    for (task, name, label) in TASKS {
        let mut lazy_results = Vec::new();
        for n in SIZES {
            let [strict, lazy] = measure(bench, &program, task, name, n)?;
            let cells = [strict, lazy].into_iter().flat_map(|result| {
                let time = result.map(|(time, _)| duration(time));
                [time, result.map(|it| bytes(it.1.memory)), result.map(|it| bytes(it.1.read))]
            });
            let table = if SIZES.last() == Some(&n) { &mut largest } else { &mut smaller };
            table.row(label, [strict.or(lazy).map(|_| n.to_string())].into_iter().chain(cells));
            lazy_results.push(lazy);
        }
        let [.., small, large] = lazy_results[..] else { unreachable!("there are several sizes") };
        let growth = |of: fn((f64, Cost)) -> f64| ratio(large.map(of), small.map(of));
        let (what, tenth) = if task == Task::First { ("time", 1.0) } else { ("time ÷ n", 0.1) };
        let mut target = |what: &str, growth, most| {
            section.target(format!("Lazy {what}, 10× ÷ 1×: {label}"), growth, Goal::AtMost(most));
        };
        target(what, growth(|it| it.0).map(|growth| growth * tenth), 1.5);
        if matches!(task, Task::First | Task::Last) {
            target("memory", growth(|it| it.1.memory as f64), 1.1);
        }
    }
    section.table(&largest);
    section.detail(&smaller);
    Ok(())
}

/// The seconds and the cost of the strict parse, and then of the lazy one.
fn measure(
    bench: &Bench,
    program: &Program,
    task: Task,
    name: &str,
    n: usize,
) -> Result<[Option<(f64, Cost)>; 2]> {
    let document = &LazyCell::new(|| task.document(n));
    let case = |way: &str| format!("streams/partial/{name}/{way}/{n}");
    let (mut race, mut costs) = (bench.race(), [None; 2]);
    for ((way, take), cost) in
        [("strict", strict as Way), ("lazy", lazy)].into_iter().zip(&mut costs)
    {
        race.add(&case(way), None, || {
            let (text, measured) = take(program, task, n, document)?;
            ensure!(text == "<it>wanted</it>", "the {way} parse took {text}");
            *cost = Some(measured);
            Ok(timed(move || take(program, task, n, document)))
        })?;
    }
    let times = race.run()?;
    Ok([times.get(&case("strict")).zip(costs[0]), times.get(&case("lazy")).zip(costs[1])])
}

impl Task {
    fn document(self, n: usize) -> String {
        let (it, others) = ("<it>wanted</it>", || "<e>other</e>".repeat(n - 1));
        let nest = |depth, inside| "<e>".repeat(depth) + inside + &"</e>".repeat(depth);
        let content = match self {
            Self::First => it.to_owned() + &others(),
            Self::Last => others() + it,
            Self::Innermost => nest(n - 1, it),
            Self::Following => nest(n, "") + it,
        };
        format!("<file>{content}</file>")
    }
}

fn strict(program: &Program, task: Task, _: usize, document: &str) -> Result<(String, Cost)> {
    let mut input = Vec::new();
    let read = document.as_bytes().read_to_end(&mut input)? as u64;
    let (mut machine, element) = (interpreter(program), program.rule("element"));
    let tree = machine.parse(&input)?;
    let mut elements = tree.nodes().filter(|node| Some(node.rule_id()) == element);
    let found = if task == Task::First { elements.nth(1) } else { elements.last() };
    let text = found.context("there is no element")?.text().into_owned();
    Ok((text, Cost { memory: machine.stats().memory() + read, read }))
}

fn lazy(program: &Program, task: Task, n: usize, document: &str) -> Result<(String, Cost)> {
    let (machine, mut unread) = (interpreter(program), document.as_bytes());
    let (text, stats) = match task {
        Task::First | Task::Last => {
            let mut elements = machine.select("element/element")?.read(&mut unread);
            let found =
                if task == Task::First { elements.next() } else { elements.by_ref().last() };
            (found.context("there is no element")??.root().text().into_owned(), elements.stats())
        }
        // Selecting the nest would build it, so these go by events.
        Task::Innermost | Task::Following => {
            let (element, mut events) =
                (program.rule("element"), machine.events().read(&mut unread));
            let mut ends = events.by_ref().filter_map(|event| match event {
                Ok(Event::Close { rule, span, .. }) if Some(rule) == element => Some(Ok(span)),
                Ok(_) => None,
                Err(error) => Some(Err(error)),
            });
            let span = ends.nth(if task == Task::Innermost { 0 } else { n });
            let span = span.context("there is no element")??;
            (document[span.start as usize..span.end as usize].to_owned(), events.stats())
        }
    };
    Ok((text, Cost { memory: stats.memory(), read: (document.len() - unread.len()) as u64 }))
}

fn bytes(count: u64) -> String {
    match count {
        ..1000 => format!("{count} B"),
        1000..1_000_000 => format!("{} kB", figure(count as f64 / 1e3)),
        _ => format!("{} MB", figure(count as f64 / 1e6)),
    }
}
