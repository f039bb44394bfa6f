//! Decodes single characters from bytes that may not be valid UTF-8.

/// The character that `bytes` starts with, unless it is empty or starts with broken UTF-8.
#[inline]
pub(crate) fn first_char(bytes: &[u8]) -> Option<char> {
    match *bytes.first()? {
        byte if byte.is_ascii() => Some(byte.into()),
        _ => bytes[..bytes.len().min(4)].utf8_chunks().next()?.valid().chars().next(),
    }
}
