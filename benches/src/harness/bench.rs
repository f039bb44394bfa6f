//! Runs the cases that the suites define, either under criterion or side by side.
//!
//! Criterion finishes one case before it starts the next, which suits comparing a case with its
//! own baseline. A ratio between two parsers needs them to take turns, so that a slow spell of the
//! machine falls on both.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use criterion::{Criterion, SamplingMode, Throughput};
use regex::Regex;

/// One run of the benchmarks: which cases it selects, and how it times them.
pub struct Bench(Driver);

enum Driver {
    Criterion(Box<RefCell<Criterion>>),
    SideBySide { sampling: Sampling, filter: Option<Regex>, matched: Cell<bool> },
}

/// How long a side-by-side run spends on each case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sampling {
    Full,
    Quick,
    /// Exactly this many iterations, so that instruction counts can be compared.
    Repeat(u64),
}

/// Cases that are compared with each other.
pub struct Race<'a> {
    bench: &'a Bench,
    cases: Vec<Case<'a>>,
}

/// Does its work the given number of times, and says how long that took.
pub type Routine<'a> = Box<dyn FnMut(u64) -> Result<Duration> + 'a>;

/// Seconds for one iteration of each case that ran side by side, in its fastest sample.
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
    /// Criterion selects, times and reports the cases. Every [`Times`] is then empty.
    pub fn criterion(criterion: Criterion) -> Self {
        Self(Driver::Criterion(Box::new(RefCell::new(criterion))))
    }

    pub fn side_by_side(sampling: Sampling, filter: Option<Regex>) -> Self {
        Self(Driver::SideBySide { sampling, filter, matched: Cell::new(false) })
    }

    pub fn race(&self) -> Race<'_> {
        Race { bench: self, cases: Vec::new() }
    }

    /// Whether this is a side-by-side run whose filter matches `name`.
    pub fn selects(&self, name: &str) -> bool {
        let Driver::SideBySide { filter, matched, .. } = &self.0 else { return false };
        let is_match = filter.as_ref().is_none_or(|filter| filter.is_match(name));
        matched.set(matched.get() || is_match);
        is_match
    }

    /// Whether a case checks its result before it is timed. Checks would distort an instruction
    /// count.
    pub fn checks_results(&self) -> bool {
        !matches!(self.0, Driver::SideBySide { sampling: Sampling::Repeat(_), .. })
    }

    pub fn finish(self) -> Result<()> {
        match self.0 {
            Driver::Criterion(criterion) => criterion.borrow().final_summary(),
            Driver::SideBySide { matched, .. } => {
                ensure!(matched.get(), "no case matches; `cargo bench -- --list` names them");
            }
        }
        Ok(())
    }
}

impl<'a> Race<'a> {
    /// Adds the case `SUITE/…`, of which one iteration parses `bytes` of input, if that is given.
    /// `prepare` is not timed, and is called only if the case is selected.
    pub fn add(
        &mut self,
        name: &str,
        bytes: impl Into<Option<usize>>,
        prepare: impl FnOnce() -> Result<Routine<'a>>,
    ) -> Result<()> {
        if let Driver::Criterion(criterion) = &self.bench.0 {
            run_in_criterion(&mut criterion.borrow_mut(), name, bytes.into(), prepare);
        } else if self.bench.selects(name) {
            let routine = prepare().with_context(|| name.to_owned())?;
            self.cases.push(Case { name: name.into(), routine, best: None, spent: Duration::ZERO });
        }
        Ok(())
    }

    pub fn run(self) -> Result<Times> {
        self.run_longer(1)
    }

    /// Takes `factor` times as many samples, for cases that differ by only a few percent.
    pub fn run_longer(mut self, factor: u32) -> Result<Times> {
        let Driver::SideBySide { sampling, .. } = self.bench.0 else {
            return Ok(Times(HashMap::new()));
        };
        // A slow case stops early, once it has had the fewest rounds and has used its budget.
        let (fewest, most, budget) = match sampling {
            Sampling::Full => (5, 50, Duration::from_millis(700)),
            Sampling::Quick => (2, 12, Duration::from_millis(130)),
            Sampling::Repeat(_) => (1, 1, Duration::ZERO),
        };
        for round in 0..most * factor {
            for case in &mut self.cases {
                if round < fewest || case.spent < budget * factor {
                    case.sample(sampling).with_context(|| case.name.clone())?;
                }
            }
        }
        let times = self.cases.into_iter().filter_map(|case| Some((case.name, case.best?)));
        let times = times.inspect(|(name, best)| eprintln!("{name}: {}", super::duration(*best)));
        Ok(Times(times.collect()))
    }
}

impl Times {
    pub fn get(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }
}

fn run_in_criterion<'a>(
    criterion: &mut Criterion,
    name: &str,
    bytes: Option<usize>,
    prepare: impl FnOnce() -> Result<Routine<'a>>,
) {
    // Criterion has no way to return an error.
    fn or_panic<T>(result: Result<T>, name: &str) -> T {
        result.unwrap_or_else(|error| panic!("{name}: {error:#}"))
    }

    let (suite, case) = name.split_once('/').expect("a case's name starts with its suite");
    let mut group = criterion.benchmark_group(suite);
    // Linear sampling needs hundreds of iterations, and many cases take milliseconds each.
    group.sampling_mode(SamplingMode::Flat);
    if let Some(bytes) = bytes {
        group.throughput(Throughput::BytesDecimal(bytes as u64));
    }
    // Criterion calls the closure once for each sample, and never for a case that it only lists or
    // filters out.
    let mut routine = std::cell::LazyCell::new(|| or_panic(prepare(), name));
    group.bench_function(case, |bencher| {
        let routine = &mut *routine;
        bencher.iter_custom(|count| or_panic(routine(count), name));
    });
}

struct Case<'a> {
    name: String,
    routine: Routine<'a>,
    /// Seconds for one iteration, in the fastest sample. Other work on the machine only adds time.
    best: Option<f64>,
    spent: Duration,
}

impl Case<'_> {
    fn sample(&mut self, sampling: Sampling) -> Result<()> {
        const SAMPLE_SECONDS: f64 = 0.01;
        let count = match (sampling, self.best) {
            (Sampling::Repeat(count), _) => count,
            (_, Some(best)) => (SAMPLE_SECONDS / best.max(1e-9)).ceil() as u64,
            (_, None) => 1,
        };
        let start = Instant::now();
        let each = (self.routine)(count)?.as_secs_f64() / count as f64;
        self.spent += start.elapsed();
        self.best = Some(self.best.map_or(each, |best| best.min(each)));
        Ok(())
    }
}

#[test]
fn a_race_keeps_the_fastest_sample_of_the_selected_cases() -> Result<()> {
    let bench = Bench::side_by_side(Sampling::Quick, Some(Regex::new("/a$")?));
    let mut race = bench.race();
    let mut seconds = [3, 2, 5].into_iter().cycle();
    let routine: Routine =
        Box::new(move |count| Ok(Duration::from_secs(count * seconds.next().unwrap())));
    race.add("suite/a", None, || Ok(routine))?;
    race.add("suite/b", None, || panic!("not selected"))?;
    let times = race.run()?;
    assert_eq!((times.get("suite/a"), times.get("suite/b")), (Some(2.0), None));
    bench.finish()
}

#[test]
fn a_filter_that_matches_nothing_is_an_error() -> Result<()> {
    let bench = Bench::side_by_side(Sampling::Quick, Some(Regex::new("absent")?));
    bench.race().add("suite/a", None, || panic!("not selected"))?;
    assert!(bench.finish().is_err());
    Ok(())
}
