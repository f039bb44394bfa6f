//! The baseline engine's tests of the next bytes. Each stops with `NeedsInput` if it must see a byte
//! that has yet to arrive.

use super::Baseline;
use crate::base::InputEnd;
use crate::bytecode::{Arm, Label, SetId};
use crate::runtime::Stop;

/// Searching this many arms of a `Switch` costs a unit of fuel.
const ARMS_PER_FUEL: usize = 8;

impl Baseline<'_> {
    /// The next byte, or `None` at the end of the input or window.
    #[inline]
    pub(super) fn peek(&self) -> Result<Option<u8>, Stop> {
        self.byte_at(self.state.pos as usize)
    }

    #[inline]
    pub(super) fn next_is_in(&self, set: SetId) -> Result<bool, Stop> {
        Ok(self.peek()?.is_some_and(|byte| self.contains(set, byte)))
    }

    pub(super) fn is_at_end(&self) -> Result<bool, Stop> {
        Ok(self.peek()?.is_none() && self.state.end(&self.context) == InputEnd::Closed)
    }

    /// The target of the first arm that holds the next byte.
    pub(super) fn find_arm(&mut self, arms: &[Arm]) -> Result<Option<Label>, Stop> {
        self.state.budget.charge(arms.len() / ARMS_PER_FUEL);
        let Some(byte) = self.peek()? else { return Ok(None) };
        Ok(arms.iter().find(|arm| self.contains(arm.set, byte)).map(|arm| arm.to))
    }

    /// Consumes every next byte that is in the set. They stay consumed if it must wait for more.
    pub(super) fn consume_all(&mut self, set: SetId) -> Result<(), Stop> {
        let set = &self.context.module.sets[set.index()];
        let rest = &self.state.visible(&self.context)[self.state.pos as usize..];
        let length = rest.iter().take_while(|&&byte| set.contains(byte)).count();
        self.state.pos += length as u32;
        self.state.budget.charge(length);
        self.peek().map(drop)
    }

    /// Consumes `text` if it comes next.
    pub(super) fn match_literal(&mut self, text: &[u8]) -> Result<bool, Stop> {
        for (pos, &byte) in (self.state.pos as usize..).zip(text) {
            self.state.budget.charge(1);
            if self.byte_at(pos)? != Some(byte) {
                return Ok(false);
            }
        }
        self.state.pos += text.len() as u32;
        Ok(true)
    }

    #[inline]
    fn byte_at(&self, pos: usize) -> Result<Option<u8>, Stop> {
        match self.state.visible(&self.context).get(pos) {
            None if self.state.end(&self.context) == InputEnd::Open => Err(Stop::NeedsInput),
            byte => Ok(byte.copied()),
        }
    }

    #[inline]
    fn contains(&self, set: SetId, byte: u8) -> bool {
        self.context.module.sets[set.index()].contains(byte)
    }
}
