//! Parsing input as it arrives.
