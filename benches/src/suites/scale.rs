//! More input and more threads, building JSON trees.

use std::cell::LazyCell;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use treenail::{Engine, Program};

use crate::harness::throughput::{Job, Parser, routine};
use crate::harness::{Bench, Goal, Routine, Section, Table, Times, figure, ratio};
use crate::inputs::{self, Input};
use crate::nodes::Node;
use crate::peers::json::{Flat, hand};
use crate::subject::{self, ENGINES, Subject};

/// The engines, and the hand-written parser, which shows what the hardware allows.
fn parsers() -> impl Iterator<Item = (&'static str, Option<Engine>)> {
    subject::engines().map(|(name, engine)| (name, Some(engine))).chain([("hand-written", None)])
}

pub fn run(bench: &Bench) -> Result<Section> {
    let [.., input] = inputs::json()?;
    let times = measure(bench, &input)?;
    let time = |case: &str, name: &str| times.get(&format!("scale/{case}/{name}"));
    let growth = |name| ratio(time("10x", name), time("1x", name)).map(|growth| growth / 10.0);
    let gain = |name| ratio(time("1-thread", name), time("2-threads", name)).map(|gain| gain * 2.0);

    let title = format!("JSON tree of {}", input.name);
    let mut table = Table::new([&title, "time per byte, 10× ÷ 1×", "speed, two threads ÷ one"]);
    for (name, _) in parsers() {
        table.row(name, [growth(name).map(figure), gain(name).map(figure)]);
    }
    let mut section = Section::default();
    section.table(&table);
    let possible = Goal::AtLeast(gain("hand-written").map_or(1.7, |gain| gain.min(1.7)));
    for (name, _) in ENGINES {
        section.target(format!("Time per byte, 10× ÷ 1×: {name}"), growth(name), Goal::AtMost(1.3));
        section.target(format!("Speed, two threads ÷ one: {name}"), gain(name), possible);
    }
    Ok(section)
}

fn measure(bench: &Bench, input: &Input) -> Result<Times> {
    let tenfold = LazyCell::new(|| format!("[{}]", [input.text(); 10].join(",")));
    let (mut race, size) = (bench.race(), input.text().len());
    for (name, engine) in parsers() {
        let program = || subject::program("json", Job::Tree);
        race.add(&format!("scale/1x/{name}"), size, || {
            Ok(routine(parser(&program()?, engine), input.text()))
        })?;
        race.add(&format!("scale/10x/{name}"), 10 * size, || {
            Ok(routine(parser(&program()?, engine), &tenfold))
        })?;
        for (case, threads) in [("1-thread", 1), ("2-threads", 2)] {
            race.add(&format!("scale/{case}/{name}"), threads * size, || {
                let program = program()?;
                let parsers = (0..threads).map(|_| parser(&program, engine)).collect();
                Ok(in_threads(parsers, input.text()))
            })?;
        }
    }
    race.run()
}

fn parser(program: &Program, engine: Option<Engine>) -> Box<dyn Parser + Send> {
    match engine {
        Some(engine) => Box::new(Subject::new(program, engine)),
        None => Box::new(Flat::new(hand::parse::<Vec<Node>>)),
    }
}

/// Every thread does the whole count. The wall clock runs from the first start to the last finish.
fn in_threads(mut parsers: Vec<Box<dyn Parser + Send>>, text: &str) -> Routine<'_> {
    Box::new(move |count| {
        let ready = Barrier::new(parsers.len());
        let work = |parser: &mut Box<dyn Parser + Send>| {
            // A new thread starts with cold caches, often on a core that is already busy.
            let accepted = parser.accepts(text);
            ready.wait();
            ensure!(accepted?, "the input was rejected");
            let start = Instant::now();
            parser.time(text, count)?;
            Ok(start..Instant::now())
        };
        let spans = std::thread::scope(|scope| {
            let threads: Vec<_> = parsers.iter_mut().map(|p| scope.spawn(|| work(p))).collect();
            let spans = threads.into_iter().map(|thread| thread.join().expect("no parser panics"));
            spans.collect::<Result<Vec<_>>>()
        })?;
        let lengths = spans.iter().flat_map(|a| spans.iter().map(|b| a.end - b.start));
        Ok(lengths.max().unwrap_or(Duration::ZERO))
    })
}
