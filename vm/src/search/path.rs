//! Finds the text that a path in a template, such as `{call.name}`, refers to in a match.
//!
//! Each segment of a path names a field or a rule. It selects the outermost entries with that name
//! inside what the segment before it selected. If several siblings have the name, the text runs from
//! the first to the last.
//!
//! The entries are those of the tape, in preorder. Besides nodes they can hold *captures*, which
//! record all the text that a label covered (see `program/capturing.rs`). A capture adds no depth:
//! the nodes inside it are children of the node around it. A *carrier* of a label is a node that has
//! the label as its field.

use std::ops::Range;

use crate::base::{FieldId, RuleId};
use crate::program::capturing::SKIPPED;
use crate::runtime::tape::Entry;

/// One name in a path.
#[derive(Clone, Copy, Debug)]
pub(super) enum Segment {
    Field(FieldId),
    Rule(RuleId),
}

/// The indices of the first and the last sibling that a segment selects.
type Siblings = [usize; 2];

/// The byte range that a path from the root selects. `None` if the match has no such part.
pub(super) fn span(entries: &[Entry], path: &[Segment]) -> Option<Range<usize>> {
    let root = entries.iter().position(|entry| entry.tag.is_plain())?;
    let (mut found, mut is_field) = ([root; 2], false);
    for segment in path {
        found = match entries[found[0]].tag.is_plain() {
            true => (segment.find(entries, found[0]))
                .or_else(|| is_field.then(|| segment.among_carriers(entries, found))?),
            false => segment.find_in_capture(entries, found[0]),
        }?;
        is_field = matches!(segment, Segment::Field(_));
    }
    let [first, last] = found.map(|at| trimmed(entries, at));
    // Under `%at`, a later sibling can lie earlier.
    Some(first.start as usize..last.end.max(first.end) as usize)
}

impl Segment {
    /// The outermost entries with this name inside the entry `outer`.
    fn find(self, entries: &[Entry], outer: usize) -> Option<Siblings> {
        self.among_children(entries, outer).or_else(|| {
            // The end index of each ancestor of `at`. The length is the depth of `at`.
            let mut open = Vec::new();
            let (mut best, mut depth) = (None, usize::MAX);
            for at in inside(entries, outer).filter(|&at| entries[at].tag.is_plain()) {
                while open.pop_if(|end| *end <= at).is_some() {}
                if open.len() < depth
                    && let Some(found) = self.among_children(entries, at)
                {
                    (best, depth) = (Some(found), open.len());
                }
                open.push(inside(entries, at).end);
            }
            best
        })
    }

    /// As [`Segment::find`], inside the capture at `label`. It tries, in order: another field
    /// directly inside the capture; the inside of the first carrier, which is what the label means
    /// in an ordinary tree; and anything else in the capture.
    fn find_in_capture(self, entries: &[Entry], label: usize) -> Option<Siblings> {
        let field = entries[label].tag.field();
        let is_other_field = matches!(self, Self::Field(it) if Some(it) != field);
        let carries = |&at: &usize| entries[at].tag.is_plain() && entries[at].tag.field() == field;
        // Only the capture's top nodes can have its label.
        let Range { start, end } = inside(entries, label);
        let next = |&at: &usize| {
            let entry = entries.get(at)?;
            Some(at + if entry.tag.is_plain() { entry.size as usize } else { 1 })
        };
        let carrier =
            std::iter::successors(Some(start), next).take_while(|&at| at < end).find(carries);
        // The first carrier is the label itself, and not something inside it, if it is selected by
        // the label's own name, or by its rule when it covers the whole capture.
        let is_label_itself = |&[first, last]: &Siblings| {
            let is_all = first == last && trimmed(entries, first) == trimmed(entries, label);
            let is_alike = if matches!(self, Self::Field(_)) { !is_other_field } else { is_all };
            Some(first) == carrier && is_alike
        };
        (self.among_children(entries, label).filter(|_| is_other_field))
            .or_else(|| self.find(entries, carrier?))
            .or_else(|| self.find(entries, label).filter(|found| !is_label_itself(found)))
    }

    /// The nodes of this rule among several carriers of a label that has no capture. A lone carrier
    /// does not count, because it is the field itself and not something inside it.
    fn among_carriers(self, entries: &[Entry], [first, last]: Siblings) -> Option<Siblings> {
        let (Self::Rule(rule), true) = (self, first < last) else { return None };
        let next = |&at: &usize| (at < last).then(|| inside(entries, at).end);
        let mut found = std::iter::successors(Some(first), next).filter(|&at| {
            let is_node = |it: &&Entry| it.tag.is_plain() && it.tag.rule() == rule;
            entries
                .get(at)
                .filter(is_node)
                .is_some_and(|it| it.tag.field() == entries[first].tag.field())
        });
        found.next().map(|first| [first, found.last().unwrap_or(first)])
    }

    /// The children of `parent` that have this name.
    fn among_children(self, entries: &[Entry], parent: usize) -> Option<Siblings> {
        let Range { start: mut at, end } = inside(entries, parent);
        let (mut found, mut empty) = (None::<Siblings>, None);
        while at < end {
            let entry = entries[at];
            let is_node = entry.tag.is_plain();
            let is_named = match self {
                Self::Rule(rule) => is_node && entry.tag.rule() == rule,
                // An empty capture is selected only if nothing else at this level is: a sibling,
                // or a node of its own that `%at` placed elsewhere. It still hides deeper entries.
                Self::Field(field) if !is_node && entry.start == entry.end => {
                    empty = empty.or((entry.tag.field() == Some(field)).then_some([at; 2]));
                    false
                }
                Self::Field(field) => entry.tag.field() == Some(field),
            };
            if is_named {
                found = Some([found.map_or(at, |[first, _]| first), at]);
            }
            at += if is_node || is_named { entry.size as usize } else { 1 };
        }
        found.or(empty)
    }
}

/// The span of an entry. For a capture, it excludes the skipped text at either end.
fn trimmed(entries: &[Entry], at: usize) -> Range<u32> {
    let Entry { tag, mut start, mut end, .. } = entries[at];
    if !tag.is_plain() {
        let skips = entries[inside(entries, at)].iter().filter(|entry| entry.tag == SKIPPED);
        start =
            skips.clone().fold(start, |start, it| if it.start == start { it.end } else { start });
        end = skips.rfold(end, |end, it| if it.end == end { it.start } else { end });
    }
    start..end.max(start)
}

/// The indices of the descendants of an entry.
fn inside(entries: &[Entry], at: usize) -> Range<usize> {
    at + 1..at + entries[at].size as usize
}
