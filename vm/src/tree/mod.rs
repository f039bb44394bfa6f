//! The result of a parse.
