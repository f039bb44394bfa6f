//! Which events of a trace are shown.

use std::num::NonZeroUsize;

use treenail::{RuleId, TraceEvent, TraceKind};

pub struct Filter {
    only: Vec<RuleId>,
    levels: usize,
    skips: bool,
    /// The depths of the calls in progress of `only`.
    chosen: Vec<usize>,
}

impl Filter {
    pub fn new(only: Vec<RuleId>, levels: Option<NonZeroUsize>, skips: bool) -> Self {
        let levels = levels.map_or(usize::MAX, NonZeroUsize::get);
        Self { only, levels, skips, chosen: Vec::new() }
    }

    /// How far to indent an event, if it is shown. It must be given every event, in order.
    pub fn level(&mut self, event: &TraceEvent) -> Option<usize> {
        let (kind, depth) = (event.kind(), event.depth());
        let is_chosen = self.only.contains(&event.rule());
        if is_chosen && *kind == TraceKind::Enter {
            self.chosen.push(depth);
        }
        let (outermost, innermost) = match self.only.is_empty() {
            true => (1, 1),
            false => (*self.chosen.first()?, *self.chosen.last()?),
        };
        let ends = matches!(kind, TraceKind::Match | TraceKind::Fail | TraceKind::Raise);
        if is_chosen && ends {
            self.chosen.pop();
        }
        let is_hidden = event.is_skipping() && !self.skips && !is_chosen;
        let is_inside = matches!(kind, TraceKind::Backtrack { .. } | TraceKind::Step { .. });
        (!is_hidden && depth.saturating_sub(innermost) < self.levels)
            .then(|| (depth + usize::from(is_inside)).saturating_sub(outermost))
    }
}
