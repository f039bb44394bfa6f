//! `cargo bench`: every case of every suite as a criterion benchmark.

use std::time::Duration;

use criterion::Criterion;
use treenail_bench::harness::Bench;
use treenail_bench::suites;

fn main() -> anyhow::Result<()> {
    // Criterion's defaults would take over half an hour for these cases. Its flags override these.
    let criterion = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    suites::skipped().for_each(|note| eprintln!("{note}"));
    let bench = Bench::criterion(criterion);
    for (_, run) in suites::ALL {
        run(&bench)?;
    }
    bench.finish()
}
