//! XML, on the OpenGL registry.

use anyhow::Result;

use super::format::Format;
use crate::harness::{Bench, Section};
use crate::inputs::{Input, generate};
use crate::peers::{Function, pest};

pub const FORMAT: Format = Format {
    name: "xml",
    title: "XML",
    pest: pest::XML,
    lpeg: include_str!("../../grammars/xml.lua"),
    specialist: Some(("quick-xml", Function(read_events))),
    spoiler: "</a>",
};

pub fn run(bench: &Bench) -> Result<Section> {
    FORMAT.run(bench, Input::load("gl.xml", "commands", generate::xml)?)
}

fn read_events(text: &str) -> bool {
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
