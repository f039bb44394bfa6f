//! The checker's result, which the back end and the input generator start from.

use regex_syntax::hir::Hir;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::general::Cycles;
use super::store::Store;
use crate::ast::{Attribute, Expr, ExprKind, Grammar, Name, Rule};
use crate::util::budget::Budget;
use crate::util::digraph::Digraph;

/// A grammar with no errors and no parameters left, with the analyses that later passes reuse.
pub(crate) struct Checked<'g> {
    pub grammar: &'g Grammar,
    /// The rules without parameters, in order, then one instance for each distinct use of a rule
    /// with parameters.
    pub instances: Vec<Instance<'g>>,
    /// Finds the instance that an `ExprKind::Rule` in a body names.
    pub by_key: FxHashMap<Name, usize>,
    pub start: usize,
    /// The parsed form of each `%regex` pattern.
    pub regexes: FxHashMap<&'g str, Hir>,
    /// The patterns that can match the empty text.
    pub(super) nullable_regexes: FxHashSet<&'g str>,
    /// Every mention of a variable or set.
    pub store: Store<'g>,
    /// An edge for each call, from the calling instance to the instance called.
    pub calls: Digraph,
    pub cycles: Cycles,
    /// See [`Self::bit_width`]. The keys are addresses within the bodies of `instances`.
    pub(super) bit_widths: FxHashMap<*const ExprKind, u8>,
    pub budget: Budget,
}

/// A rule with its arguments substituted for its parameters.
pub(crate) struct Instance<'g> {
    pub rule: &'g Rule,
    /// The expanded body. Its calls have no arguments, and their names are keys of
    /// [`Checked::by_key`].
    pub body: Expr,
}

impl<'g> Checked<'g> {
    /// A grammar whose analyses have yet to run.
    pub(super) fn new(
        grammar: &'g Grammar,
        instances: Vec<Instance<'g>>,
        by_key: FxHashMap<Name, usize>,
        budget: Budget,
    ) -> Self {
        let start = instances.iter().position(|instance| instance.rule.can_start()).unwrap_or(0);
        let (regexes, nullable_regexes, store, calls, cycles, bit_widths) = Default::default();
        Self {
            grammar,
            instances,
            by_key,
            start,
            regexes,
            nullable_regexes,
            store,
            calls,
            cycles,
            bit_widths,
            budget,
        }
    }

    /// The instances whose rules have `attribute`.
    pub fn having(&self, attribute: Attribute) -> impl Iterator<Item = usize> + Clone {
        (0..self.instances.len()).filter(move |&index| self.instances[index].rule.has(&attribute))
    }

    /// The instances that a parse can start at, one for each public name. The start rule is first.
    pub fn entries(&self) -> impl Iterator<Item = usize> {
        let mut names = FxHashSet::with_capacity_and_hasher(self.instances.len(), FxBuildHasher);
        [self.start].into_iter().chain(0..self.instances.len()).filter(move |&index| {
            let rule = self.instances[index].rule;
            rule.is_entry() && names.insert(rule.public_name())
        })
    }

    /// If `expr`, a part of an instance, is nothing but bit fields: their total width modulo 8.
    pub fn bit_width(&self, expr: &Expr) -> Option<u8> {
        self.bit_widths.get(&std::ptr::from_ref(expr.kind())).copied()
    }
}
