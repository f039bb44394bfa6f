//! Random grammars for fuzzers.
