//! JSON into one arena-allocated value, by combinators.

mod chumsky;
#[path = "../../../examples/json_value/json.rs"]
mod json;
mod winnow;

use std::hint::black_box;

use anyhow::{Result, ensure};
use bumpalo::Bump;
use treenail::Engine;

use crate::harness::throughput::{self, Contestant, Job, Parser};
use crate::harness::{Bench, Goal, Section, ratio};
use crate::{inputs, subject};
use json::Json;

pub fn run(bench: &Bench) -> Result<Section> {
    let mut contestants = Vec::from_iter(
        subject::engines()
            .map(|(name, engine)| Contestant::new(Job::Other, name, move || treenail(engine))),
    );
    contestants.extend([
        Contestant::new(Job::Other, "winnow", || Ok(Builder::new(winnow::parse))),
        Contestant::new(Job::Other, "chumsky", || Ok(Builder::new(chumsky::parse))),
    ]);
    let check = |_, parser: &mut dyn Parser, text: &str| {
        ensure!(parser.accepts(text)?, "the input was rejected");
        Ok(())
    };
    let inputs = inputs::json()?;
    let speeds = throughput::measure(bench, "typed", &inputs, &contestants, check)?;
    let mut section = Section::default();
    let table = speeds.chart(&mut section, "JSON into an arena value", &[Job::Other]);
    section.table(&table);
    for (engine, peer) in [("interpreter", "chumsky"), ("native", "winnow")] {
        let value = ratio(speeds.mean(Job::Other, engine), speeds.mean(Job::Other, peer));
        section.target(format!("JSON value: {engine} ÷ {peer}"), value, Goal::AtLeast(1.0));
    }
    section.inputs(&inputs);
    Ok(section)
}

/// The program is compiled once. The combinators are built for each parse, as chumsky's are.
fn treenail(engine: Engine) -> Result<impl Parser> {
    let mut runner = json::json(&Bump::new()).compile()?;
    runner.machine().set_engine(engine);
    Ok(Builder::new(move |text, arena| runner.parse(&json::json(arena), text).ok()))
}

/// Keeps its arena from one parse to the next.
struct Builder<F> {
    parse: F,
    arena: Bump,
    is_checked: bool,
}

impl<F: for<'a> FnMut(&'a str, &'a Bump) -> Option<Json<'a>> + 'static> Builder<F> {
    fn new(parse: F) -> Self {
        Self { parse, arena: Bump::new(), is_checked: false }
    }
}

impl<F: for<'a> FnMut(&'a str, &'a Bump) -> Option<Json<'a>>> Parser for Builder<F> {
    /// The first call, which is the harness's check, also compares the value with treenail's.
    fn accepts(&mut self, text: &str) -> Result<bool> {
        self.arena.reset();
        let value = black_box((self.parse)(text, &self.arena));
        if !std::mem::replace(&mut self.is_checked, true) {
            let arena = Bump::new();
            ensure!(
                value == Some(json::json(&arena).parse(text)?),
                "built another value than treenail"
            );
        }
        Ok(value.is_some())
    }
}

/// Moves a finished list from the top of its stack to the arena.
#[inline(always)]
fn move_to_arena<'a, T: Copy>(stack: &mut Vec<T>, start: usize, arena: &'a Bump) -> &'a [T] {
    let list = arena.alloc_slice_copy(&stack[start..]);
    stack.truncate(start);
    list
}
