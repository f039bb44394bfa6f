//! The offsets at which a match is worth trying.

use memchr::memmem::Finder;

use super::first::first_bytes;
use super::opening::{self, Run};
use crate::base::LimitError;
use crate::bytecode::{Alphabet, Module, ProcId};
use crate::cfg::Graph;
use crate::runtime::Budget;
use crate::util::ByteSet;

/// How many offsets are passed over between two looks at the limits.
const BLOCK: usize = 64 << 10;

#[derive(Clone)]
pub(super) struct Starts {
    sign: Sign,
    run: Option<Run>,
    /// If the sign can hold a character beyond ASCII, the text before the first such.
    before_non_ascii: Option<Box<[u8]>>,
}

/// What stands at the start of every match, but for one at the very end.
#[derive(Clone)]
enum Sign {
    Text(Box<Finder<'static>>),
    /// One of these, with repeats if there are fewer.
    Few([u8; 3]),
    Set(ByteSet),
}

impl Starts {
    /// Without the code of the entry, every character is a start.
    pub fn new(module: &Module, code: Option<(&Graph, ProcId)>) -> Self {
        let inside = match module.alphabet {
            Alphabet::Bytes => ByteSet::EMPTY,
            Alphabet::Text | Alphabet::MixedText => ByteSet::range(0x80..=0xbf),
        };
        let first = code.map_or(ByteSet::ALL, |(graph, entry)| first_bytes(module, graph, entry));
        let text = code.map_or(Vec::new(), |(graph, entry)| opening::text(module, graph, entry));
        let first = first - inside;
        let sign = match (&text[..], &Vec::from_iter(first.iter())[..]) {
            (&[head, _, ..], _) if first.contains(head) => {
                Sign::Text(Box::new(Finder::new(&text).into_owned()))
            }
            (_, &[a]) => Sign::Few([a, a, a]),
            (_, &[a, b]) => Sign::Few([a, b, b]),
            (_, &[a, b, c]) => Sign::Few([a, b, c]),
            _ => Sign::Set(first),
        };
        let before_non_ascii = match sign {
            Sign::Text(_) => text.iter().position(|byte| !byte.is_ascii()),
            _ => (!first.is_subset(&ByteSet::ASCII)).then_some(0),
        };
        let before_non_ascii = before_non_ascii.map(|length| text[..length].into());
        let run = code.and_then(|(graph, entry)| opening::run(module, graph, entry, first));
        Self { sign, run, before_non_ascii }
    }

    /// Whether a match can start where `rest` does.
    pub fn admit(&self, rest: &[u8]) -> bool {
        rest.first().is_none_or(|&byte| match &self.sign {
            Sign::Text(finder) => rest.starts_with(finder.needle()),
            Sign::Few(bytes) => bytes.contains(&byte),
            Sign::Set(set) => set.contains(byte),
        })
    }

    /// Broken UTF-8 after this text may have hidden a start. `None` if it can hide none.
    pub fn before_non_ascii(&self) -> Option<&[u8]> {
        self.before_non_ascii.as_deref()
    }

    /// The first from `from` on. The end of the input is always one.
    pub fn next(
        &self,
        input: &[u8],
        mut from: usize,
        budget: &mut Budget,
    ) -> Result<Option<usize>, LimitError> {
        while from < input.len() {
            let rest = &input[from..];
            let block = &rest[..rest.len().min(BLOCK)];
            let (found, compared) = match self.sign {
                Sign::Text(ref finder) => {
                    let length = finder.needle().len();
                    (finder.find(&rest[..rest.len().min(BLOCK + length - 1)]), length)
                }
                Sign::Few([a, b, c]) => (memchr::memchr3(a, b, c, block), 1),
                Sign::Set(set) => (block.iter().position(|&byte| set.contains(byte)), 1),
            };
            budget.spend(found.unwrap_or(block.len()) + compared)?;
            if let Some(passed) = found {
                return Ok(Some(from + passed));
            }
            from += block.len();
        }
        Ok((from == input.len()).then_some(from))
    }

    /// Where to go on when nothing matches at `start`. `seen` is as much as the attempt could read.
    ///
    /// The attempt has paid for the bytes that this passes over.
    pub fn after_failure(&self, seen: &[u8], start: usize) -> usize {
        let length = self.run.map_or(0, |run| run.length(&seen[start..]));
        start + length.max(1)
    }
}
