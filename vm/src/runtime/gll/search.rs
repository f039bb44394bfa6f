//! The GLL search: follows every parse at once, and stops whenever it needs a plain procedure run.

use std::ops::Range;

use super::agenda::{Agenda, Arrival, Key};
use super::chart::{Caller, Chart, FrameId, ItemId, Leaf, Lengths, Link, NONE};
use super::misses::{Miss, Misses};
use crate::base::LimitError;
use crate::bytecode::{Expected, GeneralId, GoalId, Guard, ProcId, When};
use crate::runtime::budget::Budget;
use crate::runtime::failures::FailureTracker;
use crate::runtime::gll::automata::{Automata, MoveId, Work};
use crate::runtime::{Allowance, Raised, ReusableVec, Stop, Version};

/// One general match in progress.
#[derive(Default)]
pub(super) struct Run {
    pub origin: Origin,
    pub agenda: Agenda,
    /// The matches of the goal, the shortest first.
    pub accepted: ReusableVec<ItemId, 0>,
    pub skipped: Skipped,
    /// The procedure whose result the search is waiting for.
    pub waiting: Option<Errand>,
    /// An error from this position, and the procedure that raised it.
    pub raised: Option<(Raised, ProcId)>,
    pub misses: Misses,
    /// For the Pike VM to pay for: the matches that were completed only to take notes.
    pub dead_ends: u32,
    /// No byte from the current position up to this one is anything but blank.
    blank_until: u32,
    /// The item in hand, and the moves that it has yet to try.
    unfinished: Option<(ItemId, Range<u32>)>,
}

/// How things stood when a match began.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin {
    pub goal: GoalId,
    /// The one of the goal's rules that this parse asks for.
    pub rule: GeneralId,
    pub method: Method,
    pub pos: u32,
    pub window: Option<u32>,
    pub tape: u32,
    pub store: Version,
    pub chart: Lengths,
    /// The goal's frame. [`NONE`] under the Pike VM.
    pub root: u32,
    /// Where a match must end at the earliest.
    pub least_end: u32,
    pub skip: Option<ProcId>,
    /// Its forest outlives it.
    pub is_kept: bool,
}

/// Which search runs a match.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Method {
    #[default]
    Gll,
    Pike,
}

/// What skipping does at the current position.
#[derive(Clone, Default)]
pub(super) enum Skipped {
    #[default]
    Unknown,
    To(u32),
    Raised(Raised),
}

/// A plain procedure to run.
#[derive(Clone, Copy)]
pub(super) struct Errand {
    pub procedure: ProcId,
    pub pos: u32,
    /// Where its result goes. `None` for the skip.
    pub key: Option<Key>,
    /// The tape's length before it.
    pub tape: u32,
}

pub(super) enum Pause {
    Run(Errand),
    Stop(Stop),
    /// The Pike VM gives up, and the match must start again.
    NeedsGll,
}

pub(super) struct Search<'a> {
    pub automata: &'a Automata,
    pub input: &'a [u8],
    pub may_grow: bool,
    /// Present in a run that takes notes.
    pub notes: Option<&'a mut FailureTracker>,
    pub chart: &'a mut Chart,
    pub run: &'a mut Run,
    pub budget: &'a mut Budget,
}

impl From<LimitError> for Pause {
    fn from(limit: LimitError) -> Self {
        Self::Stop(limit.into())
    }
}

impl Run {
    pub fn begin(&mut self, origin: Origin) {
        self.agenda.restart(origin.pos);
        self.accepted.clear();
        self.misses.clear();
        self.dead_ends = 0;
        (self.origin, self.skipped, self.blank_until) = (origin, Skipped::Unknown, origin.pos);
        (self.waiting, self.raised, self.unfinished) = (None, None, None);
    }

    /// Of several errors from one position, the farthest counts, in whatever order they come.
    pub fn raise(&mut self, error: Raised, by: ProcId) {
        let rank = |error: &Raised, by: ProcId| (error.pos, std::cmp::Reverse(by));
        if self.raised.as_ref().is_none_or(|(known, its)| rank(known, *its) < rank(&error, by)) {
            self.raised = Some((error, by));
        }
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.accepted.recycle(allowance);
        self.agenda.recycle(allowance);
        self.misses.recycle(allowance);
    }
}

impl Search<'_> {
    /// Goes on until no work is left. After a pause it can be called again.
    pub fn resume(&mut self) -> Result<(), Pause> {
        loop {
            self.work_here(self.byte_at(self.run.agenda.pos)?)?;
            let run = &mut *self.run;
            if run.raised.is_some() {
                return Ok(());
            }
            match run.agenda.next_position() {
                Some(pos) => self.advance(pos)?,
                None if run.misses.replay(&mut run.agenda, self.budget)? => {
                    run.skipped = Skipped::Unknown
                }
                None => return Ok(()),
            }
        }
    }

    /// Does the work that is due at this position. After a pause it can be called again.
    #[inline]
    pub fn work_here(&mut self, next: Option<u8>) -> Result<(), Pause> {
        if let Some((item, moves)) = self.run.unfinished.take() {
            self.expand(item, moves, next)?;
        }
        while let Some(&arrival) = self.run.agenda.here.last() {
            self.arrive(arrival, next)?;
        }
        Ok(())
    }

    /// Steps forward to a position before which there is no work.
    #[inline]
    pub fn advance(&mut self, pos: u32) -> Result<(), LimitError> {
        self.run.skipped = Skipped::Unknown;
        self.run.agenda.advance(pos, self.budget)
    }

    /// Steps forward, for a search that keeps its own work.
    #[inline]
    pub fn go_to(&mut self, pos: u32) {
        self.run.agenda.go_to(pos);
        self.run.skipped = Skipped::Unknown;
    }

    /// The frame of a rule at this position.
    #[inline]
    pub fn frame(&mut self, rule: GeneralId) -> Result<FrameId, LimitError> {
        let (agenda, new) = (&mut self.run.agenda, self.chart.frames.len() as u32);
        let frame = FrameId(agenda.get_or_set(Key::frame(rule), new, self.budget)?);
        if frame.0 == new {
            self.chart.add_frame(rule, agenda.pos, self.budget)?;
            let state = self.automata.start(rule);
            self.budget.push(&mut agenda.here, Arrival { state, frame, link: Link::START })?;
        }
        Ok(frame)
    }

    /// Deals with the arrival on top of the agenda, which stays there if its guard must wait.
    #[inline]
    fn arrive(&mut self, arrival: Arrival, next: Option<u8>) -> Result<(), Pause> {
        let Arrival { state, frame, link } = arrival;
        let (station, pos) = (self.automata.state(state), self.run.agenda.pos);
        // To take notes, what is sure to fail must be tried. Only guards on returning bear on the
        // growth of the search, so those are put off and the rest are ignored.
        let tracks_errors = self.notes.is_some();
        let is_guarded = !tracks_errors || station.is_end && !self.run.misses.is_replaying();
        let passes = !is_guarded || self.passes(station.guard, next)?;
        self.run.agenda.here.pop();
        self.budget.spend(1)?;
        if !passes && tracks_errors && self.run.origin.method == Method::Pike {
            // Threads cannot go back for what is put off.
            self.run.dead_ends += 1;
        } else if !passes {
            if tracks_errors {
                let reach = if let Skipped::To(to) = self.run.skipped { to } else { pos };
                let reach = reach.max(self.run.blank_until);
                self.run.misses.put_off(arrival, pos, reach, self.budget)?;
            }
            return Ok(());
        }
        let new = self.chart.items.len() as u32;
        let item = ItemId(self.run.agenda.get_or_set(Key::item(state, frame), new, self.budget)?);
        if item.0 != new {
            return Ok(self.chart.add_link(item, link, self.budget)?);
        }
        self.chart.add_item((state, frame, pos), self.budget)?;
        self.chart.add_link(item, link, self.budget)?;
        match station.is_end {
            true => Ok(self.complete(item, frame)?),
            false => self.expand(item, station.moves.clone(), next),
        }
    }

    /// Hands a match to all that have called its rule.
    #[inline]
    fn complete(&mut self, found: ItemId, frame: FrameId) -> Result<(), LimitError> {
        let run = &mut *self.run;
        let pos = run.agenda.pos;
        if self.chart.frame(frame).start == pos {
            self.chart.frames[frame.0 as usize].empty_match = Some(found);
        }
        if frame.0 == run.origin.root && pos >= run.origin.least_end && !run.misses.is_replaying() {
            self.budget.push(&mut run.accepted, found)?;
        }
        for caller in self.chart.callers(frame) {
            let arrival = Arrival {
                state: self.automata.transition(caller.by).to,
                frame: self.chart.item(caller.item).frame,
                link: Link::new(caller.item, caller.by, found.0),
            };
            self.budget.push(&mut run.agenda.here, arrival)?;
        }
        Ok(())
    }

    #[inline]
    fn expand(&mut self, item: ItemId, moves: Range<u32>, next: Option<u8>) -> Result<(), Pause> {
        let frame = self.chart.item(item).frame;
        for index in moves.clone() {
            if let Err(pause) = self.take(item, frame, MoveId(index), next) {
                self.run.unfinished = Some((item, index..moves.end));
                return Err(pause);
            }
            self.budget.charge(1);
        }
        Ok(())
    }

    /// Tries one move. If it pauses, it has done nothing yet.
    #[inline]
    fn take(
        &mut self,
        item: ItemId,
        frame: FrameId,
        by: MoveId,
        next: Option<u8>,
    ) -> Result<(), Pause> {
        let (step, pos) = (self.automata.transition(by), self.run.agenda.pos);
        let applies = step.when == When::Always
            || (step.when == When::AtStart) == (self.chart.frame(frame).start == pos);
        if !applies || self.notes.is_none() && !self.passes(step.guard, next)? {
            return Ok(());
        }
        let (end, child) = match step.work {
            Work::Empty => (pos, NONE),
            Work::Byte { set, expected, led } => {
                let Some(start) = self.lead(led)? else { return Ok(()) };
                if !self.byte_at(start)?.is_some_and(|byte| self.automata.contains(set, byte)) {
                    return Ok(self.miss(frame, start, expected)?);
                }
                (start + 1, NONE)
            }
            Work::Plain { procedure, led } => {
                let miss = |_, expected| Miss { frame: Some(frame), from: pos, expected };
                let Some((id, leaf)) = self.leaf(procedure, led, miss)? else { return Ok(()) };
                // An empty match gives back what was skipped before it.
                (if leaf.end == leaf.start { pos } else { leaf.end }, id)
            }
            Work::Rule { rule, .. } => {
                let callee = self.frame(rule)?;
                self.chart.add_caller(callee, Caller { item, by }, self.budget)?;
                let Some(empty) = self.chart.frame(callee).empty_match else { return Ok(()) };
                (pos, empty.0)
            }
        };
        let arrival = Arrival { state: step.to, frame, link: Link::new(item, by, child) };
        Ok(self.run.agenda.add(end, arrival, self.budget)?)
    }

    /// The match of a procedure here. It is run once, however many items want it. `miss` is
    /// given the position and the item of each thing that it expected at its start.
    #[inline]
    pub fn leaf(
        &mut self,
        procedure: ProcId,
        led: bool,
        miss: impl Fn(u32, Expected) -> Miss,
    ) -> Result<Option<(u32, Leaf)>, Pause> {
        let key = Key::leaf(procedure, led);
        let Some(id) = self.run.agenda.get(key) else {
            let Some(pos) = self.lead(led)? else { return Ok(None) };
            return Err(Pause::Run(Errand { procedure, pos, key: Some(key), tape: 0 }));
        };
        let Some(&leaf) = self.chart.leaves.get(id as usize) else { return Ok(None) };
        if let Some(notes) = &self.notes
            && leaf.notes.pos == Some(leaf.start)
        {
            for &expected in notes.list(leaf.notes.expected) {
                self.run.misses.add(miss(leaf.start, expected), leaf.start, self.budget)?;
            }
        }
        Ok((leaf.end != NONE).then_some((id, leaf)))
    }

    #[inline]
    fn miss(&mut self, frame: FrameId, at: u32, expected: Expected) -> Result<(), LimitError> {
        if self.notes.is_none() || expected == Expected::SILENT {
            return Ok(());
        }
        let miss = Miss { frame: Some(frame), from: self.run.agenda.pos, expected };
        self.run.misses.add(miss, at, self.budget)
    }

    /// Where a move starts to read. `None` if skipping raises an error.
    #[inline]
    pub fn lead(&mut self, led: bool) -> Result<Option<u32>, Pause> {
        let Some(skip) = self.run.origin.skip.filter(|_| led) else {
            return Ok(Some(self.run.agenda.pos));
        };
        let to = self.skip(skip)?;
        if let Skipped::Raised(error) = &self.run.skipped {
            self.run.raise(error.clone(), skip);
        }
        Ok(to)
    }

    fn skip(&self, procedure: ProcId) -> Result<Option<u32>, Pause> {
        match self.run.skipped {
            Skipped::To(to) => Ok(Some(to)),
            Skipped::Raised(_) => Ok(None),
            Skipped::Unknown => {
                Err(Pause::Run(Errand { procedure, pos: self.run.agenda.pos, key: None, tape: 0 }))
            }
        }
    }

    #[inline]
    pub fn passes(&mut self, guard: Option<Guard>, next: Option<u8>) -> Result<bool, Pause> {
        let (Some(guard), Some(byte)) = (guard, next) else { return Ok(true) };
        if self.automata.contains(guard.here.0, byte) {
            let Some(set) = guard.after_blanks.filter(|_| self.automata.blanks.contains(byte))
            else {
                return Ok(true);
            };
            return Ok(self.after_blanks()?.is_none_or(|byte| self.automata.contains(set.0, byte)));
        }
        let (Some(set), Some(skip)) = (guard.after_skip, self.run.origin.skip) else {
            return Ok(false);
        };
        let Some(to) = self.skip(skip)? else { return Ok(true) };
        Ok(self.byte_at(to)?.is_none_or(|byte| self.automata.contains(set.0, byte)))
    }

    /// The next byte that is not blank. Each run of blanks is read once.
    #[inline]
    fn after_blanks(&mut self) -> Result<Option<u8>, Pause> {
        self.run.blank_until = self.run.blank_until.max(self.run.agenda.pos);
        loop {
            match self.byte_at(self.run.blank_until)? {
                Some(byte) if self.automata.blanks.contains(byte) => self.budget.spend(1)?,
                other => return Ok(other),
            }
            self.run.blank_until += 1;
        }
    }

    #[inline]
    pub fn byte_at(&self, pos: u32) -> Result<Option<u8>, Pause> {
        match self.input.get(pos as usize) {
            None if self.may_grow => Err(Pause::Stop(Stop::NeedsInput)),
            byte => Ok(byte.copied()),
        }
    }
}
