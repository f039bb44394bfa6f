//! Parsing input that arrives in pieces, with results before it ends.

mod batch;
mod buffer;
mod cursor;
mod error;
mod events;
mod parser;
mod reader;
mod select;
mod start;

use std::fmt;

pub use error::{HeldInput, SelectError, StreamError};
pub use events::Event;
pub use reader::StreamReader;
pub use select::Subtree;

use parser::Parser;

use crate::base::Stats;

/// A parse that is fed its input in chunks, and gives each result once nothing can undo it.
///
/// [`Machine::events`](crate::Machine::events) and [`Machine::select`](crate::Machine::select)
/// start one. It keeps only the input that it may still need, and that counts against the memory
/// limit. Results can be followed by an error, so the input is known to be valid only when the
/// stream [is done](Stream::is_done) and has given none.
pub struct Stream<T: Streamed> {
    parser: Parser,
    collector: T::Collector,
}

/// What a [`Stream`] can give: an [`Event`] or a [`Subtree`].
pub trait Streamed: sealed::Collect {}

impl<T: Streamed> Stream<T> {
    /// Adds a copy of the next bytes of the input, which may be cut anywhere. They are parsed as
    /// results are taken from [`Stream::ready`].
    pub fn feed(&mut self, chunk: &[u8]) {
        self.parser.feed(chunk);
    }

    /// Says that the input has ended. [`Stream::ready`] then gives all that remains.
    pub fn finish(&mut self) {
        self.parser.finish();
    }

    /// The results that the input so far settles. It ends when the stream needs more or is done.
    ///
    /// The stream goes on after [`StreamError::Recovered`]; any other error is its last item.
    pub fn ready(&mut self) -> impl Iterator<Item = Result<T, StreamError>> {
        std::iter::from_fn(
            #[inline(always)]
            || T::next(self),
        )
    }

    /// Takes the rest of the input from `source`, as and when results are asked for.
    pub fn read<R: std::io::Read>(self, source: R) -> StreamReader<T, R> {
        StreamReader::new(self, source)
    }

    /// Whether the parse has ended, well or badly, and [`Stream::ready`] has given all there is.
    pub fn is_done(&self) -> bool {
        self.parser.is_done()
    }

    /// The bytes that were fed and that the parse has not got to. Once a prefix parse is done,
    /// they are what follows its match.
    pub fn unparsed(&self) -> &[u8] {
        self.parser.unparsed()
    }

    /// The offset of the broken UTF-8 that the parse has come to, as
    /// [`Machine::cut_short_at`](crate::Machine::cut_short_at) gives it.
    pub fn cut_short_at(&self) -> Option<u64> {
        self.parser.cut_short_at()
    }

    /// What the stream has cost so far. Its memory includes the input that it held.
    pub fn stats(&self) -> Stats {
        self.parser.stats()
    }

    /// For tests: frees what it can at every pause, however little that is.
    #[doc(hidden)]
    pub fn compact_eagerly(&mut self) {
        self.parser.eager = true;
    }

    pub(crate) fn new(parser: Parser, collector: T::Collector) -> Self {
        Self { parser, collector }
    }
}

impl<T: Streamed> fmt::Debug for Stream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").field("is_done", &self.is_done()).finish_non_exhaustive()
    }
}

mod sealed {
    use super::{Stream, StreamError, Streamed};

    pub trait Collect: Sized {
        /// What is remembered between results.
        type Collector: Send;

        fn next(stream: &mut Stream<Self>) -> Option<Result<Self, StreamError>>
        where
            Self: Streamed;
    }
}
