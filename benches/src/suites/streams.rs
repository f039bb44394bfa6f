//! PLACEHOLDER

use anyhow::Result;

use crate::harness::{Bench, Section};

pub fn run(_: &Bench) -> Result<Section> {
    Ok(Section::default())
}
