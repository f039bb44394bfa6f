//! Finding a grammar's matches anywhere in an input, and replacing them.

mod bounds;
mod first;
mod opening;
mod replace;
mod starts;
mod template;

use std::fmt;
use std::ops::Range;

pub use bounds::Bounds;
pub use template::{Template, TemplateError};

use crate::input::Checked;
use crate::{Input, Machine, ParseError, Program, Stats, Tree};
use starts::Starts;

/// Finds where a rule matches, anywhere in an input.
///
/// A match is what a prefix parse gives at the earliest offset at which one succeeds without a
/// recovered error. It never starts with skipped text or, in text, on a UTF-8 continuation byte.
/// The limits of the machine hold for each search as a whole.
#[derive(Clone)]
pub struct Searcher {
    machine: Machine,
    starts: Starts,
    bounds: Bounds,
}

/// The matches in one input, from [`Searcher::matches`]. They do not overlap, and an empty match
/// never touches the match before it.
///
/// It is no `Iterator`, because each tree borrows a buffer that the next one reuses.
pub struct Matches<'a> {
    searcher: &'a mut Searcher,
    input: Input<'a>,
    checked: Option<Checked>,
    /// No match starts before this.
    next: usize,
    previous_end: Option<usize>,
    left: u64,
    /// What ended the search.
    error: Option<ParseError>,
}

impl Searcher {
    /// A searcher for the start rule, with the default limits. One made [`From`] a [`Machine`] has
    /// that machine's rule, limits and other settings.
    pub fn new(program: &Program) -> Self {
        Machine::new(program).into()
    }

    /// Passes over matches that are not whole words, or whole lines.
    pub fn set_bounds(&mut self, bounds: Bounds) -> &mut Self {
        self.bounds = bounds;
        self
    }

    /// The first match. Its root's span tells where it is.
    ///
    /// The error is never [`ParseError::Syntax`].
    pub fn find<'a>(
        &'a mut self,
        input: impl Into<Input<'a>>,
    ) -> Result<Option<Tree<'a>>, ParseError> {
        let mut matches = self.matches(input);
        let found = matches.advance(0)?;
        Ok(found.map(|_| matches.searcher.machine.attempted(matches.input).0))
    }

    /// Every match, each found when it is asked for.
    pub fn matches<'a>(&'a mut self, input: impl Into<Input<'a>>) -> Matches<'a> {
        let input = input.into();
        let error = self.machine.begin_attempts(&input).err();
        Matches {
            searcher: self,
            input,
            checked: None,
            next: 0,
            previous_end: None,
            left: u64::MAX,
            error,
        }
    }

    /// What the latest search has cost, however it ended.
    pub fn stats(&self) -> Stats {
        self.machine.stats()
    }

    /// The program that it runs.
    pub fn program(&self) -> &Program {
        self.machine.program()
    }
}

impl From<Machine> for Searcher {
    fn from(mut machine: Machine) -> Self {
        machine.set_prefix(true);
        let (graph, entry) = machine.entry_code();
        Self {
            starts: Starts::new(machine.program().module(), graph, entry),
            machine,
            bounds: Bounds::Any,
        }
    }
}

impl Matches<'_> {
    /// The next match. An error is never [`ParseError::Syntax`], and every later call repeats it.
    pub fn next_match(&mut self) -> Result<Option<Tree<'_>>, ParseError> {
        let found = self.advance(0)?;
        Ok(found.map(|_| self.searcher.machine.attempted(self.input.borrowed()).0))
    }

    /// Ends the search after this many more matches.
    pub fn limit(self, count: u64) -> Self {
        Self { left: count, ..self }
    }

    /// Leaves the next match in the machine. `held` is the memory that the caller takes up.
    fn advance(&mut self, held: usize) -> Result<Option<Range<usize>>, ParseError> {
        match self.error.clone() {
            Some(error) => Err(error),
            None if self.left == 0 => Ok(None),
            None => self.try_starts(held).inspect_err(|error| self.error = Some(error.clone())),
        }
    }

    fn try_starts(&mut self, held: usize) -> Result<Option<Range<usize>>, ParseError> {
        let Searcher { machine, starts, bounds } = &mut *self.searcher;
        let (bytes, over_bytes) = (self.input.bytes(), machine.program().is_over_bytes());
        while let Some(start) = starts.next(bytes, self.next, machine.budget())? {
            self.next = start + 1;
            if !bounds.allow_start(&bytes[..start], over_bytes) {
                continue;
            }
            let is_wanted = |span: &Range<usize>| {
                span.start == start
                    && bounds.allow_end(&bytes[span.clone()], &bytes[span.end..], over_bytes)
            };
            match machine.attempt(&self.input, &mut self.checked, start, held)?.filter(is_wanted) {
                Some(span) if self.previous_end == Some(span.end) => {}
                Some(span) => {
                    (self.next, self.previous_end) = (span.end.max(self.next), Some(span.end));
                    self.left -= 1;
                    return Ok(Some(span));
                }
                None => {
                    let seen = &bytes[..self.checked.map_or(start, |checked| checked.length)];
                    self.next = starts.after_failure(seen, start);
                }
            }
        }
        self.left = 0;
        Ok(None)
    }
}

impl fmt::Debug for Searcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Searcher").field("program", self.program()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Matches<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matches").field("input", &self.input).finish_non_exhaustive()
    }
}
