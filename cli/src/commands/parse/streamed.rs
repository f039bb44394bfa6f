//! Parses of an input that is let go as it is read.

use std::io::{self, ErrorKind, Read};
use std::slice;

use treenail::{Event, Stream, StreamError, Streamed, Subtree, SyntaxError};

use super::job::Job;
use crate::format::Errors;
use crate::input::Refusal;
use crate::outcome::Status;
use crate::report;

/// The ends of the input so far, for messages.
#[derive(Default)]
struct Seen {
    head: Vec<u8>,
    tail: Vec<u8>,
    /// Where the tail starts.
    offset: u64,
    errors: usize,
}

const CHUNK: usize = 64 << 10;
const HEAD: usize = 1 << 10;
/// The least that is kept from before the latest chunk.
const TAIL: usize = 4 << 10;

impl Job<'_> {
    /// `--select`
    pub fn select(&mut self, stream: Stream<Subtree>) -> io::Result<()> {
        self.drain(stream, |job, found| {
            job.print(Some(found.tree()), found.offset(), Errors::Syntax(&[], None))?;
            Ok(true)
        })
    }

    /// `--format none`
    pub fn check(&mut self, stream: Stream<Event>) -> io::Result<()> {
        self.drain(stream, |_, _| Ok(false))
    }

    /// `deliver` says whether it has printed anything.
    fn drain<T: Streamed>(
        &mut self,
        mut stream: Stream<T>,
        mut deliver: impl FnMut(&mut Self, T) -> io::Result<bool>,
    ) -> io::Result<()> {
        let mut source = match self.input.open() {
            Ok(source) => source,
            Err(refusal) => return self.refuse(&refusal),
        };
        let (mut seen, mut chunk, mut is_sound) = (Seen::default(), vec![0; CHUNK], true);
        loop {
            let mut has_printed = false;
            for item in stream.ready() {
                has_printed |= match item {
                    Ok(item) => deliver(self, item)?,
                    Err(error) => {
                        is_sound = false;
                        self.print_error(error, &mut seen).map(|()| true)?
                    }
                };
                if has_printed && self.has_enough() {
                    break;
                }
            }
            if stream.is_done() || self.has_enough() {
                break;
            }
            // The next read may wait for ever.
            if has_printed {
                self.output.flush()?;
            }
            match source.read(&mut chunk) {
                Ok(0) => stream.finish(),
                Ok(length) => {
                    stream.feed(&chunk[..length]);
                    seen.add(&chunk[..length]);
                    self.output.text().add_input(length);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return self.refuse(&self.input.unreadable(&error)),
            }
        }
        if is_sound {
            self.warn_if_misread(&seen.head)?;
        }
        if let Some(note) = report::unshown_errors(&self.input.name, seen.errors) {
            self.output.report(note)?;
        }
        self.report_stats(stream.stats(), seen.offset + seen.tail.len() as u64)
    }

    fn print_error(&mut self, error: StreamError, seen: &mut Seen) -> io::Result<()> {
        let name = &self.input.name;
        let refusal = match error {
            StreamError::Recovered(error) => return self.print_mismatch(&error, seen, false),
            StreamError::Syntax(error) => return self.print_mismatch(&error, seen, true),
            StreamError::Limit(limit) => self.input.stopped(&limit),
            StreamError::Held(held) => {
                let hint = Some("`--max-memory` sets this limit");
                Refusal { status: Status::Limit, message: format!("{name}: {held}"), hint }
            }
            other => {
                let message = format!("cannot parse {name}: {other}");
                Refusal { status: Status::Unusable, message, hint: None }
            }
        };
        self.refuse(&refusal)
    }

    fn print_mismatch(
        &mut self,
        error: &SyntaxError,
        seen: &mut Seen,
        is_last: bool,
    ) -> io::Result<()> {
        let hint = || report::streamed_encoding_hint(&self.plan.program, &seen.head, error);
        let hint = (seen.errors == 0 || is_last).then(hint).flatten();
        self.print(None, 0, Errors::Syntax(slice::from_ref(error), hint.as_deref()))?;
        seen.errors += 1;
        if seen.errors > report::SHOWN && !is_last {
            return Ok(());
        }
        let report = report::syntax_report(&self.input.name, &seen.tail, seen.offset, error);
        self.output.report(report.hints(hint))
    }
}

impl Seen {
    fn add(&mut self, chunk: &[u8]) {
        self.head.extend(&chunk[..chunk.len().min(HEAD - self.head.len())]);
        if self.tail.len() >= 2 * TAIL {
            let dropped = self.tail.len() - TAIL;
            self.tail.drain(..dropped);
            self.offset += dropped as u64;
        }
        self.tail.extend(chunk);
    }
}
