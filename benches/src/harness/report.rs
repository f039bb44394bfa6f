//! What a run found: tables, targets and the chart's bars.

use std::fmt;

use anyhow::Result;

use super::chart::{self, Bar, Panel};
use super::{Page, Table, figure};
use crate::inputs::Input;

#[derive(Default)]
pub struct Report(Vec<(&'static str, Section)>);

/// One suite's part of the report.
#[derive(Default)]
pub struct Section {
    /// Tables and paragraphs for the manual.
    blocks: Vec<String>,
    /// Tables that are only printed.
    details: Vec<String>,
    targets: Vec<Target>,
    panels: Vec<Panel>,
}

#[derive(Clone, Copy)]
pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
}

/// `a / b`, if both were measured.
pub fn ratio(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    Some(a? / b?)
}

impl Section {
    /// Adds a table that is printed, and that `--write` puts in the manual.
    pub fn table(&mut self, table: &Table) {
        if !table.is_empty() {
            self.blocks.push(table.to_string().trim_end().to_owned());
        }
    }

    /// Adds a table that is printed, but is too detailed for the manual.
    pub fn detail(&mut self, table: &Table) {
        if !table.is_empty() {
            self.details.push(table.to_string().trim_end().to_owned());
        }
    }

    /// Says where the inputs of the tables so far came from.
    pub fn inputs(&mut self, inputs: &[Input]) {
        self.origins(&Vec::from_iter(inputs.iter().map(Input::describe)));
    }

    /// As [`Section::inputs`], for inputs that are already described.
    pub fn origins(&mut self, origins: &[String]) {
        if !self.is_empty() {
            self.blocks.push(format!("Input: {}.", origins.join("; ")));
        }
    }

    pub fn target(&mut self, label: impl Into<String>, value: Option<f64>, goal: Goal) {
        self.targets.push(Target { label: label.into(), value, goal });
    }

    /// Adds a chart panel with a bar for each parser whose speed in MB/s was measured.
    pub fn bars<'a>(&mut self, title: &str, speeds: impl Iterator<Item = (&'a str, Option<f64>)>) {
        let bars = speeds.filter_map(|(label, speed)| {
            let is_treenail = label.starts_with("treenail");
            Some(Bar { label: label.into(), value: speed?, is_treenail })
        });
        self.panel(Panel { title: format!("{title}, MB/s"), bars: bars.collect() });
    }

    pub(super) fn panel(&mut self, panel: Panel) {
        if !panel.bars.is_empty() {
            self.panels.push(panel);
        }
    }

    fn is_empty(&self) -> bool {
        self.blocks.is_empty() && self.details.is_empty()
    }
}

impl Report {
    pub fn add(&mut self, name: &'static str, section: Section) {
        self.0.push((name, section));
    }

    pub fn chart(&self) -> Option<String> {
        let panels: Vec<_> = self.0.iter().flat_map(|(_, section)| &section.panels).collect();
        (!panels.is_empty()).then(|| chart::draw(&panels))
    }

    pub fn fill(&self, page: &mut Page) -> Result<()> {
        for (name, section) in &self.0 {
            page.replace(name, &section.blocks.join("\n\n"))?;
        }
        Ok(())
    }

    fn ran(&self) -> impl Iterator<Item = &(&'static str, Section)> {
        self.0.iter().filter(|(_, section)| !section.is_empty())
    }

    fn targets(&self) -> Table {
        let mut table = Table::new(["target", "goal", "measured", "verdict"]);
        for target in self.ran().flat_map(|(_, section)| &section.targets) {
            let goal = match target.goal {
                Goal::AtLeast(bound) => format!("≥ {}", figure(bound)),
                Goal::AtMost(bound) => format!("≤ {}", figure(bound)),
            };
            let verdict = target.verdict().to_owned();
            table.row(&target.label, [Some(goal), target.value.map(figure), Some(verdict)]);
        }
        table
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, section) in self.ran() {
            writeln!(f, "### {name}\n")?;
            for block in section.blocks.iter().chain(&section.details) {
                writeln!(f, "{block}\n")?;
            }
        }
        write!(f, "### targets\n\n{}", self.targets())
    }
}

struct Target {
    label: String,
    value: Option<f64>,
    goal: Goal,
}

impl Target {
    fn verdict(&self) -> &'static str {
        match (self.value, self.goal) {
            (None, _) => "not measured",
            (Some(value), Goal::AtLeast(bound)) if value >= bound => "met",
            (Some(value), Goal::AtMost(bound)) if value <= bound => "met",
            (Some(_), _) => "**missed**",
        }
    }
}

#[test]
fn a_target_is_met_only_by_a_measurement_on_the_right_side() {
    let verdict = |value, goal| Target { label: String::new(), value, goal }.verdict();
    assert_eq!(verdict(Some(1.2), Goal::AtLeast(1.2)), "met");
    assert_eq!(verdict(Some(1.1), Goal::AtLeast(1.2)), "**missed**");
    assert_eq!(verdict(Some(1.1), Goal::AtMost(1.2)), "met");
    assert_eq!(verdict(Some(1.3), Goal::AtMost(1.2)), "**missed**");
    assert_eq!(verdict(Some(f64::NAN), Goal::AtMost(1.2)), "**missed**");
    assert_eq!(verdict(None, Goal::AtMost(1.2)), "not measured");
}
