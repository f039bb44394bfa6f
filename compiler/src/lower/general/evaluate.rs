//! Works out the facts of an expression from those of its terminals and the rules that it calls.

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use treenail_vm::bytecode::ByteSet;

use super::properties::{Facts, First, blanks};
use crate::ast::{Expr, ExprKind, Mode};
use crate::ir::refusal::Refusal;
use crate::lower::{Context, Lowering};

/// For working out an expression's facts from those of its parts, and for recalling them.
pub(super) const FACTS_FUEL: usize = 60;
const RECALL_FUEL: usize = 20;

/// The facts of a smaller expression are found again about as fast as they are recalled.
const LEAST_CACHED: usize = 6;

/// The cache is emptied when it has this many entries.
const MAX_CACHED: usize = 14_000;

#[derive(Default)]
pub(super) struct Evaluator {
    /// By the address of the expression, as if nothing were skipped.
    terminals: FxHashMap<*const ExprKind, Rc<Facts>>,
    distinct_terminals: FxHashSet<Rc<Facts>>,
    /// By the address of the expression. Empty unless `is_caching`.
    cache: RefCell<Cache>,
    is_caching: bool,
    /// The operand stack of [`Lowering::facts`].
    found: RefCell<Vec<Facts>>,
}

type Cache = FxHashMap<(*const ExprKind, Mode), Facts>;

impl Evaluator {
    /// The cache must be off while the facts of rules may still change.
    pub fn set_caching(&mut self, is_caching: bool) {
        self.cache.get_mut().clear();
        self.is_caching = is_caching;
    }
}

impl Lowering<'_> {
    #[inline(never)]
    pub(super) fn is_nullable(&self, expr: &Expr, mode: Mode) -> bool {
        self.facts(expr, mode).nullable
    }

    pub(super) fn facts(&self, expr: &Expr, mode: Mode) -> Facts {
        let mut found = self.analysis.evaluator.found.borrow_mut();
        self.push_facts(expr, mode, &mut found);
        found.pop().expect("they have just been pushed")
    }

    /// Facts are large, so the recursion keeps them in a list and off the stack.
    fn push_facts(&self, expr: &Expr, mode: Mode, found: &mut Vec<Facts>) {
        if self.recall(expr, mode, found) {
            return;
        }
        let first_part = found.len();
        if !matches!(expr.kind(), ExprKind::And(_) | ExprKind::Not(_)) {
            for child in expr.kind().children() {
                self.push_facts(child, mode, found);
            }
        }
        self.reduce(expr, mode, found, first_part);
    }

    fn cache_for(&self, expr: &Expr) -> Option<RefMut<'_, Cache>> {
        let Evaluator { cache, is_caching, .. } = &self.analysis.evaluator;
        (*is_caching && expr.size() >= LEAST_CACHED).then(|| cache.borrow_mut())
    }

    /// Pushes the facts of an expression if they are in the cache.
    #[inline(never)]
    fn recall(&self, expr: &Expr, mode: Mode, found: &mut Vec<Facts>) -> bool {
        let Some(cache) = self.cache_for(expr) else { return false };
        self.unit.budget.charge(RECALL_FUEL);
        cache.get(&(expr.kind(), mode)).map(|&facts| found.push(facts)).is_some()
    }

    /// Replaces the facts of an expression's parts with its own.
    #[inline(never)]
    fn reduce(&self, expr: &Expr, mode: Mode, found: &mut Vec<Facts>, first_part: usize) {
        let facts = self.combine(expr.kind(), &found[first_part..], mode);
        found.truncate(first_part);
        let capacity = found.capacity();
        found.push(facts);
        let mut added = found.capacity() - capacity;
        if let Some(mut cache) = self.cache_for(expr) {
            if cache.len() == MAX_CACHED {
                cache.clear();
            }
            let capacity = cache.capacity();
            cache.insert((expr.kind(), mode), facts);
            added += cache.capacity() - capacity;
        }
        self.unit.budget.charge(FACTS_FUEL);
        // A walk's list of parts takes as much again.
        self.unit.budget.hold(2 * added * size_of::<Facts>());
    }

    fn combine(&self, kind: &ExprKind, parts: &[Facts], mode: Mode) -> Facts {
        use ExprKind as K;
        let (skippable, each) = (self.analysis.skippable, parts.iter().copied());
        let led = |facts: Facts| if mode == Mode::Skipping { facts.led() } else { facts };
        match kind {
            K::Rule { name, .. } => {
                let callee = self.checked.by_key[name];
                let facts = self.analysis.of_rule(callee, self.callee_mode(callee, mode));
                led(if self.is_general(callee) { facts } else { facts.single() })
            }
            K::Sequence(_) => each.fold(Facts::EMPTY, |a, b| a.then(b, skippable)),
            K::Unordered(_) => each.fold(Facts::NEVER, |a, b| a.or(b, skippable)),
            K::Choice(_) => each.rev().fold(Facts::NEVER, |b, a| a.or_else(b, skippable)),
            K::Repeat { min, max, .. } => parts[0].repeated(*min, *max, skippable),
            K::Literal { text, .. } if text.is_empty() => Facts::EMPTY,
            K::And(_) | K::Not(_) => Facts::EMPTY.single(),
            K::Field { .. } | K::Bind { .. } | K::Declared { .. } => parts[0],
            K::Must(_) => Facts { first: First::ANY, raises: true, ..parts[0] },
            K::Operators { .. } => {
                let any_order = each.fold(Facts::NEVER, Facts::join).repeated(1, None, skippable);
                Facts { nullable: parts[0].nullable, ..any_order }
            }
            _ => match self.analysis.evaluator.terminals.get(&std::ptr::from_ref(kind)) {
                Some(facts) => led(**facts),
                None => each.fold(Facts { first: First::ANY, ..Facts::EMPTY }, Facts::join),
            },
        }
    }

    /// Lowering a terminal tells its first bytes.
    pub(super) fn survey_terminals(&mut self, expr: &Expr, instance: usize) -> Result<(), Refusal> {
        use ExprKind as K;
        match expr.kind() {
            K::Rule { .. } | K::Sequence(_) | K::Choice(_) | K::Unordered(_) => {}
            kind if kind.children().next().is_none() => self.survey_terminal(expr, instance)?,
            _ => {}
        }
        expr.kind().children().try_for_each(|child| self.survey_terminals(child, instance))
    }

    #[inline(never)]
    fn survey_terminal(&mut self, expr: &Expr, instance: usize) -> Result<(), Refusal> {
        use ExprKind as K;
        let kind = expr.kind();
        let context = Context { instance, mode: Mode::Token, label: None, skipped: true, bit: 0 };
        let id = self.expr(expr, context)?;
        let (head, traits) = (self.unit.head(id), self.unit.traits(id));
        let is_one_character = match kind {
            K::Literal { text, .. } => text.len() == 1,
            kind => matches!(kind, K::Class(_)),
        };
        let (after_blanks, can_be_blank) = blank_start(kind, head.first);
        let facts = Facts {
            first: First { here: head.first, led: None, after_blanks, ..First::NONE },
            is_byte: is_one_character && head.first.is_subset(&ByteSet::ASCII),
            nullable: traits.nullable,
            can_be_blank,
            raises: traits.raises,
            ..Facts::NEVER
        };
        let facts = Facts { is_pure: !traits.nullable || !traits.fallible, ..facts.single() };
        let distinct = &mut self.analysis.evaluator.distinct_terminals;
        let facts = distinct.get(&facts).cloned().unwrap_or_else(|| {
            self.unit.budget.hold(size_of::<Facts>());
            let facts = Rc::new(facts);
            distinct.insert(facts.clone());
            facts
        });
        self.analysis.evaluator.terminals.insert(kind, facts);
        self.unit.budget.hold(5 * size_of::<usize>());
        Ok(self.unit.budget.spend(2 * FACTS_FUEL)?)
    }
}

/// For a terminal with these first bytes: what can follow blanks in it, and whether it can be blank.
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
