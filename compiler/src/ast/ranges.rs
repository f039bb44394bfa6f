//! Computes the code points that a class matches, with Unicode properties and case folding applied,
//! and what that computation costs.

use std::sync::LazyLock;

use regex_syntax::hir::{self, ClassUnicode, ClassUnicodeRange, HirKind};
use rustc_hash::FxHashSet;

use super::{Case, Class, ClassItem};
use crate::util::ranges::merge;

const SURROGATES: (u32, u32) = (0xd800, 0xdfff);

/// The characters that have a case.
pub(crate) static CASED: LazyLock<ClassUnicode> =
    LazyLock::new(|| property("Cased").expect("regex-syntax is built with its tables"));

/// What a checked class matches, as inclusive ranges: sorted, merged and without surrogates.
pub(crate) fn class_ranges(class: &Class, over_bytes: bool) -> Vec<(u32, u32)> {
    let mut ranges = Vec::with_capacity(class.items().len() + 2);
    let mut properties = ClassUnicode::empty();
    let mut seen = FxHashSet::default();
    for item in class.items() {
        match item {
            ClassItem::Range(low, high) => ranges.push((u32::from(*low), u32::from(*high))),
            _ if !seen.insert(item) => {}
            ClassItem::Property(name) | ClassItem::NotProperty(name) => {
                let mut members = property(name).unwrap_or_else(ClassUnicode::empty);
                if matches!(item, ClassItem::NotProperty(_)) {
                    // `\P{…}` is folded before it is negated, as a whole class is.
                    if class.case() == Case::Folded {
                        let mut folded = Vec::from_iter(code_points(&members));
                        fold_unicode(&mut folded);
                        members = ClassUnicode::new(folded.iter().filter_map(character_range));
                    }
                    members.negate();
                }
                properties.union(&members);
            }
        }
    }
    ranges.extend(code_points(&properties));
    merge(&mut ranges);
    if class.case() == Case::Folded {
        if over_bytes || ranges.last().is_none_or(|&(_, high)| high < 0x80) {
            fold_ascii(&mut ranges, over_bytes);
        } else {
            fold_unicode(&mut ranges);
        }
        merge(&mut ranges);
    }
    if class.is_negated() {
        ranges = complement(&ranges, if over_bytes { 0xff } else { char::MAX.into() });
    }
    remove_surrogates(&mut ranges);
    ranges
}

/// The characters of a checked literal. In a grammar over bytes, each byte is one.
pub(crate) fn characters(text: &[u8], over_bytes: bool) -> Vec<char> {
    match over_bytes {
        true => text.iter().copied().map(char::from).collect(),
        false => String::from_utf8_lossy(text).chars().collect(),
    }
}

/// The fuel that [`class_ranges`] takes.
pub(crate) fn class_cost(class: &Class) -> usize {
    /// Folding visits the characters that have a case, of which there are about this many.
    const MOST_FOLDED: usize = 4_500;
    const FUEL_PER_FOLDED: usize = 25;
    const FUEL_PER_ITEM: usize = 30;
    const FUEL_TO_START_FOLDING: usize = 150;
    let is_folded = class.case() == Case::Folded;
    let (mut fuel, mut wide, mut seen) = (30, 0, FxHashSet::default());
    for item in class.items() {
        fuel += FUEL_PER_ITEM;
        match item {
            ClassItem::Range(_, high) if high.is_ascii() => {}
            &ClassItem::Range(low, high) => wide += (low..=high).size_hint().0.min(MOST_FOLDED),
            _ if !seen.insert(item) => {}
            ClassItem::Property(name) | ClassItem::NotProperty(name) => {
                let folds_first = is_folded && matches!(item, ClassItem::NotProperty(_));
                fuel +=
                    lookup_cost(name) + usize::from(folds_first) * MOST_FOLDED * FUEL_PER_FOLDED;
                wide += MOST_FOLDED;
            }
        }
    }
    let folding = FUEL_TO_START_FOLDING + wide.min(MOST_FOLDED) * FUEL_PER_FOLDED;
    fuel + if is_folded && wide > 0 { folding } else { 0 }
}

/// The fuel that it takes to find a property's characters and add them to a class.
pub(crate) fn lookup_cost(name: &str) -> usize {
    let letters: String = name
        .chars()
        .take_while(|c| !"=:!".contains(*c))
        .filter(char::is_ascii_alphabetic)
        .collect();
    // An age is the union of one table for each version of Unicode up to it.
    let is_age = ["age", "isage"].iter().any(|age| letters.eq_ignore_ascii_case(age));
    if is_age { 200_000 } else { 10_000 }
}

/// The characters that have a Unicode property, if there is one of that name.
pub(crate) fn property(name: &str) -> Option<ClassUnicode> {
    if !name.chars().all(|c| c.is_ascii_alphanumeric() || " _-=:.".contains(c)) {
        return None;
    }
    match regex_syntax::parse(&format!("\\p{{{name}}}")).ok()?.into_kind() {
        HirKind::Class(hir::Class::Unicode(members)) => Some(members),
        // A property of one character, such as `Zl`, comes back as a literal.
        HirKind::Literal(hir::Literal(bytes)) => {
            let members = str::from_utf8(&bytes).ok()?.chars();
            Some(ClassUnicode::new(members.map(|c| ClassUnicodeRange::new(c, c))))
        }
        _ => Some(ClassUnicode::empty()),
    }
}

fn code_points(class: &ClassUnicode) -> impl Iterator<Item = (u32, u32)> {
    class.iter().map(|range| (range.start().into(), range.end().into()))
}

fn character_range(&(low, high): &(u32, u32)) -> Option<ClassUnicodeRange> {
    Some(ClassUnicodeRange::new(char::from_u32(low)?, char::from_u32(high)?))
}

fn fold_ascii(ranges: &mut Vec<(u32, u32)>, over_bytes: bool) {
    const CASE_BIT: u32 = 0x20;
    /// The long s and the Kelvin sign are all that Unicode folds into ASCII.
    const BEYOND_ASCII: [(char, char); 2] = [('s', '\u{17f}'), ('k', '\u{212a}')];
    for index in 0..ranges.len() {
        for (first, last) in [('a', 'z'), ('A', 'Z')] {
            let (low, high) = (ranges[index].0.max(first.into()), ranges[index].1.min(last.into()));
            if low <= high {
                ranges.push((low ^ CASE_BIT, high ^ CASE_BIT));
            }
        }
    }
    for (letter, twin) in BEYOND_ASCII {
        if !over_bytes && ranges.iter().any(|&(low, high)| (low..=high).contains(&letter.into())) {
            ranges.push((twin.into(), twin.into()));
        }
    }
}

fn fold_unicode(ranges: &mut Vec<(u32, u32)>) {
    // Folding visits every character of a range, so it is given only those that have a case.
    let mut cased = ClassUnicode::new(ranges.iter().filter_map(character_range));
    cased.intersect(&CASED);
    cased.case_fold_simple();
    ranges.extend(code_points(&cased));
}

fn complement(ranges: &[(u32, u32)], last: u32) -> Vec<(u32, u32)> {
    let mut gaps = Vec::with_capacity(ranges.len() + 2);
    let mut next = 0;
    for &(low, high) in ranges {
        if next < low {
            gaps.push((next, low - 1));
        }
        next = high + 1;
    }
    if next <= last {
        gaps.push((next, last));
    }
    gaps
}

fn remove_surrogates(ranges: &mut Vec<(u32, u32)>) {
    let (first, last) = SURROGATES;
    if let Some(index) = ranges.iter().position(|&(low, high)| low <= last && high >= first) {
        let (low, high) = ranges[index];
        let sides = [(low, first - 1), (last + 1, high)];
        ranges.splice(index..=index, sides.into_iter().filter(|(low, high)| low <= high));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ast::{ExprKind, Grammar};

    fn ranges_of(notation: &str, over_bytes: bool) -> Vec<(u32, u32)> {
        let grammar = Grammar::parse(&format!("S <- {notation}")).unwrap();
        let ExprKind::Class(class) = grammar.rules()[0].body().kind() else { panic!("{notation}") };
        class_ranges(class, over_bytes)
    }

    #[test]
    fn classes_agree_with_regex_syntax() {
        let classes = [
            r"[a-cb-fxz]",
            r"[^a-z]",
            r"[^k]i",
            r"[@-\[]i",
            r"[r-t0]i",
            r"[ßǆσ]i",
            r"[\p{Greek}\P{L}]",
            r"[^\p{Lu}]i",
            r"[\p{Zl}a]",
            r"[^\x00-\u{d7ff}]",
            r"[\u{d7ff}-\u{e000}]",
        ];
        for notation in classes {
            let pattern =
                notation.strip_suffix('i').map_or(notation.into(), |c| format!("(?i){c}"));
            let hir = regex_syntax::parse(&pattern).unwrap().into_kind();
            let HirKind::Class(hir::Class::Unicode(class)) = hir else { panic!("{notation}") };
            let mut expected = code_points(&class).collect();
            remove_surrogates(&mut expected);
            assert_eq!(ranges_of(notation, false), expected, "{notation}");
        }
    }

    #[test]
    fn only_cased_characters_fold() {
        let mut uncased = property("Cased").unwrap();
        uncased.negate();
        let mut folded = ClassUnicode::new(uncased.iter().copied());
        folded.case_fold_simple();
        assert_eq!(folded.ranges(), uncased.ranges());
    }

    #[test]
    fn surrogates_are_left_out() {
        assert_eq!(ranges_of("[^]", false), [(0, 0xd7ff), (0xe000, 0x10ffff)]);
        assert_eq!(ranges_of(r"[^\x00-\u{d7ff}\u{e000}-\u{10ffff}]", false), []);
    }

    #[test]
    fn bytes_fold_as_ascii() {
        assert_eq!(ranges_of(r"[k\xe9]i", true), [(0x4b, 0x4b), (0x6b, 0x6b), (0xe9, 0xe9)]);
        assert_eq!(ranges_of(r"[^\x01-\xfe]", true), [(0, 0), (0xff, 0xff)]);
    }
}
