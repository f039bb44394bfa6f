//! The `.pest` grammars of published crates, unchanged, on inputs from the same crates.

use std::hint::black_box;

use anyhow::{Result, anyhow, ensure};
use pest::RuleType;
use pest::iterators::Pairs;
use treenail::{Machine, PestLoader};

use crate::harness::throughput::geometric_mean;
use crate::harness::{Bench, Goal, Routine, Section, Table, figure, ratio, timed};
use crate::subject::{self, ENGINES, Subject};

/// Each peer, and how many times as fast the interpreter should be.
const PEERS: [(&str, f64); 2] = [("pest_vm", 20.0), ("pest", 4.0)];

struct Published {
    name: &'static str,
    start: &'static str,
    grammar: &'static str,
    inputs: &'static [&'static str],
    derived: fn(&str, Look) -> Option<Spans>,
}

/// The span of each pair, in the order of their starts.
type Spans = Vec<(usize, usize)>;

/// A timed parse ends when pest returns its pairs. Only the check reads them.
#[derive(Clone, Copy)]
enum Look {
    AtPairs,
    Away,
}

macro_rules! published {
    ($($name:ident $start:ident $grammar:literal $inputs:tt)*) => {
        $(mod $name {
            #[derive(pest_derive::Parser)]
            #[grammar_inline = $grammar]
            pub struct Derive;
        })*

        const PUBLISHED: &[Published] = &[$(Published {
            name: stringify!($name),
            start: stringify!($start),
            grammar: $grammar,
            inputs: &$inputs,
            derived: |text, look| {
                Some(spans(<$name::Derive as pest::Parser<_>>::parse($name::Rule::$start, text).ok()?, look))
            },
        }),*];
    };
}

include!(concat!(env!("OUT_DIR"), "/published.rs"));

pub fn run(bench: &Bench) -> Result<Section> {
    let contestants = ENGINES.map(|(name, _)| name).into_iter().chain(PEERS.map(|(name, _)| name));
    let mut heading = vec!["with the tree, MB/s".to_owned(), "inputs".into(), "kB".into()];
    heading.extend(contestants.map(String::from));
    heading.extend(PEERS.map(|(peer, _)| format!("interpreter ÷ {peer}")));
    let (mut table, mut gains) = (Table::new(heading), Vec::new());
    for published in PUBLISHED {
        let (inputs, speeds) = published.measure(bench)?;
        let gain = [speeds[2], speeds[3]].map(|peer| ratio(speeds[0], peer));
        gains.push(gain);
        if speeds.iter().any(Option::is_some) {
            let sizes = [inputs.len().to_string(), figure(bytes(&inputs) as f64 / 1e3)].map(Some);
            let figures = speeds.into_iter().chain(gain).map(|cell| cell.map(figure));
            table.row(published.name, sizes.into_iter().chain(figures));
        }
    }
    let mut section = Section::default();
    section.table(&table);
    for (index, (peer, goal)) in PEERS.into_iter().enumerate() {
        let gains: Vec<_> = gains.iter().map(|gain| gain[index]).collect();
        let worst = gains.iter().try_fold(f64::INFINITY, |worst, gain| Some(worst.min((*gain)?)));
        for (how, value) in [("geometric mean", geometric_mean(&gains)), ("worst", worst)] {
            let label = format!("published .pest grammars: interpreter ÷ {peer}, {how}");
            section.target(label, value, Goal::AtLeast(goal));
        }
    }
    Ok(section)
}

impl Published {
    /// The inputs that match, and the speeds of the engines and then the peers on them.
    fn measure(&self, bench: &Bench) -> Result<(Vec<&'static str>, [Option<f64>; 4])> {
        let program =
            PestLoader::new().file(self.name, self.grammar).start(self.start).load()?.compile()?;
        let mut inputs = self.inputs.to_vec();
        inputs.retain(|text| program.parse(*text).is_ok());
        let case = |contestant: &str| format!("published/{contestant}/{}", self.name);
        let mut race = bench.race();
        let size = bytes(&inputs);
        for (name, engine) in subject::engines() {
            race.add(&case(name), size, || {
                let mut subject = Subject::new(&program, engine);
                if bench.checks_results() {
                    inputs.iter().try_for_each(|text| self.check(&mut subject.machine, text))?;
                }
                Ok(each(&inputs, move |text| black_box(subject.machine.parse(text)).is_ok()))
            })?;
        }
        race.add(&case("pest_vm"), size, || {
            let (_, rules) =
                pest_meta::parse_and_optimize(self.grammar).map_err(|it| anyhow!("{it:?}"))?;
            let vm = pest_vm::Vm::new(rules);
            Ok(each(&inputs, move |text| vm.parse(self.start, text).is_ok()))
        })?;
        race.add(&case("pest"), size, || {
            Ok(each(&inputs, |text| (self.derived)(text, Look::Away).is_some()))
        })?;
        let times = race.run()?;
        let speed = |name| Some(size as f64 / 1e6 / times.get(&case(name))?);
        let speeds = [ENGINES[0].0, ENGINES[1].0, PEERS[0].0, PEERS[1].0].map(speed);
        Ok((inputs, speeds))
    }

    fn check(&self, machine: &mut Machine, text: &str) -> Result<()> {
        let root = machine.parse(text)?;
        let nodes = [root.root()].into_iter().chain(root.root().descendants());
        let found: Spans = nodes.map(|node| (node.span().start, node.span().end)).collect();
        // The root of a silent rule is not a pair.
        let is_same = |pairs: Spans| pairs == found || pairs == found[1..];
        ensure!(
            (self.derived)(text, Look::AtPairs).is_some_and(is_same),
            "not pest's pairs: {text:?}"
        );
        Ok(())
    }
}

fn each<'a>(inputs: &'a [&str], mut accepts: impl FnMut(&str) -> bool + 'a) -> Routine<'a> {
    timed(move || {
        ensure!(inputs.iter().all(|text| accepts(black_box(text))), "an input was rejected");
        Ok(())
    })
}

fn bytes(inputs: &[&str]) -> usize {
    inputs.iter().map(|text| text.len()).sum()
}

fn spans<R: RuleType>(pairs: Pairs<'_, R>, look: Look) -> Spans {
    match look {
        Look::AtPairs => {
            pairs.flatten().map(|it| (it.as_span().start(), it.as_span().end())).collect()
        }
        Look::Away => Vec::new(),
    }
}
