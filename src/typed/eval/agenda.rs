//! Evaluation in steps, for input that nests too deep for the call stack.

use std::rc::Rc;

use super::{Action, Eval, Outcome, Stacked, Tape};

type AnyTask<'a, I> = Rc<dyn Task<'a, I> + 'a>;

/// An evaluator, whatever its value's type.
pub(in crate::typed) trait Task<'a, I: ?Sized> {
    /// Takes one step, and leaves on the agenda either the value or what remains to be done.
    fn resume(
        self: Rc<Self>,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        tape: &mut Tape<'_, 'a, I>,
    ) -> Outcome<()>;

    /// Drops its latest value.
    fn discard(&self);
}

pub(in crate::typed) enum Step<'a, T, I: ?Sized> {
    Done(T),
    /// Evaluate this part, then come back at this stage.
    Await(AnyTask<'a, I>, usize),
}

impl<'a, T, I: ?Sized + 'a> Step<'a, T, I> {
    pub fn after<U: 'a>(part: &Eval<'a, U, I>, stage: usize) -> Self {
        Self::Await(part.task(), stage)
    }
}

pub(in crate::typed) struct Agenda<'a, I: ?Sized> {
    tasks: Vec<(AnyTask<'a, I>, usize)>,
    /// Who holds each value that waits for its parent, so that an error or a panic leaves none.
    holders: Vec<AnyTask<'a, I>>,
}

impl<'a, I: ?Sized + 'a> Agenda<'a, I> {
    #[cold]
    pub fn run<T: 'a>(top: &Eval<'a, T, I>, tape: &mut Tape<'_, 'a, I>) -> Outcome<T> {
        let tasks = vec![(top.task(), 0)];
        let mut agenda = Self { tasks, holders: Vec::new() };
        while let Some((task, stage)) = agenda.tasks.pop() {
            task.resume(stage, &mut agenda, tape)?;
        }
        Ok(agenda.take(top))
    }

    /// Takes the latest value, which must be this part's.
    pub fn take<T>(&mut self, part: &Eval<'a, T, I>) -> T {
        self.holders.pop();
        part.values().borrow_mut().pop().expect("a part leaves its value before its parent resumes")
    }

    /// Keeps a value between two steps, as if this part had made it.
    pub fn put<T: 'a>(&mut self, part: &Eval<'a, T, I>, value: T) {
        part.values().borrow_mut().push(value);
        self.holders.push(part.task());
    }
}

impl<I: ?Sized> Drop for Agenda<'_, I> {
    fn drop(&mut self) {
        self.holders.iter().rev().for_each(|holder| holder.discard());
    }
}

impl<'a, T: 'a, I: ?Sized + 'a, A: Action<'a, I, Value = T> + 'a> Task<'a, I> for Stacked<A, T> {
    fn resume(
        self: Rc<Self>,
        stage: usize,
        agenda: &mut Agenda<'a, I>,
        tape: &mut Tape<'_, 'a, I>,
    ) -> Outcome<()> {
        let step = match self.recurses {
            true => self.action.step(stage, agenda, tape)?,
            false => Step::Done(self.action.run(tape)?),
        };
        match step {
            Step::Done(value) => {
                self.values.borrow_mut().push(value);
                agenda.holders.push(self);
            }
            Step::Await(part, stage) => {
                agenda.tasks.extend([(self as AnyTask<'a, I>, stage), (part, 0)])
            }
        }
        Ok(())
    }

    fn discard(&self) {
        // The borrow ends first, as dropping a value runs the user's code.
        let value = self.values.borrow_mut().pop();
        drop(value);
    }
}
