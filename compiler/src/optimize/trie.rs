//! Builds a trie of keywords as a deterministic automaton, for the `Match` instruction.
//!
//! The automaton takes its longest match, and a PEG takes the first alternative. The two agree once
//! each keyword that extends an earlier one is left out. For `'in' / 'i' / 'int'`, the trie holds
//! only `in` and `i`.

use treenail_vm::bytecode::{Automaton, ByteSet};

/// The most states of one automaton, which numbers them in 16 bits.
pub(super) const MAX_STATES: usize = 60_000;

/// Other spellings of a byte of a keyword, each as that byte and the spelling. They are how a
/// keyword ignores case.
pub(super) type Variants = [(u8, Vec<u8>)];

fn used_bytes(keywords: &[Vec<u8>], variants: &Variants) -> ByteSet {
    keywords
        .iter()
        .chain(variants.iter().map(|(_, spelling)| spelling))
        .flatten()
        .copied()
        .collect()
}

/// The most states that a keyword adds to a trie.
pub(super) fn states(keyword: &[u8], variants: &Variants) -> usize {
    let within = |(byte, spelling): &(u8, Vec<u8>)| match spelling.len() - 1 {
        0 => 0,
        more => more * keyword.iter().filter(|&it| it == byte).count(),
    };
    keyword.len() + variants.iter().map(within).sum::<usize>()
}

/// The most bytes that the table of [`of_keywords`] can take.
pub(super) fn keywords_size(keywords: &[Vec<u8>], variants: &Variants) -> usize {
    let states = 2 + keywords.iter().map(|it| states(it, variants)).sum::<usize>();
    states * (used_bytes(keywords, variants).len() + 1) * size_of::<u16>()
}

/// A trie that matches as an ordered choice of `keywords` does.
pub(super) fn of_keywords(keywords: &[Vec<u8>], variants: &Variants) -> Automaton {
    let used = used_bytes(keywords, variants);
    // The bytes that no keyword has share the last column.
    let mut columns = vec![used.len().min(255) as u8; 256];
    used.iter().zip(0..=u8::MAX).for_each(|(byte, column)| columns[usize::from(byte)] = column);
    let width = (used.len() + 1).min(256);
    let (transitions, accepts) = (vec![Automaton::DEAD; 2 * width], vec![0; 2]);
    let mut trie = Automaton { columns, width: width as u32, transitions, accepts };
    'keywords: for keyword in keywords {
        let mut state = Automaton::START;
        for &byte in keyword {
            // An earlier keyword that is a prefix of this one hides it. Among the remaining
            // keywords, the longest that matches is also the first.
            if trie.accepts[usize::from(state)] != 0 {
                continue 'keywords;
            }
            let next = child(&mut trie, state, byte);
            for (_, spelling) in variants.iter().filter(|(of, _)| *of == byte) {
                let (&last, leading) = spelling.split_last().expect("a character has a byte");
                let before_last = leading.iter().fold(state, |at, &it| child(&mut trie, at, it));
                *transition(&mut trie, before_last, last) = next;
            }
            state = next;
        }
        trie.accepts[usize::from(state)] = Automaton::ACCEPTS_HERE;
    }
    trie
}

/// The state after `byte`, which is added if there is none.
fn child(trie: &mut Automaton, state: u16, byte: u8) -> u16 {
    if trie.next(state, byte) == Automaton::DEAD {
        *transition(trie, state, byte) = trie.accepts.len() as u16;
        trie.transitions.resize(trie.transitions.len() + trie.width as usize, Automaton::DEAD);
        trie.accepts.push(0);
    }
    trie.next(state, byte)
}

fn transition(trie: &mut Automaton, state: u16, byte: u8) -> &mut u16 {
    let column = usize::from(trie.columns[usize::from(byte)]);
    &mut trie.transitions[usize::from(state) * trie.width as usize + column]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_keyword_that_extends_an_earlier_one_is_left_out() {
        let trie = of_keywords(&["in", "i", "int"].map(Vec::from), &[]);
        let state =
            |text: &str| text.bytes().fold(Automaton::START, |state, byte| trie.next(state, byte));
        let accepts = |text| trie.accepts[usize::from(state(text))] == Automaton::ACCEPTS_HERE;
        assert!(accepts("i") && accepts("in"));
        assert_eq!(state("int"), Automaton::DEAD);
    }
}
