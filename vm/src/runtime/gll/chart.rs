//! The graph-structured stack and the shared packed forest, as lists that only grow.
//!
//! An *item* is a state of a rule, reached at a position by a call that began at another. Its
//! *links* are the ways there. An item in a rule's last state is a *match*.

use crate::base::LimitError;
use crate::bytecode::GeneralId;
use crate::runtime::budget::Budget;
use crate::runtime::failures::Summary;
use crate::runtime::gll::automata::{MoveId, StateId};
use crate::runtime::{Allowance, ReusableVec};

/// No index. The budget keeps every list shorter than this.
pub(super) const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ItemId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct FrameId(pub u32);

/// Matches inside one another share it: the inner one's part lies on top, and goes when it ends.
#[derive(Default)]
pub(super) struct Chart {
    pub items: ReusableVec<Item>,
    pub frames: ReusableVec<Frame>,
    pub leaves: ReusableVec<Leaf>,
    links: ReusableVec<(Link, u32)>,
    callers: ReusableVec<(Caller, u32)>,
}

#[derive(Clone, Copy)]
pub(super) struct Item {
    pub state: StateId,
    pub frame: FrameId,
    pub pos: u32,
    last_link: u32,
    /// For any pass over the forest to use.
    pub mark: u32,
}

/// One way to reach an item: a move from another of the same frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Link {
    from: u32,
    pub by: MoveId,
    /// A match or a leaf, if the move is to a rule or a procedure.
    pub child: u32,
}

/// A node of the stack: all the calls of one rule at one position.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub rule: GeneralId,
    pub start: u32,
    /// Later callers have missed it.
    pub empty_match: Option<ItemId>,
    last_caller: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Caller {
    pub item: ItemId,
    pub by: MoveId,
}

/// The result of a plain procedure.
#[derive(Clone, Copy)]
pub(super) struct Leaf {
    /// After any skipped text.
    pub start: u32,
    /// [`NONE`] if it failed.
    pub end: u32,
    /// Its entries, counted from where the tape ended when the general match began.
    pub nodes: (u32, u32),
    /// Under the Pike VM, which may drop those entries: its number among the matches kept there.
    pub kept: u32,
    pub notes: Summary,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Lengths([u32; 5]);

impl Link {
    /// The way to the first item of a frame.
    pub const START: Self = Self { from: NONE, by: MoveId(NONE), child: NONE };

    #[inline]
    pub fn new(from: ItemId, by: MoveId, child: u32) -> Self {
        Self { from: from.0, by, child }
    }

    #[inline]
    pub fn from(self) -> Option<ItemId> {
        (self.from != NONE).then_some(ItemId(self.from))
    }
}

impl ItemId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Chart {
    #[inline]
    pub fn item(&self, id: ItemId) -> &Item {
        &self.items[id.index()]
    }

    #[inline]
    pub fn frame(&self, id: FrameId) -> &Frame {
        &self.frames[id.0 as usize]
    }

    /// From the start of an item's frame to the item.
    pub fn span(&self, id: ItemId) -> (u32, u32) {
        let item = self.item(id);
        (self.frame(item.frame).start, item.pos)
    }

    #[inline]
    pub fn links(&self, item: ItemId) -> Links {
        Links(self.item(item).last_link)
    }

    #[inline]
    pub fn callers(&self, frame: FrameId) -> impl Iterator<Item = Caller> {
        let mut next = self.frame(frame).last_caller;
        std::iter::from_fn(move || {
            let &(caller, earlier) = self.callers.get(next as usize)?;
            next = earlier;
            Some(caller)
        })
    }

    #[inline]
    pub fn add_item(
        &mut self,
        (state, frame, pos): (StateId, FrameId, u32),
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        budget.push(&mut self.items, Item { state, frame, pos, last_link: NONE, mark: NONE })
    }

    #[inline]
    pub fn add_link(
        &mut self,
        to: ItemId,
        link: Link,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        let last = &mut self.items[to.index()].last_link;
        let earlier = std::mem::replace(last, self.links.len() as u32);
        budget.push(&mut self.links, (link, earlier))
    }

    #[inline]
    pub fn add_frame(
        &mut self,
        rule: GeneralId,
        start: u32,
        budget: &mut Budget,
    ) -> Result<FrameId, LimitError> {
        budget
            .push(&mut self.frames, Frame { rule, start, empty_match: None, last_caller: NONE })?;
        Ok(FrameId(self.frames.len() as u32 - 1))
    }

    #[inline]
    pub fn add_caller(
        &mut self,
        frame: FrameId,
        caller: Caller,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        let last = &mut self.frames[frame.0 as usize].last_caller;
        let earlier = std::mem::replace(last, self.callers.len() as u32);
        budget.push(&mut self.callers, (caller, earlier))
    }

    pub fn lengths(&self) -> Lengths {
        let Self { items, frames, leaves, links, callers } = self;
        Lengths(
            [items.len(), frames.len(), leaves.len(), links.len(), callers.len()]
                .map(|it| it as u32),
        )
    }

    pub fn truncate(&mut self, lengths: Lengths) {
        let [items, frames, leaves, links, callers] = lengths.0.map(|it| it as usize);
        self.items.truncate(items);
        self.frames.truncate(frames);
        self.leaves.truncate(leaves);
        self.links.truncate(links);
        self.callers.truncate(callers);
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.items.recycle(allowance);
        self.frames.recycle(allowance);
        self.leaves.recycle(allowance);
        self.links.recycle(allowance);
        self.callers.recycle(allowance);
    }
}

/// A place among an item's links. It does not borrow the chart, whose marks may change meanwhile.
#[derive(Clone, Copy)]
pub(super) struct Links(u32);

impl Links {
    #[inline]
    pub fn next(&mut self, chart: &Chart) -> Option<Link> {
        let &(link, earlier) = chart.links.get(self.0 as usize)?;
        self.0 = earlier;
        Some(link)
    }

    pub fn iter(mut self, chart: &Chart) -> impl Iterator<Item = Link> {
        std::iter::from_fn(move || self.next(chart))
    }
}
