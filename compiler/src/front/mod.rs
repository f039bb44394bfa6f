//! From text to a checked grammar.
