//! What it costs to get going: compiling, loading, native code and tiny inputs.

use std::hint::black_box;

use anyhow::{Result, ensure};
use treenail::{Machine, Program};

use crate::harness::throughput::{Job, Parser, routine};
use crate::harness::{Bench, Goal, Section, Table, allocations, duration, figure, ratio, timed};
use crate::inputs::{self, Input};
use crate::peers::pest;
use crate::subject::{self, ENGINES, Subject};

const TINY: &str = r#"{"id":42,"ok":[1,2]}"#;
const _: () = assert!(TINY.len() == 20);

pub fn run(bench: &Bench) -> Result<Section> {
    let mut section = Section::default();
    grammar_to_program(bench, &mut section)?;
    tiny_input(bench, &mut section)?;

    let mut table = Table::new(["Native code", "compile time", "repaid after, kB of input"]);
    let [.., twitter] = inputs::json()?;
    native_code(bench, &mut table, "json", TINY, &twitter)?;
    native_code(bench, &mut table, "lua", "return", &inputs::lua()?)?;
    section.table(&table);
    Ok(section)
}

fn grammar_to_program(bench: &Bench, section: &mut Section) -> Result<()> {
    let source = subject::source("json")?;
    let compile = move || Ok(treenail::compile(black_box(source))?);
    let load = || -> Result<_> {
        let bytes = compile()?.to_bytes();
        Ok(move || Ok(Program::from_bytes(black_box(&bytes))?))
    };
    let mut race = bench.race();
    race.add("startup/compile/alone", None, || Ok(timed(compile)))?;
    race.add("startup/compile/first-parse", None, || Ok(timed(move || first_parse(&compile()?))))?;
    race.add("startup/load/alone", None, || Ok(timed(load()?)))?;
    race.add("startup/load/first-parse", None, || {
        let load = load()?;
        Ok(timed(move || first_parse(&load()?)))
    })?;
    race.add("startup/pest_meta/alone", None, || Ok(timed(|| pest::JSON.optimize())))?;
    race.add("startup/pest_meta/first-parse", None, || {
        Ok(timed(|| {
            ensure!(pest::JSON.interpreted()?.accepts(TINY)?, "the input was rejected");
            Ok(())
        }))
    })?;
    let times = race.run()?;

    let time = |case: &str, extent: &str| times.get(&format!("startup/{case}/{extent}"));
    let mut table = Table::new(["JSON grammar", "alone", "with a first parse of 20 bytes"]);
    for (case, label, goal) in [
        ("compile", "compile json.peg", Some(0.5)),
        ("load", "load json.pegc", Some(0.1)),
        ("pest_meta", "pest_meta, then pest_vm", None),
    ] {
        table.row(label, ["alone", "first-parse"].map(|extent| time(case, extent).map(duration)));
        let Some(goal) = goal else { continue };
        for (extent, more) in [("alone", ""), ("first-parse", ", both with a first parse")] {
            let value = ratio(time(case, extent), time("pest_meta", extent));
            section.target(format!("Time to {label} ÷ pest_meta{more}"), value, Goal::AtMost(goal));
        }
    }
    section.table(&table);
    Ok(())
}

fn tiny_input(bench: &Bench, section: &mut Section) -> Result<()> {
    let mut race = bench.race();
    let mut counts = Vec::new();
    let mut enter = |name: &'static str, mut parser: Box<dyn Parser>| {
        parser.accepts(TINY)?;
        let (accepted, usage) = allocations::during(|| parser.accepts(TINY));
        accepted?;
        counts.push((name, usage.calls));
        Ok(routine(parser, TINY))
    };
    for (name, engine) in subject::engines() {
        race.add(&format!("startup/tiny/{name}"), TINY.len(), || {
            enter(name, Box::new(Subject::new(&subject::program("json", Job::Tree)?, engine)))
        })?;
    }
    race.add("startup/tiny/pest", TINY.len(), || enter("pest", (pest::JSON.derived)()))?;
    let times = race.run()?;

    let time = |name: &str| times.get(&format!("startup/tiny/{name}"));
    let mut table = Table::new(["20 bytes of JSON, parser reused", "time", "allocations"]);
    for &(name, calls) in &counts {
        table.row(name, [time(name).map(duration), Some(calls.to_string())]);
    }
    section.table(&table);
    for (name, _) in ENGINES {
        let calls = counts.iter().find(|count| count.0 == name).map(|count| count.1 as f64);
        let slowdown = ratio(time(name), time("pest"));
        section.target(format!("20 bytes: time of {name} ÷ pest"), slowdown, Goal::AtMost(1.0));
        section.target(format!("20 bytes: allocations of {name}"), calls, Goal::AtMost(0.0));
    }
    Ok(())
}

/// The compile time is how much longer a freshly loaded program takes over a tiny input in native
/// code than in the interpreter. It is repaid by the amount of input on which native code saves as
/// much time.
fn native_code(
    bench: &Bench,
    table: &mut Table,
    grammar: &'static str,
    tiny: &'static str,
    input: &Input,
) -> Result<()> {
    let case = |stage: &str, engine: &str| format!("startup/{stage}-{grammar}/{engine}");
    let mut race = bench.race();
    for (name, engine) in subject::engines() {
        race.add(&case("cold", name), None, || {
            Ok(subject::cold_parse(&subject::program(grammar, Job::Tree)?, engine, tiny))
        })?;
        race.add(&case("warm", name), input.text().len(), || {
            let subject = Subject::new(&subject::program(grammar, Job::Tree)?, engine);
            Ok(routine(Box::new(subject), input.text()))
        })?;
    }
    let times = race.run()?;

    let excess =
        |stage| Some(times.get(&case(stage, "native"))? - times.get(&case(stage, "interpreter"))?);
    let break_even = excess("cold").zip(excess("warm")).map(|(cost, loss)| match loss < 0.0 {
        true => figure(cost / -loss * input.megabytes() * 1e3),
        false => "never".into(),
    });
    let label = format!("{grammar}, on {}", input.name);
    table.row(&label, [excess("cold").map(duration), break_even]);
    Ok(())
}

/// Parses with default options, so that treenail chooses the engine as it would for a user.
fn first_parse(program: &Program) -> Result<()> {
    black_box(Machine::new(program).parse(TINY)?);
    Ok(())
}
