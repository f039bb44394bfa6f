//! Bans: expressions that must not match at a position. They come from the operand of `!`, the next
//! round of a repetition that stopped, and the alternatives before a chosen one. A ban is tested
//! again as the text grows, until its outcome is known.

use super::{DeadEnd, Step, Tactic, Writer};
use crate::ast::Mode;
use crate::generate::cursor::Cursor;
use crate::generate::matcher::{Ending, Matcher, Miss};
use crate::generate::plan::Id;

/// How many undecided bans are kept. The oldest are left to the real parser.
const MAX_BANS: usize = 32;

#[derive(Clone)]
pub(super) struct Ban {
    banned: Banned,
    cursor: Cursor,
    mode: Mode,
    /// How many `%within` windows were open when the ban was made.
    windows: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Banned {
    /// The operand of `!`. It may raise an error, which a lookahead treats as a failure.
    Lookahead(Id),
    /// The operand of `&`, which must not fail.
    Absence(Id),
    Round(Id),
    /// The alternatives of this choice before this index.
    Earlier(Id, usize),
    /// A digit in this radix.
    Digit(u32),
}

impl Writer<'_> {
    pub(super) fn ban(&mut self, banned: Banned, mode: Mode) -> Step {
        let ban =
            Ban { banned, cursor: self.state.cursor.clone(), mode, windows: self.state.windows };
        if self.options.tactic != Tactic::NoBans && self.is_undecided(&ban, Ending::Open)? {
            self.state.bans.push(ban);
        }
        Ok(())
    }

    /// Tests the undecided bans again. `ending` is that of the innermost window, or of the whole
    /// text.
    pub(super) fn review_bans(&mut self, ending: Ending) -> Step {
        let bans = std::mem::take(&mut self.state.bans);
        let mut undecided = Vec::new();
        for ban in bans.iter().take(MAX_BANS) {
            let ending = if ban.windows >= self.state.windows { ending } else { Ending::Open };
            if self.is_undecided(ban, ending)? {
                undecided.push(ban.clone());
            }
        }
        undecided.into_iter().rev().for_each(|ban| self.state.bans.push(ban));
        Ok(())
    }

    fn is_undecided(&mut self, ban: &Ban, ending: Ending) -> Result<bool, DeadEnd> {
        let nodes = match &ban.banned {
            Banned::Lookahead(id) | Banned::Absence(id) | Banned::Round(id) => {
                std::slice::from_ref(id)
            }
            Banned::Earlier(choice, count) => &self.plan[*choice].parts()[..*count],
            Banned::Digit(radix) => {
                return match self.text.get(ban.cursor.at) {
                    Some(&next) if char::from(next).is_digit(*radix) => Err(DeadEnd),
                    next => Ok(next.is_none() && ending == Ending::Open),
                };
            }
        };
        let unwritten = ban.cursor.at == self.text.len() && ending == Ending::Open;
        let mut matcher = Matcher::new(self.plan, &self.text, ending);
        let mut undecided = Ok(false);
        for &id in nodes {
            self.steps += 1;
            if unwritten && self.options.measures.size(id) > 0 {
                undecided = Ok(true);
                continue;
            }
            match (ban.banned, matcher.run(id, &mut ban.cursor.clone(), ban.mode)) {
                (_, Err(Miss::Pending))
                | (Banned::Lookahead(_) | Banned::Absence(_), Err(Miss::Inevitable)) => {
                    undecided = Ok(true);
                }
                (_, Err(Miss::Unknown))
                | (Banned::Absence(_), Ok(()))
                | (Banned::Lookahead(_), Err(_))
                | (Banned::Round(_) | Banned::Earlier(..), Err(Miss::Failed)) => {}
                _ => {
                    undecided = Err(DeadEnd);
                    break;
                }
            }
        }
        self.steps += matcher.steps;
        undecided
    }
}
