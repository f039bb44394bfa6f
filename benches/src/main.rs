//! The ratio tables: times the cases side by side, and prints Markdown from that one run.

use std::path::Path;

use anyhow::{Result, ensure};
use clap::Parser;
use regex::Regex;
use treenail_bench::harness::{Bench, Page, Report, Sampling, hardware};
use treenail_bench::suites;

/// Times treenail beside other parsers, and prints tables of speeds, ratios and targets.
#[derive(Parser)]
struct Arguments {
    /// Run the cases whose name matches this regular expression. `cargo bench -- --list` names them
    filter: Option<Regex>,
    /// Take fewer and shorter samples
    #[arg(long)]
    quick: bool,
    /// Run each case exactly N times, without checking its result, for callgrind
    #[arg(long, value_name = "N", conflicts_with = "quick", requires = "filter")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    repeat: Option<u64>,
    /// Rewrite the tables and the chart of docs/performance.md
    #[arg(long, conflicts_with_all = ["filter", "repeat"])]
    write: bool,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let sampling = match arguments.repeat {
        Some(count) => Sampling::Repeat(count),
        None if arguments.quick => Sampling::Quick,
        None => Sampling::Full,
    };
    if cfg!(debug_assertions) {
        ensure!(!arguments.write, "--write needs a build made with --release");
        eprintln!("warning: without --release, these figures say nothing about speed");
    }

    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = package.join("../docs");
    let page_path = docs.join("performance.md");
    if arguments.write {
        // Finds a missing marker before the minutes of measuring.
        let mut page = Page::read(&page_path)?;
        let names = suites::ALL.iter().map(|(name, _)| *name);
        names.chain(["hardware"]).try_for_each(|name| page.replace(name, ""))?;
    }

    let bench = Bench::side_by_side(sampling, arguments.filter);
    let mut report = Report::default();
    for (name, run) in suites::ALL {
        report.add(name, run(&bench)?);
    }
    bench.finish()?;
    if arguments.repeat.is_some() {
        return Ok(());
    }

    let setting =
        Vec::from_iter([hardware::describe(sampling)].into_iter().chain(suites::skipped()));
    let setting = setting.join(" ");
    println!("{setting}\n\n{report}");
    if let Some(chart) = report.chart() {
        let directory = if arguments.write { docs } else { package.join("target") };
        std::fs::create_dir_all(&directory)?;
        let path = directory.join("performance.svg");
        std::fs::write(&path, chart)?;
        eprintln!("drew {}", path.display());
    }
    if arguments.write {
        let mut page = Page::read(&page_path)?;
        page.replace("hardware", &setting)?;
        report.fill(&mut page)?;
        page.save()?;
        eprintln!("rewrote {}", page_path.display());
    }
    Ok(())
}
