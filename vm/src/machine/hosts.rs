//! Binding host functions.
