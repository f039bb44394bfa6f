//! An iterator that feeds a stream from a [`Read`] whenever the stream needs input.

use std::fmt;
use std::io::{ErrorKind, Read};
use std::iter::FusedIterator;

use super::{Stream, StreamError, Streamed};
use crate::base::Stats;

/// The results of a [`Stream`] over a source of bytes, from [`Stream::read`].
///
/// It reads only when it has no result to give, and at most 64 KiB at a time, so it needs no
/// `BufReader` and dropping it stops the reading. After an error of kind `WouldBlock` or
/// `TimedOut` it can be asked again; any other error from the source is its last item.
pub struct StreamReader<T: Streamed, R> {
    stream: Stream<T>,
    source: R,
}

impl<T: Streamed, R: Read> StreamReader<T, R> {
    /// What the stream has cost so far.
    pub fn stats(&self) -> Stats {
        self.stream.stats()
    }

    /// The stream, which has the bytes that were read and [not parsed](Stream::unparsed), and the
    /// source.
    pub fn into_parts(self) -> (Stream<T>, R) {
        (self.stream, self.source)
    }

    pub(super) fn new(stream: Stream<T>, source: R) -> Self {
        Self { stream, source }
    }

    /// Reads once. A failure becomes the stream's next item, so that the caller's loop gets every
    /// item from one place and can keep it in registers.
    #[cold]
    fn refill(&mut self) {
        let parser = &mut self.stream.parser;
        let Err(error) = parser.read_from(&mut self.source) else { return };
        match error.kind() {
            ErrorKind::Interrupted => {}
            ErrorKind::WouldBlock | ErrorKind::TimedOut => parser.error = Some(error.into()),
            _ => parser.end(Some(error.into())),
        }
    }
}

impl<T: Streamed, R: Read> Iterator for StreamReader<T, R> {
    type Item = Result<T, StreamError>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(item) = T::next(&mut self.stream) {
                return Some(item);
            }
            if self.stream.is_done() {
                return None;
            }
            self.refill();
        }
    }
}

impl<T: Streamed, R: Read> FusedIterator for StreamReader<T, R> {}

impl<T: Streamed, R> fmt::Debug for StreamReader<T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StreamReader").field("stream", &self.stream).finish_non_exhaustive()
    }
}
