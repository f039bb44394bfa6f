//! TOML, on a large lock file.

use anyhow::Result;

use super::format::Format;
use crate::harness::{Bench, Section};
use crate::inputs::{Input, generate};
use crate::peers::{Function, pest};

pub const FORMAT: Format = Format {
    name: "toml",
    title: "TOML",
    pest: pest::TOML,
    lpeg: include_str!("../../grammars/toml.lua"),
    specialist: Some(("toml-crate", Function(build_table))),
    spoiler: "\nkey = [1",
};

pub fn run(bench: &Bench) -> Result<Section> {
    FORMAT.run(bench, Input::load("cargo-lock.toml", "packages", generate::toml)?)
}

fn build_table(text: &str) -> bool {
    toml::de::DeTable::parse(text).is_ok()
}
