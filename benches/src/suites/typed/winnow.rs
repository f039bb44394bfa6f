//! winnow, with `dispatch!` for choices and an error type that carries nothing. As in treenail,
//! lists gather on a shared stack and then move to the arena.

use bumpalo::Bump;
use winnow::combinator::{dispatch, eof, fail, peek, separated};
use winnow::error::EmptyError;
use winnow::prelude::*;
use winnow::token::any;

use super::json::{Json, unescape};
use super::move_to_arena;
use crate::peers::json::winnow::{escape, number, skip, space};

type Result<T = ()> = winnow::Result<T, EmptyError>;

pub fn parse<'a>(text: &'a str, arena: &'a Bump) -> Option<Json<'a>> {
    let mut builder = Builder { text, arena, items: Vec::new(), members: Vec::new() };
    let mut whole = (space, |input: &mut &[u8]| builder.value(input), eof);
    Some(whole.parse_next(&mut text.as_bytes()).ok()?.1)
}

/// It reads bytes, which winnow does faster than text, and cuts its slices from the text.
struct Builder<'a> {
    text: &'a str,
    arena: &'a Bump,
    items: Vec<Json<'a>>,
    members: Vec<(&'a str, Json<'a>)>,
}

impl<'a> Builder<'a> {
    #[inline(always)]
    fn value(&mut self, input: &mut &[u8]) -> Result<Json<'a>> {
        let value = dispatch! { peek(any);
            b'"' => |input: &mut &[u8]| self.string(input).map(Json::String),
            b'-' | b'0'..=b'9' => |input: &mut &[u8]| self.number(input),
            b'{' => |input: &mut &[u8]| self.object(input),
            b'[' => |input: &mut &[u8]| self.array(input),
            b't' => b"true".value(Json::Bool(true)),
            b'f' => b"false".value(Json::Bool(false)),
            b'n' => b"null".value(Json::Null),
            _ => fail,
        }
        .parse_next(input)?;
        space(input).map(|()| value)
    }

    fn object(&mut self, input: &mut &[u8]) -> Result<Json<'a>> {
        let start = self.members.len();
        let member = |input: &mut &[u8]| {
            let key = self.string(input)?;
            (space, b':', space).parse_next(input)?;
            self.value(input).map(|value| self.members.push((key, value)))
        };
        let members = separated::<_, _, (), _, _, _, _>(0.., member, (b',', space));
        (b'{', space, members, b'}').parse_next(input)?;
        Ok(Json::Object(move_to_arena(&mut self.members, start, self.arena)))
    }

    fn array(&mut self, input: &mut &[u8]) -> Result<Json<'a>> {
        let start = self.items.len();
        let item = |input: &mut &[u8]| self.value(input).map(|value| self.items.push(value));
        let items = separated::<_, _, (), _, _, _, _>(0.., item, (b',', space));
        (b'[', space, items, b']').parse_next(input)?;
        Ok(Json::Array(move_to_arena(&mut self.items, start, self.arena)))
    }

    #[inline(always)]
    fn string(&self, input: &mut &[u8]) -> Result<&'a str> {
        b'"'.parse_next(input)?;
        let (start, mut has_escape) = (self.offset(input), false);
        loop {
            skip(input, |byte| !matches!(byte, b'"' | b'\\' | 0..=0x1f));
            match any.parse_next(input)? {
                b'"' => break,
                b'\\' => escape(input)?,
                _ => return Err(EmptyError),
            }
            has_escape = true;
        }
        let raw = &self.text[start..self.offset(input) - 1];
        if has_escape { unescape(raw, self.arena).or(Err(EmptyError)) } else { Ok(raw) }
    }

    #[inline(always)]
    fn number(&self, input: &mut &[u8]) -> Result<Json<'a>> {
        let start = self.offset(input);
        number(input)?;
        self.text[start..self.offset(input)].parse().map(Json::Number).or(Err(EmptyError))
    }

    fn offset(&self, rest: &[u8]) -> usize {
        self.text.len() - rest.len()
    }
}
