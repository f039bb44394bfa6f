//! How names are spelled.

/// The length in bytes of the name that `text` starts with, or 0.
pub(super) fn name_length(text: &str) -> usize {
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

pub(super) fn is_name(text: &str) -> bool {
    !text.is_empty() && name_length(text) == text.len()
}

/// The candidate that `name` is most likely a slip for.
pub(super) fn closest<'c>(
    name: &str,
    candidates: impl IntoIterator<Item = &'c str>,
) -> Option<&'c str> {
    /// Bounds the work that one hint can cost.
    const MAX_COMPARED_BYTES: usize = 40_000;
    const MAX_LENGTH: usize = 64;
    if name.len() > MAX_LENGTH {
        return None;
    }
    let plain = |name: &str| name.trim_start_matches('_').to_lowercase();
    let wanted = plain(name);
    let tolerance = ((wanted.chars().count() + 1) / 3).min(3);
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= 4)
        .take(MAX_COMPARED_BYTES / (name.len() + 4))
        .map(|candidate| (strsim::osa_distance(&wanted, &plain(candidate)), candidate))
        .filter(|&(distance, _)| distance <= tolerance && distance < wanted.len())
        .min()
        .map(|(_, candidate)| candidate)
}

/// "did you mean …?", with `sigil` before the name, or else `otherwise`.
pub(crate) fn suggest<'c>(
    sigil: &str,
    name: &str,
    candidates: impl IntoIterator<Item = &'c str>,
    otherwise: impl Into<String>,
) -> String {
    match closest(name, candidates) {
        Some(meant) => format!("did you mean `{sigil}{meant}`?"),
        None => otherwise.into(),
    }
}
