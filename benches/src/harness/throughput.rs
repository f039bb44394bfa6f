//! Several parsers on the same files, in MB/s.

use std::hint::black_box;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use super::chart::{Bar, Panel};
use super::{Bench, Routine, Section, Table, figure, ratio, timed};
use crate::inputs::Input;
use crate::nodes::Node;

pub trait Parser {
    /// Does the whole job once. An error is a fault of the parser, never of the text.
    fn accepts(&mut self, text: &str) -> Result<bool>;

    /// The JSON nodes that the job builds.
    fn nodes(&mut self, _text: &str) -> Result<Vec<Node>> {
        bail!("this parser builds no JSON nodes")
    }

    fn time(&mut self, text: &str, count: u64) -> Result<Duration> {
        timed(|| {
            ensure!(self.accepts(black_box(text))?, "the input was rejected");
            Ok(())
        })(count)
    }
}

/// A row of a table. It makes a parser for each file, so that no file warms up another's.
pub struct Contestant {
    pub job: Job,
    pub name: &'static str,
    pub make: Box<dyn Fn() -> Result<Box<dyn Parser>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
    Recognise,
    Tree,
    /// Whatever a crate made for the format does.
    Other,
}

/// What [`measure`] found.
pub struct Speeds {
    inputs: Vec<&'static str>,
    rows: Vec<Row>,
}

/// Times every contestant on every input as `SUITE/JOB/CONTESTANT/INPUT`, after it passed `check`.
pub fn measure(
    bench: &Bench,
    suite: &str,
    inputs: &[Input],
    contestants: &[Contestant],
    check: impl Fn(Job, &mut dyn Parser, &str) -> Result<()>,
) -> Result<Speeds> {
    let mut rows: Vec<_> =
        contestants.iter().map(|c| Row { job: c.job, name: c.name, speeds: Vec::new() }).collect();
    for input in inputs {
        let case = |c: &Contestant| format!("{suite}/{}/{}/{}", c.job.name(), c.name, input.name);
        let mut race = bench.race();
        for contestant in contestants {
            race.add(&case(contestant), input.text().len(), || {
                let mut parser = (contestant.make)()?;
                if bench.checks_results() {
                    check(contestant.job, &mut *parser, input.text())?;
                }
                Ok(routine(parser, input.text()))
            })?;
        }
        let times = race.run()?;
        for (row, contestant) in rows.iter_mut().zip(contestants) {
            let seconds = times.get(&case(contestant));
            row.speeds.push(seconds.map(|seconds| input.megabytes() / seconds));
        }
    }
    Ok(Speeds { inputs: inputs.iter().map(|input| input.name).collect(), rows })
}

pub fn routine(mut parser: Box<dyn Parser>, text: &str) -> Routine<'_> {
    Box::new(move |count| parser.time(text, count))
}

/// The mean, if no value is missing.
pub fn geometric_mean(values: &[Option<f64>]) -> Option<f64> {
    let logs: Option<f64> = values.iter().map(|value| value.map(f64::ln)).sum();
    Some((logs? / values.len() as f64).exp())
}

impl Contestant {
    pub fn new<P: Parser + 'static>(
        job: Job,
        name: &'static str,
        make: impl Fn() -> Result<P> + 'static,
    ) -> Self {
        Self { job, name, make: Box::new(move || Ok(Box::new(make()?))) }
    }
}

impl Job {
    pub fn name(self) -> &'static str {
        match self {
            Self::Recognise => "recognise",
            Self::Tree => "tree",
            Self::Other => "other",
        }
    }
}

impl Speeds {
    /// The geometric mean over the inputs, if the contestant ran on them all.
    pub fn mean(&self, job: Job, name: &str) -> Option<f64> {
        self.rows.iter().find(|row| row.job == job && row.name == name)?.mean()
    }

    /// Adds a chart panel of these jobs to the section, and returns their table. The interpreter
    /// and native code each get a column of their speed, at the first job, over that of each row.
    pub fn chart(&self, section: &mut Section, title: &str, jobs: &[Job]) -> Table {
        let title = format!("{title}, MB/s");
        let engines: Vec<_> = ENGINES
            .into_iter()
            .filter_map(|engine| Some((engine, self.mean(jobs[0], engine)?)))
            .collect();
        let has_mean = self.inputs.len() > 1;
        let mut heading = vec![title.clone()];
        heading.extend(self.inputs.iter().map(|&input| input.into()));
        heading.extend(has_mean.then(|| "geometric mean".into()));
        heading.extend(engines.iter().map(|(engine, _)| format!("{engine} ÷ this")));

        let mut table = Table::new(heading);
        let mut bars = Vec::new();
        for row in self.rows.iter().filter(|row| jobs.contains(&row.job)) {
            let is_treenail = row.name == "baseline" || ENGINES.contains(&row.name);
            let owner = if is_treenail { "treenail " } else { "" };
            let job = if row.job == Job::Tree && jobs.len() > 1 { ", tree" } else { "" };
            let label = format!("{owner}{}{job}", row.name);
            let mut cells = row.speeds.clone();
            cells.extend(has_mean.then(|| row.mean()));
            cells.extend(engines.iter().map(|&(_, speed)| ratio(Some(speed), row.mean())));
            table.row(&label, cells.into_iter().map(|cell| cell.map(figure)));
            bars.extend(row.mean().map(|value| Bar { label, value, is_treenail }));
        }
        section.panel(Panel { title, bars });
        table
    }
}

/// The engines that get a column of ratios.
const ENGINES: [&str; 2] = ["interpreter", "native"];

struct Row {
    job: Job,
    name: &'static str,
    speeds: Vec<Option<f64>>,
}

impl Row {
    fn mean(&self) -> Option<f64> {
        geometric_mean(&self.speeds)
    }
}

#[test]
fn the_mean_is_geometric_and_needs_every_input() {
    let mean = |speeds| Row { job: Job::Tree, name: "", speeds }.mean();
    assert!((mean(vec![Some(1.0), Some(100.0)]).unwrap() - 10.0).abs() < 1e-9);
    assert_eq!(mean(vec![Some(1.0), None]), None);
}
