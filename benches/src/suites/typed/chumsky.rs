//! chumsky over bytes, with an error type that carries nothing. As in treenail, lists gather on a
//! shared stack and then move to the arena.

use std::cell::RefCell;

use bumpalo::Bump;
use chumsky::prelude::*;

use super::json::{Json, unescape};
use super::move_to_arena;

pub fn parse<'a>(text: &'a str, arena: &'a Bump) -> Option<Json<'a>> {
    let stacks = (RefCell::new(Vec::new()), RefCell::new(Vec::new()));
    let (items, members) = (&stacks.0, &stacks.1);
    let byte = |accepts: fn(&u8) -> bool| any::<&[u8], extra::Default>().filter(accepts);
    let space = any().filter(|byte| matches!(byte, b' ' | b'\n' | b'\t' | b'\r')).repeated();
    let symbol = |byte: u8| just(byte).then_ignore(space);

    let digits = any().filter(u8::is_ascii_digit).repeated().at_least(1);
    let number = (just(b'-').or_not())
        .then(just(b'0').ignored().or(digits))
        .then(just(b'.').then(digits).or_not())
        .then(one_of(b"eE").then(one_of(b"+-").or_not()).then(digits).or_not())
        .to_span()
        .try_map(|span: SimpleSpan, _| {
            text[span.into_range()].parse().or(Err(EmptyErr::default()))
        });

    let unit = just(b'u').then_ignore(byte(u8::is_ascii_hexdigit).repeated().exactly(4));
    let escape = just(b'\\').ignore_then(one_of(b"\"\\/bfnrt").or(unit));
    let plain = any().filter(|byte| !matches!(byte, b'"' | b'\\' | 0..=0x1f)).repeated();
    let string = plain
        .ignore_then(escape.then(plain).repeated().count())
        .try_map(|escapes, span: SimpleSpan| match escapes {
            0 => Ok(&text[span.into_range()]),
            _ => unescape(&text[span.into_range()], arena).or(Err(EmptyErr::default())),
        })
        .delimited_by(just(b'"'), just(b'"'));

    let value = recursive(|value| {
        let member = string.then_ignore(space.then(symbol(b':'))).then(value.clone());
        let object = symbol(b'{').map(|_| members.borrow().len()).foldl(
            member.separated_by(symbol(b',')),
            |start, member| {
                members.borrow_mut().push(member);
                start
            },
        );
        let array = symbol(b'[').map(|_| items.borrow().len()).foldl(
            value.separated_by(symbol(b',')),
            |start, item| {
                items.borrow_mut().push(item);
                start
            },
        );
        choice((
            string.map(Json::String),
            number.map(Json::Number),
            object
                .then_ignore(just(b'}'))
                .map(|start| Json::Object(move_to_arena(&mut members.borrow_mut(), start, arena))),
            array
                .then_ignore(just(b']'))
                .map(|start| Json::Array(move_to_arena(&mut items.borrow_mut(), start, arena))),
            just(b"true").to(Json::Bool(true)),
            just(b"false").to(Json::Bool(false)),
            just(b"null").to(Json::Null),
        ))
        .then_ignore(space)
    });
    space.ignore_then(value).parse(text.as_bytes()).into_output()
}
