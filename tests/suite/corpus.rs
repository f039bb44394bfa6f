//! The bundled grammars, on files from elsewhere.
