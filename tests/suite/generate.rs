//! Inputs generated from a grammar.
