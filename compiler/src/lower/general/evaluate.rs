//! Computes the [`Properties`] of an expression, bottom up, so that lowering can ask of any part of
//! a general rule whether it can be plain code.
//!
//! A terminal's properties come from its IR. A call takes the callee's, as far as the fixpoint in
//! [`super::analysis`] has found them, so evaluation never enters another rule. Lowering asks about
//! an expression and then about each of its parts, so results are cached once the rules' are final.
//!
//! A plain rule has at most one match, so a call of it has an empty FOLLOWLAST set. Here `s` can
//! end after any `a` of a run, but only after the last `b`:
//!
//! ```text
//! grammar:    @general s <- 'x' some | 'y' all
//!             @general some <- 'a'+
//!             all <- 'b'+
//! FIRST:      s: [xy]   some: 'a'
//! FOLLOWLAST: s: 'a'    some: 'a'
//! ```

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use treenail_vm::bytecode::ByteSet;

use super::properties::{Lookahead, Properties, blanks};
use crate::ast::{Expr, ExprKind, Mode};
use crate::ir::refusal::Refusal;
use crate::lower::{Context, Lowering};

/// The fuel for combining the properties of an expression's children, and for a cache lookup.
pub(super) const PROPERTIES_FUEL: usize = 60;
const RECALL_FUEL: usize = 20;

/// The smallest expression that is cached. A smaller one is computed about as fast as it is looked
/// up.
const LEAST_CACHED: usize = 6;

/// The cache is emptied when it has this many entries.
const MAX_CACHED: usize = 14_000;

#[derive(Default)]
pub(super) struct Evaluator {
    /// The properties of each terminal without its leading skip, by address.
    terminals: FxHashMap<*const ExprKind, Rc<Properties>>,
    distinct_terminals: FxHashSet<Rc<Properties>>,
    /// The properties of compound expressions, by address and mode. Empty unless `is_caching`.
    cache: RefCell<Cache>,
    is_caching: bool,
    /// The operand stack of [`Lowering::evaluate`].
    found: RefCell<Vec<Properties>>,
}

type Cache = FxHashMap<(*const ExprKind, Mode), Properties>;

impl Evaluator {
    /// Clears the cache and turns it on or off. It must be off while the properties of rules may
    /// still change.
    pub fn set_caching(&mut self, is_caching: bool) {
        self.cache.get_mut().clear();
        self.is_caching = is_caching;
    }
}

impl Lowering<'_> {
    pub(super) fn evaluate(&self, expr: &Expr, mode: Mode) -> Properties {
        let mut found = self.analysis.evaluator.found.borrow_mut();
        self.push_properties(expr, mode, &mut found);
        found.pop().expect("they have just been pushed")
    }

    /// Pushes the properties of `expr` onto `found`. They are large, so the recursion keeps them
    /// there and off the call stack.
    fn push_properties(&self, expr: &Expr, mode: Mode, found: &mut Vec<Properties>) {
        if self.recall(expr, mode, found) {
            return;
        }
        let first_part = found.len();
        if !matches!(expr.kind(), ExprKind::And(_) | ExprKind::Not(_)) {
            for child in expr.kind().children() {
                self.push_properties(child, mode, found);
            }
        }
        self.reduce(expr, mode, found, first_part);
    }

    fn cache_for(&self, expr: &Expr) -> Option<RefMut<'_, Cache>> {
        let Evaluator { cache, is_caching, .. } = &self.analysis.evaluator;
        (*is_caching && expr.size() >= LEAST_CACHED).then(|| cache.borrow_mut())
    }

    /// Pushes the properties of `expr` if they are cached, and returns whether they were.
    #[inline(never)]
    fn recall(&self, expr: &Expr, mode: Mode, found: &mut Vec<Properties>) -> bool {
        let Some(cache) = self.cache_for(expr) else { return false };
        self.unit.budget.charge(RECALL_FUEL);
        cache.get(&(expr.kind(), mode)).map(|&props| found.push(props)).is_some()
    }

    /// Replaces the properties of an expression's children, at the top of `found`, with its own.
    #[inline(never)]
    fn reduce(&self, expr: &Expr, mode: Mode, found: &mut Vec<Properties>, first_part: usize) {
        let props = self.combine(expr.kind(), &found[first_part..], mode);
        found.truncate(first_part);
        let capacity = found.capacity();
        found.push(props);
        let mut added = found.capacity() - capacity;
        if let Some(mut cache) = self.cache_for(expr) {
            if cache.len() == MAX_CACHED {
                cache.clear();
            }
            let capacity = cache.capacity();
            cache.insert((expr.kind(), mode), props);
            added += cache.capacity() - capacity;
        }
        self.unit.budget.charge(PROPERTIES_FUEL);
        // Twice the growth is counted, since a caller's list of the children takes as much again.
        self.unit.budget.hold(2 * added * size_of::<Properties>());
    }

    fn combine(&self, kind: &ExprKind, parts: &[Properties], mode: Mode) -> Properties {
        use ExprKind as K;
        let (skippable, each) = (self.analysis.skippable, parts.iter().copied());
        const UNKNOWN: Properties = Properties { first: Lookahead::ANY, ..Properties::EMPTY };
        let with_due_skip = |props: Properties| {
            if mode == Mode::Skipping { props.with_leading_skip() } else { props }
        };
        match kind {
            K::Rule { name, .. } => {
                let callee = self.checked.by_key[name];
                let props = self.analysis.of_rule(callee, self.callee_mode(callee, mode));
                with_due_skip(if self.is_general(callee) { props } else { props.single() })
            }
            K::Sequence(_) => each.fold(Properties::EMPTY, |a, b| a.then(b, skippable)),
            K::Unordered(_) => each.fold(Properties::NEVER, |a, b| a.or(b, skippable)),
            K::Choice(_) => each.rev().fold(Properties::NEVER, |b, a| a.or_else(b, skippable)),
            K::Repeat { min, max, .. } => parts[0].repeated(*min, *max, skippable),
            K::Literal { text, .. } if text.is_empty() => Properties::EMPTY,
            K::And(_) | K::Not(_) => Properties::EMPTY.single(),
            K::Field { .. } | K::Bind { .. } | K::Declared { .. } => parts[0],
            K::Must(_) => Properties { first: Lookahead::ANY, raises: true, ..parts[0] },
            K::Operators { .. } => {
                let any_order =
                    each.fold(Properties::NEVER, Properties::join).repeated(1, None, skippable);
                Properties { nullable: parts[0].nullable, ..any_order }
            }
            _ => match self.analysis.evaluator.terminals.get(&std::ptr::from_ref(kind)) {
                Some(props) => with_due_skip(**props),
                None => each.fold(UNKNOWN, Properties::join),
            },
        }
    }

    /// Finds the properties of every terminal in `expr`, by lowering it and asking the IR.
    pub(super) fn scan_terminals(&mut self, expr: &Expr, instance: usize) -> Result<(), Refusal> {
        use ExprKind as K;
        match expr.kind() {
            K::Rule { .. } | K::Sequence(_) | K::Choice(_) | K::Unordered(_) => {}
            kind if kind.children().next().is_none() => self.scan_terminal(expr, instance)?,
            _ => {}
        }
        expr.kind().children().try_for_each(|child| self.scan_terminals(child, instance))
    }

    #[inline(never)]
    fn scan_terminal(&mut self, expr: &Expr, instance: usize) -> Result<(), Refusal> {
        use ExprKind as K;
        let kind = expr.kind();
        let context = Context::new(instance, Mode::Token, true);
        let id = self.expr(expr, context)?;
        let (here, lowered) = (self.unit.first_set(id).start.bytes, self.unit.properties(id));
        let is_one_character = match kind {
            K::Literal { text, .. } => text.len() == 1,
            kind => matches!(kind, K::Class(_)),
        };
        let (after_blanks, can_be_blank) = blank_start(kind, here);
        let props = Properties {
            first: Lookahead { here, after_blanks, ..Lookahead::NONE },
            is_byte: is_one_character && here.is_subset(&ByteSet::ASCII),
            nullable: lowered.nullable,
            can_be_blank,
            raises: lowered.raises,
            ..Properties::NEVER
        };
        let empty_never_fails = !lowered.nullable || !lowered.fallible;
        let props = Properties { empty_never_fails, ..props.single() };
        let distinct = &mut self.analysis.evaluator.distinct_terminals;
        let props = distinct.get(&props).cloned().unwrap_or_else(|| {
            self.unit.budget.hold(size_of::<Properties>());
            let props = Rc::new(props);
            distinct.insert(props.clone());
            props
        });
        self.analysis.evaluator.terminals.insert(kind, props);
        self.unit.budget.hold(5 * size_of::<usize>());
        Ok(self.unit.budget.spend(2 * PROPERTIES_FUEL)?)
    }
}

/// For a terminal with this FIRST set: the bytes that can follow leading blanks inside it, and
/// whether it can match only blanks.
fn blank_start(terminal: &ExprKind, first: ByteSet) -> (ByteSet, bool) {
    match terminal {
        _ if (first & blanks()).is_empty() => (ByteSet::EMPTY, false),
        ExprKind::Class(_) | ExprKind::Any => (ByteSet::EMPTY, true),
        ExprKind::Literal { text, .. } if text.iter().all(|&byte| blanks().contains(byte)) => {
            (ByteSet::EMPTY, true)
        }
        _ => (ByteSet::ALL, true),
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;
    use crate::lower::general::examples::stage;

    #[test]
    fn module_example() {
        Grammar::check_examples_with(include_str!("evaluate.rs"), "mod", stage);
    }
}
