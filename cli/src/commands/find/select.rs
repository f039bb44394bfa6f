//! From matches to the lines that they select. As in grep, only LF ends a line.

use std::ops::Range;

use treenail::{Matches, ParseError};

/// Whole lines, and the matches in them if those are wanted.
pub struct Block {
    pub lines: Range<usize>,
    pub spans: Vec<Range<usize>>,
}

/// The selected lines of a text, in order. Any error comes after all that was found before it.
pub struct Selection<'a> {
    matches: Matches<'a>,
    text: &'a [u8],
    wanted: Wanted,
    /// Where the lines that no block has covered start.
    from: usize,
    /// What the search gave after the latest block's last match.
    ahead: Option<Result<Range<usize>, ParseError>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Touched,
    TouchedWithSpans,
    Untouched,
}

impl<'a> Selection<'a> {
    pub fn new(matches: Matches<'a>, text: &'a [u8], wanted: Wanted) -> Self {
        Self { matches, text, wanted, from: 0, ahead: None }
    }

    fn next_span(&mut self) -> Option<Result<Range<usize>, ParseError>> {
        let search =
            || self.matches.next_match().map(|found| Some(found?.root().span())).transpose();
        self.ahead.take().or_else(search)
    }

    /// Where the last line that a match touches ends, if that is past `known`, a line's start.
    fn end_of(&self, span: &Range<usize>, known: usize) -> usize {
        let last = span.end.saturating_sub(1).max(span.start);
        if last < known { known } else { line_end(self.text, last) }
    }

    /// The next lines that a match touches.
    fn touched(&mut self) -> Option<Result<Block, ParseError>> {
        while self.from < self.text.len() {
            let span = match self.next_span()? {
                Ok(span) => span,
                Err(error) => return Some(Err(error)),
            };
            let start = line_start(self.text, self.from, span.start.max(self.from));
            let mut block =
                Block { lines: start..self.end_of(&span, self.from), spans: Vec::new() };
            if block.lines.is_empty() {
                continue;
            }
            if self.wanted == Wanted::TouchedWithSpans {
                block.spans.push(span);
                self.gather(&mut block);
            }
            self.from = block.lines.end;
            return Some(Ok(block));
        }
        None
    }

    fn gather(&mut self, block: &mut Block) {
        loop {
            match self.next_span() {
                Some(Ok(span)) if span.start < block.lines.end => {
                    block.lines.end = self.end_of(&span, block.lines.end);
                    block.spans.push(span);
                }
                later => return self.ahead = later,
            }
        }
    }
}

impl Iterator for Selection<'_> {
    type Item = Result<Block, ParseError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.wanted != Wanted::Untouched {
            return self.touched();
        }
        while self.from < self.text.len() {
            let start = self.from;
            let end = match self.touched() {
                Some(Ok(block)) => block.lines.start,
                Some(error) => return Some(error),
                None => {
                    self.from = self.text.len();
                    self.from
                }
            };
            if start < end {
                return Some(Ok(Block { lines: start..end, spans: Vec::new() }));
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
