//! What memoization and a fuel limit cost, and what memoization saves.

use anyhow::{Result, ensure};
use treenail::{Engine, Memo};

use crate::harness::throughput::{Job, geometric_mean, routine};
use crate::harness::{Bench, Goal, Section, Table, duration, figure, ratio};
use crate::inputs::{self, Input, generate};
use crate::subject::{self, Subject};

pub fn run(bench: &Bench) -> Result<Section> {
    let mut section = Section::default();
    overheads(bench, &mut section)?;
    marked_calls(bench, &mut section)?;

    let json = subject::source("json")?;
    let sizes = [1_000_000, 10_000_000];
    growth(bench, &mut section, "all", json, Memo::All, sizes, generate::json_strings)?;
    let nested = |size| format!("{0}1{1}", "(".repeat(size / 2), ")".repeat(size / 2));
    growth(bench, &mut section, "exponential", EXPONENTIAL, Memo::Auto, [20_000, 200_000], nested)?;
    Ok(section)
}

/// Without memoization, each level of parentheses takes six times the one inside it.
const EXPONENTIAL: &str = "E <- T '+' E / T '-' E / T   T <- F '*' T / F   F <- '(' E ')' / [0-9]+";

fn overheads(bench: &Bench, section: &mut Section) -> Result<()> {
    let inputs = inputs::json()?;
    let case = |name: &str, input: &Input| format!("memo/{name}/{}", input.name);
    let mut race = bench.race();
    for input in &inputs {
        for (name, memo, fuel) in [
            ("default", Memo::Auto, None),
            ("memo-none", Memo::None, None),
            ("fuel-limit", Memo::Auto, Some(1 << 40)),
        ] {
            race.add(&case(name, input), input.text().len(), || {
                let program = subject::program("json", Job::Tree)?;
                let mut subject = Subject::new(&program, Engine::Interpreter);
                subject.machine.set_memo(memo).set_fuel(fuel);
                Ok(routine(Box::new(subject), input.text()))
            })?;
        }
    }
    let times = race.run_longer(3)?;

    let speed = |name| {
        let on = |input: &Input| Some(input.megabytes() / times.get(&case(name, input))?);
        geometric_mean(&inputs.each_ref().map(on))
    };
    let mut table = Table::new(["JSON tree, interpreter", "MB/s, geometric mean"]);
    table.row("default: memo auto, no fuel limit", [speed("default").map(figure)]);
    table.row("memo none", [speed("memo-none").map(figure)]);
    table.row("with a fuel limit", [speed("fuel-limit").map(figure)]);
    section.table(&table);
    let auto = ratio(speed("memo-none"), speed("default"));
    section.target("JSON time: memo auto ÷ none", auto, Goal::AtMost(1.03));
    let fuel = ratio(speed("default"), speed("fuel-limit"));
    section.target("JSON time: fuel limit ÷ none", fuel, Goal::AtMost(1.1));
    Ok(())
}

/// A grammar whose rule `item` is timed with and without `@memo`.
struct Calls {
    name: &'static str,
    label: &'static str,
    /// The rules before `item`.
    callers: &'static str,
    item: &'static str,
    /// The input is this text many times over.
    unit: &'static str,
    calls_per_unit: usize,
}

const CALLS: [Calls; 2] = [
    Calls {
        name: "never-hits",
        label: "never retried",
        callers: "file <- item*",
        item: "item <- name ';'  name <- [a-z]",
        unit: "a;",
        calls_per_unit: 1,
    },
    // The optional sign leaves the alternatives no common prefix for the optimizer to factor out.
    Calls {
        name: "retried",
        label: "called twice at each position",
        callers: "file <- ('-'? item '!' / item ';')*",
        item: "item <- name ('.' name)*  name <- [a-z]",
        unit: "a.b.c.d;",
        calls_per_unit: 2,
    },
];

/// What `@memo` adds to each call of a rule under default options, or saves.
fn marked_calls(bench: &Bench, section: &mut Section) -> Result<()> {
    const UNITS: usize = 100_000;
    let mut table = Table::new(["A rule, ns a call", "unmarked", "with `@memo`", "difference"]);
    for Calls { name, label, callers, item, unit, calls_per_unit } in CALLS {
        let text = unit.repeat(UNITS);
        let program = |attribute| treenail::compile(&format!("{callers}  {attribute} {item}"));
        let case = |variant: &str, engine: &str| format!("memo/{name}/{variant}/{engine}");
        let mut race = bench.race();
        for (engine_name, engine) in subject::engines() {
            for (variant, attribute) in [("unmarked", ""), ("marked", "@memo")] {
                race.add(&case(variant, engine_name), text.len(), || {
                    let mut subject = Subject::new(&program(attribute)?, engine);
                    if bench.checks_results() {
                        let items = subject.machine.parse(&text)?.root().children().count();
                        ensure!(items == UNITS, "the tree has {items} items");
                    }
                    Ok(routine(Box::new(subject), &text))
                })?;
            }
        }
        let times = race.run()?;

        let calls = (UNITS * calls_per_unit) as f64;
        for (engine, _) in subject::engines() {
            let time = |variant| Some(times.get(&case(variant, engine))? * 1e9 / calls);
            let (unmarked, marked) = (time("unmarked"), time("marked"));
            let difference = marked.zip(unmarked).map(|(a, b)| format!("{:+.1}", a - b));
            let cells = [unmarked.map(figure), marked.map(figure), difference];
            table.row(&format!("{label}, {engine}"), cells);
        }
    }
    section.table(&table);
    Ok(())
}

/// Time, fuel and memory for each input byte, at two sizes.
fn growth(
    bench: &Bench,
    section: &mut Section,
    name: &str,
    grammar: &str,
    memo: Memo,
    sizes: [usize; 2],
    generator: inputs::Generator,
) -> Result<()> {
    let texts = sizes.map(|size| std::cell::LazyCell::new(move || generator(size)));
    let cases = ["1x", "10x"].map(|scale| format!("memo/{name}/{scale}"));
    let mut per_byte = [None; 2];
    let mut race = bench.race();
    for index in 0..2 {
        // The text is made only if the case runs. It is longer than its nominal size by under 0.1%.
        race.add(&cases[index], sizes[index], || {
            let text = texts[index].as_str();
            let mut subject = Subject::new(&treenail::compile(grammar)?, Engine::Interpreter);
            subject.machine.set_memo(memo).parse(text)?;
            let (stats, length) = (subject.machine.stats(), text.len() as f64);
            per_byte[index] = Some([stats.fuel() as f64 / length, stats.memory() as f64 / length]);
            Ok(routine(Box::new(subject), text))
        })?;
    }
    let times = race.run()?;

    let title = if memo == Memo::All { "JSON, memo all" } else { "Exponential grammar, memo auto" };
    let time = |index: usize| times.get(&cases[index]).map(|time| time / texts[index].len() as f64);
    let fuel = |index: usize| per_byte[index].map(|[fuel, _]| fuel);
    let memory = |index: usize| per_byte[index].map(|[_, memory]| memory);
    let mut table = Table::new([title, "time per byte", "fuel per byte", "peak bytes per byte"]);
    for (index, size) in sizes.into_iter().enumerate() {
        let cells = [time(index).map(duration), fuel(index).map(figure), memory(index).map(figure)];
        table.row(&format!("{} kB, generated", size / 1000), cells);
    }
    section.detail(&table);
    for (what, value) in
        [("time", ratio(time(1), time(0))), ("memory", ratio(memory(1), memory(0)))]
    {
        section.target(format!("{title}: {what} per byte, 10× ÷ 1×"), value, Goal::AtMost(1.3));
    }
    Ok(())
}
