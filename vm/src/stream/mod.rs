//! Streams: parsing input that arrives in chunks, with early results and in bounded memory.
//!
//! A stream repeats five steps:
//!
//! 1. **Feed.** A chunk is appended to the input buffer.
//! 2. **Pause.** The engine runs until an operation needs a byte that has not arrived. It stops
//!    before that operation, and will run it again.
//! 3. **Find the oldest backtrack point**: the earliest position and tape length that the engine
//!    can still go back to. Everything before it is *committed*, since no failure can undo it.
//! 4. **Deliver** the committed tape entries, as events or as subtrees.
//! 5. **Drop** the delivered entries and the input before that point, once there is enough of them.
//!
//! Take `list <- item (',' item)*  item <- pair / word  pair <- word '=' word  word <- [a-z]+`, and
//! feed it `a=b,cd`. The engine pauses in the last `word`, which may go on. The comma has decided
//! the repetition, but if no `=` comes, the second `item` must go back to offset 4 and try `word`.
//! So 4 is the oldest backtrack point. The stream delivers the opening of `list`, all of the first
//! `item` and the opening of the second, and may drop `a=b,`. It retains `cd`, and the `pair` and
//! `word` that are open there, until more input decides the choice.
//!
//! | file | job |
//! | --- | --- |
//! | `mod.rs` | [`Stream`], and the methods of [`Machine`] that start one |
//! | `reader.rs` | [`StreamReader`], which feeds a stream from a `Read` |
//! | `error.rs` | the errors of streams |
//! | `parser.rs` | the loop over the five steps |
//! | `buffer.rs` | step 1: the retained input, its UTF-8 validation, and its lines and columns |
//! | `tape_reader.rs` | step 4: reads committed entries as nodes that open and close |
//! | `plain.rs` | the tape reader's fast path, for plain nodes |
//! | `events.rs`, `select.rs` | turn those openings and closings into [`Event`]s or [`Subtree`]s |
//! | `parser/drop_input.rs` | step 5: decides when to drop, and how much |
//! | `parser/out_of_memory.rs` | names what retained the input, when memory runs out |
//!
//! The lower layers have the rest. Step 3 is `interp/retained.rs`, which uses `cfg/liveness.rs`,
//! or in the baseline engine `committed_entries` in `baseline/frames.rs`.
//! Step 5 renumbers the parse with `runtime/discard.rs`. `interp/stream_image.rs` builds the code
//! that streams run, and `cfg/deferred_errors/` makes its error tracking cheap.

mod buffer;
mod error;
mod events;
mod parser;
mod plain;
mod reader;
mod select;
mod tape_reader;

use std::fmt;

pub use error::{HeldInput, SelectError, StreamError};
pub use events::Event;
pub use reader::StreamReader;
pub use select::Subtree;

use parser::StreamParser;
use select::Selector;

use crate::base::Stats;
use crate::machine::Machine;

/// A parse that is fed its input in chunks, and gives each result once nothing can undo it.
///
/// [`Machine::events`] and [`Machine::select`]
/// start one. It keeps only the input that it may still need, and that counts against the memory
/// limit. Results can be followed by an error, so the input is known to be valid only when the
/// stream [is done](Stream::is_done) and has given none.
pub struct Stream<T: Streamed> {
    parser: StreamParser,
    collector: T::Collector,
}

/// What a [`Stream`] can give: an [`Event`] or a [`Subtree`].
pub trait Streamed: sealed::Collect {}

impl Machine {
    /// Starts a stream of the opening and closing of every node.
    ///
    /// The stream has its own copy of this machine's settings, and its limits are for all of its
    /// input. It runs in the interpreter, unless [`Engine::Baseline`](crate::Engine::Baseline) is
    /// set. The baseline engine keeps all the input.
    pub fn events(&self) -> Stream<Event> {
        Stream { parser: StreamParser::new(self.clone()), collector: Default::default() }
    }

    /// Starts a stream of the nodes that a path names, each with all that is inside it. It takes
    /// its settings as [`Machine::events`] does.
    ///
    /// A path is a node's name, or names joined by `/` where each is the parent of the next. `*`
    /// is any node, and a leading `/` makes the first step the root. A match inside another is not
    /// given again.
    pub fn select(&self, path: &str) -> Result<Stream<Subtree>, SelectError> {
        let root = self.program.module().entries[self.settings.entry].rule;
        let collector = Selector::new(&self.program, root, path)?;
        Ok(Stream { parser: StreamParser::new(self.clone()), collector })
    }
}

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

    /// The results that the input so far decides. It ends when the stream needs input or is done.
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

    /// Whether the parse has ended, with or without an error, and [`Stream::ready`] has given all
    /// there is.
    pub fn is_done(&self) -> bool {
        self.parser.is_done()
    }

    /// The bytes that were fed and that the parse has not reached. Once a prefix parse is done,
    /// they are what follows its match.
    pub fn unparsed(&self) -> &[u8] {
        self.parser.unparsed()
    }

    /// The offset of the broken UTF-8 that the parse has come to, as
    /// [`Machine::cut_short_at`] gives it.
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
        self.parser.discards_eagerly = true;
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
        /// The state that turns the openings and closings of nodes into results of this type.
        type Collector: Send;

        fn next(stream: &mut Stream<Self>) -> Option<Result<Self, StreamError>>
        where
            Self: Streamed;
    }
}
