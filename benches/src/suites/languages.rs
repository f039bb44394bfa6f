//! The published grammars of Python and JavaScript, untuned, beside tree-sitter's own grammars.

mod command;

use std::hint::black_box;

use anyhow::{Context, Result, ensure};
use treenail::{Engine, Machine, Program};

use crate::harness::throughput::Parser;
use crate::harness::{Bench, Goal, Routine, Section, Table, duration, figure, ratio, timed};
use crate::inputs::sources::{self, SourceFile, Sources};
use crate::peers::tree_sitter::TreeSitter;
use crate::subject::{self, Subject};

struct Language {
    /// The grammar in the corpus, and the last part of each case's name.
    name: &'static str,
    title: &'static str,
    sources: fn() -> Result<Option<Sources>>,
    /// How to get the sources, for the note that says that they are missing.
    needs: &'static str,
    tree_sitter: fn() -> tree_sitter::Language,
}

const PYTHON: Language = Language {
    name: "python",
    title: "Python",
    sources: || sources::python(&["libpython3.11-stdlib"]),
    needs: "Debian's libpython3.11-stdlib",
    tree_sitter: || tree_sitter_python::LANGUAGE.into(),
};

const JAVASCRIPT: Language = Language {
    name: "javascript",
    title: "JavaScript",
    sources: sources::javascript,
    needs: "the files that benches/fetch-javascript gets",
    tree_sitter: || tree_sitter_javascript::LANGUAGE.into(),
};

const LANGUAGES: [Language; 2] = [PYTHON, JAVASCRIPT];

/// A file in both languages, and text that spoils any file in either when it is appended.
const TINY: &str = "a\n";
const SPOILER: &str = "\n)\n";

/// In a smaller file, the fixed memory of a parse can outweigh what grows with the input.
const LARGE_FILE: usize = 10_000;

pub fn run(bench: &Bench) -> Result<Section> {
    let mut section = Section::default();
    let mut speeds = Table::new([
        "Building the tree, MB/s",
        "interpreter",
        "native",
        "tree-sitter",
        "interpreter ÷ tree-sitter",
        "native ÷ tree-sitter",
    ]);
    let mut costs = Table::new([
        "Costs",
        "peak bytes per input byte",
        "in the worst file of 10 kB or more",
        "compiling the grammar",
        "compiling native code",
    ]);
    let mut origins = Vec::new();
    for language in LANGUAGES {
        let Some(workload) = Workload::load(language)? else { continue };
        let title = workload.language.title;
        speeds.row(title, workload.speeds(bench, &mut section)?);
        let memory = workload.memory(bench, &mut section)?;
        costs.row(title, memory.into_iter().chain(workload.compile_times(bench, &mut section)?));
        origins.push(workload.sources.describe());
    }
    section.table(&speeds);
    section.table(&costs);
    section.origins(&origins);
    command::run(bench, &mut section)?;
    Ok(section)
}

/// A sentence for each language whose grammar or sources are missing. [`run`] reports any other
/// failure to read them.
pub fn skipped() -> impl Iterator<Item = String> {
    LANGUAGES.into_iter().filter_map(|language| {
        let Language { name, title, needs, .. } = language;
        matches!(Workload::load(language), Ok(None)).then(|| {
            format!("Skipped {title}: it needs languages/{name}.peg in the corpus, and {needs}.")
        })
    })
}

/// A language whose grammar and sources are at hand.
struct Workload {
    language: Language,
    grammar: String,
    sources: Sources,
}

impl Workload {
    fn load(language: Language) -> Result<Option<Self>> {
        let found = sources::grammar(language.name)?.zip((language.sources)()?);
        Ok(found.map(|(grammar, sources)| Self { language, grammar: grammar.text, sources }))
    }

    fn case(&self, what: &str) -> String {
        format!("languages/{what}/{}", self.language.name)
    }

    fn program(&self) -> Result<Program> {
        Ok(treenail::compile(black_box(&self.grammar))?)
    }

    /// The speeds of the interpreter, native code and tree-sitter, and the two ratios.
    fn speeds(&self, bench: &Bench, section: &mut Section) -> Result<Vec<Option<String>>> {
        let case = |contestant: &str| self.case(&format!("tree/{contestant}"));
        let mut race = bench.race();
        for (name, engine) in subject::engines() {
            race.add(&case(name), self.sources.bytes(), || {
                let mut subject = Subject::new(&self.program()?, engine);
                if bench.checks_results() {
                    self.check_trees(&mut subject.machine)?;
                }
                self.routine(bench, subject)
            })?;
        }
        race.add(&case("tree-sitter"), self.sources.bytes(), || {
            self.routine(bench, TreeSitter::new(&(self.language.tree_sitter)())?)
        })?;
        let times = race.run()?;

        let title = self.language.title;
        let speed = |name| Some(self.sources.megabytes() / times.get(&case(name))?);
        let mut cells = vec![speed("interpreter"), speed("native"), speed("tree-sitter")];
        for (engine, goal) in [("interpreter", 3.0), ("native", 6.0)] {
            let gain = ratio(speed(engine), speed("tree-sitter"));
            let label = format!("{title} tree: {engine} ÷ tree-sitter");
            section.target(label, gain, Goal::AtLeast(goal));
            cells.push(gain);
        }
        let bars = ["treenail interpreter", "treenail native", "tree-sitter"];
        section.bars(&format!("{title}, building the tree"), bars.into_iter().zip(cells.clone()));
        Ok(cells.into_iter().map(|cell| cell.map(figure)).collect())
    }

    /// Parses each file in turn. The parser must accept them all, and first reject a spoiled copy
    /// of the largest.
    fn routine<'a>(&'a self, bench: &Bench, mut parser: impl Parser + 'a) -> Result<Routine<'a>> {
        let files = &self.sources.files;
        if bench.checks_results() {
            let largest = files.iter().max_by_key(|file| file.text.len()).context("no files")?;
            let spoiled = format!("{}{SPOILER}", largest.text);
            ensure!(!parser.accepts(&spoiled)?, "broken input was accepted");
        }
        Ok(timed(move || {
            for SourceFile { path, text } in files {
                let is_accepted =
                    parser.accepts(black_box(text)).with_context(|| path.display().to_string())?;
                ensure!(is_accepted, "{} was rejected", path.display());
            }
            Ok(())
        }))
    }

    /// `machine` builds the tree of every file that the interpreter builds without the optimizer.
    fn check_trees(&self, machine: &mut Machine) -> Result<()> {
        let plain = treenail::Grammar::parse(&self.grammar)?
            .compile_with(&treenail::CompileOptions::new().optimize(false))?;
        let mut interpreter = Subject::new(&plain, Engine::Interpreter).machine;
        for SourceFile { path, text } in &self.sources.files {
            let name = || path.display().to_string();
            let wanted = interpreter.parse(text).with_context(name)?;
            let is_same = machine.parse(text).with_context(name)? == wanted;
            ensure!(is_same, "the engines build different trees of {}", name());
        }
        Ok(())
    }

    /// Peak bytes per input byte under default options: over all files, and in the worst large one.
    fn memory(&self, bench: &Bench, section: &mut Section) -> Result<[Option<String>; 2]> {
        let (mut overall, mut worst) = (None, None);
        if bench.selects(&self.case("memory")) {
            let mut machine = Machine::new(&self.program()?);
            let mut peaks = Vec::new();
            for SourceFile { path, text } in &self.sources.files {
                machine.parse(text).with_context(|| path.display().to_string())?;
                peaks.push((machine.stats().memory() as f64, text.len()));
            }
            let total: f64 = peaks.iter().map(|(peak, _)| peak).sum();
            overall = Some(total / self.sources.bytes() as f64);
            let large = peaks.into_iter().filter(|&(_, length)| length >= LARGE_FILE);
            worst = large.map(|(peak, length)| peak / length as f64).reduce(f64::max);
        }
        for (which, value) in [("all files", overall), ("worst large file", worst)] {
            let label = format!("{} tree: peak bytes per input byte, {which}", self.language.title);
            section.target(label, value, Goal::AtMost(20.0));
        }
        Ok([overall, worst].map(|value| value.map(figure)))
    }

    /// The times to compile the grammar and native code. The second is how much longer a freshly
    /// loaded program takes over a tiny input in native code than in the interpreter.
    fn compile_times(&self, bench: &Bench, section: &mut Section) -> Result<[Option<String>; 2]> {
        let cold = |engine: &str| self.case(&format!("cold/{engine}"));
        let mut race = bench.race();
        race.add(&self.case("compile"), None, || Ok(timed(|| self.program())))?;
        for (name, engine) in subject::engines() {
            race.add(&cold(name), None, || {
                Ok(subject::cold_parse(&self.program()?, engine, TINY))
            })?;
        }
        let times = race.run()?;

        let grammar = times.get(&self.case("compile"));
        let label = format!("Time to compile {}.peg, ms", self.language.name);
        section.target(label, grammar.map(|seconds| seconds * 1e3), Goal::AtMost(50.0));
        let both = times.get(&cold("native")).zip(times.get(&cold("interpreter")));
        let native = both.map(|(native, interpreter)| native - interpreter);
        Ok([grammar, native].map(|seconds| seconds.map(duration)))
    }
}

#[test]
fn tree_sitter_accepts_a_tiny_file_and_rejects_it_spoiled() -> Result<()> {
    for language in LANGUAGES {
        let mut parser = TreeSitter::new(&(language.tree_sitter)())?;
        assert!(parser.accepts(TINY)?, "{}", language.name);
        assert!(!parser.accepts(&format!("{TINY}{SPOILER}"))?, "{}", language.name);
    }
    Ok(())
}
