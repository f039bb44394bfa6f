//! The suites, one a file. docs/performance.md has a region for each.

#[cfg(test)]
mod agreement;
mod formats;
mod general;
mod json;
mod languages;
mod memo;
mod published;
mod scale;
mod startup;
mod streams;
mod typed;

use anyhow::Result;

use crate::harness::{Bench, Section};
use crate::peers::lpeg;
use crate::subject;

pub type Suite = fn(&Bench) -> Result<Section>;

/// A suite's name is also the first part of its cases' names, except that `formats` uses the
/// name of each format.
pub const ALL: &[(&str, Suite)] = &[
    ("json", json::run),
    ("languages", languages::run),
    ("formats", formats::run),
    ("published", published::run),
    ("typed", typed::run),
    ("streams", streams::run),
    ("general", general::run),
    ("startup", startup::run),
    ("memo", memo::run),
    ("scale", scale::run),
];

/// A sentence for each parser or language that cannot run here, and whose cases are therefore left out.
pub fn skipped() -> impl Iterator<Item = String> {
    let native = subject::NO_NATIVE_CODE.as_ref().map(|why| format!("Skipped native: {why}."));
    let lpeg = "Skipped lpeg: it needs lua5.4 and its lpeg module (Debian: lua-lpeg).";
    native
        .into_iter()
        .chain((!*lpeg::IS_INSTALLED).then(|| lpeg.into()))
        .chain(languages::skipped())
}
