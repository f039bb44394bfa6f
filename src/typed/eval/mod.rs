//! Runs actions over the marks of a finished parse.
//!
//! Each combinator is an [`Action`] that can run in two ways. Directly, it calls its parts and
//! returns its value unboxed. Once that has used some of the call stack, it goes on in steps from
//! an [`Agenda`] on the heap. Both run the same closures in the same order.

mod actions;
mod agenda;
mod handle;
mod tape;
mod tuples;

use std::cell::RefCell;
use std::rc::Rc;

pub(super) use actions::{Leaf, Map, Repeat, RuleCell, Shortcut, SpanMarks, Spanned};
pub(super) use agenda::{Agenda, Step};
pub(super) use handle::Eval;
pub(super) use tape::{Stop, Tape};
pub(super) use tuples::Tuple;

use agenda::Task;

/// The error is on the [`Tape`], so that results stay small.
pub(super) type Outcome<T> = Result<T, Stop>;

pub(super) trait Action<'a, I: ?Sized> {
    type Value;

    /// Whether it can reach a recursive rule. If not, it always runs directly.
    fn recurses(&self) -> bool;

    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<Self::Value>;

    /// Goes on from `stage`, which is 0 at first and then what the last step asked for.
    fn step(
        &self,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        tape: &mut Tape<'_, 'a, I>,
    ) -> Outcome<Step<'a, Self::Value, I>>;
}

/// An [`Action`], known by its value's type alone.
pub(super) trait Evaluator<'a, T, I: ?Sized>: Task<'a, I> {
    fn recurses(&self) -> bool;

    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<T>;

    /// Runs, and pushes the value. That writes it in its place, where returning it would have the
    /// processor wait for a copy.
    fn run_onto(&self, tape: &mut Tape<'_, 'a, I>, list: &RefCell<Vec<T>>) -> Outcome<()>;

    /// The values that it has made in steps, until their parents take them.
    fn values(&self) -> &RefCell<Vec<T>>;
}

struct Stacked<A, T> {
    action: A,
    recurses: bool,
    values: RefCell<Vec<T>>,
}

pub(super) fn evaluator<'a, T: 'a, I: ?Sized + 'a>(
    action: impl Action<'a, I, Value = T> + 'a,
) -> Eval<'a, T, I> {
    Eval::new(Rc::new(Stacked { recurses: action.recurses(), action, values: RefCell::default() }))
}

impl<'a, T: 'a, I: ?Sized + 'a, A: Action<'a, I, Value = T> + 'a> Evaluator<'a, T, I>
    for Stacked<A, T>
{
    fn recurses(&self) -> bool {
        self.recurses
    }

    fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<T> {
        self.action.run(tape)
    }

    fn run_onto(&self, tape: &mut Tape<'_, 'a, I>, list: &RefCell<Vec<T>>) -> Outcome<()> {
        self.action.run(tape).map(|value| list.borrow_mut().push(value))
    }

    fn values(&self) -> &RefCell<Vec<T>> {
        &self.values
    }
}
