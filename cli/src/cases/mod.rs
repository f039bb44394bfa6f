//! Files of test cases.

pub mod coverage;
pub mod format;
pub mod judge;
mod operators;
mod sexp;
pub mod update;

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use toml::Spanned;
use treenail::{Encoding, Program};

use crate::files;
use crate::grammar::Notation;
use crate::input::EncodingArg;
use crate::report::{Place, Report};
use format::{Case, Contents, Kind, Run};

/// The text of a file of cases.
pub struct CaseFile {
    pub path: PathBuf,
    pub name: String,
    text: String,
    /// Whether a UTF-8 byte order mark stands before `text`.
    is_marked: bool,
    line_starts: Vec<usize>,
}

/// The least that a file can hold.
pub const EXAMPLE: &str =
    "write `[[case]]`, and under it `runs = [{ input = \"…\" }]`; `--update` then adds the trees";

const LARGEST_FILE: u64 = 64 << 20;
const MARK: &str = "\u{feff}";

impl CaseFile {
    /// Reads a file, and checks all that can be checked without a grammar.
    pub fn read(path: &Path) -> Result<(Self, Vec<Spanned<Case>>), Report> {
        let name = files::input_name(path);
        let bytes = files::read(path, LARGEST_FILE).map_err(|it| Report::io("read", &name, &it))?;
        let text = decode(&name, &bytes)?;
        let later_lines = text.match_indices('\n').map(|(at, _)| at + 1);
        let line_starts = [0].into_iter().chain(later_lines).collect();
        let is_marked = bytes.starts_with(MARK.as_bytes());
        let file = Self { path: path.to_owned(), name, text, is_marked, line_starts };
        let Contents { cases } = toml::from_str(&file.text)
            .map_err(|error| file.error(error.span().unwrap_or_default(), error.message()))?;
        if cases.is_empty() {
            return Err(Report::error(format_args!("{} has no cases", file.name)).hint(EXAMPLE));
        }
        for case in &cases {
            if let Some((span, flaw)) = case.get_ref().flaw() {
                return Err(file.error(span.unwrap_or(case.span()), flaw));
            }
        }
        Ok((file, cases))
    }

    /// The line that holds an offset.
    pub fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }

    /// An error in the file itself.
    pub fn error(&self, span: Range<usize>, message: impl Display) -> Report {
        let line = self.line(span.start);
        let before = self.text.get(self.line_starts[line - 1]..span.start).unwrap_or_default();
        let column = before.chars().count() as u64 + 1;
        let place = Place { file: &self.name, line: line as u64, column };
        Report::error(message).showing(&place, self.text.as_bytes(), span)
    }

    /// The bytes that a run parses.
    pub fn input(
        &self,
        run: &Run,
        encoding: EncodingArg,
        program: &Program,
    ) -> Result<Vec<u8>, Report> {
        let Some(file) = &run.file else { return Ok(run.bytes().unwrap_or_default().to_vec()) };
        // The folder is never empty, so that `-` is a file like any other.
        let folder = self.path.parent().filter(|it| *it != Path::new(""));
        let path = folder.unwrap_or(Path::new(".")).join(file.get_ref());
        let input = encoding.input(&path, program);
        let text = input.read().and_then(|bytes| Ok(input.decode(&bytes)?.into_owned()));
        text.map_err(|refusal| self.error(file.span(), refusal.message).hints(refusal.hint))
    }
}

impl From<Kind> for Notation {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Peg => Self::Peg,
            Kind::Pest => Self::Pest,
            Kind::Abnf => Self::Abnf,
        }
    }
}

fn decode(name: &str, bytes: &[u8]) -> Result<String, Report> {
    let hint = "save it as UTF-8: TOML has no other encoding";
    if let Some(guess) = Encoding::guess_utf16(bytes) {
        return Err(Report::error(format_args!("{name} looks like {guess}")).hint(hint));
    }
    Encoding::UTF_8.decode(bytes).map(String::from).map_err(|error| {
        let at = error.line_column();
        let place = Place { file: name, line: at.line(), column: at.column() };
        Report::error(error).at(&place).hint(hint)
    })
}
