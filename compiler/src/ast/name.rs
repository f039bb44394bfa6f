//! The spelling of names: a letter or `_`, then letters, digits and `_`, as Unicode defines them.

/// The length in bytes of the name that `text` starts with, or 0.
pub(crate) fn name_length(text: &str) -> usize {
    let ascii = text.bytes().take_while(|&b| b.is_ascii_alphanumeric() || b == b'_').count();
    if text.as_bytes().first().is_some_and(u8::is_ascii_digit) {
        return 0;
    }
    if text.as_bytes().get(ascii).is_none_or(u8::is_ascii) {
        return ascii;
    }
    if !text.starts_with(|c| c == '_' || unicode_ident::is_xid_start(c)) {
        return 0;
    }
    text.find(|c| !unicode_ident::is_xid_continue(c)).unwrap_or(text.len())
}

pub(crate) fn is_name(text: &str) -> bool {
    !text.is_empty() && name_length(text) == text.len()
}
