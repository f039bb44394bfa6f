//! Timing cases against each other.

use std::cell::Cell;
use std::collections::HashMap;
use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use criterion::{Criterion, SamplingMode};

use super::Filter;

/// The settings of one run.
pub struct Bench {
    mode: Mode,
    filter: Filter,
    selected: Cell<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Full,
    Quick,
    Repeat(u64),
    List,
}

/// Cases that take turns, so that a slow spell of the machine does not fall on one alone.
pub struct Race<'a> {
    bench: &'a Bench,
    cases: Vec<Case<'a>>,
}

/// Does its work the given number of times, and says how long that took.
pub type Routine<'a> = Box<dyn FnMut(u64) -> Result<Duration> + 'a>;

/// Seconds for one iteration of each case that ran, in its fastest sample.
pub struct Times(HashMap<String, f64>);

/// A routine that calls `work` and drops its result.
///
/// It counts processor time where that is precise. On a busy machine the wall clock would flatter
/// a fast parser, whose samples fit between interruptions while a slow one's never do.
pub fn timed<'a, T>(mut work: impl FnMut() -> Result<T> + 'a) -> Routine<'a> {
    #[cfg(unix)]
    use cpu_time::ProcessTime as Clock;
    #[cfg(not(unix))]
    use std::time::Instant as Clock;

    Box::new(move |count| {
        let start = Clock::now();
        for _ in 0..count {
            black_box(work()?);
        }
        Ok(start.elapsed())
    })
}

impl Bench {
    pub fn new(mode: Mode, filter: Filter) -> Self {
        Self { mode, filter, selected: Cell::new(0) }
    }

    pub fn race(&self) -> Race<'_> {
        Race { bench: self, cases: Vec::new() }
    }

    /// Whether to prepare and run this case.
    pub fn selects(&self, name: &str) -> bool {
        if !self.filter.selects(name) {
            return false;
        }
        self.selected.set(self.selected.get() + 1);
        if self.mode == Mode::List {
            println!("{name}");
        }
        self.mode != Mode::List
    }

    pub fn selected(&self) -> usize {
        self.selected.get()
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }
}

impl Mode {
    /// Whether the run ends in a report. Other runs leave out checks, which would show in a profile.
    pub fn measures(self) -> bool {
        matches!(self, Self::Full | Self::Quick)
    }
}

impl<'a> Race<'a> {
    /// Enters a case if the filter selects it. `prepare` is not timed; it returns `None` for a
    /// case that cannot run here.
    pub fn add<R: Into<Option<Routine<'a>>>>(
        &mut self,
        name: &str,
        prepare: impl FnOnce() -> Result<R>,
    ) -> Result<()> {
        if self.bench.selects(name)
            && let Some(routine) = prepare().with_context(|| name.to_owned())?.into()
        {
            self.cases.push(Case { name: name.into(), routine, best: None, spent: Duration::ZERO });
        }
        Ok(())
    }

    /// For cases that differ by a few percent: many more short turns come first.
    pub fn run_closely(mut self) -> Result<Times> {
        let rounds = match self.bench.mode {
            Mode::Full => 100,
            Mode::Quick => 20,
            Mode::Repeat(_) | Mode::List => 0,
        };
        self.rounds(rounds, Duration::MAX, Case::sample)?;
        self.cases.iter_mut().for_each(|case| case.spent = Duration::ZERO);
        self.run()
    }

    pub fn run(mut self) -> Result<Times> {
        match self.bench.mode {
            Mode::Full => self.rounds(3, Duration::from_millis(800), Case::criterion)?,
            Mode::Quick => self.rounds(12, Duration::from_millis(130), Case::sample)?,
            Mode::Repeat(count) => self.rounds(1, Duration::MAX, |case| case.repeat(count))?,
            Mode::List => {}
        }
        Ok(Times(self.cases.into_iter().filter_map(|case| Some((case.name, case.best?))).collect()))
    }

    /// A case sits out the remaining rounds once it has used its budget.
    fn rounds(
        &mut self,
        rounds: u32,
        budget: Duration,
        turn: impl Fn(&mut Case<'a>) -> Result<()>,
    ) -> Result<()> {
        for _ in 0..rounds {
            for case in self.cases.iter_mut().filter(|case| case.spent < budget) {
                let start = Instant::now();
                turn(case).with_context(|| case.name.clone())?;
                case.spent += start.elapsed();
            }
        }
        Ok(())
    }
}

impl Times {
    pub fn get(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }
}

struct Case<'a> {
    name: String,
    routine: Routine<'a>,
    best: Option<f64>,
    spent: Duration,
}

impl Case<'_> {
    fn criterion(&mut self) -> Result<()> {
        const SAMPLES: usize = 10;
        // A case that fails does so here, since criterion has no way to pass an error on.
        (self.routine)(1)?;
        let mut criterion = Criterion::default()
            .output_directory(&Path::new(env!("CARGO_MANIFEST_DIR")).join("target/criterion"))
            .without_plots()
            .sample_size(SAMPLES)
            .nresamples(1001)
            .warm_up_time(Duration::from_millis(20))
            .measurement_time(Duration::from_millis(150));
        let mut calls = Vec::new();
        // Standard output is for the tables. Criterion's progress still goes to standard error.
        let _quiet = gag::Gag::stdout()?;
        let (suite, case) = self.name.split_once('/').context("a case's name needs two parts")?;
        let mut group = criterion.benchmark_group(suite);
        group.sampling_mode(SamplingMode::Flat).bench_function(case, |bencher| {
            bencher.iter_custom(|count| {
                let time = (self.routine)(count).expect("the case ran a moment ago");
                calls.push((count, time));
                time
            });
        });
        group.finish();
        // The calls before the samples were the warm-up.
        calls.iter().rev().take(SAMPLES).for_each(|&(count, time)| self.record(count, time));
        Ok(())
    }

    /// One sample of a few milliseconds, sized by the best time so far.
    fn sample(&mut self) -> Result<()> {
        let count = self.best.map_or(1, |best| (0.008 / best.max(1e-9)).ceil() as u64);
        let time = (self.routine)(count)?;
        self.record(count, time);
        Ok(())
    }

    fn repeat(&mut self, count: u64) -> Result<()> {
        let time = (self.routine)(count)?;
        println!("{}: {} each", self.name, super::duration(time.as_secs_f64() / count as f64));
        Ok(())
    }

    fn record(&mut self, count: u64, time: Duration) {
        let each = time.as_secs_f64() / count as f64;
        self.best = Some(self.best.map_or(each, |best| best.min(each)));
    }
}

#[test]
fn a_race_keeps_the_fastest_sample_of_the_selected_cases() -> Result<()> {
    let bench = Bench::new(Mode::Quick, Filter::new(&["a".into()]));
    let mut race = bench.race();
    let mut seconds = [3, 2, 5].into_iter().cycle();
    let routine: Routine =
        Box::new(move |count| Ok(Duration::from_secs(count * seconds.next().unwrap())));
    race.add("suite/a", || Ok(routine))?;
    race.add("suite/b", || -> Result<Routine> { panic!("not selected") })?;
    let times = race.run()?;
    assert_eq!((times.get("suite/a"), times.get("suite/b")), (Some(2.0), None));
    Ok(())
}
