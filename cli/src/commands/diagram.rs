//! `treenail diagram`.

mod page;
mod rails;
mod sample;
mod source;

use std::fs;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use treenail::{ParseError, Program};

use crate::files;
use crate::grammar::{self, Notation, SourceArgs};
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
        self.check_output()?;
        let loaded = self.source.load(&self.grammar, self.machine.rule.as_deref())?;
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
        if files::is_standard(&self.output) {
            files::print(page)?;
        } else {
            files::replace(&self.output, page.as_bytes())
                .map_err(|error| Report::io("write", self.output.display(), &error))?;
        }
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
                Ok(tree) => Sample::new(&input, &text, Some(&tree), &[]),
                Err(ParseError::Syntax(failure)) => {
                    let hint = report::encoding_hint(program, &text);
                    let errors = failure.errors();
                    let reports =
                        report::syntax_reports(&input.name, &text, errors, hint.as_deref());
                    reports.iter().for_each(Report::print);
                    Sample::new(&input, &text, failure.tree(), errors)
                }
                Err(error) => Err(input.unparsed(&error)),
            }
        }))
    }

    fn check_output(&self) -> Result<(), Report> {
        let Ok(output) = fs::canonicalize(&self.output) else { return Ok(()) };
        let is_output = |path| fs::canonicalize(path).is_ok_and(|path| path == output);
        // The extension also protects the files that the grammar imports.
        let is_grammar = matches!(&*grammar::extension(&output), "peg" | "pest" | "abnf");
        if output.is_file()
            && (is_grammar || self.file.iter().chain([&self.grammar]).any(is_output))
        {
            let title =
                format!("writing {} would overwrite a grammar or input", self.output.display());
            return Err(Report::error(title).hint("name another file, one that ends in .html"));
        }
        Ok(())
    }
}
