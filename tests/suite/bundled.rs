//! The bundled grammars, on their own cases.
