//! CSV, on a table of short fields.

use anyhow::Result;

use super::format::Format;
use crate::harness::{Bench, Section};
use crate::inputs::{Input, generate};
use crate::peers::{Function, pest};

pub const FORMAT: Format = Format {
    name: "csv",
    title: "CSV",
    pest: pest::CSV,
    lpeg: include_str!("../../grammars/csv.lua"),
    specialist: Some(("csv-crate", Function(read_records))),
    spoiler: "\n\"open",
};

pub fn run(bench: &Bench) -> Result<Section> {
    FORMAT.run(bench, Input::load("world-cities.csv", "places", generate::csv)?)
}

fn read_records(text: &str) -> bool {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
    let mut record = csv::ByteRecord::new();
    loop {
        match reader.read_byte_record(&mut record) {
            Ok(true) => {}
            done => return done.is_ok(),
        }
    }
}
