//! What a paused interpreter can still go back to.
