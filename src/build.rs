//! Compiles grammars from a build script.
