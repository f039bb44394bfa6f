//! The goals that add to the text.

use std::ops::Range;

use super::{DeadEnd, Goal, Step, Writer, require};
use crate::generate::below;
use crate::generate::matcher::Ending;
use crate::generate::plan::{Entries, Id, Node, Symbol};

/// How many characters of a class are tried before the cause of a dead end is assumed to lie
/// elsewhere.
pub(super) const TRIES: u8 = 6;

/// How many of a set's latest members are drawn from.
const RECENT_MEMBERS: usize = 16;

impl Writer<'_> {
    pub(super) fn literal(&mut self, text: &[u8]) -> Step {
        self.write_ahead(text)?;
        self.state.cursor.at += text.len();
        Ok(())
    }

    pub(super) fn copy(&mut self, span: Range<usize>) -> Step {
        let text = self.text[span].to_vec();
        self.literal(&text)
    }

    pub(super) fn peek(&mut self, entries: Entries) -> Step {
        let pieces = self.state.cursor.peek(entries, &self.text).ok_or(DeadEnd)?;
        self.steps += pieces.len() as u64;
        require(pieces.iter().map(|piece| piece.len()).sum::<usize>() <= self.options.max_size)?;
        let text = pieces.concat();
        self.literal(&text)
    }

    pub(super) fn character(&mut self, id: Id, tries: u8) -> Step {
        let Node::Chars(chars) = &self.plan[id] else { return Err(DeadEnd) };
        if self.is_behind() {
            self.state.cursor.at += chars.length_at(&self.text[self.at()..]).ok_or(DeadEnd)?;
            return Ok(());
        }
        if tries > 1 && self.state.bans.iter().next().is_some() {
            self.or_else(Goal::Redraw(id, tries - 1));
        }
        let text =
            if tries == TRIES { chars.draw_readable(self.rng) } else { chars.draw(self.rng) };
        self.literal(&text)
    }

    pub(super) fn write_member_ahead(&mut self, set: Symbol) -> Step {
        let written = &self.text[self.at()..];
        let members: Vec<&[u8]> = (self.state.cursor.members(set).map(|span| &self.text[span]))
            .filter(|member| agree(member, written))
            .take(RECENT_MEMBERS)
            .collect();
        require(!members.is_empty())?;
        let member = members[below(self.rng, members.len())].to_vec();
        self.write_ahead(&member)
    }

    /// Makes the text go on with `text`, without moving the cursor.
    pub(super) fn write_ahead(&mut self, text: &[u8]) -> Step {
        let written = &self.text[self.state.cursor.at..];
        self.steps += text.len() as u64 / 16;
        require(agree(text, written))?;
        if text.len() <= written.len() {
            return Ok(());
        }
        require(self.at() + text.len() <= self.options.max_size)?;
        self.text.extend_from_slice(&text[written.len()..]);
        self.review_bans(Ending::Open)
    }
}

/// Whether one starts with the other.
fn agree(a: &[u8], b: &[u8]) -> bool {
    a.iter().zip(b).all(|(a, b)| a == b)
}
