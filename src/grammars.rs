//! The grammars that ship with treenail.
