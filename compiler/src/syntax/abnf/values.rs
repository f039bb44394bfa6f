//! ABNF's terminals: strings and numeric values.

use super::cursor::{Cursor, SyntaxError, is_line_end};
use crate::ast::{Class, Expr};

const SURROGATES: std::ops::Range<u32> = 0xd800..0xe000;

/// Reads what starts with `"` or `%`.
pub(super) fn terminal(cursor: &mut Cursor<'_>, over_bytes: bool) -> Result<Expr, SyntaxError> {
    let start = cursor.at;
    if !cursor.eat('%') || cursor.eat('i') {
        return Ok(in_either_case(string(cursor)?, over_bytes));
    }
    if cursor.eat('s') {
        return Ok(Expr::literal(string(cursor)?));
    }
    let base = [('x', 16), ('d', 10), ('b', 2)].into_iter().find(|base| cursor.eat(base.0));
    let (_, radix) = base.ok_or_else(|| cursor.unexpected("`x`, `d`, `b`, `s` or `i`"))?;
    let mut values = vec![value(cursor, radix, over_bytes)?];
    if cursor.eat('-') {
        let (low, high) = (values[0], value(cursor, radix, over_bytes)?);
        if low > high {
            return Err(cursor.error(
                start,
                "the range is reversed",
                "write the lower value first",
            ));
        }
        return Ok(range(low, high));
    }
    while cursor.eat('.') {
        values.push(value(cursor, radix, over_bytes)?);
    }
    if over_bytes {
        return Ok(Expr::literal(values.iter().map(|&value| value as u8).collect::<Vec<_>>()));
    }
    let text: Option<String> = values.into_iter().map(char::from_u32).collect();
    Ok(text.map_or_else(nothing, Expr::literal))
}

/// The text between the next character and `closer`, on one line.
pub(super) fn delimited<'t>(
    cursor: &mut Cursor<'t>,
    closer: char,
    what: &str,
) -> Result<&'t str, SyntaxError> {
    let start = cursor.at;
    cursor.at += 1;
    // Specifications wrap long prose, though ABNF does not allow it.
    let may_wrap = closer == '>';
    let text = cursor.take_while(|next| next != closer && (may_wrap || !is_line_end(next)));
    if cursor.eat(closer) {
        return Ok(text);
    }
    let hint = if may_wrap { "" } else { "a string has no escapes; write `DQUOTE` for a `\"`" };
    Err(cursor.error(start, format!("this {what} has no closing `{closer}`"), hint))
}

/// An expression that never matches.
pub(super) fn nothing() -> Expr {
    Expr::class(Class::new())
}

fn string<'t>(cursor: &mut Cursor<'t>) -> Result<&'t str, SyntaxError> {
    match cursor.peek() {
        Some('"') => delimited(cursor, '"', "string"),
        _ => Err(cursor.unexpected("`\"`")),
    }
}

fn value(cursor: &mut Cursor<'_>, radix: u32, over_bytes: bool) -> Result<u32, SyntaxError> {
    let (start, digit) = (cursor.at, format!("a digit in base {radix}"));
    let digits = cursor.take_while(|next| next.is_digit(radix));
    if digits.is_empty() || cursor.peek().is_some_and(|next| next.is_ascii_alphanumeric()) {
        return Err(cursor.unexpected(&digit));
    }
    match u32::from_str_radix(digits, radix).unwrap_or(u32::MAX) {
        0x100.. if over_bytes => {
            let hint = "a grammar with such values is meant to be read as code points";
            Err(cursor.error(start, "this value is past the last byte, `%xFF`", hint))
        }
        0x11_0000.. => {
            Err(cursor.error(start, "this value is past the last code point, `%x10FFFF`", ""))
        }
        value => Ok(value),
    }
}

/// The class of a range of values, without the surrogates, which UTF-8 cannot encode.
fn range(low: u32, high: u32) -> Expr {
    let low = if SURROGATES.contains(&low) { SURROGATES.end } else { low };
    let high = if SURROGATES.contains(&high) { SURROGATES.start - 1 } else { high };
    match (char::from_u32(low), char::from_u32(high)) {
        (Some(low), Some(high)) if low <= high => Expr::class(Class::new().range(low..=high)),
        _ => nothing(),
    }
}

/// Over text, `'k'i` also matches the Kelvin sign and `'s'i` the long s, and ABNF folds only ASCII.
/// Such a string is spelled out, behind a lookahead that makes it fail as a whole.
fn in_either_case(text: &str, over_bytes: bool) -> Expr {
    let folds_too_far = |it: char| !over_bytes && (!it.is_ascii() || "KkSs".contains(it));
    let whole = |text: &str| match text.contains(|it: char| it.is_ascii_alphabetic()) {
        true => Expr::literal_folded(text),
        false => Expr::literal(text),
    };
    if !text.contains(folds_too_far) || !text.contains(|it: char| it.is_ascii_alphabetic()) {
        return whole(text);
    }
    let (mut parts, mut done) = (vec![whole(text).ahead()], 0);
    for (at, letter) in text.match_indices(folds_too_far) {
        parts.extend((done < at).then(|| whole(&text[done..at])));
        let cases = letter.to_ascii_uppercase() + &letter.to_ascii_lowercase();
        parts.push(match letter.is_ascii() {
            true => Expr::class(Class::new().chars(&cases)),
            false => Expr::literal(letter),
        });
        done = at + letter.len();
    }
    parts.extend((done < text.len()).then(|| whole(&text[done..])));
    Expr::sequence(parts)
}
