//! Characters, classes and regular expressions. The Unicode tables are the regex crates'.

use std::cell::RefCell;
use std::collections::HashMap;

use regex_automata::nfa::thompson::{self, pikevm::PikeVM};
use regex_automata::util::syntax;
use regex_automata::{Anchored, Input};
use regex_syntax::hir::{ClassUnicode, ClassUnicodeRange};
use treenail::{Case, Class, ClassItem};

/// The character that `input` starts with, and its length.
pub fn first_character(input: &[u8], over_bytes: bool) -> Option<(char, usize)> {
    if over_bytes {
        return Some((char::from(*input.first()?), 1));
    }
    let character = input[..input.len().min(4)].utf8_chunks().next()?.valid().chars().next()?;
    Some((character, character.len_utf8()))
}

/// The characters that fold to the same as `character`, itself included.
pub fn variants(character: char, over_bytes: bool) -> Vec<char> {
    if over_bytes {
        return vec![character.to_ascii_lowercase(), character.to_ascii_uppercase()];
    }
    let mut class = ClassUnicode::new([ClassUnicodeRange::new(character, character)]);
    class.case_fold_simple();
    class.iter().flat_map(|range| range.start()..=range.end()).collect()
}

pub fn class_holds(class: &Class, character: char, over_bytes: bool) -> bool {
    let forms = match class.case() {
        Case::Exact => vec![character],
        _ => variants(character, over_bytes),
    };
    let has_property = |name: &str| {
        let pattern = format!(r"\p{{{name}}}");
        forms.iter().any(|c| regex_length(&pattern, c.to_string().as_bytes(), 0, false).is_some())
    };
    let is_member = class.items().iter().any(|item| match item {
        ClassItem::Range(first, last) => forms.iter().any(|c| (first..=last).contains(&c)),
        ClassItem::Property(name) => has_property(name),
        ClassItem::NotProperty(name) => !has_property(name),
        other => panic!("the reference interpreter does not know {other:?}"),
    });
    is_member != class.is_negated()
}

/// The length of the match that starts at `start` in `input`. It comes from simulating the NFA, which the
/// compiler does not do.
pub fn regex_length(pattern: &str, input: &[u8], start: usize, over_bytes: bool) -> Option<usize> {
    thread_local! {
        static BUILT: RefCell<HashMap<(String, bool), PikeVM>> = RefCell::default();
    }
    BUILT.with_borrow_mut(|built| {
        // A fuzzer brings new patterns without end.
        if built.len() > 500 {
            built.clear();
        }
        let regex = built.entry((pattern.into(), over_bytes)).or_insert_with(|| {
            PikeVM::builder()
                .syntax(syntax::Config::new().unicode(!over_bytes).utf8(false))
                .thompson(thompson::Config::new().utf8(false))
                .build(pattern)
                .expect("a pattern that the compiler accepted")
        });
        let anchored = Input::new(input).range(start..).anchored(Anchored::Yes);
        regex.find(&mut regex.create_cache(), anchored).map(|found| found.end() - start)
    })
}
