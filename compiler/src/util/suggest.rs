//! "Did you mean" hints.

/// The candidate that `name` is most likely a misspelling of.
fn closest<'c>(name: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<&'c str> {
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

/// A "did you mean" hint that names the closest candidate, with `sigil` before it. Returns
/// `otherwise` if no candidate is close.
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
