//! Streams beside whole parses, both in the interpreter.

mod chunks;
mod partial;

use anyhow::Result;
use treenail::{Engine, Machine, Program};

use crate::harness::{Bench, Section};

pub fn run(bench: &Bench) -> Result<Section> {
    let mut section = Section::default();
    chunks::large(bench, &mut section)?;
    chunks::single_bytes(bench, &mut section)?;
    partial::run(bench, &mut section)?;
    Ok(section)
}

fn interpreter(program: &Program) -> Machine {
    let mut machine = Machine::new(program);
    machine.set_engine(Engine::Interpreter);
    machine
}
