//! Parses of an input that is let go as it is read.

use std::io::{self, ErrorKind, Read};
use std::slice;

use treenail::{Event, Stream, StreamError, Streamed, Subtree, SyntaxError};

use super::job::Job;
use super::seen::Seen;
use crate::format::Errors;
use crate::input::Refusal;
use crate::outcome::Status;
use crate::report;

/// How much a stream is fed at a time.
const CHUNK: usize = 64 << 10;

impl Job<'_> {
    /// `--select`
    pub fn select(&mut self, stream: Stream<Subtree>) -> io::Result<()> {
        self.drain(stream, |job, found, seen| {
            job.credit(found.offset() + found.tree().input().len() as u64, seen);
            job.print(Some(found.tree()), found.offset(), Errors::Syntax(&[], None))?;
            Ok(true)
        })
    }

    /// `--format none`
    pub fn check(&mut self, stream: Stream<Event>) -> io::Result<()> {
        self.drain(stream, |_, _, _| Ok(false))
    }

    /// `deliver` says whether it has printed anything.
    fn drain<T: Streamed>(
        &mut self,
        mut stream: Stream<T>,
        mut deliver: impl FnMut(&mut Self, T, &mut Seen) -> io::Result<bool>,
    ) -> io::Result<()> {
        let mut source = match self.input.open() {
            Ok(source) => source,
            Err(refusal) => return self.refuse(&refusal),
        };
        let mut seen = Seen::new(!self.plan.program.is_over_bytes());
        let (mut chunk, mut is_sound, mut has_printed) = (vec![0; CHUNK], true, false);
        loop {
            for item in stream.ready() {
                has_printed |= match item {
                    Ok(item) => deliver(self, item, &mut seen)?,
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
            if std::mem::take(&mut has_printed) {
                self.output.flush()?;
            }
            match source.read(&mut chunk) {
                Ok(0) => stream.finish(),
                Ok(length) => {
                    seen.add(&chunk[..length]);
                    stream.feed(&chunk[..length]);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return self.refuse(&self.input.unreadable(&error)),
            }
        }
        if is_sound {
            self.warn_if_misread(&seen.head)?;
            self.warn_if_cut_short(stream.cut_short_at(), &seen)?;
        }
        if let Some(note) = report::unshown_errors(&self.input.name, seen.errors) {
            self.output.report(note)?;
        }
        self.report_stats(stream.stats(), seen.offset + seen.tail.len() as u64)
    }

    /// Allows for output about the input up to `offset`. How much has been read must not count,
    /// since that depends on how it arrives.
    fn credit(&mut self, offset: u64, seen: &mut Seen) {
        let more = offset.saturating_sub(seen.credited);
        seen.credited += more;
        self.output.text().add_input(usize::try_from(more).unwrap_or(usize::MAX));
    }

    fn warn_if_cut_short(&mut self, offset: Option<u64>, seen: &Seen) -> io::Result<()> {
        let Some((at, position)) = offset.and_then(|it| seen.locate(it)) else { return Ok(()) };
        let place = position.place(&self.input.name);
        self.output.report(report::cut_short_at("parse", &place, &seen.head, &seen.tail, at))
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
        self.credit(error.offset(), seen);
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
