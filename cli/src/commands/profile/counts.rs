//! Adds up a trace, by rule and by the place that backtracks.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use treenail::{LineColumn, Machine, ParseError, Replay, RuleId, TraceEvent, TraceKind};

#[derive(Default)]
pub struct Counts {
    /// By the rule's index. `None` for one that never ran.
    rules: Vec<Option<(RuleId, RuleCounts)>>,
    pub sites: BTreeMap<Site, SiteCounts>,
    /// The rule and start of each call that the memo answered.
    pub memo_hits: HashSet<(RuleId, usize)>,
    /// What has come from the memo or a seed and still stands. Giving it back wastes nothing.
    replayed: Vec<Range<usize>>,
    events: u64,
}

#[derive(Default)]
pub struct RuleCounts {
    pub calls: u64,
    pub failures: u64,
    pub memo_hits: u64,
    /// A call inside another of the same rule adds nothing.
    pub consumed: u64,
    pub thrown_away: u64,
    /// Roughly how much work went into calls at positions that the rule had been at before.
    pub repeated: u64,
    in_progress: u64,
    /// Every call so far has started before this.
    reach: usize,
    /// The depth of the outermost repeated call in progress, and the work done before it.
    repeating: Option<(usize, u64)>,
}

/// A choice, repetition or lookahead.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    /// Its line and column in the grammar.
    pub place: Option<(u64, u64)>,
    pub is_lookahead: bool,
}

#[derive(Default)]
pub struct SiteCounts {
    pub backtracks: u64,
    pub thrown_away: u64,
    /// The part of that which it had thrown away just before, from an earlier start.
    pub rescanned: u64,
    latest: Range<usize>,
}

impl Site {
    pub fn new(place: Option<LineColumn>, is_lookahead: bool) -> Self {
        Self { place: place.map(|it| (it.line(), it.column())), is_lookahead }
    }
}

impl Counts {
    /// Gives the counts however far the parse got, and how it ended. Fails if it cannot start.
    pub fn of(
        machine: &mut Machine,
        text: &[u8],
    ) -> Result<(Self, Result<(), ParseError>), ParseError> {
        let mut counts = Self::default();
        counts.rules.resize_with(machine.program().rules().len(), || None);
        let mut trace = machine.trace(text)?;
        trace.by_ref().for_each(|event| counts.add(&event));
        // A limit leaves calls unfinished.
        for (_, rule) in counts.rules.iter_mut().flatten() {
            rule.repeated += rule.repeating.map_or(0, |(_, before)| counts.events - before);
        }
        Ok((counts, trace.finish().map(drop)))
    }

    pub fn rules(&self) -> impl Iterator<Item = (RuleId, &RuleCounts)> {
        self.rules.iter().flatten().map(|(rule, counts)| (*rule, counts))
    }

    fn add(&mut self, event: &TraceEvent) {
        let (start, offset) = (event.start(), event.offset());
        let mut thrown_away = 0;
        match *event.kind() {
            TraceKind::Backtrack { to, is_lookahead, place, .. } => {
                thrown_away = (offset - to).saturating_sub(self.give_back(to)) as u64;
                let site = self.sites.entry(Site::new(place, is_lookahead)).or_default();
                site.add(to..offset, thrown_away);
            }
            TraceKind::Grow => _ = self.give_back(start),
            TraceKind::Match if event.replay().is_some() && start < offset => {
                self.replayed.push(start..offset);
            }
            _ => {}
        }
        if event.replay() == Some(Replay::Memo) {
            self.memo_hits.insert((event.rule(), start));
        }
        self.events += 1;
        let (_, rule) = self.rules[event.rule().index()]
            .get_or_insert_with(|| (event.rule(), RuleCounts::default()));
        rule.thrown_away += thrown_away;
        match event.kind() {
            TraceKind::Enter => rule.enter(event, self.events),
            TraceKind::Match | TraceKind::Fail | TraceKind::Raise => rule.leave(event, self.events),
            _ => {}
        }
    }

    /// How many of the bytes from `to` on were replayed.
    fn give_back(&mut self, to: usize) -> usize {
        std::iter::from_fn(|| self.replayed.pop_if(|it| it.start >= to)).map(|it| it.len()).sum()
    }
}

impl RuleCounts {
    fn enter(&mut self, event: &TraceEvent, work: u64) {
        (self.calls, self.in_progress) = (self.calls + 1, self.in_progress + 1);
        if event.start() < self.reach {
            self.repeating.get_or_insert((event.depth(), work));
        }
        self.reach = self.reach.max(event.start() + 1);
    }

    fn leave(&mut self, event: &TraceEvent, work: u64) {
        let (has_matched, has_run) = (*event.kind() == TraceKind::Match, event.replay().is_none());
        let length = event.offset().saturating_sub(event.start()) as u64;
        self.in_progress -= 1;
        self.failures += u64::from(!has_matched);
        self.memo_hits += u64::from(event.replay() == Some(Replay::Memo));
        if has_matched && has_run && self.in_progress == 0 {
            self.consumed += length;
        }
        if let Some((_, before)) = self.repeating.take_if(|(depth, _)| *depth == event.depth()) {
            self.repeated += if has_run { work - before + length } else { 0 };
        }
    }
}

impl SiteCounts {
    fn add(&mut self, span: Range<usize>, thrown_away: u64) {
        if self.latest.start < span.start {
            let overlap = self.latest.end.min(span.end).saturating_sub(span.start);
            self.rescanned += thrown_away.min(overlap as u64);
        }
        (self.backtracks, self.latest) = (self.backtracks + 1, span);
        self.thrown_away += thrown_away;
    }
}
