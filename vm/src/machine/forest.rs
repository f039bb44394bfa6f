//! All the parses of a general grammar.
