//! Keeps text from files, grammars and bytecode from acting on the terminal.

use std::fmt::Write;
use std::io;

/// Whether a character could control a terminal, or break or reorder a line.
pub fn is_hazard(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line, with each hazard written as in a grammar.
pub fn escape(text: &str) -> String {
    escape_except(text.as_bytes(), None)
}

/// As [`escape`], for text whose line breaks are meant.
pub fn escape_lines(text: &str) -> String {
    escape_except(text.as_bytes(), Some('\n'))
}

/// `text`, or its first `characters` and a mark.
pub fn cut(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// `bytes` as a literal of a grammar.
pub fn quote(bytes: &[u8]) -> String {
    let mut body = Vec::with_capacity(bytes.len());
    for &byte in bytes {
        body.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
        body.push(byte);
    }
    format!("\"{}\"", escape_except(&body, None))
}

/// Escapes bytes that are not UTF-8, and every hazard but `kept`.
pub fn escape_except(bytes: &[u8], kept: Option<char>) -> String {
    let mut escaped = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            let _ = match character {
                _ if !is_hazard(character) || kept == Some(character) => {
                    escaped.write_char(character)
                }
                '\n' | '\r' | '\t' => write!(escaped, "{}", character.escape_default()),
                '\0'..='\x7f' => write!(escaped, "\\x{:02x}", u32::from(character)),
                _ => write!(escaped, "{}", character.escape_unicode()),
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(escaped, "\\x{byte:02x}");
        }
    }
    escaped
}

/// Writes what [`escape_except`] gives, without holding all of it.
pub fn write_escaped(out: &mut impl io::Write, bytes: &[u8], kept: Option<char>) -> io::Result<()> {
    const PIECE: usize = 8 << 10;
    let mut rest = bytes;
    while !rest.is_empty() {
        // A character has at most three continuation bytes.
        let starts_character = |&at: &usize| rest.get(at).is_none_or(|byte| byte & 0xc0 != 0x80);
        let length = (PIECE..PIECE + 3).find(starts_character).unwrap_or(PIECE + 3);
        let (piece, later) = rest.split_at(length.min(rest.len()));
        out.write_all(escape_except(piece, kept).as_bytes())?;
        rest = later;
    }
    Ok(())
}
