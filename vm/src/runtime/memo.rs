//! The packrat table: the results of calls, by procedure and position.

use super::budget::Budget;
use super::failures::Summary;
use super::store::Version;
use super::tape::arena::ChunkId;
use super::{Allowance, ErrorId, ReusableVec};
use crate::base::Result;
use crate::bytecode::ProcId;
use crate::runtime::Outcome;

#[derive(Default)]
pub(super) struct MemoTable {
    /// A chained hash table: each bucket links to its newest record. The length is a power of two.
    buckets: ReusableVec<Link>,
    /// Each with a link to the next older record of its bucket.
    records: ReusableVec<(Record, Link)>,
}

/// One more than an index into `MemoTable::records`, or zero.
type Link = u32;

#[derive(Clone, Copy)]
pub(super) struct Record {
    pub call: CallKey,
    /// The store that the call saw.
    pub store: Version,
    pub result: CallResult,
    /// The farthest failure inside the call, if the run tracks errors.
    pub failure: Summary,
}

/// The key of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct CallKey {
    pub procedure: ProcId,
    pub start: u32,
    pub window: Option<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum CallResult {
    Matched {
        end: u32,
        nodes: Option<ChunkId>,
        store: Version,
    },
    Failed,
    /// Only a run that tracks errors knows which.
    Raised(Option<ErrorId>),
}

impl Record {
    /// How many bytes the call matched.
    pub fn length(&self) -> u32 {
        match self.result {
            CallResult::Matched { end, .. } => end.saturating_sub(self.call.start),
            CallResult::Failed | CallResult::Raised(_) => 0,
        }
    }
}

impl CallResult {
    pub fn outcome(self) -> Outcome {
        match self {
            Self::Matched { .. } => Outcome::Success,
            Self::Failed => Outcome::Fail,
            Self::Raised(_) => Outcome::Raise,
        }
    }

    pub fn renumber(&mut self, new: &mut dyn FnMut(ChunkId) -> ChunkId) {
        if let Self::Matched { nodes: Some(chunk), .. } = self {
            *chunk = new(*chunk);
        }
    }
}

impl MemoTable {
    /// The newest record of this call that `applies`.
    pub fn find(
        &self,
        call: CallKey,
        budget: &mut Budget,
        mut applies: impl FnMut(&Record, &mut Budget) -> bool,
    ) -> Option<Record> {
        let mut link = *self.buckets.get(self.bucket(call))?;
        while let Some(index) = link.checked_sub(1) {
            let (record, older) = &self.records[index as usize];
            budget.charge(1);
            if record.call == call && applies(record, budget) {
                return Some(*record);
            }
            link = *older;
        }
        None
    }

    pub fn insert(&mut self, record: Record, budget: &mut Budget) -> Result<()> {
        if self.records.len() >= self.buckets.len() {
            let more = self.buckets.len().max(64);
            budget.reserve(&mut self.buckets, more)?;
            let length = self.buckets.len() + more;
            self.buckets.resize(length, 0);
            self.relink();
        }
        let bucket = self.bucket(record.call);
        budget.push(&mut self.records, (record, self.buckets[bucket]))?;
        self.buckets[bucket] = self.records.len() as Link;
        Ok(())
    }

    /// Drops the calls that started before `floor`.
    pub fn forget_before(&mut self, floor: u32) {
        self.records.retain(|(record, _)| record.call.start >= floor);
        self.buckets.truncate((2 * self.records.len()).next_power_of_two().max(64));
        self.relink();
    }

    pub fn records_mut(&mut self) -> impl Iterator<Item = &mut Record> {
        self.records.iter_mut().map(|(record, _)| record)
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.buckets.recycle(allowance);
        self.records.recycle(allowance);
    }

    pub fn bytes_in_use(&self) -> usize {
        size_of_val(&self.records[..])
    }

    /// Nearby positions get nearby buckets, since a parse mostly asks about where it has just been.
    fn bucket(&self, call: CallKey) -> usize {
        let page = u64::from(call.start >> 6) << 32 | u64::from(call.procedure.0);
        let scattered = (page ^ page >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        (scattered as usize).wrapping_add(call.start as usize & 63)
            & self.buckets.len().wrapping_sub(1)
    }

    fn relink(&mut self) {
        self.buckets.fill(0);
        for index in 0..self.records.len() {
            let bucket = self.bucket(self.records[index].0.call);
            self.records[index].1 = std::mem::replace(&mut self.buckets[bucket], index as Link + 1);
        }
    }
}
