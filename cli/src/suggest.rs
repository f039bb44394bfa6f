//! Help with a name that was not found.

/// How many names to list when none is close.
const LISTED: usize = 20;

/// A hint that names the candidate closest to `wanted`, or else lists the `plural`.
pub fn hint<'a>(wanted: &str, plural: &str, candidates: impl Iterator<Item = &'a str>) -> String {
    let candidates: Vec<&str> = candidates.collect();
    if let Some(closest) = closest(wanted, &candidates) {
        return format!("did you mean `{closest}`?");
    }
    let rest = if candidates.len() > LISTED { ", and more" } else { "" };
    format!("the {plural} are {}{rest}", candidates[..candidates.len().min(LISTED)].join(", "))
}

fn closest<'a>(wanted: &str, candidates: &[&'a str]) -> Option<&'a str> {
    let wanted = wanted.to_lowercase();
    let tolerance = (wanted.chars().count() / 3).clamp(1, 3);
    candidates
        .iter()
        .filter(|name| name.len().abs_diff(wanted.len()) <= 4 * tolerance)
        .map(|&name| (strsim::osa_distance(&wanted, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= tolerance)
        .min()
        .map(|(_, name)| name)
}
