//! Runs files of cases in every mode and through the reference interpreter. Their format is in
//! `docs/testing.md`.

#[path = "../../../cli/src/cases/format.rs"]
#[allow(missing_docs, reason = "the manual explains each key")]
mod format;

use toml::Spanned;
use treenail::{Attribute, CompileOptions, Grammar, GrammarErrors, Machine, Program};

use crate::compare::difference;
use crate::modes::{Limits, Mode};
use crate::outcome::{Outcome, Run};
use crate::trial::is_full_run;
use crate::{general, reference};
pub use format::{Case, Kind as Notation};
use format::{Contents, Run as Example};

/// The steps that the reference interpreter may take on one run.
const BUDGET: u64 = 5_000_000;

impl Notation {
    /// Reads a grammar.
    pub fn read(self, text: &str) -> Result<Grammar, GrammarErrors> {
        match self {
            Self::Peg => Grammar::parse(text),
            Self::Pest => panic!("the tests of pest grammars are in tests/pest"),
            Self::Abnf => Grammar::from_abnf(text),
        }
    }
}

/// Runs the cases of a file whose cases have their own grammars.
///
/// # Panics
/// With a report of every case that fails.
pub fn run(file: &str) {
    run_all(file, None);
}

/// Runs the cases of a file whose cases are all for `grammar`.
///
/// # Panics
/// With a report of every case that fails.
pub fn run_with(grammar: &Grammar, file: &str) {
    run_all(file, Some(grammar));
}

/// The cases in the text of a file.
///
/// # Panics
/// If it is malformed, or has none.
pub fn read(file: &str) -> Vec<Case> {
    let Contents { cases } = toml::from_str(file).unwrap_or_else(|error| panic!("{error}"));
    assert!(!cases.is_empty(), "the file has no cases");
    cases.into_iter().map(Spanned::into_inner).collect()
}

fn run_all(file: &str, shared: Option<&Grammar>) {
    let mut shared = shared.map(Subject::shared);
    let mut report = String::new();
    for case in read(file) {
        for fault in case.faults(shared.as_mut()) {
            report += &format!("\n--- {}\n{}\n", case.name, fault.trim_end());
        }
    }
    assert!(report.is_empty(), "{report}");
}

struct Subject {
    grammar: Grammar,
    modes: Vec<Mode>,
}

impl Subject {
    fn new(grammar: Grammar) -> Result<Self, GrammarErrors> {
        Ok(Self::with_modes(Mode::all(&grammar)?, grammar))
    }

    /// The grammar of a whole file. Compiling one so large to native code takes seconds in a debug
    /// build, so only a full run does.
    fn shared(grammar: &Grammar) -> Self {
        let modes = if is_full_run() { Mode::all(grammar) } else { Mode::portable(grammar) };
        Self::with_modes(modes.expect("it compiles"), grammar.clone())
    }

    fn with_modes(mut modes: Vec<Mode>, grammar: Grammar) -> Self {
        let limits = Limits { fuel: Some(BUDGET * 100), memory: None };
        modes.iter_mut().for_each(|mode| mode.limit(limits));
        Self { grammar, modes }
    }

    fn fault(&mut self, example: &Example, run: &Run) -> Option<String> {
        // The reference interpreter has no general rules, so the modes need only agree.
        let mut attributes = self.grammar.rules().iter().flat_map(|rule| rule.attributes());
        let wanted = match attributes.any(|it| *it == Attribute::General) {
            true => self.modes[0].run(run),
            false => reference::parse(&self.grammar, run, BUDGET),
        };
        for optimize in [false, true].into_iter().filter(|_| example.count.is_some()) {
            let program = self.grammar.compile_with(&CompileOptions::new().optimize(optimize));
            if let Some(fault) = example.miscount(&program.expect("it compiled before"), run) {
                return Some(fault);
            }
        }
        self.modes.iter_mut().find_map(|mode| {
            let found = mode.run(run);
            if !found.agrees_with(&wanted) {
                return Some(difference(mode, run, &found, &wanted));
            }
            example.fault(mode, run, &found)
        })
    }
}

impl Case {
    /// The parses that the case asks for.
    pub fn runs(&self) -> impl Iterator<Item = Run> {
        let mut options = Run::default();
        let mut args = self.args.iter();
        while let Some(arg) = args.next() {
            match arg.as_str() {
                "--prefix" => options.prefix = true,
                "--rule" => options.rule = Some(args.next().expect("a name after --rule").clone()),
                other => panic!("{}: unknown argument {other}", self.name),
            }
        }
        let inputs = self.examples().map(|it| it.bytes().expect("only the command reads a `file`"));
        inputs.map(move |input| Run { input: input.to_vec(), ..options.clone() })
    }

    fn examples(&self) -> impl Iterator<Item = &Example> {
        self.runs.iter().map(Spanned::get_ref)
    }

    /// Checks the runs on a program that was compiled earlier.
    ///
    /// # Panics
    /// At the first that fails.
    pub fn run_on(&self, program: &Program) {
        for mut mode in Mode::of(&self.name, program) {
            for (example, run) in self.examples().zip(self.runs()) {
                let found = mode.run(&run);
                let fault = example.fault(&mode, &run, &found);
                fault
                    .or_else(|| example.miscount(program, &run))
                    .inspect(|fault| panic!("{fault}"));
            }
        }
    }

    fn faults(&self, shared: Option<&mut Subject>) -> Vec<String> {
        self.flaw().inspect(|(_, flaw)| panic!("{}: {flaw}", self.name));
        let mut own;
        let subject = match (&self.grammar, shared) {
            (None, Some(shared)) => shared,
            (Some(text), None) => {
                own = match self.kind.read(text).and_then(Subject::new) {
                    Ok(subject) => subject,
                    Err(errors) => {
                        let says = |word: &String| {
                            let mut all = errors.diagnostics().iter();
                            all.any(|d| {
                                [d.message(), d.hint().unwrap_or("")].concat().contains(word)
                            })
                        };
                        let is_wanted = self.invalid.as_ref().is_some_and(says);
                        return Vec::from_iter((!is_wanted).then(|| errors.to_string()));
                    }
                };
                &mut own
            }
            _ => panic!("{}: needs exactly one grammar", self.name),
        };
        if self.invalid.is_some() {
            return vec!["the grammar compiled".into()];
        }
        let pairs = self.examples().zip(self.runs());
        pairs.filter_map(|(example, run)| subject.fault(example, &run)).collect()
    }
}

impl Example {
    fn fault(&self, mode: &Mode, run: &Run, found: &Outcome) -> Option<String> {
        let (key, tree) = (self.unmet_key(found, &run.input)?, found.sexp(&run.input));
        Some(format!("{run:?}\n`{key}` is not met: {mode} gave {tree}\n{found}"))
    }

    fn miscount(&self, program: &Program, run: &Run) -> Option<String> {
        let wanted = self.count.as_ref()?.to_string();
        let count = general::survey(&mut Machine::new(program), run).count;
        (count != wanted).then(|| format!("{run:?}\n`count` is not met: {count}"))
    }

    /// The first key that `found` does not live up to.
    fn unmet_key(&self, found: &Outcome, input: &[u8]) -> Option<&'static str> {
        fn met<T: PartialEq>(wanted: &Option<T>, found: Option<T>) -> bool {
            wanted.is_none() || *wanted == found
        }
        let first = found.errors().first();
        let place = first.and_then(|error| error.line_column);
        let expected = first.map_or(&[][..], |error| &error.expected);
        let message = first.and_then(|error| error.message.as_ref());
        let has_span =
            |&[start, end]: &[usize; 2]| found.nodes().iter().any(|n| n.span == (start..end));
        let numbers = found.nodes().iter().filter_map(|node| node.number).collect();
        let may_fail = self.speaks_of_errors();
        let keys = [
            ("cycle", self.cycle == (*found == Outcome::Cycle)),
            ("match", met(&self.matches.or((!may_fail).then_some(true)), Some(found.is_match()))),
            ("tree", self.tree.as_ref().is_none_or(|tree| *tree.get_ref() == found.sexp(input))),
            ("spans", self.spans.iter().all(has_span)),
            ("no_spans", !self.no_spans.iter().any(has_span)),
            ("numbers", met(&self.numbers, Some(numbers))),
            ("error", met(&self.error, first.map(|error| error.offset as u64))),
            ("line", met(&self.line, place.map(|place| place.0))),
            ("column", met(&self.column, place.map(|place| place.1))),
            ("expected", self.expected.iter().all(|item| expected.contains(item))),
            ("only_expected", met(&self.only_expected, first.map(|error| error.expected.clone()))),
            ("message", self.message.iter().all(|part| message.is_some_and(|m| m.contains(part)))),
            ("errors", met(&self.errors, Some(found.errors().len()))),
        ];
        keys.into_iter().find(|(_, is_met)| !is_met).map(|(key, _)| key)
    }
}
