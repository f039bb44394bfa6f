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
        // This is inlined into the caller's loop, where an event should stay in registers. If the
        // slow path returned an `Event`, the compiler would pack and unpack those of both paths.
        if !stream.collector
            && let Some(event) = stream.parser.next_plain()
        {
            return Some(Ok(Self::new(event, None)));
        }
        std::hint::cold_path();
        let Some((event, text)) = next_with_text(stream) else {
            return stream.parser.error.take().map(Err);
        };
        Some(Ok(Self::new(event, text)))
    }
}

impl Event {
    #[inline(always)]
    fn new(event: NodeEvent, text: Option<Box<[u8]>>) -> Self {
        match event {
            NodeEvent::Open { tag, start } => {
                Self::Open { rule: tag.rule(), field: tag.field(), start }
            }
            NodeEvent::Close { tag, start, end, number } => {
                Self::Close { rule: tag.rule(), field: tag.field(), span: start..end, number, text }
            }
        }
    }
}

/// The parser's next event, with the text of a leaf that closes, if text is wanted.
#[inline(never)]
fn next_with_text(stream: &mut Stream<Event>) -> Option<(NodeEvent, Option<Box<[u8]>>)> {
    let Stream { parser, collector: wants_text } = stream;
    let event = parser.next()?;
    match event {
        NodeEvent::Open { tag, start } if *wants_text => {
            parser.wanted_text = Some((tag.rule(), start))
        }
        // If the node has children, the closing of the last has already cleared `wanted_text`.
        NodeEvent::Close { start, end, .. } if parser.wanted_text.take().is_some() => {
            return Some((event, Some(parser.copy_text(start..end)?)));
        }
        _ => {}
    }
    Some((event, None))
}
