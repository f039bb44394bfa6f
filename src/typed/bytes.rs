//! The parsers of single bytes and runs of them, for input that is not text.
//!
//! In a set of [`Characters`], `'\0'..='\u{ff}'` stand for the bytes.
//!
//! ```
//! use treenail::typed::bytes;
//!
//! let word = bytes::take(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]));
//! let words = bytes::literal(b"\x89W").keep_right(word.many());
//! assert_eq!(words.parse(b"\x89W\x01\x00\x00\x07")?, [256, 7]);
//! # Ok::<(), treenail::typed::Error>(())
//! ```

use treenail_compiler::Expr;

use super::combine::terminal;
use super::text::{member_of, run_of};
use super::{Characters, Parser};

/// Matches these bytes.
pub fn literal<'a>(bytes: &[u8]) -> Parser<'a, &'a [u8], [u8]> {
    terminal(Expr::literal(bytes)).slice()
}

/// Matches any one byte.
pub fn any<'a>() -> Parser<'a, u8, [u8]> {
    class('\0'..='\u{ff}').label("any byte")
}

/// Matches one byte of a set.
pub fn class<'a>(set: impl Characters<'a>) -> Parser<'a, u8, [u8]> {
    member_of(set).single().convert(|byte| *byte)
}

/// Matches any `count` bytes.
pub fn take<'a>(count: u32) -> Parser<'a, &'a [u8], [u8]> {
    any().exactly(count).slice()
}

/// Matches zero or more bytes of a set.
pub fn take_while<'a>(set: impl Characters<'a>) -> Parser<'a, &'a [u8], [u8]> {
    run_of(member_of(set), 0)
}

/// Matches one or more bytes of a set.
pub fn take_while1<'a>(set: impl Characters<'a>) -> Parser<'a, &'a [u8], [u8]> {
    run_of(member_of(set), 1)
}
