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
    rest: Nodes<'t>,
    marks: &'t Marks,
    input: &'a I,
    stack_start: usize,
    /// Why it stopped, unless the marks were not the parser's.
    error: Option<Error>,
}

impl<'t, 'a, I: Source + ?Sized> Tape<'t, 'a, I> {
    pub fn evaluate<T>(
        root: &Eval<'a, T, I>,
        tree: &'t Tree<'t>,
        marks: &'t Marks,
        input: &'a I,
    ) -> Result<T, Error> {
        let (rest, stack_start) = (tree.root().descendants(), stack_address());
        let mut tape = Self { tree, rest, marks, input, stack_start, error: None };
        let value = root.run(&mut tape).ok().filter(|_| tape.peek().is_err());
        value.ok_or_else(|| tape.error.unwrap_or(Error::WrongProgram))
    }

    pub fn input(&self) -> &'a I {
        self.input
    }

    /// The input that the next mark spans.
    #[inline]
    pub fn slice(&mut self) -> Outcome<&'a I> {
        let span = self.next()?.span();
        self.cut(span)
    }

    #[inline]
    pub fn cut(&mut self, span: Range<usize>) -> Outcome<&'a I> {
        self.input.cut(span.clone()).ok_or_else(|| self.refuse(span, SPLIT.into()))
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
    /// The next mark that says something, which stays the next.
    #[inline]
    pub fn peek(&mut self) -> Outcome<(Mark, Node<'t>)> {
        loop {
            let node = self.rest.clone().next().ok_or(Stop)?;
            match self.marks.of(node) {
                Mark::Call => self.rest.next(),
                mark => return Ok((mark, node)),
            };
        }
    }

    #[inline]
    pub fn next(&mut self) -> Outcome<Node<'t>> {
        let (_, node) = self.peek()?;
        self.rest.next();
        Ok(node)
    }

    /// The next mark, passing over the nodes inside it.
    pub fn subtree(&mut self) -> Outcome<Node<'t>> {
        let (_, node) = self.peek()?;
        self.rest.nth(node.descendants().len());
        Ok(node)
    }

    /// Which alternative of a choice matched.
    #[inline]
    pub fn alternative(&mut self) -> Outcome<usize> {
        match self.peek()?.0 {
            Mark::Text(number) => Ok(number.into()),
            Mark::Alternative(number) => {
                self.rest.next();
                Ok(number.into())
            }
            _ => Err(Stop),
        }
    }

    /// Whether a loop has another round.
    #[inline]
    pub fn has_round(&mut self) -> Outcome<bool> {
        let (mark, _) = self.peek()?;
        if matches!(mark, Mark::More | Mark::End) {
            self.rest.next();
        }
        Ok(mark != Mark::End)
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
