//! The suites, one a file. docs/performance.md has a region for each.

#[cfg(test)]
mod agreement;
mod csv;
mod format;
mod general;
mod json;
mod lua;
mod memo;
mod published;
mod scale;
mod startup;
mod streams;
mod toml;
mod typed;
mod xml;

use anyhow::Result;

use crate::harness::{Bench, Section};

pub type Suite = fn(&Bench) -> Result<Section>;

/// A suite's name is also the first part of its cases' names.
pub const ALL: &[(&str, Suite)] = &[
    ("json", json::run),
    ("toml", toml::run),
    ("xml", xml::run),
    ("csv", csv::run),
    ("lua", lua::run),
    ("published", published::run),
    ("typed", typed::run),
    ("streams", streams::run),
    ("general", general::run),
    ("startup", startup::run),
    ("memo", memo::run),
    ("scale", scale::run),
];
