//! Decisions drawn from a fuzzer's bytes.

use arbitrary::Unstructured;

/// A source of decisions that never fails. Once its bytes are used up it takes the first option
/// each time, so the first option must be the one that ends the construction soonest.
pub(super) struct Choices<'s, 'a>(pub &'s mut Unstructured<'a>);

impl Choices<'_, '_> {
    pub fn below(&mut self, limit: u32) -> u32 {
        self.0.int_in_range(0..=limit - 1).unwrap_or(0)
    }

    pub fn one_in(&mut self, odds: u32) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, options: impl AsRef<[T]>) -> T {
        let options = options.as_ref();
        options[self.below(options.len() as u32) as usize].clone()
    }
}
