//! Why a parse gave no tree.

use std::fmt;

use thiserror::Error;

use super::Tree;
use crate::base::{LimitError, SetupError, SyntaxError};

/// Why a parse gave no tree.
#[derive(Clone, Debug, Error)]
#[non_exhaustive]
pub enum ParseError {
    /// The input does not match the grammar.
    #[error(transparent)]
    Syntax(#[from] SyntaxErrors),
    /// The parse was stopped before it could tell.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// The parse could not run as it was set up.
    #[error(transparent)]
    Setup(#[from] SetupError),
}

/// What is wrong with an input: one error, or all those that `%recover` got past.
#[derive(Clone, Debug, Error)]
pub struct SyntaxErrors {
    pub(crate) errors: Vec<SyntaxError>,
    pub(crate) tree: Option<Box<Tree<'static>>>,
}

impl SyntaxErrors {
    /// The errors, in the order they were met. There is at least one.
    pub fn errors(&self) -> &[SyntaxError] {
        &self.errors
    }

    /// The first error.
    pub fn first(&self) -> &SyntaxError {
        &self.errors[0]
    }

    /// The tree, with an `ERROR` leaf for each error, if the grammar recovered from all of them.
    pub fn tree(&self) -> Option<&Tree<'static>> {
        self.tree.as_deref()
    }
}

impl fmt::Display for SyntaxErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.first().fmt(f)?;
        match self.errors.len() - 1 {
            0 => Ok(()),
            more => write!(f, " (and {more} more)"),
        }
    }
}
