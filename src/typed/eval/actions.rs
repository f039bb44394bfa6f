//! The few kinds of action that all combinators are made of.

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::{Rc, Weak};

use super::{Action, Agenda, Eval, Outcome, Step, Stop, Tape};
use crate::typed::Source;
use crate::typed::shape::{Declaration, Declared};

/// Reads its own marks, and has no parts.
pub(in crate::typed) struct Leaf<F>(pub F);

impl<'a, T, I: ?Sized, F: Fn(&mut Tape<'_, 'a, I>) -> Outcome<T>> Action<'a, I> for Leaf<F> {
    type Value = T;

    fn recurses(&self) -> bool {
        false
    }

    #[inline(always)]
    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<T> {
        self.0(tape)
    }

    fn step(
        &self,
        _: usize,
        _: &mut Agenda<'a, I>,
        tape: &mut Tape<'_, 'a, I>,
    ) -> Outcome<Step<'a, T, I>> {
        self.run(tape).map(Step::Done)
    }
}

pub(in crate::typed) struct Map<'a, T, I: ?Sized, F> {
    pub part: Eval<'a, T, I>,
    pub change: F,
}

impl<'a, T: 'a, U, I: Source + ?Sized + 'a, F: Fn(T) -> Outcome<U>> Action<'a, I>
    for Map<'a, T, I, F>
{
    type Value = U;

    fn recurses(&self) -> bool {
        self.part.recurses()
    }

    #[inline(always)]
    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<U> {
        self.part.run(tape).and_then(&self.change)
    }

    fn step(
        &self,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        _: &mut Tape<'_, 'a, I>,
    ) -> Outcome<Step<'a, U, I>> {
        Ok(match stage {
            0 => Step::after(&self.part, 1),
            _ => Step::Done((self.change)(agenda.take(&self.part))?),
        })
    }
}

/// As [`Map`], with the span of the match.
pub(in crate::typed) struct Spanned<'a, T, I: ?Sized, F> {
    pub part: Eval<'a, T, I>,
    pub marks: SpanMarks,
    pub change: F,
}

/// Which marks give a span.
#[derive(Clone, Copy)]
pub(in crate::typed) enum SpanMarks {
    /// The part's only one.
    Shared,
    /// One around a part that has none.
    Own,
    /// An empty one on each side.
    Edges,
}

impl<'a, T, I: ?Sized, F> Spanned<'a, T, I, F> {
    #[inline(always)]
    fn open(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<Range<usize>> {
        Ok(match self.marks {
            SpanMarks::Shared => tape.peek_span()?,
            SpanMarks::Own | SpanMarks::Edges => tape.span()?,
        })
    }
}

impl<'a, T: 'a, U, I: Source + ?Sized + 'a, F> Action<'a, I> for Spanned<'a, T, I, F>
where
    F: Fn(T, Range<usize>, &mut Tape<'_, 'a, I>) -> Outcome<U>,
{
    type Value = U;

    fn recurses(&self) -> bool {
        self.part.recurses()
    }

    #[inline(always)]
    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<U> {
        let mut span = self.open(tape)?;
        let value = self.part.run(tape)?;
        if let SpanMarks::Edges = self.marks {
            span.end = tape.span()?.end;
        }
        (self.change)(value, span, tape)
    }

    /// A part that recurses has marks of its own, so it lies between edges. The stage keeps the start.
    fn step(
        &self,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        tape: &mut Tape<'_, 'a, I>,
    ) -> Outcome<Step<'a, U, I>> {
        let Some(start) = stage.checked_sub(1) else {
            return Ok(Step::after(&self.part, self.open(tape)?.start + 1));
        };
        let span = start..tape.span()?.end;
        (self.change)(agenda.take(&self.part), span, tape).map(Step::Done)
    }
}

pub(super) struct Choice<'a, T, I: ?Sized>(pub Rc<[Eval<'a, T, I>]>);

impl<'a, T: 'a, I: Source + ?Sized + 'a> Action<'a, I> for Choice<'a, T, I> {
    type Value = T;

    fn recurses(&self) -> bool {
        self.0.iter().any(|alternative| alternative.recurses())
    }

    #[inline(always)]
    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<T> {
        self.0.get(tape.alternative()?).ok_or(Stop)?.run(tape)
    }

    fn step(
        &self,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        tape: &mut Tape<'_, 'a, I>,
    ) -> Outcome<Step<'a, T, I>> {
        if let Some(number) = stage.checked_sub(1) {
            return Ok(Step::Done(agenda.take(&self.0[number])));
        }
        let number = tape.alternative()?;
        Ok(Step::after(self.0.get(number).ok_or(Stop)?, number + 1))
    }
}

/// Adds the value of each round to that of `start`.
pub(in crate::typed) struct Repeat<'a, A, T, I: ?Sized, F> {
    pub start: Eval<'a, A, I>,
    pub first: Eval<'a, T, I>,
    pub later: Eval<'a, T, I>,
    pub add: F,
}

impl<'a, A: 'a, T: 'a, I: Source + ?Sized + 'a, F: Fn(A, T) -> A> Action<'a, I>
    for Repeat<'a, A, T, I, F>
{
    type Value = A;

    fn recurses(&self) -> bool {
        self.start.recurses() || self.first.recurses() || self.later.recurses()
    }

    #[inline(always)]
    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<A> {
        let (mut total, mut round) = (self.start.run(tape)?, &self.first);
        while tape.has_round()? {
            total = (self.add)(total, round.run(tape)?);
            round = &self.later;
        }
        Ok(total)
    }

    fn step(
        &self,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        tape: &mut Tape<'_, 'a, I>,
    ) -> Outcome<Step<'a, A, I>> {
        const STARTED: usize = 1;
        const AFTER_FIRST: usize = 2;
        const AFTER_LATER: usize = 3;
        let next = match stage {
            0 => return Ok(Step::after(&self.start, STARTED)),
            STARTED => Step::after(&self.first, AFTER_FIRST),
            _ => {
                let value =
                    agenda.take(if stage == AFTER_FIRST { &self.first } else { &self.later });
                let total = (self.add)(agenda.take(&self.start), value);
                agenda.put(&self.start, total);
                Step::after(&self.later, AFTER_LATER)
            }
        };
        Ok(if tape.has_round()? { next } else { Step::Done(agenda.take(&self.start)) })
    }
}

/// Gives what `general` does, by a faster way where it runs directly.
pub(in crate::typed) struct Shortcut<'a, T, I: ?Sized, F> {
    pub general: Eval<'a, T, I>,
    pub direct: F,
}

impl<'a, T: 'a, I: Source + ?Sized + 'a, F: Fn(&mut Tape<'_, 'a, I>) -> Outcome<T>> Action<'a, I>
    for Shortcut<'a, T, I, F>
{
    type Value = T;

    fn recurses(&self) -> bool {
        self.general.recurses()
    }

    #[inline(always)]
    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<T> {
        (self.direct)(tape)
    }

    fn step(
        &self,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        _: &mut Tape<'_, 'a, I>,
    ) -> Outcome<Step<'a, T, I>> {
        Ok(if stage == 0 {
            Step::after(&self.general, 1)
        } else {
            Step::Done(agenda.take(&self.general))
        })
    }
}

/// A declared rule with its actions.
pub(in crate::typed) struct RuleCell<'a, T, I: ?Sized> {
    pub declaration: Declaration<'a>,
    pub body: OnceCell<Eval<'a, T, I>>,
}

impl<'a, T, I: ?Sized> Declared<'a> for RuleCell<'a, T, I> {
    fn declaration(&self) -> &Declaration<'a> {
        &self.declaration
    }
}

/// The only action that can lead back to itself, and so the one that watches the stack.
pub(super) struct Call<'a, T, I: ?Sized>(pub Weak<RuleCell<'a, T, I>>);

impl<'a, T: 'a, I: Source + ?Sized + 'a> Action<'a, I> for Call<'a, T, I> {
    type Value = T;

    fn recurses(&self) -> bool {
        true
    }

    #[inline(always)]
    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<T> {
        let rule = self.0.upgrade().ok_or(Stop)?;
        let body = rule.body.get().ok_or(Stop)?;
        if tape.is_deep() { Agenda::run(body, tape) } else { body.run(tape) }
    }

    fn step(
        &self,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        _: &mut Tape<'_, 'a, I>,
    ) -> Outcome<Step<'a, T, I>> {
        let rule = self.0.upgrade().ok_or(Stop)?;
        let body = rule.body.get().ok_or(Stop)?;
        Ok(if stage == 0 { Step::after(body, 1) } else { Step::Done(agenda.take(body)) })
    }
}
