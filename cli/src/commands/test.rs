//! `treenail test`.

mod suite;

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use treenail::grammars;

use crate::cases::EXAMPLE;
use crate::grammar::{self, SourceArgs};
use crate::machine::EngineArg;
use crate::outcome::{Failure, Outcome, Status};
use crate::report::Report;
use suite::Suite;

/// Run a grammar's test cases, and list what they leave uncovered
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail test sums.peg              Run the cases in sums.toml
  treenail test sums.peg --update     Write the trees found into sums.toml
  treenail test json a.toml b.toml    Run these cases with this grammar

A file of cases:
  [[case]]
  name = \"sums\"
  runs = [
    { input = \"1+2\", tree = '(sum (number \"1\") (number \"2\"))' },
    { input = \"1+\", error = 2, expected = [\"number\"] },
  ]")]
pub struct Test {
    /// Grammars or .toml files, each with the other beside it; or a grammar and then its cases
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::FilePath)]
    paths: Vec<PathBuf>,

    /// Correct each expected tree, and add one to each run that has only an input
    #[arg(long)]
    update: bool,

    /// Run only the cases whose names hold this text, and leave coverage out
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,

    /// Do not look for rules and alternatives that never match
    #[arg(long)]
    no_coverage: bool,

    /// Exit with status 1 if a rule or alternative never matches
    #[arg(long, conflicts_with_all = ["no_coverage", "filter"])]
    deny_uncovered: bool,

    /// Run every case in this engine, whatever its `args` say
    #[arg(long)]
    engine: Option<EngineArg>,

    #[command(flatten)]
    source: SourceArgs,
}

/// Files of cases, and the grammar for the cases that have none of their own.
#[derive(PartialEq)]
struct Group {
    grammar: Option<PathBuf>,
    files: Vec<PathBuf>,
}

impl Test {
    pub fn run(self) -> Outcome {
        let mut status = None;
        for Group { grammar, files } in self.groups()? {
            match Suite::new(&self, grammar.as_deref()).and_then(|suite| suite.run(&files)) {
                Ok(found) => status = status.max(found),
                // Cases that were not run have not passed.
                Err(failure @ Failure::Output(_)) => {
                    return Ok(failure.report().max(Status::Mismatch));
                }
                Err(failure) => status = status.max(Some(failure.report())),
            }
        }
        let filter = self.filter.unwrap_or_default();
        Ok(status
            .ok_or_else(|| Report::error(format_args!("no case has `{filter}` in its name")))?)
    }

    fn groups(&self) -> Result<Vec<Group>, Report> {
        if let [grammar, files @ ..] = &self.paths[..]
            && !is_cases(grammar)
            && !files.is_empty()
            && files.iter().all(|path| is_cases(path))
        {
            return Ok(vec![Group { grammar: Some(grammar.clone()), files: files.to_vec() }]);
        }
        let mut groups = Vec::new();
        for path in &self.paths {
            let group = Group::around(path)?;
            // A shell pattern may name both a grammar and its cases.
            if !groups.contains(&group) {
                groups.push(group);
            }
        }
        Ok(groups)
    }
}

impl Group {
    fn around(path: &Path) -> Result<Self, Report> {
        if is_cases(path) {
            let beside = ["peg", "pest", "abnf", "pegc"].map(|it| path.with_extension(it));
            let grammar = beside.into_iter().find(|path| path.is_file());
            return Ok(Self { grammar, files: vec![path.to_owned()] });
        }
        let cases = path.with_extension("toml");
        if !cases.exists() && (path.is_file() || path.to_str().and_then(grammars::get).is_some()) {
            let title = format!("{} has no cases: there is no {}", path.display(), cases.display());
            return Err(Report::error(title).hint(EXAMPLE));
        }
        Ok(Self { grammar: Some(path.to_owned()), files: vec![cases] })
    }
}

fn is_cases(path: &Path) -> bool {
    grammar::extension(path) == "toml"
}
