//! Builds a trie of keywords as a deterministic automaton, for the `Match` instruction.
//!
//! The automaton takes its longest match, and a PEG takes the first alternative. The two agree once
//! each keyword that extends an earlier one is left out. For `'in' / 'i' / 'int'`, the trie holds
//! only `in` and `i`.

use treenail_vm::bytecode::{Automaton, ByteSet};

/// The most bytes of keywords in one automaton, which bounds its states.
pub(super) const MAX_KEYWORD_BYTES: usize = 60_000;

/// The most bytes that the table of [`of_keywords`] can take.
pub(super) fn keywords_size(keywords: &[Vec<u8>]) -> usize {
    let used: ByteSet = keywords.iter().flatten().copied().collect();
    let states = 2 + keywords.iter().map(Vec::len).sum::<usize>();
    states * (used.len() + 1) * size_of::<u16>()
}

/// A trie that matches as an ordered choice of `keywords` does.
pub(super) fn of_keywords(keywords: &[Vec<u8>]) -> Automaton {
    let used: ByteSet = keywords.iter().flatten().copied().collect();
    // The bytes that no keyword has share the last column.
    let mut columns = vec![used.len().min(255) as u8; 256];
    used.iter().zip(0..=u8::MAX).for_each(|(byte, column)| columns[usize::from(byte)] = column);
    let width = (used.len() + 1).min(256);
    let (mut transitions, mut accepts) = (vec![Automaton::DEAD; 2 * width], vec![0; 2]);
    'keywords: for keyword in keywords {
        let mut state = usize::from(Automaton::START);
        for &byte in keyword {
            // An earlier keyword that is a prefix of this one hides it. Among the remaining
            // keywords, the longest that matches is also the first.
            if accepts[state] != 0 {
                continue 'keywords;
            }
            let cell = state * width + usize::from(columns[usize::from(byte)]);
            if transitions[cell] == Automaton::DEAD {
                transitions[cell] = accepts.len() as u16;
                transitions.resize(transitions.len() + width, Automaton::DEAD);
                accepts.push(0);
            }
            state = transitions[cell].into();
        }
        accepts[state] = Automaton::ACCEPTS_HERE;
    }
    Automaton { columns, width: width as u32, transitions, accepts }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_keyword_that_extends_an_earlier_one_is_left_out() {
        let trie = of_keywords(&["in", "i", "int"].map(Vec::from));
        let state =
            |text: &str| text.bytes().fold(Automaton::START, |state, byte| trie.next(state, byte));
        let accepts = |text| trie.accepts[usize::from(state(text))] == Automaton::ACCEPTS_HERE;
        assert!(accepts("i") && accepts("in"));
        assert_eq!(state("int"), Automaton::DEAD);
    }
}
