//! The tree API.
