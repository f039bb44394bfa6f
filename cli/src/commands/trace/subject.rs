//! The grammar and the one input that `trace` and `profile` watch.

use std::path::PathBuf;
use std::slice;

use clap::{Args, ValueHint};
use treenail::{Machine, ParseError, Program};

use crate::grammar::{GRAMMAR_HELP, Loaded, Notation, SourceArgs};
use crate::input::{EncodingArg, Refusal};
use crate::machine::MachineArgs;
use crate::outcome::{Failure, Outcome, Status};
use crate::report::{self, Report};

#[derive(Args)]
pub struct SubjectArgs {
    #[arg(help = GRAMMAR_HELP, value_hint = ValueHint::FilePath)]
    grammar: PathBuf,

    /// The input; none, or `-`, reads standard input
    #[arg(default_value = "-", hide_default_value = true, value_hint = ValueHint::FilePath)]
    file: PathBuf,

    #[command(flatten)]
    encoding: EncodingArg,

    #[command(flatten)]
    machine: MachineArgs,

    #[command(flatten)]
    source: SourceArgs,
}

impl SubjectArgs {
    pub fn load(&self) -> Outcome<Loaded> {
        let loaded = self.source.load(&self.grammar, self.machine.rule.as_deref())?;
        if matches!(loaded, Loaded::Compiled(_)) {
            Report::note("a compiled grammar shows only the rules that were not inlined")
                .hint("to see them all, name its source or a file compiled with `--no-optimize`")
                .print();
        }
        if self.machine.demands_native() {
            Report::warning(
                "`--engine native` is ignored: only the baseline engine can be watched",
            )
            .print();
        }
        Ok(loaded)
    }

    /// Spells `--rule` as the program does.
    pub fn fit(&mut self, program: &Program) {
        self.machine.respell_rule(Notation::of(&self.grammar), program);
    }

    pub fn machine(&self, program: &Program) -> Result<Machine, Report> {
        self.machine.machine(program)
    }

    pub fn fuel(&self) -> Option<u64> {
        self.machine.setup.fuel()
    }

    /// Hands the decoded input to `watch`, and reports how its parse ended as `parse` would.
    pub fn with_text(
        &self,
        mut machine: Machine,
        watch: impl FnOnce(&mut Machine, &[u8]) -> Outcome<Result<(), ParseError>>,
    ) -> Outcome {
        let program = &machine.program().clone();
        self.encoding.prepare(slice::from_ref(&self.file), Some(&self.grammar), program)?;
        let input = self.encoding.input(&self.file, program);
        let bytes = match input.read() {
            Ok(bytes) => bytes,
            Err(refusal) => return refuse(&refusal),
        };
        let text = match input.decode(&bytes) {
            Ok(text) => text,
            Err(refusal) => return refuse(&refusal),
        };
        let ending = match watch(&mut machine, &text) {
            Err(Failure::Output(error)) => {
                return refuse(&input.unprinted(error).map_err(Failure::Output)?);
            }
            ending => ending?,
        };
        match ending {
            Ok(()) => {
                if let Some(at) = machine.cut_short_at() {
                    report::cut_short("parse", &input.name, &text, at).print();
                }
                Ok(Status::Success)
            }
            Err(ParseError::Syntax(errors)) => {
                let hint = report::encoding_hint(program, &text);
                let reports =
                    report::syntax_reports(&input.name, &text, errors.errors(), hint.as_deref());
                reports.iter().for_each(Report::print);
                Ok(Status::Mismatch)
            }
            Err(error) => refuse(&input.unparsed(&error)),
        }
    }
}

fn refuse(refusal: &Refusal) -> Outcome {
    refusal.report().print();
    Ok(refusal.status)
}
