//! An ambiguous JSON grammar in the style of the RFCs, and the worst case of general parsing.

use anyhow::{Context, Result, ensure};
use treenail::{Engine, Grammar, Program};

use crate::harness::throughput::{Job, Parser, routine};
use crate::harness::{Bench, Goal, Section, Table, duration, figure, ratio, timed};
use crate::inputs::{self, Input, generate};
use crate::nodes::Kind;
use crate::peers::earley::Earley;
use crate::peers::pest;
use crate::subject::{self, Subject};

const JSON: &str = include_str!("../../grammars/json.abnf");

/// The most that the Earley parser is given, in bytes.
const EXCERPT: usize = 20_000;

pub fn run(bench: &Bench) -> Result<Section> {
    let mut section = Section::default();
    let (grammar, inputs) = (Grammar::from_abnf(JSON)?, inputs::json()?);
    let program = grammar.compile()?;
    beside_pest(bench, &mut section, &program, &inputs)?;
    beside_earley(bench, &mut section, &grammar, &inputs[2])?;

    let indented = ("indented", "ABNF JSON, generated", 1);
    growth(bench, &mut section, indented, &program, [200_000, 2_000_000], generate::json_indented)?;
    let dense = treenail::compile("@general S <- S S S | S S | 'b'")?;
    let title = "`S <- S S S \\| S S \\| 'b'`";
    growth(bench, &mut section, ("dense", title, 3), &dense, [100, 200], |size| "b".repeat(size))?;
    long_sum(bench, &mut section)?;
    Ok(section)
}

fn beside_pest(
    bench: &Bench,
    section: &mut Section,
    program: &Program,
    inputs: &[Input; 3],
) -> Result<()> {
    let case = |name: &str, input: &Input| format!("general/{name}/{}", input.name);
    let (mut race, mut memory) = (bench.race(), [None; 3]);
    for (input, memory) in inputs.iter().zip(&mut memory) {
        race.add(&case("abnf", input), input.text().len(), || {
            let mut subject = Subject::new(program, Engine::Interpreter);
            if bench.checks_results() {
                check(&mut subject, input.text())?;
                *memory = Some(subject.machine.stats().memory() as f64 / input.text().len() as f64);
            }
            Ok(routine(Box::new(subject), input.text()))
        })?;
        race.add(&case("pest_vm", input), input.text().len(), || {
            Ok(routine(Box::new(pest::JSON.interpreted()?), input.text()))
        })?;
    }
    let twitter = &inputs[2];
    race.add(&case("forest", twitter), twitter.text().len(), || {
        let mut machine = Subject::new(program, Engine::Interpreter).machine;
        Ok(timed(move || Ok(machine.parse_all(twitter.text()).map(drop)?)))
    })?;
    let times = race.run()?;
    let speeds =
        |name| inputs.each_ref().map(|it| Some(it.megabytes() / times.get(&case(name, it))?));
    let (ours, theirs) = (speeds("abnf"), speeds("pest_vm"));
    let mut table = Table::new(["JSON tree"].into_iter().chain(inputs.iter().map(|it| it.name)));
    table.row("treenail, ambiguous ABNF, MB/s", ours.map(|it| it.map(figure)));
    table.row("the same, with every parse, MB/s", speeds("forest").map(|it| it.map(figure)));
    table.row("pest_vm, PEG, MB/s", theirs.map(|it| it.map(figure)));
    table.row("treenail, peak bytes per byte", memory.map(|it| it.map(figure)));
    section.table(&table);
    let label = format!("ABNF JSON, {}: treenail ÷ pest_vm on its PEG", twitter.name);
    section.target(label, ratio(ours[2], theirs[2]), Goal::AtLeast(1.0));
    Ok(())
}

/// The tree has the strings, numbers and words that pest finds, and as many of everything else.
fn check(subject: &mut Subject, text: &str) -> Result<()> {
    let wanted = pest::JSON.interpreted()?.nodes(text)?;
    let tree = subject.machine.parse(text)?;
    let found =
        Vec::from_iter(tree.nodes().filter_map(|it| Some((Kind::named(it.rule()).ok()?, it))));
    ensure!(found.len() == wanted.len(), "another number of values than pest finds");
    for ((kind, node), wanted) in found.into_iter().zip(wanted) {
        // Brackets take white space with them.
        let wanted_text = text[wanted.start as usize..wanted.end as usize].trim();
        ensure!(kind == wanted.kind && text[node.span()].trim() == wanted_text, "not {wanted:?}");
    }
    Ok(())
}

fn beside_earley(
    bench: &Bench,
    section: &mut Section,
    grammar: &Grammar,
    input: &Input,
) -> Result<()> {
    let (text, cases) =
        (excerpt(input.text())?, ["general/excerpt/abnf", "general/excerpt/earlgrey"]);
    let parsers: [Box<dyn Parser>; 2] = [
        Box::new(Subject::new(&grammar.compile()?, Engine::Interpreter)),
        Box::new(Earley::new(grammar)?),
    ];
    let mut race = bench.race();
    for (case, mut parser) in cases.into_iter().zip(parsers) {
        race.add(case, text.len(), || {
            ensure!(!parser.accepts("[1, 02]")? && parser.accepts("[ [] ]")?, "another language");
            Ok(routine(parser, &text))
        })?;
    }
    let times = race.run()?;
    let [ours, theirs] = cases.map(|case| Some(text.len() as f64 / 1e6 / times.get(case)?));
    let title = format!("The same ABNF, {} kB of {}", text.len() / 1000, input.name);
    let mut table = Table::new([title.as_str(), "MB/s"]);
    table.row("treenail, tree", [ours.map(figure)]);
    table.row("earlgrey, forest", [theirs.map(figure)]);
    section.table(&table);
    section.target("ABNF JSON: treenail ÷ earlgrey", ratio(ours, theirs), Goal::AtLeast(10.0));
    Ok(())
}

/// The first elements of the first long array, as they are laid out.
fn excerpt(text: &str) -> Result<String> {
    let program = subject::program("json", Job::Tree)?;
    let tree = program.parse(text)?;
    let array = tree.nodes().find(|it| it.rule() == "array" && it.span().len() > EXCERPT);
    let array = array.context("no long array")?;
    let (start, ends) = (array.span().start, array.children().map(|it| it.span().end));
    let end = ends.take_while(|end| end - start < EXCERPT).last().context("no short element")?;
    Ok(format!("{}]", &text[start..end]))
}

/// Time and memory at two sizes, divided by the power of the size that they should grow with.
fn growth(
    bench: &Bench,
    section: &mut Section,
    (name, title, power): (&str, &str, i32),
    program: &Program,
    sizes: [usize; 2],
    generator: inputs::Generator,
) -> Result<()> {
    let (texts, cases) = (sizes.map(generator), sizes.map(|size| format!("general/{name}/{size}")));
    let (mut race, mut memory) = (bench.race(), [None; 2]);
    for index in 0..2 {
        race.add(&cases[index], texts[index].len(), || {
            let mut subject = Subject::new(program, Engine::Interpreter);
            subject.machine.parse(&texts[index])?;
            memory[index] = Some(subject.machine.stats().memory() as f64);
            Ok(routine(Box::new(subject), &texts[index]))
        })?;
    }
    let times = race.run()?;
    let times = cases.map(|case| times.get(&case));
    let mut table = Table::new([title, "time", "peak MB"]);
    for index in 0..2 {
        let cells = [times[index].map(duration), memory[index].map(|bytes| figure(bytes / 1e6))];
        table.row(&format!("{} bytes", texts[index].len()), cells);
    }
    section.detail(&table);
    let allowed = (texts[1].len() as f64 / texts[0].len() as f64).powi(power);
    let per = if power == 1 { "byte".into() } else { format!("length^{power}") };
    // Lists grow by doubling, so memory is known only to within a factor of two.
    for (what, [small, large], goal) in [("time", times, 1.3), ("memory", memory, 2.0)] {
        let label = format!("{title}: {what} per {per}, large ÷ small");
        section.target(label, ratio(large, small).map(|it| it / allowed), Goal::AtMost(goal));
    }
    Ok(())
}

fn long_sum(bench: &Bench, section: &mut Section) -> Result<()> {
    let program = treenail::compile("@general E <- E '+' E | n   n <- [0-9]+")?;
    let (text, mut race) = (&["1"; 200].join("+"), bench.race());
    let machine = || Subject::new(&program, Engine::Interpreter).machine;
    race.add("general/sum/first", None, || {
        let mut machine = machine();
        Ok(timed(move || Ok(machine.parse_all(text)?.trees().next().transpose()?.is_some())))
    })?;
    race.add("general/sum/count", None, || {
        let mut machine = machine();
        Ok(timed(move || Ok(machine.parse_all(text)?.count()?)))
    })?;
    let times = race.run()?;
    let mut table = Table::new(["An ambiguous sum of 200 terms", "time"]);
    table.row("the first tree", [times.get("general/sum/first").map(duration)]);
    table.row("the exact count", [times.get("general/sum/count").map(duration)]);
    section.detail(&table);
    Ok(())
}
