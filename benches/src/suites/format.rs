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
        for (job, doing) in [(Job::Recognise, "recognising"), (Job::Tree, "with its tree")] {
            for (peer, goal) in [("pest", 5.0), ("lpeg", 1.5)] {
                section.target(
                    format!("{title}: interpreter {doing} ÷ {peer}"),
                    ratio(speeds.mean(job, "interpreter"), speeds.mean(Job::Recognise, peer)),
                    Goal::AtLeast(goal),
                );
            }
        }
        let gain = ratio(speeds.mean(Job::Tree, "native"), speeds.mean(Job::Tree, "interpreter"));
        section.target(format!("{title} tree: native ÷ interpreter"), gain, Goal::AtLeast(1.5));
        Ok(section)
    }

    pub fn contestants(&self) -> Vec<Contestant> {
        let mut all = Vec::from(subject::contestants(self.name, Job::Recognise));
        all.extend(subject::contestants(self.name, Job::Tree));
        all.push(lpeg::contestant(Job::Recognise, self.lpeg));
        all.extend(self.pest.contestants(Job::Recognise));
        if let Some((name, Function(parse))) = self.specialist {
            all.push(Contestant::new(Job::Other, name, move || Entry::ready(Function(parse))));
        }
        all
    }
}
