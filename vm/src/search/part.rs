//! Finds the text of a template's hole among the entries of a match.
//!
//! The entries are a tree's nodes and, from a search, the labels that enclose some of them. A label
//! adds no depth: the nodes inside it are children of the node around it.

use std::ops::Range;

use crate::base::{FieldId, RuleId};
use crate::program::capturing::SKIPPED;
use crate::runtime::tape::Entry;

/// One name in the path of a hole.
#[derive(Clone, Copy, Debug)]
pub(super) enum Part {
    Field(FieldId),
    Rule(RuleId),
}

/// The indices of the first and the last sibling that have a name.
type Ends = [usize; 2];

/// The span of what a path from the root leads to.
pub(super) fn span(entries: &[Entry], path: &[Part]) -> Option<Range<usize>> {
    let root = entries.iter().position(|entry| entry.tag.is_plain())?;
    let (mut ends, mut is_field) = ([root; 2], false);
    for part in path {
        ends = match entries[ends[0]].tag.is_plain() {
            true => (part.find(entries, ends[0]))
                .or_else(|| is_field.then(|| part.among_carriers(entries, ends))?),
            false => part.find_in_label(entries, ends[0]),
        }?;
        is_field = matches!(part, Part::Field(_));
    }
    let [first, last] = ends.map(|at| trimmed(entries, at));
    // Under `%at`, a later sibling can lie earlier.
    Some(first.start as usize..last.end.max(first.end) as usize)
}

impl Part {
    /// The outermost such entries inside `outer`.
    fn find(self, entries: &[Entry], outer: usize) -> Option<Ends> {
        self.among_children(entries, outer).or_else(|| {
            // Where each node around `at` ends.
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

    /// As in a tree, a label stands for the first node that carries it. But a field that is written
    /// directly inside the label comes before that node, and the label's own nodes come after.
    fn find_in_label(self, entries: &[Entry], label: usize) -> Option<Ends> {
        let field = entries[label].tag.field();
        let is_other_field = matches!(self, Self::Field(it) if Some(it) != field);
        let carries = |&at: &usize| entries[at].tag.is_plain() && entries[at].tag.field() == field;
        let carrier = inside(entries, label).find(carries);
        // Neither the label's own name on its carrier is inside it, nor a carrier that is all of it.
        let is_label_itself = |&[first, last]: &Ends| {
            let is_all = first == last && trimmed(entries, first) == trimmed(entries, label);
            let is_alike = if matches!(self, Self::Field(_)) { !is_other_field } else { is_all };
            Some(first) == carrier && is_alike
        };
        (self.among_children(entries, label).filter(|_| is_other_field))
            .or_else(|| self.find(entries, carrier?))
            .or_else(|| self.find(entries, label).filter(|ends| !is_label_itself(ends)))
    }

    /// The nodes of this rule among several siblings that carry one label, which has no entry of its
    /// own. A lone carrier is the field itself, and not inside it.
    fn among_carriers(self, entries: &[Entry], [first, last]: Ends) -> Option<Ends> {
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

    fn among_children(self, entries: &[Entry], parent: usize) -> Option<Ends> {
        let Range { start: mut at, end } = inside(entries, parent);
        let (mut found, mut empty) = (None::<Ends>, None);
        while at < end {
            let entry = entries[at];
            let is_node = entry.tag.is_plain();
            let is_named = match self {
                Self::Rule(rule) => is_node && entry.tag.rule() == rule,
                // A label that consumed nothing gives way to its siblings, and to its nodes, which
                // `%at` puts elsewhere. It still hides deeper ones.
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

/// The span of an entry. That of a label loses the skipped text at either end.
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

fn inside(entries: &[Entry], at: usize) -> Range<usize> {
    at + 1..at + entries[at].size as usize
}
