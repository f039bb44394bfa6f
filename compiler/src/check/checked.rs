//! A grammar that has passed every check: what the back end starts from.

use regex_syntax::hir::Hir;
use rustc_hash::FxHashMap;

use crate::ast::{Expr, Grammar, Name, Rule};
use crate::util::budget::Budget;

/// A grammar with no errors and no parameters left.
pub(crate) struct Checked<'g> {
    pub grammar: &'g Grammar,
    /// The rules without parameters, in order, then one instance for each distinct use of a rule
    /// with parameters.
    pub instances: Vec<Instance<'g>>,
    /// Finds the instance that an `ExprKind::Rule` in a body names.
    pub by_key: FxHashMap<Name, usize>,
    pub start: usize,
    /// The meaning of each `%regex` pattern.
    pub regexes: FxHashMap<&'g str, Hir>,
    pub budget: Budget,
}

/// A rule with its arguments put in.
pub(crate) struct Instance<'g> {
    pub rule: &'g Rule,
    /// Its calls have no arguments, and name keys of [`Checked::by_key`].
    pub body: Expr,
}
