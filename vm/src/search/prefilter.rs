//! The prefilter, which scans for the offsets at which a match is worth attempting.
//!
//! It uses the fastest test that the rule allows: substring search for a literal prefix, `memchr`
//! for a FIRST set of up to three bytes, and otherwise a loop over a byte set.

use memchr::memmem::Finder;

use super::first_set::first_set;
use super::prefix::{self, LeadingRun};
use crate::base::Result;
use crate::bytecode::{Alphabet, Module, ProcId};
use crate::cfg::Graph;
use crate::runtime::Budget;
use crate::util::ByteSet;

/// How many bytes are scanned between two checks of the limits.
const BLOCK: usize = 64 << 10;

#[derive(Clone)]
pub(super) struct Prefilter {
    needle: Needle,
    run: Option<LeadingRun>,
    /// If the needle can hold a character beyond ASCII: the bytes before the first such character.
    before_non_ascii: Option<Box<[u8]>>,
}

/// What every match starts with, except an empty match at the end of the input.
#[derive(Clone)]
enum Needle {
    Literal(Box<Finder<'static>>),
    /// One of three bytes, which need not be distinct.
    Few([u8; 3]),
    Set(ByteSet),
}

impl Prefilter {
    /// `code` is the rule's graph and procedure. Without it, every character is a candidate.
    pub fn new(module: &Module, code: Option<(&Graph, ProcId)>) -> Self {
        let continuation = match module.alphabet {
            Alphabet::Bytes => ByteSet::EMPTY,
            Alphabet::Text | Alphabet::MixedText => ByteSet::range(0x80..=0xbf),
        };
        let first = code.map_or(ByteSet::ALL, |(graph, entry)| first_set(module, graph, entry));
        let text = code.map_or(Vec::new(), |(graph, entry)| prefix::literal(module, graph, entry));
        let first = first - continuation;
        let needle = match (&text[..], &Vec::from_iter(first.iter())[..]) {
            (&[byte, _, ..], _) if first.contains(byte) => {
                Needle::Literal(Box::new(Finder::new(&text).into_owned()))
            }
            (_, &[a]) => Needle::Few([a, a, a]),
            (_, &[a, b]) => Needle::Few([a, b, b]),
            (_, &[a, b, c]) => Needle::Few([a, b, c]),
            _ => Needle::Set(first),
        };
        let before_non_ascii = match needle {
            Needle::Literal(_) => text.iter().position(|byte| !byte.is_ascii()),
            _ => (!first.is_subset(&ByteSet::ASCII)).then_some(0),
        };
        let before_non_ascii = before_non_ascii.map(|length| text[..length].into());
        let run = code.and_then(|(graph, entry)| prefix::run(module, graph, entry, first));
        Self { needle, run, before_non_ascii }
    }

    /// Whether a match can start where `rest` does.
    pub fn admits(&self, rest: &[u8]) -> bool {
        rest.first().is_none_or(|&byte| match &self.needle {
            Needle::Literal(finder) => rest.starts_with(finder.needle()),
            Needle::Few(bytes) => bytes.contains(&byte),
            Needle::Set(set) => set.contains(byte),
        })
    }

    /// Where broken UTF-8 follows these bytes, the scan may have missed a match that the right
    /// encoding would show. `None` if the needle is all ASCII.
    pub fn before_non_ascii(&self) -> Option<&[u8]> {
        self.before_non_ascii.as_deref()
    }

    /// The first candidate offset at or after `from`. The end of the input is always a candidate.
    pub fn next(
        &self,
        input: &[u8],
        mut from: usize,
        budget: &mut Budget,
    ) -> Result<Option<usize>> {
        while from < input.len() {
            let rest = &input[from..];
            let block = &rest[..rest.len().min(BLOCK)];
            let (found, compared) = match self.needle {
                Needle::Literal(ref finder) => {
                    let length = finder.needle().len();
                    (finder.find(&rest[..rest.len().min(BLOCK + length - 1)]), length)
                }
                Needle::Few([a, b, c]) => (memchr::memchr3(a, b, c, block), 1),
                Needle::Set(set) => (block.iter().position(|&byte| set.contains(byte)), 1),
            };
            budget.spend(found.unwrap_or(block.len()) + compared)?;
            if let Some(passed) = found {
                return Ok(Some(from + passed));
            }
            from += block.len();
        }
        Ok((from == input.len()).then_some(from))
    }

    /// Where to continue after a failed attempt at `start`, which could read the input `seen`.
    ///
    /// This spends no fuel, because the attempt has paid for the bytes that are skipped.
    pub fn after_failure(&self, seen: &[u8], start: usize) -> usize {
        let length = self.run.map_or(0, |run| run.length(&seen[start..]));
        start + length.max(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::RuleId;
    use crate::bytecode::{
        EntryPoint, Expectation, Expected, Instr, Label, Memoize, Procedure, Recursion, SetId, Site,
    };
    use crate::search::Searcher;

    const RULE: RuleId = RuleId(0);

    fn byte(byte: u8) -> Instr {
        Instr::Char { byte, expected: Expected::SILENT }
    }

    /// The prefilter of a rule with this code, in which set 0 is `[a-z]`.
    fn prefilter(code: &[Instr]) -> Prefilter {
        let procedure = |code: &[Instr]| Procedure {
            rule: RULE,
            consumes: false,
            memoize: Memoize::Allowed,
            recursion: Recursion::None,
            code: [code, &[Instr::Return]].concat(),
        };
        let module = Module {
            rules: vec!["S".into()],
            expectations: vec![Expectation::All(Vec::new())],
            sets: vec![ByteSet::range(b'a'..=b'z')],
            entries: vec![EntryPoint { rule: RULE, procedure: ProcId(0) }],
            procedures: vec![procedure(code), procedure(&[])],
            trailer: ProcId(1),
            ..Module::default()
        };
        Searcher::new(&module.verify().unwrap()).rule.prefilter
    }

    fn first_candidate(prefilter: &Prefilter, input: &str) -> usize {
        prefilter.next(input.as_bytes(), 0, &mut Budget::default()).unwrap().unwrap()
    }

    #[test]
    fn a_literal_prefix_is_searched_for_as_a_whole() {
        assert_eq!(first_candidate(&prefilter(&[byte(b'a'), byte(b'b')]), "a b ab"), 4);
    }

    #[test]
    fn the_first_set_sees_past_an_optional_byte() {
        // 'x'? 'y'
        let choice =
            Instr::Choice { otherwise: Label(3), site: Site { rule: RULE, line: 0, column: 0 } };
        let prefilter =
            prefilter(&[choice, byte(b'x'), Instr::Commit { to: Label(3) }, byte(b'y')]);
        assert_eq!(["-x", "--y", "---"].map(|it| first_candidate(&prefilter, it)), [1, 2, 3]);
    }

    #[test]
    fn a_failed_attempt_skips_its_leading_run() {
        // [a-z]+ '@'
        let (set, expected) = (SetId(0), Expected::SILENT);
        let prefilter =
            prefilter(&[Instr::Set { set, expected }, Instr::Span { set, expected }, byte(b'@')]);
        assert_eq!(prefilter.after_failure(b" word a@", 1), 5);
    }
}
