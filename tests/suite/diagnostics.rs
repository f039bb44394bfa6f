//! Errors and warnings about grammars.
