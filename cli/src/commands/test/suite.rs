//! Runs files of cases that share a grammar.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anstyle::{AnsiColor, Style};
use clap::Parser;
use toml::Spanned;
use treenail::{GrammarErrors, Program};

use super::Test;
use crate::cases::coverage::Coverage;
use crate::cases::update::Edit;
use crate::cases::{Case, CaseFile};
use crate::escape::{cut, escape, quote};
use crate::files;
use crate::grammar::Loaded;
use crate::machine::MachineArgs;
use crate::outcome::{Failure, Outcome, Status};
use crate::report::Report;

pub struct Suite<'a> {
    options: &'a Test,
    /// For the cases that have no grammar of their own.
    shared: Option<Shared>,
    status: Status,
    tally: Tally,
}

struct Shared {
    name: String,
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
}

/// How many characters of an input, or of a line about it, to show.
const SHOWN: usize = 200;

const RED: Style = AnsiColor::Red.on_default();
const GREEN: Style = AnsiColor::Green.on_default();
const PLAIN: Style = Style::new();

impl<'a> Suite<'a> {
    pub fn new(options: &'a Test, grammar: Option<&Path>) -> Outcome<Self> {
        let shared = grammar.map(|path| Shared::load(options, path)).transpose()?;
        Ok(Self { options, shared, status: Status::Success, tally: Tally::default() })
    }

    pub fn run(mut self, files: &[PathBuf]) -> Outcome {
        let ran: usize = files.iter().map(|path| self.run_file(path)).sum::<Outcome<_>>()?;
        if let (0, Some(filter)) = (ran, &self.options.filter) {
            return Err(Report::error(format_args!("no case has `{filter}` in its name")).into());
        }
        if let Some(Shared { name, coverage, is_used: true, .. }) = &self.shared {
            if let Some(coverage) = coverage {
                coverage.gaps().iter().try_for_each(|gap| say(PLAIN, gap))?;
                say(PLAIN, &format!("{name}: {}", coverage.summary()))?;
            }
            if self.options.deny_uncovered && !coverage.as_ref().is_some_and(Coverage::is_complete) {
                Report::error(format_args!("{name} is not fully covered")).print();
                self.status = self.status.max(Status::Mismatch);
            }
        }
        Ok(self.status)
    }

    /// Gives how many checks it made.
    fn run_file(&mut self, path: &Path) -> Outcome<usize> {
        let (file, cases) = CaseFile::read(path)?;
        let filter = self.options.filter.as_deref().unwrap_or_default();
        for case in cases.iter().filter(|case| case.get_ref().name.contains(filter)) {
            self.run_case(&file, case)?;
        }
        let Tally { passed, failed, edits } = std::mem::take(&mut self.tally);
        let mut summary = format!("{}: {passed} passed, {failed} failed", file.name);
        if !edits.is_empty() {
            file.apply(&edits)?;
            summary += &format!(", {} updated", edits.len());
        }
        say(if failed == 0 { GREEN } else { RED }, &summary)?;
        Ok(passed + failed)
    }

    fn run_case(&mut self, file: &CaseFile, spanned: &Spanned<Case>) -> Outcome<()> {
        let case = spanned.get_ref();
        let heading = |offset| format!("{}:{}: {}", file.name, file.line(offset), case.name);
        let program = match (&case.grammar, &mut self.shared) {
            (Some(text), _) => {
                let grammar = self.options.source.read(case.kind, "<grammar>", text);
                match (grammar.and_then(|it| it.compile()), &case.invalid) {
                    (Ok(program), None) => program,
                    (compiled, word) => {
                        let faults = compile_faults(compiled.err().as_ref(), word.as_deref());
                        return self.count(&heading(spanned.span().start), &faults);
                    }
                }
            }
            (None, Some(shared)) => {
                shared.is_used = true;
                shared.program.clone()
            }
            (None, None) => {
                let hint = "name one first, as in `treenail test GRAMMAR CASES.toml`";
                let report = file.error(spanned.span(), "there is no grammar for this case");
                return Err(report.hint(hint).into());
            }
        };
        let CaseArgs { machine: args } = CaseArgs::try_parse_from(&case.args).map_err(|error| {
            let text = error.to_string();
            let cause = text.lines().next().unwrap_or_default().trim_start_matches("error: ");
            file.error(spanned.span(), format_args!("in `args`: {cause}"))
        })?;
        let mut machine = args.machine(&program).map_err(|report| {
            report.hint(format_args!("this is in the `args` of {}", heading(spanned.span().start)))
        })?;
        let shared = self.shared.as_ref().filter(|_| case.grammar.is_none());
        let coverage = shared.and_then(|shared| shared.coverage.as_ref());
        let mut probed = coverage.map(|it| args.machine(it.program())).transpose()?;
        for run in &case.runs {
            let input = file.input(run.get_ref(), program.is_over_bytes())?;
            let mut verdict = run.get_ref().judge(&mut machine, &input);
            if let Some(tree) = &verdict.tree {
                match self.options.update {
                    true => self.tally.edits.extend(file.edit(run, tree)),
                    false => verdict.faults.extend(run.get_ref().tree_faults(tree)),
                }
            }
            if verdict.stopped {
                self.status = Status::Limit;
            } else if let Some(probed) = &mut probed
                && let Some(Shared { coverage: Some(coverage), .. }) = &mut self.shared
            {
                // The parse has ended within its fuel, and the copy needs more for the same work.
                let _cycle_or_memory = coverage.record(probed.set_fuel(None), &input);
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
            return Ok(());
        }
        self.tally.failed += 1;
        self.status = self.status.max(Status::Mismatch);
        say(RED.bold(), format!("FAIL {heading}").trim_end_matches([':', ' ']))?;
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
        let name = files::input_name(path);
        let wants_coverage = !options.no_coverage && options.filter.is_none();
        let (program, coverage) = match options.source.load(path)? {
            Loaded::Source(grammar) => {
                let program = grammar.compile()?;
                let coverage = wants_coverage.then(|| Coverage::new(&grammar));
                let cause = |errors: GrammarErrors| errors.diagnostics()[0].message().to_owned();
                (program, coverage.map(|it| it.map_err(cause)))
            }
            Loaded::Compiled(program) => {
                (program, wants_coverage.then(|| Err("it is compiled already".to_owned())))
            }
        };
        let excuse = |cause| {
            Report::note(format_args!("the coverage of {name} cannot be measured: {cause}")).print();
        };
        let coverage = coverage.and_then(|it| it.map_err(excuse).ok());
        Ok(Self { name, program, coverage, is_used: false })
    }
}

/// What is wrong, if a case's own grammar gave these errors and was to give one with `word`.
fn compile_faults(errors: Option<&GrammarErrors>, word: Option<&str>) -> Vec<String> {
    let Some(errors) = errors else { return vec!["the grammar compiles, but should not".into()] };
    let mut texts = errors.diagnostics().iter().flat_map(|it| [it.message(), it.hint().unwrap_or("")]);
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
