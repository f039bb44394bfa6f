//! The bundled TOML, XML, CSV and Lua grammars, beside pest, LPeg and a crate made for the format.

use anyhow::{Result, ensure};

use crate::harness::throughput::{self, Contestant, Job, Speeds};
use crate::harness::{Bench, Goal, Section, Table, figure, ratio};
use crate::inputs::{self, Input, generate};
use crate::peers::{Function, lpeg, pest};
use crate::subject;

pub struct Format {
    /// The bundled grammar, and the first part of each case's name.
    name: &'static str,
    title: &'static str,
    input: fn() -> Result<Input>,
    pest: pest::Grammar,
    lpeg: &'static str,
    /// A crate made for the format, for scale.
    specialist: Option<(&'static str, Function)>,
    /// Text that spoils a valid document when it is appended. Every parser must notice it.
    spoiler: &'static str,
}

pub const TOML: Format = Format {
    name: "toml",
    title: "TOML",
    input: || Input::load("cargo-lock.toml", "packages", generate::toml),
    pest: pest::TOML,
    lpeg: include_str!("../../grammars/toml.lua"),
    specialist: Some(("toml-crate", Function(|text| toml::de::DeTable::parse(text).is_ok()))),
    spoiler: "\nkey = [1",
};

pub const XML: Format = Format {
    name: "xml",
    title: "XML",
    input: || Input::load("gl.xml", "commands", generate::xml),
    pest: pest::XML,
    lpeg: include_str!("../../grammars/xml.lua"),
    specialist: Some(("quick-xml", Function(read_xml_events))),
    spoiler: "</a>",
};

pub const CSV: Format = Format {
    name: "csv",
    title: "CSV",
    input: || Input::load("world-cities.csv", "places", generate::csv),
    pest: pest::CSV,
    lpeg: include_str!("../../grammars/csv.lua"),
    specialist: Some(("csv-crate", Function(read_csv_records))),
    spoiler: "\n\"open",
};

pub const LUA: Format = Format {
    name: "lua",
    title: "Lua",
    input: inputs::lua,
    pest: pest::LUA,
    lpeg: include_str!("../../grammars/lua.lua"),
    specialist: None,
    spoiler: "\nend",
};

/// The manual gets one table of all four formats. Each format's own table, with ratios, is a detail.
pub fn run(bench: &Bench) -> Result<Section> {
    let mut section = Section::default();
    let (mut heading, mut columns, mut inputs) = (vec!["MB/s"], Vec::new(), Vec::new());
    for format in [TOML, XML, CSV, LUA] {
        let input = (format.input)()?;
        columns.push((format.measure(bench, &input, &mut section)?, format.specialist));
        heading.push(format.title);
        inputs.push(input);
    }
    let mut table = Table::new(heading);
    for (label, job, name) in [
        ("treenail interpreter", Job::Recognise, "interpreter"),
        ("treenail native", Job::Recognise, "native"),
        ("treenail interpreter, on pest's grammar", Job::Recognise, subject::ON_PEST_GRAMMAR),
        ("treenail interpreter, with the tree", Job::Tree, "interpreter"),
        ("treenail native, with the tree", Job::Tree, "native"),
        ("lpeg", Job::Recognise, "lpeg"),
        ("pest", Job::Recognise, "pest"),
        ("pest_vm", Job::Recognise, "pest_vm"),
    ] {
        table.row(label, columns.iter().map(|(speeds, _)| speeds.mean(job, name).map(figure)));
    }
    let specialists = columns
        .iter()
        .map(|(speeds, specialist)| speeds.mean(Job::Other, specialist.as_ref()?.0).map(figure));
    table.row("the toml, quick-xml and csv crates", specialists);
    section.table(&table);
    section.inputs(&inputs);
    Ok(section)
}

impl Format {
    fn measure(&self, bench: &Bench, input: &Input, section: &mut Section) -> Result<Speeds> {
        let (inputs, contestants) = (std::slice::from_ref(input), self.contestants());
        let speeds =
            throughput::measure(bench, self.name, inputs, &contestants, |job, parser, text| {
                ensure!(parser.accepts(text)?, "the input was rejected");
                if job != Job::Other {
                    let spoiled = format!("{text}{}", self.spoiler);
                    ensure!(!parser.accepts(&spoiled)?, "broken input was accepted");
                }
                Ok(())
            })?;
        let table = speeds.chart(section, self.title, &[Job::Recognise, Job::Tree, Job::Other]);
        section.detail(&table);

        let title = self.title;
        let speed = |name| speeds.mean(Job::Recognise, name);
        for (peer, goal) in [("pest", 5.0), ("lpeg", 1.5)] {
            section.target(
                format!("{title}, recognising: interpreter ÷ {peer}"),
                ratio(speed("interpreter"), speed(peer)),
                Goal::AtLeast(goal),
            );
        }
        section.target(
            format!("{title}, both on pest's grammar: interpreter ÷ pest"),
            ratio(speed(subject::ON_PEST_GRAMMAR), speed("pest")),
            Goal::AtLeast(5.0),
        );
        let gain = ratio(speeds.mean(Job::Tree, "native"), speeds.mean(Job::Tree, "interpreter"));
        section.target(format!("{title} tree: native ÷ interpreter"), gain, Goal::AtLeast(1.5));
        Ok(speeds)
    }

    pub fn contestants(&self) -> Vec<Contestant> {
        let mut all = subject::contestants(self.name, Job::Recognise);
        all.push(subject::on_pest_grammar(self.pest));
        all.extend(subject::contestants(self.name, Job::Tree));
        all.extend(lpeg::contestant(Job::Recognise, self.lpeg));
        all.extend(self.pest.contestants(Job::Recognise));
        if let Some((name, Function(parse))) = self.specialist {
            all.push(Contestant::new(Job::Other, name, move || Ok(Function(parse))));
        }
        all
    }
}

fn read_xml_events(text: &str) -> bool {
    use quick_xml::events::Event;
    let mut reader = quick_xml::Reader::from_str(text);
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => {
                if tag.attributes().any(|attribute| attribute.is_err()) {
                    return false;
                }
            }
            Ok(Event::Eof) => return true,
            Ok(_) => {}
            Err(_) => return false,
        }
    }
}

fn read_csv_records(text: &str) -> bool {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
    let mut record = csv::ByteRecord::new();
    loop {
        match reader.read_byte_record(&mut record) {
            Ok(true) => {}
            done => return done.is_ok(),
        }
    }
}
