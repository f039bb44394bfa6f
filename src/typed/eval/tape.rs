//! A cursor over the marks of a parse.

use std::ops::Range;

use treenail_vm::{Node, Nodes, Tree};

use super::{Eval, Outcome};
use crate::typed::mark::{Mark, Marks};
use crate::typed::source::SPLIT;
use crate::typed::{Error, Source};

/// The bytes of call stack that direct evaluation may use before it goes on in steps.
const STACK_ALLOWANCE: usize = 32 << 10;

/// Evaluation ends here.
pub(in crate::typed) struct Stop;

pub(in crate::typed) struct Tape<'t, 'a, I: ?Sized> {
    tree: &'t Tree<'t>,
    /// The first mark that has not been read, and its span.
    mark: Option<Mark>,
    span: Range<usize>,
    /// The nodes after it.
    rest: Nodes<'t>,
    marks: &'t Marks,
    input: &'a I,
    stack_start: usize,
    /// Why it stopped, unless the marks were not the parser's.
    error: Option<Error>,
}

impl<'t, 'a, I: Source + ?Sized> Tape<'t, 'a, I> {
    pub fn evaluate<T: 'a>(
        root: &Eval<'a, T, I>,
        tree: &'t Tree<'t>,
        marks: &'t Marks,
        input: &'a I,
    ) -> Result<T, Error> {
        let (rest, stack_start) = (tree.root().descendants(), stack_address());
        let mut tape =
            Self { tree, mark: None, span: 0..0, rest, marks, input, stack_start, error: None };
        tape.advance();
        let value = root.run(&mut tape).ok().filter(|_| tape.mark.is_none());
        value.ok_or_else(|| tape.error.unwrap_or(Error::WrongProgram))
    }

    pub fn input(&self) -> &'a I {
        self.input
    }

    /// The input that the current mark spans.
    #[inline(always)]
    pub fn slice(&mut self) -> Outcome<&'a I> {
        let span = self.span()?;
        self.cut(span)
    }

    #[inline(always)]
    pub fn cut(&mut self, span: Range<usize>) -> Outcome<&'a I> {
        self.input.cut(span.clone()).ok_or_else(|| self.refuse_split(span))
    }

    #[cold]
    fn refuse_split(&mut self, span: Range<usize>) -> Stop {
        self.refuse(span, SPLIT.into())
    }

    /// Ends the evaluation with an action's error.
    #[cold]
    pub fn refuse(&mut self, span: Range<usize>, message: String) -> Stop {
        self.stop(self.input.refusal(self.tree, span, message))
    }

    pub fn tree(&self) -> &'t Tree<'t> {
        self.tree
    }

    #[cold]
    pub fn stop(&mut self, error: Error) -> Stop {
        self.error = Some(error);
        Stop
    }
}

impl<'t, I: ?Sized> Tape<'t, '_, I> {
    /// Moves to the next mark that says something.
    #[inline(always)]
    fn advance(&mut self) {
        let Some(node) = self.rest.next() else { return self.pass_calls() };
        match self.marks.of(node) {
            Mark::Call => self.pass_calls(),
            mark => (self.mark, self.span) = (Some(mark), node.span()),
        }
    }

    /// Out of line, which keeps the code that is inlined everywhere short.
    #[cold]
    fn pass_calls(&mut self) {
        let marks = self.marks;
        let node = self.rest.find(|&node| marks.of(node) != Mark::Call);
        (self.mark, self.span) = (node.map(|node| marks.of(node)), node.map_or(0..0, Node::span));
    }

    /// The span of the current mark, which stays the current one.
    #[inline(always)]
    pub fn peek_span(&self) -> Outcome<Range<usize>> {
        self.mark.map(|_| self.span.clone()).ok_or(Stop)
    }

    #[inline(always)]
    pub fn span(&mut self) -> Outcome<Range<usize>> {
        let span = self.peek_span()?;
        self.advance();
        Ok(span)
    }

    /// The current mark's node, passing over those inside it.
    pub fn subtree(&mut self) -> Outcome<Node<'t>> {
        self.mark.ok_or(Stop)?;
        let mut nodes = self.tree.nodes();
        let node = nodes.nth(nodes.len() - self.rest.len() - 1).ok_or(Stop)?;
        if let Some(last) = node.descendants().len().checked_sub(1) {
            self.rest.nth(last);
        }
        self.advance();
        Ok(node)
    }

    /// Which alternative of a choice matched.
    #[inline(always)]
    pub fn alternative(&mut self) -> Outcome<usize> {
        match self.mark {
            Some(Mark::Text(number)) => Ok(number.into()),
            Some(Mark::Alternative(number)) => {
                self.advance();
                Ok(number.into())
            }
            _ => Err(Stop),
        }
    }

    /// Whether a loop has another round.
    #[inline(always)]
    pub fn has_round(&mut self) -> Outcome<bool> {
        let mark = self.mark.ok_or(Stop)?;
        if matches!(mark, Mark::More | Mark::End) {
            self.advance();
        }
        Ok(!matches!(mark, Mark::End))
    }

    #[inline]
    pub fn is_deep(&self) -> bool {
        stack_address().abs_diff(self.stack_start) > STACK_ALLOWANCE
    }
}

/// Frames hold the user's values, which have any size, so a count of calls would bound nothing.
#[inline(always)]
fn stack_address() -> usize {
    let local = 0_u8;
    std::ptr::from_ref(&local).addr()
}
