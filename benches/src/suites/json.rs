//! JSON: every contestant recognises it, and builds the same nodes.

use anyhow::{Result, bail, ensure};
use treenail::Engine;

use crate::harness::throughput::{self, Contestant, Job, Parser};
use crate::harness::{Bench, Goal, Section, Table, allocations, figure, ratio};
use crate::inputs::{self, Input};
use crate::nodes::{Node, Sink};
use crate::peers::json::{Flat, hand, rust_peg, winnow};
use crate::peers::{Function, lpeg, pest};
use crate::subject::{self, Subject};

pub fn run(bench: &Bench) -> Result<Section> {
    let inputs = inputs::json()?;
    let speeds = throughput::measure(bench, "json", &inputs, &contestants(), check)?;
    let mut section = Section::default();
    let trees = speeds.chart(&mut section, "JSON, building the tree", &[Job::Tree]);
    section.table(&trees);
    let verdicts = speeds.chart(&mut section, "JSON, recognising", &[Job::Recognise]);
    section.detail(&verdicts);
    for (engine, peer, goal) in [
        ("interpreter", "rust-peg", 1.2),
        ("interpreter", "pest", 10.0),
        ("native", "hand-written", 1.2),
        ("native", "winnow", 1.5),
    ] {
        let value = ratio(speeds.mean(Job::Tree, engine), speeds.mean(Job::Tree, peer));
        section.target(format!("JSON tree: {engine} ÷ {peer}"), value, Goal::AtLeast(goal));
    }
    if bench.selects("json/memory") {
        memory(&mut section, &inputs)?;
    }
    section.inputs(&inputs);
    Ok(section)
}

pub fn contestants() -> Vec<Contestant> {
    let mut all = vec![subject::contestant("json", Job::Tree, ("baseline", Engine::Baseline))];
    all.extend(for_job::<Vec<Node>>(Job::Tree, pest::JSON));
    all.extend(for_job::<()>(Job::Recognise, pest::JSON_SILENT));
    let serde_json = |text: &str| serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    all.push(Contestant::new(Job::Recognise, "serde_json", move || Ok(Function(serde_json))));
    all
}

/// The parser accepts the text and, if its job is a tree, builds the nodes that treenail does.
pub fn check(job: Job, parser: &mut dyn Parser, text: &str) -> Result<()> {
    ensure!(parser.accepts(text)?, "the input was rejected");
    if job == Job::Tree {
        let program = subject::program("json", job)?;
        let expected = Subject::new(&program, Engine::Interpreter).nodes(text)?;
        let nodes = parser.nodes(text)?;
        if let Some((node, expected)) = nodes.iter().zip(&expected).find(|(a, b)| a != b) {
            bail!("built {node:?} where treenail builds {expected:?}");
        }
        ensure!(nodes.len() == expected.len(), "built another number of nodes than treenail");
    }
    Ok(())
}

fn for_job<S: Sink + Default + 'static>(job: Job, pest: pest::Grammar) -> Vec<Contestant> {
    let mut all = subject::contestants("json", job);
    all.extend([
        Contestant::new(job, "hand-written", || Ok(Flat::new(hand::parse::<S>))),
        Contestant::new(job, "winnow", || Ok(Flat::new(winnow::parse::<S>))),
        Contestant::new(job, "rust-peg", || Ok(Flat::new(rust_peg::parse::<S>))),
    ]);
    all.extend(lpeg::contestant(job, include_str!("../../grammars/json.lua")));
    all.extend(pest.contestants(job));
    all
}

fn memory(section: &mut Section, inputs: &[Input]) -> Result<()> {
    let program = subject::program("json", Job::Tree)?;
    let (mut held, mut peak) = (Vec::new(), Vec::new());
    for input in inputs {
        let length = input.text().len() as f64;
        let mut subject = Subject::new(&program, Engine::Interpreter);
        subject.machine.parse(input.text())?;
        peak.push(subject.machine.stats().memory() as f64 / length);
        // The first parse may leave code cached in the program, which is no part of a tree.
        program.parse(input.text())?;
        let (tree, usage) = allocations::during(|| program.parse(input.text()));
        tree?;
        held.push(usage.held as f64 / length);
    }
    let names = inputs.iter().map(|input| input.name);
    let mut table = Table::new(["Bytes per input byte"].into_iter().chain(names));
    for (label, row) in [("heap that an owned tree holds", &held), ("peak of the parse", &peak)] {
        table.row(label, row.iter().map(|&value| Some(figure(value))));
    }
    section.table(&table);
    let worst = held.into_iter().reduce(f64::max);
    section.target("JSON tree: bytes per input byte, worst file", worst, Goal::AtMost(2.0));
    Ok(())
}
