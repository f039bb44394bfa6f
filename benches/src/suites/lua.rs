//! Lua, on the Penlight library.

use anyhow::Result;

use super::format::Format;
use crate::harness::{Bench, Section};
use crate::inputs;
use crate::peers::pest;

pub const FORMAT: Format = Format {
    name: "lua",
    title: "Lua",
    pest: pest::LUA,
    lpeg: include_str!("../../grammars/lua.lua"),
    specialist: None,
    spoiler: "\nend",
};

pub fn run(bench: &Bench) -> Result<Section> {
    FORMAT.run(bench, inputs::lua()?)
}
