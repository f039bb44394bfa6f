//! Grammars compiled ahead of time.
