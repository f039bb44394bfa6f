//! Files of test cases. `docs/workbench.md` has their format.

pub mod coverage;
pub mod judge;
mod sexp;
pub mod update;

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;
use treenail::Encoding;

use crate::files;
use crate::grammar::Notation;
use crate::outcome::Outcome;
use crate::report::{Place, Report};

/// The text of a file of cases.
pub struct CaseFile {
    pub path: PathBuf,
    pub name: String,
    text: String,
    line_starts: Vec<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    #[serde(default)]
    pub name: String,
    pub grammar: Option<String>,
    #[serde(default)]
    pub kind: Notation,
    #[serde(default)]
    pub args: Vec<String>,
    pub invalid: Option<String>,
    #[serde(default)]
    pub runs: Vec<Spanned<Run>>,
}

/// An input, and what should come of it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Run {
    input: Option<Spanned<String>>,
    hex: Option<Spanned<String>>,
    file: Option<Spanned<PathBuf>>,
    #[serde(rename = "match")]
    matches: Option<bool>,
    tree: Option<Spanned<String>>,
    #[serde(default)]
    spans: Vec<[usize; 2]>,
    #[serde(default)]
    no_spans: Vec<[usize; 2]>,
    numbers: Option<Vec<u64>>,
    count: Option<Count>,
    errors: Option<usize>,
    error: Option<u64>,
    line: Option<u64>,
    column: Option<u64>,
    #[serde(default)]
    expected: Vec<String>,
    only_expected: Option<Vec<String>>,
    message: Option<String>,
    #[serde(default)]
    cycle: bool,
}

/// TOML's integers end at 63 bits.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or a string of digits or \"infinite\"")]
enum Count {
    Small(u64),
    Written(String),
}

const LARGEST_FILE: u64 = 256 << 20;

impl CaseFile {
    /// Reads a file, and checks all that can be checked without a grammar.
    pub fn read(path: &Path) -> Outcome<(Self, Vec<Spanned<Case>>)> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Contents {
            #[serde(default)]
            case: Vec<Spanned<Case>>,
        }
        let name = files::input_name(path);
        let bytes = files::read(path, LARGEST_FILE).map_err(|it| Report::io("read", &name, &it))?;
        let text = String::from_utf8(bytes).map_err(|_| {
            Report::error(format_args!("{name} is not UTF-8")).hint("TOML has no other encoding")
        })?;
        let later_lines = text.match_indices('\n').map(|(at, _)| at + 1);
        let line_starts = [0].into_iter().chain(later_lines).collect();
        let file = Self { path: path.to_owned(), name, text, line_starts };
        let Contents { case: cases } = toml::from_str(&file.text)
            .map_err(|error| file.error(error.span().unwrap_or_default(), error.message()))?;
        if cases.is_empty() {
            let title = format!("{} has no cases", file.name);
            return Err(Report::error(title).hint(EXAMPLE).into());
        }
        cases.iter().try_for_each(|case| file.check(case))?;
        Ok((file, cases))
    }

    /// The line that holds an offset.
    pub fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }

    /// An error in the file itself.
    pub fn error(&self, span: Range<usize>, message: impl std::fmt::Display) -> Report {
        let line = self.line(span.start);
        let before = self.text.get(self.line_starts[line - 1]..span.start).unwrap_or_default();
        let column = before.chars().count() as u64 + 1;
        let place = Place { file: &self.name, line: line as u64, column };
        Report::error(message).showing(&place, self.text.as_bytes(), span)
    }

    /// The bytes that a run parses.
    pub fn input(&self, run: &Run, over_bytes: bool) -> Result<Vec<u8>, Report> {
        if let Some(hex) = &run.hex {
            let message = "`hex` needs two hexadecimal digits for each byte";
            return from_hex(hex.get_ref()).ok_or_else(|| self.error(hex.span(), message));
        }
        let Some(file) = &run.file else {
            return Ok(run.input.iter().flat_map(|text| text.get_ref().bytes()).collect());
        };
        let path = self.path.parent().unwrap_or(Path::new("")).join(file.get_ref());
        let refuse = |cause: String| {
            self.error(file.span(), format_args!("cannot read {}: {cause}", path.display()))
        };
        let bytes = files::read(&Path::new(".").join(&path), files::LARGEST_INPUT)
            .map_err(|error| refuse(crate::report::describe(&error)))?;
        if over_bytes {
            return Ok(bytes);
        }
        Ok(Encoding::AUTO.transcode(&bytes).map_err(|it| refuse(it.to_string()))?.into_owned())
    }

    fn check(&self, case: &Spanned<Case>) -> Result<(), Report> {
        let Case { grammar, invalid, runs, .. } = case.get_ref();
        if invalid.is_some() != runs.is_empty() {
            return Err(self.error(case.span(), "a case needs either `runs` or `invalid`"));
        }
        if invalid.is_some() && grammar.is_none() {
            return Err(self.error(case.span(), "a case with `invalid` needs its own `grammar`"));
        }
        match runs.iter().find(|run| run.get_ref().sources().count() != 1) {
            Some(run) => Err(self.error(run.span(), "a run needs one of `input`, `hex` and `file`")),
            None => Ok(()),
        }
    }
}

/// The least that a file can hold.
pub const EXAMPLE: &str =
    "write `[[case]]`, and under it `runs = [{ input = \"…\" }]`; `--update` then adds the trees";

impl Run {
    /// Where its input is given.
    fn sources(&self) -> impl Iterator<Item = Range<usize>> {
        let texts = [&self.input, &self.hex].into_iter().flatten().map(Spanned::span);
        texts.chain(self.file.as_ref().map(Spanned::span))
    }

    fn speaks_of_errors(&self) -> bool {
        self.cycle
            || self.errors.is_some_and(|count| count > 0)
            || [self.error, self.line, self.column].iter().any(Option::is_some)
            || self.message.is_some()
            || self.only_expected.is_some()
            || !self.expected.is_empty()
            || matches!(self.count, Some(Count::Small(0)))
    }

    /// Whether it is an input and nothing more.
    fn is_bare(&self) -> bool {
        !self.speaks_of_errors()
            && (self.matches, self.errors) == (None, None)
            && self.tree.is_none()
            && self.numbers.is_none()
            && self.count.is_none()
            && self.spans.is_empty()
            && self.no_spans.is_empty()
    }
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digits = text.chars().filter(|it| !it.is_whitespace()).map(|it| it.to_digit(16));
    let digits: Vec<u32> = digits.collect::<Option<_>>()?;
    let (pairs, []) = digits.as_chunks::<2>() else { return None };
    Some(pairs.iter().map(|[high, low]| (high << 4 | low) as u8).collect())
}
