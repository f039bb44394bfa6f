//! What the suites of the bundled grammars other than JSON share.

use anyhow::{Result, ensure};

use crate::harness::throughput::{self, Contestant, Entry, Job};
use crate::harness::{Bench, Goal, Section, ratio};
use crate::inputs::Input;
use crate::peers::{Function, lpeg, pest};
use crate::subject;

pub struct Format {
    /// The suite and the bundled grammar.
    pub name: &'static str,
    pub title: &'static str,
    pub pest: pest::Grammar,
    pub lpeg: &'static str,
    /// A crate made for the format, for scale.
    pub specialist: Option<(&'static str, Function)>,
    /// Text that spoils a valid document when it is appended. Every parser must notice it.
    pub spoiler: &'static str,
}

impl Format {
    pub fn run(&self, bench: &Bench, input: Input) -> Result<Section> {
        let contestants = self.contestants();
        let speeds =
            throughput::measure(bench, self.name, &[input], &contestants, |job, parser, text| {
                ensure!(parser.accepts(text)?, "the input was rejected");
                if job != Job::Other {
                    let spoiled = format!("{text}{}", self.spoiler);
                    ensure!(!parser.accepts(&spoiled)?, "broken input was accepted");
                }
                Ok(())
            })?;
        let mut section = Section::default();
        speeds.show(&mut section, self.title, &[Job::Recognise, Job::Tree, Job::Other]);
        speeds.show_notes(&mut section);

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
        Ok(section)
    }

    pub fn contestants(&self) -> Vec<Contestant> {
        let mut all = Vec::from(subject::contestants(self.name, Job::Recognise));
        all.push(subject::on_pest_grammar(self.pest));
        all.extend(subject::contestants(self.name, Job::Tree));
        all.push(lpeg::contestant(Job::Recognise, self.lpeg));
        all.extend(self.pest.contestants(Job::Recognise));
        if let Some((name, Function(parse))) = self.specialist {
            all.push(Contestant::new(Job::Other, name, move || Entry::ready(Function(parse))));
        }
        all
    }
}
