//! Deterministic automata, for regular expressions and for lists of keywords.

use regex_automata::dfa::{Automaton as _, StartKind, dense};
use regex_automata::nfa::thompson;
use regex_automata::util::start;
use regex_automata::{Anchored, MatchKind};
use regex_syntax::hir::Hir;
use rustc_hash::FxHashMap;
use treenail_vm::bytecode::{Automaton, ByteSet};

/// What building one regular expression may use.
pub(super) const MAX_REGEX_BYTES: usize = 16 << 20;

/// The most bytes of keywords in one automaton, which bounds its states.
pub(super) const MAX_KEYWORD_BYTES: usize = 60_000;

/// `None` past the size limits.
pub(super) fn of_regex(hir: &Hir) -> Option<Automaton> {
    let limit = Some(MAX_REGEX_BYTES);
    let config = thompson::Config::new().which_captures(thompson::WhichCaptures::None).utf8(false);
    let nfa = thompson::Compiler::new()
        .configure(config.nfa_size_limit(limit))
        .build_from_hir(hir)
        .ok()?;
    let config = dense::Config::new()
        .match_kind(MatchKind::LeftmostFirst)
        .start_kind(StartKind::Anchored)
        .accelerate(false)
        .dfa_size_limit(limit)
        .determinize_size_limit(limit);
    let dfa = dense::Builder::new().configure(config).build_from_nfa(&nfa).ok()?;
    let start = dfa.start_state(&start::Config::new().anchored(Anchored::Yes)).ok()?;

    let columns: Vec<u8> = (0..=u8::MAX).map(|byte| dfa.byte_classes().get(byte)).collect();
    let samples: Vec<u8> =
        dfa.byte_classes().representatives(..).filter_map(|unit| unit.as_u8()).collect();
    // The crate's automata report a match one byte late, so that assertions can see that byte.
    let accepts_at_end = |state| dfa.is_match_state(dfa.next_eoi_state(state));
    let targets = |state| {
        samples
            .iter()
            .map(move |&byte| (state, byte))
            .map(|(state, byte)| dfa.next_state(state, byte))
    };
    let leads_nowhere =
        |state| !accepts_at_end(state) && targets(state).all(|next| dfa.is_dead_state(next));

    let (mut states, mut numbers) =
        (vec![start], FxHashMap::from_iter([(start, Automaton::START)]));
    let (mut transitions, mut accepts) = (vec![Automaton::DEAD; samples.len()], vec![0]);
    while let Some(&state) = states.get(accepts.len() - 1) {
        // Where the next byte makes no difference, a stream need not wait for it.
        let here = accepts_at_end(state) && targets(state).all(|next| dfa.is_match_state(next));
        let flag = |holds: bool, bit: u8| if holds { bit } else { 0 };
        accepts.push(
            flag(here, Automaton::ACCEPTS_HERE)
                | flag(dfa.is_match_state(state), Automaton::ACCEPTS_BEFORE)
                | flag(!here && accepts_at_end(state), Automaton::ACCEPTS_AT_END),
        );
        for next in targets(state) {
            let fresh = u16::try_from(states.len() + 1).ok()?;
            transitions.push(match dfa.is_dead_state(next) || here && leads_nowhere(next) {
                true => Automaton::DEAD,
                false => *numbers.entry(next).or_insert_with(|| {
                    states.push(next);
                    fresh
                }),
            });
        }
    }
    Some(Automaton { columns, width: samples.len() as u32, transitions, accepts })
}

/// A trie that matches as an ordered choice of the keywords does.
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
            // An earlier keyword that is a prefix of this one hides it. Of the rest, the longest
            // that matches is also the first.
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
