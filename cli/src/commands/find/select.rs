//! From matches to the lines that they select. As in grep, only LF ends a line.

use std::ops::Range;

use treenail::{Matches, ParseError};

/// The selected lines of a text, in order. Any error comes after all that was found before it.
///
/// It holds two matches at most, however many a line has.
pub struct Selection<'a> {
    matches: Matches<'a>,
    text: &'a [u8],
    /// It selects the lines that no match touches.
    is_inverted: bool,
    /// Where the lines that have not been looked at start.
    from: usize,
    /// The latest match that has been taken, which may reach into those lines.
    taken: Range<usize>,
    /// What the search gave after that.
    ahead: Option<Result<Range<usize>, ParseError>>,
}

impl<'a> Selection<'a> {
    pub fn new(matches: Matches<'a>, text: &'a [u8], is_inverted: bool) -> Self {
        Self { matches, text, is_inverted, from: 0, taken: 0..0, ahead: None }
    }

    /// The matches that touch the line that has just been selected.
    pub fn spans(&mut self, line: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let carried = Some(self.taken.clone()).filter(|span| span.end > line.start);
        let own = std::iter::from_fn(move || {
            self.peek().and_then(Result::ok).filter(|span| span.start < line.end)?;
            self.advance()
        });
        carried.into_iter().chain(own)
    }

    /// What has ended the search, if no line is left to be selected before it.
    pub fn error(&self) -> Option<ParseError> {
        self.ahead.clone()?.err().filter(|_| self.taken.end <= self.from)
    }

    fn peek(&mut self) -> Option<Result<Range<usize>, ParseError>> {
        if self.ahead.is_none() {
            self.ahead = self.matches.next_match().map(|it| Some(it?.root().span())).transpose();
        }
        self.ahead.clone()
    }

    fn advance(&mut self) -> Option<Range<usize>> {
        self.taken = self.ahead.take()?.ok()?;
        Some(self.taken.clone())
    }

    /// An offset in the next line that a match touches, if there is one.
    fn next_touched(&mut self) -> Result<Option<usize>, ParseError> {
        while self.taken.end <= self.from {
            match self.peek().transpose()? {
                Some(span) if span.start < self.from => _ = self.advance(),
                // A match at the very end belongs to a last line that has no LF.
                Some(span) if span.start == self.text.len() && !self.text.ends_with(b"\n") => {
                    return Ok(Some(span.start - 1));
                }
                span => return Ok(span.map(|it| it.start).filter(|&it| it < self.text.len())),
            }
        }
        Ok(Some(self.from))
    }
}

impl Iterator for Selection<'_> {
    type Item = Result<Range<usize>, ParseError>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.from < self.text.len() {
            let touched = match self.next_touched() {
                Ok(touched) => touched,
                Err(error) => return Some(Err(error)),
            };
            let line = match self.is_inverted {
                true => self.from..line_end(self.text, self.from),
                false => line_start(self.text, self.from, touched?)..line_end(self.text, touched?),
            };
            self.from = line.end;
            if !self.is_inverted || touched.is_none_or(|at| at >= line.end) {
                return Some(Ok(line));
            }
        }
        None
    }
}

/// The start of the line that holds `at`, which is not before `floor`.
pub fn line_start(text: &[u8], floor: usize, at: usize) -> usize {
    text[floor..at].iter().rposition(|&byte| byte == b'\n').map_or(floor, |end| floor + end + 1)
}

/// Just past the line that holds `at`, and its LF.
pub fn line_end(text: &[u8], at: usize) -> usize {
    text[at..].iter().position(|&byte| byte == b'\n').map_or(text.len(), |length| at + length + 1)
}

/// Each line of a range of whole lines.
pub fn lines(text: &[u8], range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let line_at = move |start| (start < range.end).then(|| start..line_end(text, start));
    std::iter::successors(line_at(range.start), move |line| line_at(line.end))
}
