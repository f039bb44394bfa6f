//! A parse as the list of its decisions, and the order in which parses are listed.

use crate::base::LimitError;
use crate::runtime::budget::Budget;

/// The option to take at each point that has several. Past its end, the preferred one is taken.
#[derive(Default)]
pub(super) struct Script {
    decisions: Vec<Decision>,
    next: usize,
    /// It grows by the decisions past its end.
    records: bool,
}

#[derive(Clone, Copy, Default)]
struct Decision {
    taken: u32,
    options: u32,
}

/// Goes through the scripts of all parses, each once.
pub(crate) struct Scripts {
    pub(super) script: Script,
    /// Known once a second parse is wanted.
    pub(super) is_finite: Option<bool>,
    /// For an infinite forest: the parses so far. The first is the preferred one.
    listed: Vec<Variation>,
}

/// A parse that follows an earlier one up to a decision, takes another option there, and takes
/// the preferred ones after it.
#[derive(Clone, Copy, Default)]
struct Variation {
    of: u32,
    /// How many decisions it fixes; the last is the one that differs.
    fixed: u32,
    taken: u32,
    decisions: u32,
}

impl Script {
    pub fn preferred() -> Self {
        Self::default()
    }

    #[inline]
    pub fn decide(&mut self, options: usize, budget: &mut Budget) -> Result<usize, LimitError> {
        if options == 1 || !self.records {
            return Ok(0);
        }
        if self.next == self.decisions.len() {
            budget.push(&mut self.decisions, Decision::default())?;
        }
        let decision = &mut self.decisions[self.next];
        (decision.options, self.next) = (options as u32, self.next + 1);
        Ok(decision.taken as usize)
    }
}

impl Scripts {
    /// Starts at the preferred parse.
    pub fn new() -> Self {
        let script = Script { records: true, ..Script::default() };
        Self { script, is_finite: None, listed: Vec::new() }
    }

    /// Whether no parse has been written yet, or the only one has.
    pub(super) fn is_blank(&self) -> bool {
        self.script.decisions.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        use crate::runtime::budget::bytes_of;
        bytes_of(&self.script.decisions) + bytes_of(&self.listed)
    }

    /// Turns the script that was just played into the next in order of preference, if any is.
    pub(super) fn next_preferred(&mut self) -> bool {
        let Script { decisions, next, .. } = &mut self.script;
        *next = 0;
        while decisions.pop_if(|last| last.taken + 1 == last.options).is_some() {}
        decisions.last_mut().map(|last| last.taken += 1).is_some()
    }

    /// The same, by the number of decisions that are not the preferred ones. Each parse has
    /// finitely many of those, and so comes at some time.
    pub(super) fn next_fairly(&mut self, budget: &mut Budget) -> Result<bool, LimitError> {
        let Script { decisions, next, .. } = &mut self.script;
        if self.listed.is_empty() {
            budget.push(&mut self.listed, Variation::default())?;
        }
        let latest = self.listed.last_mut().expect("it is not empty");
        latest.decisions = decisions.len() as u32;
        let mut new = *latest;
        match decisions.get((new.fixed as usize).wrapping_sub(1)) {
            Some(decision) if new.taken + 1 < decision.options => new.taken += 1,
            _ => (new.fixed, new.taken) = (new.fixed + 1, 1),
        }
        while new.fixed > self.listed[new.of as usize].decisions {
            new.of += 1;
            let Some(original) = self.listed.get(new.of as usize) else { return Ok(false) };
            new.fixed = original.fixed + 1;
        }
        budget.push(&mut self.listed, new)?;
        *next = 0;
        decisions.clear();
        budget.reserve(decisions, new.fixed as usize)?;
        decisions.resize(new.fixed as usize, Decision::default());
        while new.fixed > 0 {
            decisions[new.fixed as usize - 1].taken = new.taken;
            new = self.listed[new.of as usize];
        }
        Ok(true)
    }
}
