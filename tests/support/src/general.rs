//! PLACEHOLDER

/// The fuzz target.
pub fn fuzz(_data: &[u8]) -> bool {
    false
}
