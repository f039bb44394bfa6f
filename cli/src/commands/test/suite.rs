//! Runs files of cases that share a grammar.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anstyle::{AnsiColor, Style};
use clap::Parser;
use toml::Spanned;
use treenail::{GrammarErrors, Program};

use super::Test;
use crate::cases::CaseFile;
use crate::cases::coverage::Coverage;
use crate::cases::format::Case;
use crate::cases::update::Edit;
use crate::escape::{cut, escape, quote};
use crate::files;
use crate::grammar::{Loaded, Notation};
use crate::input::EncodingArg;
use crate::machine::MachineArgs;
use crate::outcome::{Failure, Outcome, Status};
use crate::report::{self, Report};

pub struct Suite<'a> {
    options: &'a Test,
    /// For the cases that have no grammar of their own.
    shared: Option<Shared>,
    status: Option<Status>,
    tally: Tally,
}

struct Shared {
    name: String,
    notation: Notation,
    program: Program,
    coverage: Option<Coverage>,
    is_used: bool,
}

/// Of the file in hand.
#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    edits: Vec<Edit>,
}

/// A case's `args`.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct CaseArgs {
    #[command(flatten)]
    machine: MachineArgs,

    #[command(flatten)]
    encoding: EncodingArg,
}

/// How many characters of an input, or of a line about it, to show.
const SHOWN: usize = 200;

const RED: Style = AnsiColor::Red.on_default();
const GREEN: Style = AnsiColor::Green.on_default();
const PLAIN: Style = Style::new();

impl<'a> Suite<'a> {
    pub fn new(options: &'a Test, grammar: Option<&Path>) -> Outcome<Self> {
        let shared = grammar.map(|path| Shared::load(options, path)).transpose()?;
        Ok(Self { options, shared, status: None, tally: Tally::default() })
    }

    /// Gives no status if the filter left nothing to run.
    pub fn run(mut self, files: &[PathBuf]) -> Outcome<Option<Status>> {
        files.iter().try_for_each(|path| self.run_file(path))?;
        if let Some(Shared { name, coverage, is_used: true, .. }) = &self.shared {
            if let Some(coverage) = coverage {
                coverage.gaps().iter().try_for_each(|gap| say(PLAIN, gap))?;
                say(PLAIN, &format!("{name}: {}", coverage.summary()))?;
            }
            if self.options.deny_uncovered && !coverage.as_ref().is_some_and(Coverage::is_complete)
            {
                Report::error(format_args!("the cases are not shown to cover all of {name}"))
                    .print();
                self.status = self.status.max(Some(Status::Mismatch));
            }
        }
        Ok(self.status)
    }

    fn run_file(&mut self, path: &Path) -> Outcome<()> {
        let (file, cases) = CaseFile::read(path)?;
        let filter = self.options.filter.as_deref().unwrap_or_default();
        for case in cases.iter().filter(|case| case.get_ref().name.contains(filter)) {
            self.run_case(&file, case)?;
        }
        let Tally { passed, failed, edits } = std::mem::take(&mut self.tally);
        if passed + failed == 0 {
            return Ok(());
        }
        let mut summary = format!("{}: {passed} passed, {failed} failed", file.name);
        if !edits.is_empty() {
            file.apply(&edits)?;
            summary += &format!(", {} updated", edits.len());
        }
        say(if failed == 0 { GREEN } else { RED }, &summary)
    }

    fn run_case(&mut self, file: &CaseFile, spanned: &Spanned<Case>) -> Outcome<()> {
        let case = spanned.get_ref();
        let heading = |offset| {
            let name = if case.name.is_empty() { "" } else { &format!(": {}", case.name) };
            format!("{}:{}{name}", file.name, file.line(offset))
        };
        let (program, notation) = match (&case.grammar, &mut self.shared) {
            (Some(text), _) => {
                let grammar = self.options.source.read(case.kind.into(), "<grammar>", text);
                match (grammar.and_then(|it| it.compile()), &case.invalid) {
                    (Ok(program), None) => (program, case.kind.into()),
                    (compiled, word) => {
                        let faults = compile_faults(compiled.err().as_ref(), word.as_deref());
                        return self.count(&heading(spanned.span().start), &faults);
                    }
                }
            }
            (None, Some(shared)) => {
                shared.is_used = true;
                (shared.program.clone(), shared.notation)
            }
            (None, None) => {
                let hint = "name one first, as in `treenail test GRAMMAR CASES.toml`";
                let report = file.error(spanned.span(), "there is no grammar for this case");
                return Err(report.hint(hint).into());
            }
        };
        let CaseArgs { machine: mut args, encoding } = CaseArgs::try_parse_from(&case.args)
            .map_err(|error| {
                let text = error.to_string();
                let cause = text.lines().next().unwrap_or_default().trim_start_matches("error: ");
                file.error(spanned.span(), format_args!("in `args`: {cause}"))
            })?;
        args.respell_rule(notation, &program);
        let mut machine = args.machine(&program).map_err(|report| {
            report.hint(format_args!("this is in the `args` of {}", heading(spanned.span().start)))
        })?;
        if let Some(engine) = self.options.engine {
            machine.set_engine(engine.into());
        }
        let shared = self.shared.as_ref().filter(|_| case.grammar.is_none());
        let coverage = shared.and_then(|shared| shared.coverage.as_ref());
        let mut probed = coverage.map(|it| args.machine(it.program())).transpose()?;
        for run in &case.runs {
            let input = file.input(run.get_ref(), encoding, &program)?;
            let mut verdict = run.get_ref().judge(&mut machine, &args.setup, &input);
            if let Some(at) = verdict.cut_short_at {
                let name = format!("<input of {}>", heading(run.span().start));
                report::cut_short("parse", &name, &input, at).print();
            }
            if let Some(tree) = &verdict.tree {
                match self.options.update {
                    true => self.tally.edits.extend(file.edit(run, tree)),
                    false => verdict.faults.extend(run.get_ref().tree_faults(tree)),
                }
            }
            if verdict.stopped {
                self.status = Some(Status::Limit);
            } else if let Some(probed) = &mut probed
                && let Some(Shared { coverage: Some(coverage), .. }) = &mut self.shared
            {
                coverage.record(probed, args.setup.fuel(), &input);
            }
            if !verdict.faults.is_empty() {
                let shown = quote(&input[..input.len().min(4 * SHOWN)]);
                verdict.faults.insert(0, format!("input: {shown}"));
            }
            self.count(&heading(run.span().start), &verdict.faults)?;
        }
        Ok(())
    }

    /// Counts a check, which has passed if it has no faults.
    fn count(&mut self, heading: &str, faults: &[String]) -> Outcome<()> {
        if faults.is_empty() {
            self.tally.passed += 1;
            self.status = self.status.max(Some(Status::Success));
            return Ok(());
        }
        self.tally.failed += 1;
        self.status = self.status.max(Some(Status::Mismatch));
        say(RED.bold(), &format!("FAIL {heading}"))?;
        for line in faults {
            let style = match line.get(..2) {
                Some("- ") => RED,
                Some("+ ") => GREEN,
                _ => PLAIN,
            };
            say(style, &format!("  {}", cut(line, SHOWN)))?;
        }
        say(PLAIN, "")
    }
}

impl Shared {
    fn load(options: &Test, path: &Path) -> Outcome<Self> {
        let (name, notation) = (files::input_name(path), Notation::of(path));
        let wants_coverage = !options.no_coverage && options.filter.is_none();
        let (program, coverage) = match options.source.load(path, None)? {
            Loaded::Source(grammar) => {
                let program = grammar.compile()?;
                (program, wants_coverage.then(|| Coverage::new(&grammar, notation)))
            }
            Loaded::Compiled(program) => {
                (program, wants_coverage.then(|| Err("it is compiled already".to_owned())))
            }
        };
        let excuse = |cause| {
            Report::note(format_args!("the coverage of {name} cannot be measured: {cause}"))
                .print();
        };
        let coverage = coverage.and_then(|it| it.map_err(excuse).ok());
        Ok(Self { name, notation, program, coverage, is_used: false })
    }
}

/// What is wrong, if a case's own grammar gave these errors and was to give one with `word`.
fn compile_faults(errors: Option<&GrammarErrors>, word: Option<&str>) -> Vec<String> {
    let Some(errors) = errors else { return vec!["the grammar compiles, but should not".into()] };
    let mut texts =
        errors.diagnostics().iter().flat_map(|it| [it.message(), it.hint().unwrap_or("")]);
    let title = match word {
        Some(word) if texts.any(|text| text.contains(word)) => return Vec::new(),
        Some(word) => format!("no error of the grammar holds {word:?}"),
        None => "the grammar does not compile".to_owned(),
    };
    [title].into_iter().chain(errors.to_string().lines().map(String::from)).collect()
}

fn say(style: Style, line: &str) -> Outcome<()> {
    let written: io::Result<()> = writeln!(anstream::stdout(), "{style}{}{style:#}", escape(line));
    written.map_err(Failure::Output)
}
