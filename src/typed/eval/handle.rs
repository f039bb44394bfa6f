//! How a parent holds the evaluator of a part.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use super::actions::{Call, Choice};
use super::{Evaluator, Leaf, Outcome, RuleCell, Stop, Tape, Task, evaluator};
use crate::typed::Source;

pub(in crate::typed) struct Eval<'a, T, I: ?Sized> {
    evaluator: Rc<dyn Evaluator<'a, T, I> + 'a>,
    route: Route<'a, T, I>,
}

/// The common evaluators that only pass a value on. A parent does their work itself, which saves
/// most of the dynamic calls.
enum Route<'a, T, I: ?Sized> {
    Opaque,
    Call(Weak<RuleCell<'a, T, I>>),
    Choice(Rc<[Eval<'a, T, I>]>),
    /// The function is the identity, and proves that `T` is a slice of the input.
    Slice(fn(&'a I) -> T),
}

impl<'a, I: Source + ?Sized> Eval<'a, &'a I, I> {
    pub fn slice() -> Self {
        let read = evaluator(Leaf(|tape: &mut Tape<'_, 'a, I>| tape.slice()));
        Self { route: Route::Slice(|slice| slice), ..read }
    }
}

impl<'a, T: 'a, I: Source + ?Sized + 'a> Eval<'a, T, I> {
    pub fn call(rule: Weak<RuleCell<'a, T, I>>) -> Self {
        Self { route: Route::Call(Weak::clone(&rule)), ..evaluator(Call(rule)) }
    }

    pub fn choice(alternatives: Vec<Self>) -> Self {
        let alternatives: Rc<[Self]> = alternatives.into();
        Self { route: Route::Choice(Rc::clone(&alternatives)), ..evaluator(Choice(alternatives)) }
    }

    #[inline(always)]
    pub fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<T> {
        if let Route::Call(_) = self.route {
            let rule = self.rule(tape);
            return self.body(&rule).alternative(tape)?.evaluator.run(tape);
        }
        let part = self.alternative(tape)?;
        match part.route {
            Route::Slice(identity) => tape.slice().map(identity),
            _ => part.evaluator.run(tape),
        }
    }

    /// Pushes the value of each round of a loop: of this for the first, and then of `later`.
    #[inline(always)]
    pub fn run_rounds(
        &self,
        later: &Self,
        tape: &mut Tape<'_, 'a, I>,
        list: &RefCell<Vec<T>>,
    ) -> Outcome<()> {
        if !tape.has_round()? {
            return Ok(());
        }
        let rule = later.rule(tape);
        let is_uniform = std::ptr::addr_eq(&*self.evaluator, &*later.evaluator);
        let later = later.body(&rule);
        let mut round = if is_uniform { later } else { self };
        loop {
            round.alternative(tape)?.evaluator.run_onto(tape, list)?;
            if !tape.has_round()? {
                return Ok(());
            }
            round = later;
        }
    }

    /// The rule that this calls, unless the stack is so deep that the call must go on in steps.
    #[inline(always)]
    fn rule(&self, tape: &Tape<'_, 'a, I>) -> Option<Rc<RuleCell<'a, T, I>>> {
        match &self.route {
            Route::Call(rule) if !tape.is_deep() => rule.upgrade(),
            _ => None,
        }
    }

    #[inline(always)]
    fn body<'s>(&'s self, rule: &'s Option<Rc<RuleCell<'a, T, I>>>) -> &'s Self {
        rule.as_ref().and_then(|rule| rule.body.get()).unwrap_or(self)
    }

    #[inline(always)]
    fn alternative(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<&Self> {
        match &self.route {
            Route::Choice(alternatives) => alternatives.get(tape.alternative()?).ok_or(Stop),
            _ => Ok(self),
        }
    }
}

impl<'a, T, I: ?Sized> Eval<'a, T, I> {
    pub(super) fn new(evaluator: Rc<dyn Evaluator<'a, T, I> + 'a>) -> Self {
        Self { evaluator, route: Route::Opaque }
    }

    pub(super) fn recurses(&self) -> bool {
        self.evaluator.recurses()
    }

    pub(super) fn values(&self) -> &RefCell<Vec<T>> {
        self.evaluator.values()
    }

    pub(super) fn task(&self) -> Rc<dyn Task<'a, I> + 'a> {
        self.evaluator.clone()
    }
}

impl<T, I: ?Sized> Clone for Eval<'_, T, I> {
    fn clone(&self) -> Self {
        let route = match &self.route {
            Route::Opaque => Route::Opaque,
            Route::Call(rule) => Route::Call(Weak::clone(rule)),
            Route::Choice(alternatives) => Route::Choice(Rc::clone(alternatives)),
            Route::Slice(identity) => Route::Slice(*identity),
        };
        Self { evaluator: Rc::clone(&self.evaluator), route }
    }
}
