//! The search loop over one input.
//!
//! For each offset that the prefilter proposes, it makes an attempt and checks the bounds. It repeats
//! a match with the capturing code if a template needs that. Along the way it looks for the first
//! place where broken UTF-8 may have hidden a match.

use std::fmt;
use std::ops::Range;

use super::Searcher;
use super::broken_utf8::BrokenUtf8Finder;
use crate::base::{Input, Validated};
use crate::bytecode::Alphabet;
use crate::machine::{Attempt, SearchMachine};
use crate::program::{ParseError, Tree};

/// The matches in one input, from [`Searcher::matches`]. They do not overlap, and an empty match
/// never touches the match before it.
///
/// It is not an `Iterator`, because each tree borrows a buffer that the next one reuses.
pub struct Matches<'a> {
    pub(super) searcher: &'a mut Searcher,
    pub(super) input: Input<'a>,
    /// How far the attempts have validated the input as UTF-8.
    checked: Option<Validated>,
    /// `None` if the input can have no broken UTF-8, or once some has been reported.
    broken: Option<BrokenUtf8Finder>,
    /// The memory that the latest run of the capturing code holds.
    captured_bytes: usize,
    /// No match starts before this.
    next: usize,
    previous_end: Option<usize>,
    /// How many more matches may be returned.
    left: u64,
    /// The error that ended the search.
    pub(super) error: Option<ParseError>,
}

impl Matches<'_> {
    /// The next match. An error is never [`ParseError::Syntax`], and every later call repeats it.
    pub fn next_match(&mut self) -> Result<Option<Tree<'_>>, ParseError> {
        let found = self.advance(0, self.searcher.wants_captures)?;
        Ok(found.map(|_| self.searcher.latest(self.input.borrowed()).0))
    }

    /// Ends the search after this many more matches.
    pub fn limit(self, count: u64) -> Self {
        Self { left: count, ..self }
    }
}

impl<'a> Matches<'a> {
    pub(super) fn new(searcher: &'a mut Searcher, input: Input<'a>) -> Self {
        let Searcher { machine, capturer, prober, .. } = searcher;
        let machines = [machine].into_iter().chain(capturer).chain(prober);
        let error = machines.map(|it| it.begin_attempts(&input)).find_map(Result::err);
        searcher.cut_short_at = None;
        Self {
            error,
            captured_bytes: 0,
            broken: BrokenUtf8Finder::of(&input, searcher.program().is_over_bytes()),
            searcher,
            input,
            checked: None,
            next: 0,
            previous_end: None,
            left: u64::MAX,
        }
    }

    pub(super) fn into_first(mut self) -> Result<Option<Tree<'a>>, ParseError> {
        let found = self.advance(0, self.searcher.wants_captures)?;
        Ok(found.map(|_| self.searcher.latest(self.input).0))
    }

    /// Finds the next match, and leaves its tree in the searcher. `held` is how many bytes the
    /// caller holds that count against the memory limit.
    pub(super) fn advance(
        &mut self,
        held: usize,
        captures: bool,
    ) -> Result<Option<Range<usize>>, ParseError> {
        match self.error.clone() {
            Some(error) => Err(error),
            None if self.left == 0 => Ok(None),
            None => self.try_starts(held, captures).inspect_err(|it| self.error = Some(it.clone())),
        }
    }

    /// Makes attempts at candidate offsets until one gives a match.
    fn try_starts(
        &mut self,
        held: usize,
        captures: bool,
    ) -> Result<Option<Range<usize>>, ParseError> {
        while let Some(start) = self.next_start()? {
            let mut attempt = Attempt { entry: self.searcher.rule.entry, start, held };
            match self.within_bounds(&mut attempt)? {
                Some(span) if self.previous_end == Some(span.end) => {}
                Some(span) => {
                    (self.next, self.previous_end) = (span.end.max(self.next), Some(span.end));
                    self.left -= 1;
                    self.searcher.has_captures = captures && self.capture(attempt, span.end)?;
                    return Ok(Some(span));
                }
                None => {
                    let seen = self.checked.map_or(start, |checked| checked.length);
                    let seen = &self.input.bytes()[..seen];
                    self.next = self.searcher.rule.prefilter.after_failure(seen, start);
                }
            }
        }
        self.left = 0;
        Ok(None)
    }

    /// The next offset that is worth an attempt.
    #[inline]
    fn next_start(&mut self) -> Result<Option<usize>, ParseError> {
        loop {
            let Searcher { machine, rule, bounds, .. } = &mut *self.searcher;
            let (bytes, over_bytes) = (self.input.bytes(), machine.0.program.is_over_bytes());
            let Some(start) = rule.prefilter.next(bytes, self.next, machine.budget())? else {
                return Ok(None);
            };
            let is_allowed = bounds.allow_start(bytes, start, over_bytes);
            self.check_skipped_offsets(self.next..start);
            self.next = start + 1;
            if is_allowed {
                return Ok(Some(start));
            }
        }
    }

    /// The first match at one offset that the bounds allow, of the rule or else of an alternative.
    /// `attempt.entry` is set to the rule that matched.
    #[inline]
    fn within_bounds(&mut self, attempt: &mut Attempt) -> Result<Option<Range<usize>>, ParseError> {
        let Some(span) = self.attempt(*attempt)? else { return Ok(None) };
        if self.allow_end(&span) { Ok(Some(span)) } else { self.try_alternatives(attempt) }
    }

    #[inline(never)]
    fn try_alternatives(
        &mut self,
        attempt: &mut Attempt,
    ) -> Result<Option<Range<usize>>, ParseError> {
        self.searcher.machine.budget().spend(self.searcher.alternatives.len())?;
        for index in 0..self.searcher.alternatives.len() {
            let alternative = &self.searcher.alternatives[index];
            if !alternative.prefilter.admits(&self.input.bytes()[attempt.start..]) {
                continue;
            }
            attempt.entry = alternative.entry;
            if let Some(span) = self.attempt(*attempt)?.filter(|span| self.allow_end(span)) {
                self.searcher.machine.rename_root(self.searcher.rule.entry);
                return Ok(Some(span));
            }
        }
        Ok(None)
    }

    /// Runs one attempt. A match that starts with skipped text does not count, because a later
    /// attempt finds it at its own offset.
    #[inline(always)]
    fn attempt(&mut self, attempt: Attempt) -> Result<Option<Range<usize>>, ParseError> {
        let machine = &mut self.searcher.machine;
        let (spent, held) = (machine.budget().spent(), attempt.held + self.captured_bytes);
        let span = machine.attempt(&self.input, &mut self.checked, Attempt { held, ..attempt })?;
        if self.broken.is_some() {
            if let Some(at) = machine.0.cut_short_at() {
                self.cut_short(at);
            } else if let Some(at) = self.broken_in_reach(attempt.start, span.as_ref(), spent) {
                self.probe(attempt, at)?;
            }
        }
        Ok(span.filter(|span| span.start == attempt.start))
    }

    fn allow_end(&mut self, span: &Range<usize>) -> bool {
        let (bounds, bytes) = (self.searcher.bounds, self.input.bytes());
        let is_allowed = bounds.allow_end(bytes, span, self.searcher.program().is_over_bytes());
        if is_allowed
            && self.broken.is_some()
            && let Some(at) = bounds.broken_edge(bytes, span)
        {
            self.cut_short(at);
        }
        is_allowed
    }

    /// Repeats a match with the capturing code, if the program has any. Returns whether that
    /// gave the same match.
    fn capture(&mut self, attempt: Attempt, end: usize) -> Result<bool, ParseError> {
        let Searcher { machine, capturer, .. } = &mut *self.searcher;
        let Some(program) = machine.0.program.capturing() else { return Ok(false) };
        let capturer = second_machine(capturer, || machine.clone_for(program), &self.input)?;
        let held = machine.budget().held().saturating_sub(self.captured_bytes);
        let has_captured = machine.lend_fuel(capturer, |capturer| {
            capturer.capture(&self.input, self.checked, Attempt { held, ..attempt }, end)
        });
        self.captured_bytes = capturer.budget().held().saturating_sub(held);
        has_captured
    }

    /// Reports broken UTF-8 that may have made the prefilter skip one of these offsets.
    #[inline]
    fn check_skipped_offsets(&mut self, passed: Range<usize>) {
        let Searcher { rule, bounds, .. } = &*self.searcher;
        let (Some(broken), Some(before)) = (&mut self.broken, rule.prefilter.before_non_ascii())
        else {
            return;
        };
        let bytes = self.input.bytes();
        let (mut from, to) = (passed.start + before.len(), passed.end + before.len());
        while let Some(at) = broken.first_in(bytes, from..to) {
            if bytes[..at].ends_with(before) && bounds.allow_start(bytes, at - before.len(), false)
            {
                return self.cut_short(at);
            }
            from = at + 1;
        }
    }

    /// The broken UTF-8 that the latest attempt may have reached, in a grammar with binary forms.
    /// Such code can read all the input, so the machine cannot tell. But an attempt spends fuel for
    /// each byte, which bounds its reach. `spent` is the fuel that was spent before the attempt.
    #[inline]
    fn broken_in_reach(
        &mut self,
        start: usize,
        span: Option<&Range<usize>>,
        spent: u64,
    ) -> Option<usize> {
        /// How far a terminal may look without paying for it.
        const LOOKAHEAD: usize = 64;
        let (broken, machine) = (self.broken.as_mut()?, &mut self.searcher.machine);
        if machine.0.program.module().alphabet == Alphabet::Text {
            return None;
        }
        // Binary forms step over any bytes, so broken bytes inside a match did no harm.
        let from = span.map_or(start, |span| span.end);
        let reach = from.saturating_add((machine.budget().spent() - spent) as usize + LOOKAHEAD);
        broken.first_in(self.input.bytes(), from..reach)
    }

    /// Repeats an attempt on the input before the broken byte `at`, to see whether it asks for it.
    #[cold]
    fn probe(&mut self, attempt: Attempt, at: usize) -> Result<(), ParseError> {
        let Searcher { machine, prober, .. } = &mut *self.searcher;
        let prober = second_machine(prober, || machine.clone(), &self.input)?;
        let (text, held) = (&self.input.bytes()[..at], machine.budget().held());
        if machine.lend_fuel(prober, |it| it.reads_past(text, Attempt { held, ..attempt }))? {
            self.cut_short(at);
        }
        Ok(())
    }

    /// Reports broken UTF-8 at `at`, and stops looking for more.
    fn cut_short(&mut self, at: usize) {
        (self.searcher.cut_short_at, self.searcher.prober, self.broken) = (Some(at), None, None);
    }
}

/// A further machine for the search of `input`, made when it is first needed.
fn second_machine<'m>(
    slot: &'m mut Option<SearchMachine>,
    make: impl FnOnce() -> SearchMachine,
    input: &Input<'_>,
) -> Result<&'m mut SearchMachine, ParseError> {
    if let Some(machine) = slot {
        return Ok(machine);
    }
    let machine = slot.insert(make());
    machine.begin_attempts(input)?;
    Ok(machine)
}

impl fmt::Debug for Matches<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matches").field("input", &self.input).finish_non_exhaustive()
    }
}
