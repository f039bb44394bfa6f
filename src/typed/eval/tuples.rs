//! Sequences, whose value is a tuple.

use super::{Action, Agenda, Eval, Outcome, Step, Tape, evaluator};
use crate::typed::shape::{Form, Shape};
use crate::typed::{IntoParser, Parser, Source};

pub(in crate::typed) struct Tuple<P>(pub P);

/// Values come off the agenda last first.
macro_rules! take_reversed {
    ($parts:expr, $agenda:ident;) => {};
    ($parts:expr, $agenda:ident; $value:ident $index:tt $($rest:tt)*) => {
        take_reversed!($parts, $agenda; $($rest)*);
        let $value = $agenda.take(&$parts.$index);
    };
}

macro_rules! tuple {
    ($($T:ident $value:ident $index:tt),+) => {
        impl<'a, I: Source + ?Sized + 'a, $($T: 'a),+> Action<'a, I> for Tuple<($(Eval<'a, $T, I>,)+)> {
            type Value = ($($T,)+);

            fn recurses(&self) -> bool {
                $(self.0.$index.recurses())||+
            }

            #[inline(always)]
            fn run(&self, tape: &mut Tape<'_, 'a, I>) -> Outcome<Self::Value> {
                Ok(($(self.0.$index.run(tape)?,)+))
            }

            fn step(
                &self,
                stage: usize,
                agenda: &mut Agenda<'a, I>,
                _: &mut Tape<'_, 'a, I>,
            ) -> Outcome<Step<'a, Self::Value, I>> {
                Ok(match stage {
                    $($index => Step::after(&self.0.$index, stage + 1),)+
                    _ => {
                        take_reversed!(self.0, agenda; $($value $index)+);
                        Step::Done(($($value,)+))
                    }
                })
            }
        }

        impl<'a, I: Source + ?Sized + 'a, $($T: IntoParser<'a, I>),+> IntoParser<'a, I> for ($($T,)+) {
            type Value = ($($T::Value,)+);

            fn into_parser(self) -> Parser<'a, Self::Value, I> {
                $(let $value = self.$index.into_parser();)+
                let shape = Shape::new(Form::Sequence(vec![$($value.shape),+]));
                let eval = evaluator(Tuple(($($value.eval,)+)));
                Parser::new(shape, eval, [$($value.facts),+])
            }
        }
    };
}

tuple!(A a 0, B b 1);
tuple!(A a 0, B b 1, C c 2);
tuple!(A a 0, B b 1, C c 2, D d 3);
tuple!(A a 0, B b 1, C c 2, D d 3, E e 4);
tuple!(A a 0, B b 1, C c 2, D d 3, E e 4, F f 5);
tuple!(A a 0, B b 1, C c 2, D d 3, E e 4, F f 5, G g 6);
tuple!(A a 0, B b 1, C c 2, D d 3, E e 4, F f 5, G g 6, H h 7);
