//! The options and reuse of a `Machine`.
