//! Benchmarks of treenail beside other parsers. See docs/performance.md.

mod harness;
mod inputs;
mod nodes;
mod peers;
mod subject;
mod suites;

use std::path::Path;

use anyhow::{Result, ensure};
use clap::Parser;

use harness::{Bench, Filter, Mode, Page, Report, hardware};

/// Benchmarks treenail beside other parsers and prints Markdown tables from that one run.
#[derive(Parser)]
struct Arguments {
    /// Run the cases whose name has all these parts: `json`, `pest`, `json/tree/interpreter`
    filters: Vec<String>,
    /// Take a few samples of each case, without criterion
    #[arg(long, group = "mode")]
    quick: bool,
    /// Run each case N times and nothing else, for perf and callgrind
    #[arg(long, value_name = "N", group = "mode", requires = "filters")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    repeat: Option<u64>,
    /// Print the names of the cases
    #[arg(long, group = "mode")]
    list: bool,
    /// Rewrite the tables and the chart of docs/performance.md
    #[arg(long, conflicts_with_all = ["filters", "repeat", "list"])]
    write: bool,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let mode = match arguments.repeat {
        Some(count) => Mode::Repeat(count),
        None if arguments.list => Mode::List,
        None if arguments.quick => Mode::Quick,
        None => Mode::Full,
    };
    ensure!(!cfg!(debug_assertions) || mode == Mode::List, "measure a build made with --release");

    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = package.join("../docs");
    let page_path = docs.join("performance.md");
    if arguments.write {
        // Better to miss a marker now than after minutes of measuring.
        let mut page = Page::read(&page_path)?;
        let names = suites::ALL.iter().map(|(name, _)| *name);
        names.chain(["hardware", "targets"]).try_for_each(|name| page.replace(name, ""))?;
    }

    let bench = Bench::new(mode, Filter::new(&arguments.filters));
    let mut report = Report::default();
    for (name, run) in suites::ALL {
        report.add(name, run(&bench)?);
    }
    ensure!(bench.selected() > 0, "no case matches the filter; --list prints their names");
    if !mode.measures() {
        return Ok(());
    }

    let hardware = hardware::describe(mode);
    println!("{hardware}\n\n{report}");
    if let Some(chart) = report.chart() {
        let directory = if arguments.write { docs } else { package.join("target") };
        std::fs::create_dir_all(&directory)?;
        let path = directory.join("performance.svg");
        std::fs::write(&path, chart)?;
        eprintln!("drew {}", path.display());
    }
    if arguments.write {
        let mut page = Page::read(&page_path)?;
        page.replace("hardware", &hardware)?;
        report.fill(&mut page)?;
        page.save()?;
        eprintln!("rewrote {}", page_path.display());
    }
    Ok(())
}
