//! winnow over bytes, with `dispatch!` for choices and an error type that carries nothing.

use winnow::combinator::{dispatch, empty, eof, fail, opt, peek, separated};
use winnow::error::EmptyError;
use winnow::prelude::*;
use winnow::stream::{AsChar, Stream};
use winnow::token::{any, one_of, take_while};

use crate::nodes::{Kind, Sink};

type Result<T = ()> = winnow::Result<T, EmptyError>;

pub fn parse<S: Sink>(text: &str, sink: &mut S) -> bool {
    let root = sink.open(Kind::Json, 0);
    let mut builder = Builder { sink, length: text.len() };
    let parsed = (space, |input: &mut &[u8]| builder.value(input), space, eof)
        .parse_next(&mut text.as_bytes())
        .is_ok();
    sink.close(root, text.len());
    parsed
}

/// Offsets come from the length that is left, so the stream stays a bare slice.
struct Builder<'a, S> {
    sink: &'a mut S,
    length: usize,
}

impl<S: Sink> Builder<'_, S> {
    #[inline(always)]
    fn value(&mut self, input: &mut &[u8]) -> Result {
        dispatch! { peek(any);
            b'"' => |input: &mut &[u8]| self.leaf(input, Kind::String, string),
            b'-' | b'0'..=b'9' => |input: &mut &[u8]| self.leaf(input, Kind::Number, number),
            b'{' => |input: &mut &[u8]| self.object(input),
            b'[' => |input: &mut &[u8]| self.array(input),
            b't' => |input: &mut &[u8]| self.leaf(input, Kind::True, b"true".void()),
            b'f' => |input: &mut &[u8]| self.leaf(input, Kind::False, b"false".void()),
            b'n' => |input: &mut &[u8]| self.leaf(input, Kind::Null, b"null".void()),
            _ => fail,
        }
        .parse_next(input)
    }

    fn object(&mut self, input: &mut &[u8]) -> Result {
        let node = self.sink.open(Kind::Object, self.length - input.len());
        let member = |input: &mut &[u8]| self.member(input).and_then(|()| space(input));
        let members = separated::<_, _, (), _, _, _, _>(0.., member, (b',', space));
        (b'{', space, members, b'}').parse_next(input)?;
        self.sink.close(node, self.length - input.len());
        Ok(())
    }

    #[inline(always)]
    fn member(&mut self, input: &mut &[u8]) -> Result {
        peek(b'"').parse_next(input)?;
        let node = self.sink.open(Kind::Member, self.length - input.len());
        self.leaf(input, Kind::String, string)?;
        (space, b':', space).parse_next(input)?;
        self.value(input)?;
        self.sink.close(node, self.length - input.len());
        Ok(())
    }

    fn array(&mut self, input: &mut &[u8]) -> Result {
        let node = self.sink.open(Kind::Array, self.length - input.len());
        let item = |input: &mut &[u8]| self.value(input).and_then(|()| space(input));
        let items = separated::<_, _, (), _, _, _, _>(0.., item, (b',', space));
        (b'[', space, items, b']').parse_next(input)?;
        self.sink.close(node, self.length - input.len());
        Ok(())
    }

    #[inline(always)]
    fn leaf<'i>(
        &mut self,
        input: &mut &'i [u8],
        kind: Kind,
        mut parser: impl Parser<&'i [u8], (), EmptyError>,
    ) -> Result {
        let start = self.length - input.len();
        parser.parse_next(input)?;
        self.sink.leaf(kind, start, self.length - input.len());
        Ok(())
    }
}

#[inline(always)]
fn string(input: &mut &[u8]) -> Result {
    b'"'.parse_next(input)?;
    loop {
        skip(input, |byte| !matches!(byte, b'"' | b'\\' | 0..=0x1f));
        match any.parse_next(input)? {
            b'"' => return Ok(()),
            b'\\' => escape(input)?,
            _ => return Err(EmptyError),
        }
    }
}

pub fn escape(input: &mut &[u8]) -> Result {
    dispatch! { any;
        b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't' => empty,
        b'u' => take_while(4, AsChar::is_hex_digit).void(),
        _ => fail,
    }
    .parse_next(input)
}

#[inline(always)]
pub fn number(input: &mut &[u8]) -> Result {
    opt(b'-').parse_next(input)?;
    if opt(b'0').parse_next(input)?.is_none() {
        digits(input)?;
    }
    if opt(b'.').parse_next(input)?.is_some() {
        digits(input)?;
    }
    if opt(one_of((b'e', b'E'))).parse_next(input)?.is_some() {
        (opt(one_of((b'+', b'-'))), digits).parse_next(input)?;
    }
    Ok(())
}

#[inline(always)]
fn digits(input: &mut &[u8]) -> Result {
    if skip(input, AsChar::is_dec_digit) > 0 { Ok(()) } else { Err(EmptyError) }
}

#[inline(always)]
pub fn space(input: &mut &[u8]) -> Result {
    skip(input, |byte| matches!(byte, b' ' | b'\n' | b'\t' | b'\r'));
    Ok(())
}

/// `take_while(0.., accept)` on winnow's own stream methods: the combinator is not inlined, and
/// tests its range on every call.
#[inline(always)]
pub fn skip(input: &mut &[u8], accept: impl Fn(u8) -> bool) -> usize {
    let length = input.offset_for(|byte| !accept(byte)).unwrap_or(input.len());
    input.next_slice(length).len()
}
