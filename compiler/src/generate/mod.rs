//! Random inputs that a grammar accepts.
