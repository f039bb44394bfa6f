//! What it costs to feed the input in chunks, and take every event.

use std::hint::black_box;

use anyhow::{Result, ensure};
use treenail::{Event, Machine, Step};

use super::interpreter;
use crate::harness::throughput::{Job, geometric_mean};
use crate::harness::{Bench, Goal, Section, Table, figure, ratio, timed};
use crate::inputs::{self, Input, generate};
use crate::subject;

const CHUNK: usize = 64 << 10;

pub fn large(bench: &Bench, section: &mut Section) -> Result<()> {
    let mut samples = Vec::from(inputs::json()?.map(|input| ("json", input)));
    samples.push(("xml", Input::load("gl.xml", "commands", generate::xml)?));
    samples.push(("csv", Input::load("world-cities.csv", "places", generate::csv)?));

    let mut table = Table::new([
        "MB/s",
        "whole parse",
        "whole parse and walk",
        "events, 64 KiB chunks",
        "÷ parse",
        "÷ parse and walk",
    ]);
    let mut shares = Vec::new();
    for (grammar, input) in &samples {
        let name = |way: &str| format!("streams/chunks/{way}/{}", input.name);
        let machine = || anyhow::Ok(interpreter(&subject::program(grammar, Job::Tree)?));
        let mut race = bench.race();
        race.add(&name("parse"), input.text().len(), || {
            let mut machine = machine()?;
            Ok(timed(move || Ok(machine.parse(input.text())?.root().span())))
        })?;
        race.add(&name("walk"), input.text().len(), || {
            let mut machine = machine()?;
            Ok(timed(move || walked(&mut machine, input.text())))
        })?;
        race.add(&name("events"), input.text().len(), || {
            let mut machine = machine()?;
            check(bench, &mut machine, input.text(), CHUNK)?;
            Ok(timed(move || streamed(&machine, input.text(), CHUNK)))
        })?;
        let times = race.run()?;
        let speed = |way| times.get(&name(way)).map(|time| input.megabytes() / time);
        let [parse, walk, events] = ["parse", "walk", "events"].map(speed);
        let cells = [parse, walk, events, ratio(events, parse), ratio(events, walk)];
        let label = format!("{grammar}, {}", input.name);
        table.row(&label, cells.map(|cell| cell.map(figure)));
        shares.push([ratio(events, parse), ratio(events, walk)]);
    }
    for (index, whole) in ["whole parse", "whole parse and walk"].into_iter().enumerate() {
        let mean = geometric_mean(&Vec::from_iter(shares.iter().map(|share| share[index])));
        let target = format!("Events in 64 KiB chunks ÷ {whole}, geometric mean");
        section.target(target, mean, Goal::AtLeast(0.7));
    }
    section.table(&table);
    Ok(())
}

pub fn single_bytes(bench: &Bench, section: &mut Section) -> Result<()> {
    let nested = |size: usize| "[".repeat(size / 2) + &"]".repeat(size / 2);
    let shapes = [("flat", generate::json_strings as fn(_) -> _), ("nested", nested)];
    let mut table = Table::new(["JSON in one-byte chunks, ns a byte", "30 kB", "300 kB"]);
    for (shape, generate) in shapes {
        let texts = [30_000, 300_000].map(generate);
        let name = |text: &str| format!("streams/bytes/{shape}/{}", text.len());
        let mut race = bench.race();
        for text in &texts {
            race.add(&name(text), text.len(), || {
                let mut machine = interpreter(&subject::program("json", Job::Tree)?);
                check(bench, &mut machine, text, 1)?;
                Ok(timed(move || streamed(&machine, text, 1)))
            })?;
        }
        let times = race.run()?;
        let each = |text: &String| Some(times.get(&name(text))? * 1e9 / text.len() as f64);
        let [small, large] = texts.each_ref().map(each);
        table.row(shape, [small.map(figure), large.map(figure)]);
        let target = format!("One-byte chunks, time per byte, 10× ÷ 1×: {shape}");
        section.target(target, ratio(large, small), Goal::AtMost(1.3));
    }
    section.detail(&table);
    Ok(())
}

fn check(bench: &Bench, machine: &mut Machine, text: &str, chunk: usize) -> Result<()> {
    if bench.checks_results() {
        ensure!(streamed(machine, text, chunk)? == walked(machine, text)?, "the events differ");
    }
    Ok(())
}

/// Folds the next offset into a sum that depends on their order.
fn mix(sum: u64, offset: u64) -> u64 {
    sum.rotate_left(1) ^ offset
}

fn walked(machine: &mut Machine, text: &str) -> Result<u64> {
    Ok(machine.parse(text)?.root().walk().fold(0, |sum, step| match step {
        Step::Enter(node) => mix(sum, node.span().start as u64),
        Step::Leave(node) => mix(sum, node.span().end as u64),
    }))
}

fn streamed(machine: &Machine, text: &str, chunk: usize) -> Result<u64> {
    let (mut stream, mut chunks, mut sum) = (machine.events(), text.as_bytes().chunks(chunk), 0);
    while !stream.is_done() {
        match chunks.next() {
            Some(chunk) => stream.feed(black_box(chunk)),
            None => stream.finish(),
        }
        for event in stream.ready() {
            sum = match event? {
                Event::Open { start, .. } => mix(sum, start),
                Event::Close { span, .. } => mix(sum, span.end),
                _ => sum,
            };
        }
    }
    Ok(sum)
}
