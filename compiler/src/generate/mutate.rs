//! Small changes to an input, of the kind that people and programs make by mistake.

use fastrand::Rng;

use super::{below, on_any_scale};

/// The most characters that one change moves or removes.
const MAX_SPAN: usize = 8;

const STRAYS: &[u8] = b"\0\t\n\r \"#',-.0:;<=>A[\\]_a{}\x7f";

/// Changes `input` in one place. `words` are the grammar's literals. Text stays valid UTF-8, so
/// that it is the grammar that rejects it.
pub(super) fn mutate(
    input: &[u8],
    words: &[Box<[u8]>],
    over_bytes: bool,
    rng: &mut Rng,
) -> Vec<u8> {
    let boundary = |mut at: usize| {
        while !over_bytes && input.get(at).is_some_and(|byte| byte & 0xc0 == 0x80) {
            at += 1;
        }
        at.min(input.len())
    };
    let start = boundary(below(rng, input.len() + 1));
    let end = boundary(start + 1 + on_any_scale(rng, MAX_SPAN - 1));
    let (before, span, after) = (&input[..start], &input[start..end], &input[end..]);
    let stray = [if over_bytes { rng.u8(..) } else { STRAYS[below(rng, STRAYS.len())] }];
    let novelty = match words {
        [_, ..] if rng.bool() => &words[below(rng, words.len())][..],
        _ => &stray,
    };
    match rng.u8(..12) {
        0..=2 => [before, after].concat(),
        3..=5 => [before, novelty, span, after].concat(),
        6..=8 => [before, novelty, after].concat(),
        9 => [before, span, span, after].concat(),
        10 => {
            let (next, after) = input[end..].split_at(boundary(end + 1) - end);
            [before, next, span, after].concat()
        }
        _ => before.to_vec(),
    }
}
