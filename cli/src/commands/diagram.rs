//! `treenail diagram`.

mod page;
mod rails;
mod sample;
mod source;

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use treenail::{ParseError, Program};

use crate::files::{self, Destination, Durability};
use crate::grammar::{Notation, SourceArgs};
use crate::input::{EncodingArg, Refusal};
use crate::machine::MachineArgs;
use crate::outcome::{Outcome, Status};
use crate::report::{self, Report};
use page::Page;
use sample::Sample;

/// Draw a grammar, and an input's tree, as one HTML page
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail diagram json -o json.html
  treenail diagram sums.peg input.txt -o sums.html
  printf '1+2' | treenail diagram calc - > calc.html")]
pub struct Diagram {
    /// A .peg, .pest or .abnf file, or the name of a bundled grammar
    #[arg(value_hint = ValueHint::FilePath)]
    grammar: PathBuf,

    /// An input to show beside its tree; - is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    file: Option<PathBuf>,

    /// The file to write; a failure leaves it as it was
    #[arg(short, long, value_name = "OUT.html", default_value = "-", value_hint = ValueHint::FilePath)]
    output: PathBuf,

    #[command(flatten)]
    encoding: EncodingArg,

    #[command(flatten)]
    machine: MachineArgs,

    #[command(flatten)]
    source: SourceArgs,
}

impl Diagram {
    pub fn run(mut self) -> Outcome {
        let loaded = self.source.load_unchecked(&self.grammar, self.machine.rule.as_deref())?;
        let destination = self.destination()?;
        let grammar = loaded.into_source("a compiled grammar has no rules left to draw")?;
        // The size comes first, since it is the quickest to tell.
        if let Err(report) = rails::check_size(&grammar) {
            report.print();
            return Ok(Status::Limit);
        }
        let program = grammar.compile()?;
        self.machine.respell_rule(Notation::of(&self.grammar), &program);
        let sample = self.file.as_deref().map(|path| self.sample(path, &program)).transpose()?;
        let sample = match sample.transpose() {
            Ok(sample) => sample,
            Err(refusal) => {
                refusal.report().print();
                return Ok(refusal.status);
            }
        };
        let title = files::input_name(&self.grammar);
        let page = Page { title: &title, grammar: &grammar, sample: sample.as_ref() }.to_string();
        destination.write(&self.output, page.as_bytes(), Durability::Synced)?;
        Ok(if sample.is_some_and(|it| it.has_errors()) {
            Status::Mismatch
        } else {
            Status::Success
        })
    }

    /// Parses the input, and reports its errors as `parse` would.
    fn sample(&self, path: &Path, program: &Program) -> Outcome<Result<Sample, Refusal>> {
        let mut machine = self.machine.machine(program)?;
        self.encoding.prepare(&[path.to_owned()], Some(&self.grammar), program)?;
        let input = self.encoding.input(path, program);
        Ok(sample::read(&input).and_then(|bytes| {
            let text = input.decode(&bytes)?;
            match machine.parse(&*text) {
                Ok(tree) => {
                    let sample = Sample::new(&input, &text, Some(&tree), &[]);
                    if let Some(at) = machine.cut_short_at() {
                        report::cut_short("parse", &input.name, &text, at).print();
                    }
                    sample
                }
                Err(ParseError::Syntax(failure)) => {
                    let errors = failure.errors();
                    let hint = report::encoding_hint(program, &text);
                    let reports =
                        report::syntax_reports(&input.name, &text, errors, hint.as_deref());
                    reports.iter().for_each(Report::print);
                    Sample::new(&input, &text, failure.tree(), errors)
                }
                Err(error) => Err(input.unparsed(&error)),
            }
        }))
    }

    fn destination(&self) -> Result<Destination, Report> {
        let destination = Destination::of(&self.output)?;
        let mut inputs = self.source.files_read();
        inputs.extend(self.file.clone());
        if destination.overwrites(&self.output, &inputs) {
            let title =
                format!("writing {} would overwrite a grammar or input", self.output.display());
            return Err(Report::error(title).hint("name another file, one that ends in .html"));
        }
        Ok(destination)
    }
}
