//! What a parse reads.
