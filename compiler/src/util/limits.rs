//! What a host allows for reading, checking and compiling one grammar.

use treenail_vm::CancelToken;

/// How deep expressions may nest. Every pass over an expression recurses, dropping one included.
pub(crate) const MAX_NESTING: u16 = 200;

/// The default fuel and memory are for a grammar of up to this many bytes. A longer one gets more
/// in proportion.
const BASE_LENGTH: u64 = 64 << 10;
const BASE_FUEL: u64 = 2_500_000_000;
const BASE_MEMORY: u64 = 224 << 20;

/// One budget for reading a grammar, checking it, compiling it and preparing its code to run.
///
/// An optimization that would pass it is left out, and a program whose faster code does not fit
/// runs as plain bytecode, ten to twenty times slower. A grammar that cannot do without more is
/// refused, and [`GrammarErrors::is_over_budget`](crate::GrammarErrors::is_over_budget) says so.
/// Give it to a loader, or to [`Grammar::with_limits`](crate::Grammar::with_limits).
///
/// ```
/// use treenail_compiler::{CompileLimits, PegLoader};
///
/// let loader = PegLoader::new().limits(CompileLimits::new().fuel(10_000_000).memory(4 << 20));
/// assert!(loader.load("word.peg", "word <- [a-z]+")?.compile().is_ok());
/// let large = loader.load("word.peg", r#"word <- %regex("\w{200}")"#)?;
/// assert!(large.compile().unwrap_err().is_over_budget());
/// # Ok::<(), treenail_compiler::GrammarErrors>(())
/// ```
#[derive(Clone, Debug)]
pub struct CompileLimits {
    fuel: Option<u64>,
    memory: Option<u64>,
    pub(crate) depth: u16,
    pub(crate) cancel: Option<CancelToken>,
}

impl Default for CompileLimits {
    fn default() -> Self {
        Self { fuel: None, memory: None, depth: MAX_NESTING, cancel: None }
    }
}

impl CompileLimits {
    /// The defaults: about two seconds and 256 MB for each 64 KiB of grammar, on a stack of 1 MiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most work, whatever the grammar's length. A unit is roughly a nanosecond, but it is
    /// counted and not timed, so the outcome is the same on every machine.
    pub fn fuel(self, fuel: u64) -> Self {
        Self { fuel: Some(fuel), ..self }
    }

    /// The most bytes held at once, whatever the grammar's length.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// How deep expressions may nest, which bounds the stack. The default, 200, is also the most.
    pub fn depth(self, levels: u16) -> Self {
        Self { depth: levels.min(MAX_NESTING), ..self }
    }

    /// Lets another thread stop the work, which then ends in an error.
    pub fn cancel(self, token: CancelToken) -> Self {
        Self { cancel: Some(token), ..self }
    }

    /// The fuel and the memory for a grammar of `length` bytes.
    pub(crate) fn for_length(&self, length: usize) -> (u64, u64) {
        let scaled = |base: u64| {
            let share = u128::from(base) * length as u128 / u128::from(BASE_LENGTH);
            u64::try_from(share).unwrap_or(u64::MAX).max(base)
        };
        (self.fuel.unwrap_or(scaled(BASE_FUEL)), self.memory.unwrap_or(scaled(BASE_MEMORY)))
    }
}
