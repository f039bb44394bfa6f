//! Sets of code points, as sorted lists of inclusive ranges.

/// Sorts ranges, and joins those that touch.
pub(crate) fn merge(ranges: &mut Vec<(u32, u32)>) {
    ranges.sort_unstable();
    ranges.dedup_by(|next, kept| {
        let touches = next.0 <= kept.1 + 1;
        if touches {
            kept.1 = kept.1.max(next.1);
        }
        touches
    });
}

/// Whether the merged `ranges` hold all of `low..=high`.
pub(crate) fn covers(ranges: &[(u32, u32)], low: u32, high: u32) -> bool {
    let around = ranges.get(ranges.partition_point(|range| range.1 < low));
    around.is_some_and(|range| range.0 <= low && high <= range.1)
}
