//! Host functions as parsers.

use std::rc::Rc;
use std::sync::Arc;

use treenail_vm::{Cursor, Halt, Machine, Store};

use super::eval::{Eval, Repeat, evaluator};
use super::mark::Mark;
use super::parser::Facts;
use super::shape::{Foreign, Form, Host, Shape};
use super::text::foreign_slice;
use super::{Parser, Source, pure};

/// Matches nothing, where `holds` is true of the store.
///
/// Like every host function and unlike an action, it runs during the match: perhaps more than once
/// at one place, and on paths that are abandoned. A [`Runner`](super::Runner) keeps the host
/// functions of the parser that it was compiled from.
///
/// ```
/// use treenail::typed::{predicate, take_while1};
///
/// let is_short = predicate("short", |store| store.variable("word").is_some_and(|it| it.len() < 4));
/// let word = take_while1('a'..='z').bind("word").keep_left(is_short);
/// assert!(word.parse("oak").is_ok() && word.parse("larch").is_err());
/// ```
pub fn predicate<'a, I: Source + ?Sized + 'a>(
    name: &str,
    holds: impl Fn(&mut Store<'_>) -> bool + Send + Sync + 'static,
) -> Parser<'a, (), I> {
    let holds = Arc::new(holds);
    let bind = Rc::new(move |machine: &mut Machine, name: &str| {
        let holds = Arc::clone(&holds);
        machine.set_predicate(name, move |store| holds(store)).map(drop)
    });
    foreign_slice(Foreign::Host(Host { name: name.into(), bind })).value(())
}

/// Matches as `function` does with its [`Cursor`], and gives the input that it passed.
///
/// Over tokens, the cursor sees two bytes for each: the number of its kind, low byte first.
pub fn host<'a, I: Source + ?Sized + 'a>(
    name: &str,
    function: impl Fn(&mut Cursor<'_>) -> Result<(), Halt> + Send + Sync + 'static,
) -> Parser<'a, &'a I, I> {
    foreign_slice(Foreign::Host(immediate(name, function)))
}

/// As [`host`], for a function that picks among `rules` with [`Cursor::call`]. It gives the values
/// of the calls that stand, in order.
///
/// This is how an earlier value picks the next parser.
///
/// ```
/// use treenail::typed::{class, host_calling, take_while1};
///
/// let rules = [
///     ("decimal", take_while1('0'..='9').try_map(str::parse::<u32>)),
///     ("letter", class('a'..='z').map(u32::from)),
/// ];
/// // A header of `d`s and `l`s says what the fields after it are.
/// let record = host_calling("record", rules, |cursor| {
///     for kind in cursor.take_while(|c| c == 'd' || c == 'l')?.chars() {
///         cursor.literal(" ")?;
///         cursor.call(if kind == 'd' { "decimal" } else { "letter" })?;
///     }
///     Ok(())
/// });
/// assert_eq!(record.parse("dld 10 a 7")?, [10, 97, 7]);
/// assert!(record.parse("dl 10 7").is_err());
/// # Ok::<(), treenail::typed::Error>(())
/// ```
pub fn host_calling<'a, 'n, T: 'a, I: Source + ?Sized + 'a>(
    name: &str,
    rules: impl IntoIterator<Item = (&'n str, Parser<'a, T, I>)>,
    function: impl Fn(&mut Cursor<'_>) -> Result<(), Halt> + Send + Sync + 'static,
) -> Parser<'a, Vec<T>, I> {
    let (mut shapes, mut evals, mut facts) = (Vec::new(), Vec::new(), vec![Facts::ACTING]);
    for (name, parser) in rules {
        shapes.push((name.to_owned(), parser.shape));
        evals.push(parser.eval);
        facts.push(parser.facts);
    }
    if shapes.len() > Mark::MAX_ALTERNATIVES {
        let limit = Mark::MAX_ALTERNATIVES;
        return Parser::invalid(format!("the host function `{name}` has more than {limit} rules"));
    }
    let (start, call) = (pure(()).convert(|()| Vec::new()).eval, Eval::choice(evals));
    let add = |mut values: Vec<T>, value| {
        values.push(value);
        values
    };
    let calls = Repeat { start, first: call.clone(), later: call, add };
    let shape = Shape::new(Form::Host { host: immediate(name, function), rules: shapes });
    Parser::new(shape, evaluator(calls), facts)
}

fn immediate(
    name: &str,
    function: impl Fn(&mut Cursor<'_>) -> Result<(), Halt> + Send + Sync + 'static,
) -> Host {
    let function = Arc::new(function);
    let bind = Rc::new(move |machine: &mut Machine, name: &str| {
        let function = Arc::clone(&function);
        machine.set_host(name, move |cursor| function(cursor)).map(drop)
    });
    Host { name: name.into(), bind }
}
