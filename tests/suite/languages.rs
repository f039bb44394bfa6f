//! The published grammars of Python and JavaScript, from the corpus, on real source files.
//!
//! Random grammars are small. These have hundreds of rules, long cascades of precedence and many
//! common prefixes, so they put the optimizer's passes and the memo to work together.

use std::fs;
use std::path::{Path, PathBuf};

use treenail::{CompileOptions, Engine, Grammar, Machine, Memo, Program};
use treenail_testkit::modes::{ENGINES, outcome_of};
use treenail_testkit::{Outcome, corpus_dir, repository};

/// How many functions of each language are parsed alone, and how many broken copies each gets.
const FUNCTIONS: usize = 20;
const BROKEN_COPIES: usize = 3;

#[test]
#[ignore = "needs the corpus and Debian's libpython3.11-stdlib"]
fn python_gives_the_same_results_in_every_mode() {
    Language::python().assert_modes_agree();
    Language::python().assert_hot_code_agrees();
}

#[test]
#[ignore = "needs the corpus and the files of benches/fetch-javascript"]
fn javascript_gives_the_same_results_in_every_mode() {
    Language::javascript().assert_modes_agree();
    Language::javascript().assert_hot_code_agrees();
}

#[test]
#[ignore = "needs the corpus and Debian's libpython3.11-stdlib"]
fn python_takes_at_most_20_bytes_per_input_byte() {
    Language::python().assert_memory_within(20);
}

#[test]
#[ignore = "needs the corpus and the files of benches/fetch-javascript"]
fn javascript_takes_at_most_20_bytes_per_input_byte() {
    Language::javascript().assert_memory_within(20);
}

struct Language {
    grammar: Grammar,
    /// The rule of a function's definition, whose text is a valid file by itself.
    function: &'static str,
    /// The smallest first. Each is large enough to outweigh the fixed memory of a parse.
    files: Vec<PathBuf>,
}

impl Language {
    fn python() -> Self {
        let names = ["shlex.py", "asyncio/tasks.py", "statistics.py", "dataclasses.py", "pydoc.py"];
        let files = names.map(|name| Path::new("/usr/lib/python3.11").join(name));
        Self { grammar: grammar("python.peg"), function: "function_def_raw", files: files.into() }
    }

    fn javascript() -> Self {
        let names = ["underscore.js", "jquery.js", "lodash.js"];
        let files = names.map(|name| repository().join("target/javascript").join(name));
        let function = "FunctionDeclaration";
        Self { grammar: grammar("javascript.peg"), function, files: files.into() }
    }

    /// The slowest modes need too long for large files, so they get the smallest file whole, and
    /// single functions from all the files.
    fn assert_modes_agree(&self) {
        let mut random = fastrand::Rng::with_seed(1);
        let [plain, optimized] = [false, true].map(|optimize| {
            self.grammar.compile_with(&CompileOptions::new().optimize(optimize)).unwrap()
        });
        let mut functions = self.functions(&optimized);
        random.shuffle(&mut functions);
        let mut modes = Modes::of(&plain, &optimized);

        let file = read(&self.files[0]);
        assert!(modes.agreed_outcome(&file).is_match(), "{:?}", self.files[0]);
        let mut copies = std::iter::repeat_with(|| without_a_mark(&file, &mut random)).take(20);
        assert!(copies.any(|copy| !modes.agreed_outcome(&copy).is_match()));

        let mut rejected = 0;
        for function in &functions[..FUNCTIONS] {
            assert!(modes.agreed_outcome(function).is_match(), "{function}");
            for _ in 0..BROKEN_COPIES {
                let outcome = modes.agreed_outcome(&without_a_mark(function, &mut random));
                rejected += usize::from(!outcome.errors().is_empty());
            }
        }
        // A copy stays valid if the mark was in a comment or a string, or joined two names.
        assert!(rejected >= FUNCTIONS * BROKEN_COPIES / 3, "only {rejected} copies were rejected");
    }

    /// Parses the smallest file until `Engine::Auto` has compiled its hot rules. The other files
    /// then need some rules that have not been compiled.
    fn assert_hot_code_agrees(&self) {
        let program = self.grammar.compile().unwrap();
        let (mut auto, mut interpreter) = (Machine::new(&program), Machine::new(&program));
        interpreter.set_engine(Engine::Interpreter);
        let file = read(&self.files[0]);
        assert!(
            (0..100_000)
                .any(|_| auto.parse(&file).is_ok() && auto.stats().engine() == Engine::Native)
        );
        for file in &self.files {
            let text = read(file);
            assert!(auto.parse(&text).unwrap() == interpreter.parse(&text).unwrap(), "{file:?}");
        }
    }

    fn assert_memory_within(&self, bytes_per_byte: u64) {
        let mut machine = Machine::new(&self.grammar.compile().unwrap());
        for file in &self.files {
            let text = read(file);
            machine.parse(&text).unwrap_or_else(|error| panic!("{file:?}: {error}"));
            let (peak, length) = (machine.stats().memory(), text.len() as u64);
            assert!(peak <= bytes_per_byte * length, "{file:?}: {peak} bytes for {length}");
        }
    }

    /// The text of each function of middling length in the files.
    fn functions(&self, program: &Program) -> Vec<String> {
        let mut machine = Machine::new(program);
        machine.set_engine(Engine::Interpreter);
        let mut functions = Vec::new();
        for file in &self.files {
            let text = read(file);
            let tree = machine.parse(&text).unwrap_or_else(|error| panic!("{file:?}: {error}"));
            let nodes = tree.nodes().filter(|node| node.rule() == self.function);
            let nodes = nodes.filter(|node| (200..1500).contains(&node.span().len()));
            functions.extend(nodes.map(|node| format!("{}\n", node.text())));
        }
        functions
    }
}

/// A machine for each combination of optimizer, engine and memo mode.
struct Modes(Vec<(String, Engine, Machine)>);

impl Modes {
    fn of(plain: &Program, optimized: &Program) -> Self {
        let mut modes = Vec::new();
        for (build, program) in [("not optimized", plain), ("optimized", optimized)] {
            for &engine in ENGINES {
                for memo in [Memo::All, Memo::Auto] {
                    let mut machine = Machine::new(program);
                    machine.set_engine(engine).set_memo(memo);
                    modes.push((format!("{build}, {engine:?}, memo {memo:?}"), engine, machine));
                }
            }
        }
        Self(modes)
    }

    /// The tree and the errors of `text`, which every mode must give.
    fn agreed_outcome(&mut self, text: &str) -> Outcome {
        let mut first = None;
        for (mode, engine, machine) in &mut self.0 {
            let outcome = outcome_of(machine.parse(text));
            assert!(matches!(outcome, Outcome::Finished { .. }), "{mode}: {outcome:?} on {text}");
            assert_eq!(machine.stats().engine(), *engine, "{mode}, on {text}");
            let wanted = first.get_or_insert_with(|| outcome.clone());
            assert_eq!(outcome.errors(), wanted.errors(), "{mode}, on {text}");
            let difference = outcome.nodes().iter().zip(wanted.nodes()).find(|(a, b)| a != b);
            assert_eq!(difference, None, "{mode}, on {text}");
            assert_eq!(outcome.nodes().len(), wanted.nodes().len(), "{mode}, on {text}");
        }
        first.expect("there is a mode")
    }
}

/// A copy of `text` that lacks one of its punctuation marks.
fn without_a_mark(text: &str, random: &mut fastrand::Rng) -> String {
    let marks: Vec<_> = text.match_indices(|it: char| "()[]{},:;=.'\"".contains(it)).collect();
    let (offset, _) = random.choice(marks).expect("source code has punctuation");
    [&text[..offset], &text[offset + 1..]].concat()
}

fn grammar(name: &str) -> Grammar {
    Grammar::parse(&read(&corpus_dir().join("languages").join(name))).unwrap()
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{path:?}: {error}"))
}
