//! The files that a grammar is run on, and what can keep it from a verdict on one.

use std::borrow::Cow;
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::path::{Path, PathBuf};

use clap::Args;
use treenail::{DecodeError, Encoding, LimitError, ParseError, Program};

use crate::meter::TooMuchOutput;
use crate::outcome::Status;
use crate::report::{self, Report};
use crate::{files, machine};

#[derive(Args, Clone, Copy)]
pub struct EncodingArg {
    /// The input's encoding, such as windows-1252 [default: UTF-8, or as a byte order mark says]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

/// One file or standard input, as one program reads it.
pub struct Input<'a> {
    pub path: &'a Path,
    /// What messages call it.
    pub name: String,
    /// `None` for raw bytes.
    pub encoding: Option<Encoding>,
}

/// Why there is no verdict on an input.
pub struct Refusal {
    pub status: Status,
    pub message: String,
    pub hint: Option<&'static str>,
}

impl EncodingArg {
    pub fn input<'a>(self, path: &'a Path, program: &Program) -> Input<'a> {
        let encoding = (!program.is_over_bytes()).then(|| self.encoding.unwrap_or_default());
        Input { path, name: files::input_name(path), encoding }
    }

    /// Checks that these inputs can be read beside the grammar's file. Gives whether one is typed.
    pub fn prepare(
        self,
        paths: &[PathBuf],
        grammar: Option<&Path>,
        program: &Program,
    ) -> Result<bool, Report> {
        let piped = paths.iter().filter(|path| files::is_standard(path)).count();
        if piped + usize::from(grammar.is_some_and(files::is_standard)) > 1 {
            return Err(Report::error("standard input can be read only once"));
        }
        if program.is_over_bytes() && self.encoding.is_some() {
            Report::warning("`--encoding` is ignored: a `%bytes` grammar reads raw bytes").print();
        }
        let is_typed = piped > 0 && io::stdin().is_terminal();
        if is_typed {
            let end = if cfg!(windows) { "Ctrl-Z" } else { "Ctrl-D" };
            Report::note(format_args!("reading standard input; end it with {end}")).print();
        }
        Ok(is_typed)
    }
}

impl Input<'_> {
    pub fn read(&self) -> Result<Vec<u8>, Refusal> {
        files::read(self.path, files::LARGEST_INPUT).map_err(|error| self.unreadable(&error))
    }

    pub fn decode<'b>(&self, bytes: &'b [u8]) -> Result<Cow<'b, [u8]>, Refusal> {
        let Some(encoding) = self.encoding else { return Ok(Cow::Borrowed(bytes)) };
        encoding.transcode(bytes).map_err(|error| self.undecodable(&error))
    }

    /// The decoded text, a piece at a time.
    pub fn open(&self) -> Result<Box<dyn Read>, Refusal> {
        let source = files::open(self.path).map_err(|error| self.unreadable(&error))?;
        Ok(match self.encoding {
            Some(encoding) => Box::new(encoding.reader(source)),
            None => source,
        })
    }

    /// Advice, if text that starts so was probably misread.
    pub fn misread_hint(&self, head: &[u8]) -> Option<String> {
        report::unmarked_utf16_hint(head).filter(|_| self.encoding == Some(Encoding::AUTO))
    }

    pub fn unreadable(&self, error: &io::Error) -> Refusal {
        if let Some(error) = error.get_ref().and_then(|cause| cause.downcast_ref()) {
            return self.undecodable(error);
        }
        let status = match error.kind() {
            ErrorKind::FileTooLarge | ErrorKind::OutOfMemory => Status::Limit,
            _ => Status::Unusable,
        };
        let message = format!("cannot read {}: {}", self.name, report::describe(error));
        Refusal { status, message, hint: None }
    }

    pub fn stopped(&self, error: &LimitError) -> Refusal {
        let message = format!("{}: {error}", self.name);
        Refusal { status: Status::Limit, message, hint: machine::limit_hint(error) }
    }

    /// For output that was cut off at its limit. Any other failure to write is handed back.
    pub fn unprinted(&self, error: io::Error) -> io::Result<Refusal> {
        let message = format!("{}: {}", self.name, TooMuchOutput::of(error)?);
        Ok(Refusal { status: Status::Limit, message, hint: Some("`--fuel` sets this limit") })
    }

    /// For an error that is no syntax error.
    pub fn unparsed(&self, error: &ParseError) -> Refusal {
        if let ParseError::Limit(error) = error {
            return self.stopped(error);
        }
        let message = format!("cannot parse {}: {error}", self.name);
        Refusal { status: Status::Unusable, message, hint: None }
    }

    fn undecodable(&self, error: &DecodeError) -> Refusal {
        let message = format!("cannot decode {}:{}: {error}", self.name, error.line_column());
        let hint = Some("if the file has another encoding, name it with `--encoding`");
        Refusal { status: Status::Unusable, message, hint }
    }
}

impl Refusal {
    pub fn report(&self) -> Report {
        Report::error(&self.message).hints(self.hint)
    }
}
