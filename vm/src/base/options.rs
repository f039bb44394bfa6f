//! What a host can choose about a parse, and learn about it afterwards.

/// Which rules' results are remembered. It changes the time and memory of a parse, never its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Memo {
    /// Those that are tried again where they have just run, for as long as that pays: `@memo` rules,
    /// and others that the compiler or the parse finds. And all, while a parse repeats much of its work.
    #[default]
    Auto,
    /// None.
    None,
    /// Those marked `@memo`.
    Marked,
    /// All that the compiler has not inlined: a packrat parser.
    All,
}

/// What runs the bytecode. It changes the speed of a parse, never its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Whichever is fastest, counting the time to prepare its code: the baseline engine for the
    /// first short parses with a program, then the interpreter, and then native code where that is
    /// available. It starts with the interpreter for a search, a stream, a host function with a
    /// cursor, a fuel limit or a lowered memory limit.
    #[default]
    Auto,
    /// The interpreter, which runs a control-flow graph made from the bytecode.
    Interpreter,
    /// Native code, or an error that says why there is none.
    Native,
    /// The plain interpreter of the bytecode. It prepares nothing and is the slowest. A stream that
    /// it runs keeps all of its input.
    Baseline,
}

/// What a parse cost. The figures may differ between engines and releases.
#[derive(Clone, Copy, Debug)]
pub struct Stats {
    pub(crate) fuel: u64,
    pub(crate) memory: u64,
    pub(crate) engine: Engine,
    pub(crate) memo: Memo,
}

impl Stats {
    /// The fuel that it used.
    pub fn fuel(&self) -> u64 {
        self.fuel
    }

    /// The most bytes that it held at once. A reused machine gives the same figure as a fresh one.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// The engine that decided whether the input matches. Never [`Engine::Auto`].
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// Whether it memoized all rules, at least for a while.
    pub fn memoized(&self) -> bool {
        self.memo == Memo::All
    }

    /// Which rules it memoized. Short of [`Memo::All`], that is [`Memo::Marked`] if they included a
    /// `@memo` rule, and [`Memo::Auto`] if they were only others that might be tried again.
    pub fn memo(&self) -> Memo {
        self.memo
    }
}
