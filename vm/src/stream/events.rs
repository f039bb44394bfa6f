//! A stream's results as the opening and closing of nodes.

use std::ops::Range;

use super::sealed::Collect;
use super::tape_reader::NodeEvent;
use super::{Stream, StreamError, Streamed};
use crate::base::{FieldId, RuleId};

/// The start or the end of a node. Offsets count bytes from the start of the stream.
///
/// [`Program::rule_name`](crate::Program::rule_name) and
/// [`Program::field_name`](crate::Program::field_name) give the names behind the ids.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A node starts. The events of its children follow.
    #[non_exhaustive]
    Open {
        /// The rule that makes it.
        rule: RuleId,
        /// The label that `field:` gave it.
        field: Option<FieldId>,
        /// Where it starts.
        start: u64,
    },
    /// The innermost open node ends.
    #[non_exhaustive]
    Close {
        /// The rule that made it.
        rule: RuleId,
        /// The label that `field:` gave it.
        field: Option<FieldId>,
        /// What it matched.
        span: Range<u64>,
        /// The last number that `%u16be`, `%dec` or their like read inside it.
        number: Option<u64>,
        /// The matched bytes, if it has no children and [`Stream::with_text`] asked for them.
        text: Option<Box<[u8]>>,
    },
}

impl Stream<Event> {
    /// Makes the [`Event::Close`] of each leaf carry its text, for the nodes that open from now
    /// on. The stream then holds a node's input until the node ends or has a child.
    #[must_use]
    pub fn with_text(mut self) -> Self {
        self.collector = true;
        self
    }
}

impl Streamed for Event {}

impl Collect for Event {
    /// Whether [`Stream::with_text`] has been called.
    type Collector = bool;

    #[inline(always)]
    fn next(stream: &mut Stream<Self>) -> Option<Result<Self, StreamError>> {
        let Stream { parser, collector: wants_text } = stream;
        let Some(event) = parser.next() else { return parser.error.take().map(Err) };
        Some(Ok(match event {
            NodeEvent::Open { tag, start } => {
                if *wants_text {
                    parser.wanted_text = Some((tag.rule(), start));
                }
                Self::Open { rule: tag.rule(), field: tag.field(), start }
            }
            NodeEvent::Close { tag, start, end, number } => {
                let mut text = None;
                // If the node has children, the closing of the last has already cleared this.
                if *wants_text && parser.wanted_text.take().is_some() {
                    text = parser.copy_text(start..end);
                    if text.is_none() {
                        return parser.error.take().map(Err);
                    }
                }
                Self::Close { rule: tag.rule(), field: tag.field(), span: start..end, number, text }
            }
        }))
    }
}
