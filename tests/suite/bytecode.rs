//! The instruction set and the verifier.
