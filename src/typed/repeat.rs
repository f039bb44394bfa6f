//! Repetition.

use std::cell::RefCell;
use std::fmt;
use std::ops::{Bound, RangeBounds};

use bumpalo::Bump;

use super::eval::{Repeat, Shortcut, Tape, evaluator};
use super::shape::{Form, Shape};
use super::{IntoParser, Parser, Source};

/// A repetition from [`Parser::repeat`], which becomes a parser once it is told what to make of
/// the values.
#[must_use = "call `collect`, `collect_in` or `fold` to get a parser"]
pub struct Repeated<'a, T, I: ?Sized = str> {
    first: Parser<'a, T, I>,
    later: Parser<'a, T, I>,
    /// The least and the most rounds, unless the range is empty.
    bounds: Option<(u32, Option<u32>)>,
}

/// # Repetition
///
/// Repetition is greedy and never gives back, except in a general rule. Repeating without bound
/// what can match nothing is an error when the parser is compiled.
impl<'a, T: 'a, I: Source + ?Sized + 'a> Parser<'a, T, I> {
    /// Zero or more times.
    pub fn many(self) -> Parser<'a, Vec<T>, I> {
        self.repeat(0..).collect()
    }

    /// One or more times.
    pub fn many1(self) -> Parser<'a, Vec<T>, I> {
        self.repeat(1..).collect()
    }

    /// Exactly `count` times.
    pub fn exactly(self, count: u32) -> Parser<'a, Vec<T>, I> {
        self.repeat(count..=count).collect()
    }

    /// Zero or more times, with `separator` between. One after the last is left unmatched.
    pub fn sep_by(self, separator: impl IntoParser<'a, I>) -> Parser<'a, Vec<T>, I> {
        self.repeat(0..).sep_by(separator).collect()
    }

    /// Matches this and then `rest` zero or more times, and folds their values from the left.
    ///
    /// ```
    /// use treenail::typed::{char, take_while1};
    ///
    /// let number = take_while1('0'..='9').try_map(str::parse::<i32>);
    /// let difference = number.clone().fold(char('-').keep_right(number), |a, b| a - b);
    /// assert_eq!(difference.parse("8-3-2")?, 3);
    /// # Ok::<(), treenail::typed::Error>(())
    /// ```
    pub fn fold<P: IntoParser<'a, I>>(
        self,
        rest: P,
        action: impl Fn(T, P::Value) -> T + 'a,
    ) -> Self {
        rest.into_parser().repeat(0..).fold_onto(self, action).acting()
    }

    /// A number of times in this range. This is the general form of the others, and can collect
    /// into an arena.
    pub fn repeat(self, counts: impl RangeBounds<u32>) -> Repeated<'a, T, I> {
        Repeated { first: self.clone(), later: self, bounds: bounds(&counts) }
    }
}

impl<'a, T: 'a, I: Source + ?Sized + 'a> Repeated<'a, T, I> {
    /// Has `separator` stand between the rounds.
    pub fn sep_by(self, separator: impl IntoParser<'a, I>) -> Self {
        Self { later: separator.into_parser().keep_right(&self.first), ..self }
    }

    /// Gives the values as a `Vec`.
    pub fn collect(self) -> Parser<'a, Vec<T>, I> {
        self.gather(Vec::new, |mut values, value| {
            values.push(value);
            values
        })
    }

    /// Gives the values as a slice in `arena`, of just their size. A `Bump` drops nothing, hence
    /// `Copy`; for other values, `map` what `collect` gives into the arena.
    pub fn collect_in(self, arena: &'a Bump) -> Parser<'a, &'a [T], I>
    where
        T: Copy,
    {
        let (first, later) = (self.first.eval.clone(), self.later.eval.clone());
        let general = self.collect().convert(|values| &*arena.alloc_slice_copy(&values));
        let stack = RefCell::new(Vec::new());
        let direct = move |tape: &mut Tape<'_, 'a, I>| {
            let pile = Pile { start: stack.borrow().len(), stack: &stack };
            first.run_rounds(&later, tape, &stack)?;
            Ok(&*arena.alloc_slice_copy(&stack.borrow()[pile.start..]))
        };
        Parser::new(
            general.shape,
            evaluator(Shortcut { general: general.eval, direct }),
            [general.facts],
        )
    }

    /// Folds the values from the left, onto what `start` makes.
    pub fn fold<A: 'a>(
        self,
        start: impl Fn() -> A + 'a,
        action: impl Fn(A, T) -> A + 'a,
    ) -> Parser<'a, A, I> {
        self.gather(start, action).acting()
    }

    fn gather<A: 'a>(
        self,
        start: impl Fn() -> A + 'a,
        add: impl Fn(A, T) -> A + 'a,
    ) -> Parser<'a, A, I> {
        self.fold_onto(
            Parser::leaf(Shape::new(Form::Sequence(Vec::new())), move |_| Ok(start())),
            add,
        )
    }

    fn fold_onto<A: 'a>(
        self,
        start: Parser<'a, A, I>,
        add: impl Fn(A, T) -> A + 'a,
    ) -> Parser<'a, A, I> {
        let Self { first, later, bounds: Some((min, max)) } = self else {
            return Parser::invalid("the range of a `repeat` is empty".into());
        };
        let rounds = Shape::new(Form::Repeat { first: first.shape, later: later.shape, min, max });
        let eval =
            evaluator(Repeat { start: start.eval, first: first.eval, later: later.eval, add });
        let shape = Shape::new(Form::Sequence(vec![start.shape, rounds]));
        Parser::new(shape, eval, [start.facts, first.facts, later.facts])
    }
}

impl<T, I: ?Sized> fmt::Debug for Repeated<'_, T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Repeated").field("bounds", &self.bounds).finish_non_exhaustive()
    }
}

/// The values of one list, on top of a stack that lists inside it use too. A list that grew in the
/// arena would leave its shorter copies there.
struct Pile<'s, T> {
    stack: &'s RefCell<Vec<T>>,
    start: usize,
}

impl<T> Drop for Pile<'_, T> {
    fn drop(&mut self) {
        self.stack.borrow_mut().truncate(self.start);
    }
}

fn bounds(counts: &impl RangeBounds<u32>) -> Option<(u32, Option<u32>)> {
    let min = match counts.start_bound() {
        Bound::Included(&min) => min,
        Bound::Excluded(below) => below.checked_add(1)?,
        Bound::Unbounded => 0,
    };
    let max = match counts.end_bound() {
        Bound::Included(&max) => Some(max),
        Bound::Excluded(above) => Some(above.checked_sub(1)?),
        Bound::Unbounded => None,
    };
    max.is_none_or(|max| min <= max).then_some((min, max))
}
