//! Recursive descent by hand: byte dispatch, and strings scanned eight bytes at a time.
//!
//! Each function takes the position to start at and returns the one after its match.

use crate::nodes::{Kind, Sink};

pub fn parse<S: Sink>(text: &str, sink: &mut S) -> bool {
    let bytes = text.as_bytes();
    let root = sink.open(Kind::Json, 0);
    let Some(end) = value(bytes, space(bytes, 0), sink) else { return false };
    sink.close(root, bytes.len());
    space(bytes, end) == bytes.len()
}

#[inline(always)]
fn value<S: Sink>(bytes: &[u8], start: usize, sink: &mut S) -> Option<usize> {
    let (kind, end) = match *bytes.get(start)? {
        b'"' => (Kind::String, string(bytes, start)?),
        b'-' | b'0'..=b'9' => (Kind::Number, number(bytes, start)?),
        b'{' => return object(bytes, start, sink),
        b'[' => return array(bytes, start, sink),
        b't' => (Kind::True, word(bytes, start, b"true")?),
        b'f' => (Kind::False, word(bytes, start, b"false")?),
        b'n' => (Kind::Null, word(bytes, start, b"null")?),
        _ => return None,
    };
    sink.leaf(kind, start, end);
    Some(end)
}

fn object<S: Sink>(bytes: &[u8], start: usize, sink: &mut S) -> Option<usize> {
    let node = sink.open(Kind::Object, start);
    let mut at = space(bytes, start + 1);
    if *bytes.get(at)? != b'}' {
        loop {
            at = space(bytes, member(bytes, at, sink)?);
            match *bytes.get(at)? {
                b',' => at = space(bytes, at + 1),
                b'}' => break,
                _ => return None,
            }
        }
    }
    sink.close(node, at + 1);
    Some(at + 1)
}

#[inline(always)]
fn member<S: Sink>(bytes: &[u8], start: usize, sink: &mut S) -> Option<usize> {
    word(bytes, start, b"\"")?;
    let node = sink.open(Kind::Member, start);
    let key_end = string(bytes, start)?;
    sink.leaf(Kind::String, start, key_end);
    let after_colon = word(bytes, space(bytes, key_end), b":")?;
    let end = value(bytes, space(bytes, after_colon), sink)?;
    sink.close(node, end);
    Some(end)
}

fn array<S: Sink>(bytes: &[u8], start: usize, sink: &mut S) -> Option<usize> {
    let node = sink.open(Kind::Array, start);
    let mut at = space(bytes, start + 1);
    if *bytes.get(at)? != b']' {
        loop {
            at = space(bytes, value(bytes, at, sink)?);
            match *bytes.get(at)? {
                b',' => at = space(bytes, at + 1),
                b']' => break,
                _ => return None,
            }
        }
    }
    sink.close(node, at + 1);
    Some(at + 1)
}

#[inline(always)]
fn string(bytes: &[u8], quote: usize) -> Option<usize> {
    let mut at = quote + 1;
    loop {
        at = plain(bytes, at);
        match *bytes.get(at)? {
            b'"' => return Some(at + 1),
            b'\\' => at = escape(bytes, at + 1)?,
            _ => return None,
        }
    }
}

/// Skips to the next quote, backslash or control character.
#[inline(always)]
fn plain(bytes: &[u8], mut at: usize) -> usize {
    const ONES: u64 = u64::MAX / 0xff;
    // A borrow can only mark bytes after the first true hit, and only the first is used.
    let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word;
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
    while let Some(chunk) = bytes[at..].first_chunk() {
        let word = u64::from_le_bytes(*chunk);
        let stops = (below(word, 0x20) | equal(word, b'"') | equal(word, b'\\')) & (ONES << 7);
        if stops != 0 {
            return at + stops.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    skip(bytes, at, |byte| byte >= 0x20 && byte != b'"' && byte != b'\\')
}

fn escape(bytes: &[u8], at: usize) -> Option<usize> {
    match *bytes.get(at)? {
        b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't' => Some(at + 1),
        b'u' => bytes.get(at + 1..at + 5)?.iter().all(u8::is_ascii_hexdigit).then_some(at + 5),
        _ => None,
    }
}

#[inline(always)]
fn number(bytes: &[u8], start: usize) -> Option<usize> {
    let mut at = start + usize::from(bytes[start] == b'-');
    at = if *bytes.get(at)? == b'0' { at + 1 } else { digits(bytes, at)? };
    if bytes.get(at) == Some(&b'.') {
        at = digits(bytes, at + 1)?;
    }
    if let Some(b'e' | b'E') = bytes.get(at) {
        let sign = matches!(bytes.get(at + 1), Some(b'+' | b'-'));
        at = digits(bytes, at + 1 + usize::from(sign))?;
    }
    Some(at)
}

#[inline(always)]
fn digits(bytes: &[u8], start: usize) -> Option<usize> {
    let end = skip(bytes, start, |byte| byte.is_ascii_digit());
    (end > start).then_some(end)
}

#[inline(always)]
fn word<const N: usize>(bytes: &[u8], at: usize, word: &[u8; N]) -> Option<usize> {
    (bytes.get(at..at + N)? == word).then_some(at + N)
}

#[inline(always)]
fn space(bytes: &[u8], at: usize) -> usize {
    skip(bytes, at, |byte| matches!(byte, b' ' | b'\n' | b'\t' | b'\r'))
}

#[inline(always)]
fn skip(bytes: &[u8], mut at: usize, accept: impl Fn(u8) -> bool) -> usize {
    while at < bytes.len() && accept(bytes[at]) {
        at += 1;
    }
    at
}
