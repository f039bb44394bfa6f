//! Finds the facts and the FOLLOW set of every rule in every mode, and the kinds of left recursion.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use treenail_vm::bytecode::{ByteSet, Nesting};

use super::facts::{Facts, First, blanks};
use super::rescans::Runs;
use crate::backend::Refusal;
use crate::backend::digraph::Digraph;
use crate::backend::lower::{Context, Lowering, Mode, has_description};
use crate::expr::{Expr, ExprKind};
use crate::grammar::Attribute;

const MODES: [Mode; 3] = [Mode::Skipping, Mode::Tight, Mode::Token];

/// For working out an expression's facts from those of its parts, and for recalling them.
const FACTS_FUEL: usize = 60;
const RECALL_FUEL: usize = 20;

/// The facts of a smaller expression are found again about as fast as they are recalled.
const LEAST_CACHED: usize = 6;

/// The cache is emptied when it has this many entries.
const MAX_CACHED: usize = 14_000;

/// Empty for a grammar without general rules.
#[derive(Default)]
pub(in crate::backend::lower) struct Analysis {
    /// By the address of the expression, as if nothing were skipped.
    terminals: FxHashMap<*const ExprKind, Rc<Facts>>,
    distinct_terminals: FxHashSet<Rc<Facts>>,
    /// By the address of the expression. `None` while the facts of rules may still change.
    cache: Option<RefCell<Cache>>,
    /// By [`slot`].
    facts: Vec<Facts>,
    /// By [`slot`]: what can follow in a whole parse, from any start rule.
    follows: Vec<First>,
    /// By instance.
    pub(super) nesting: Vec<Nesting>,
    /// Some rule is cyclic, or repeats something empty without bound.
    pub(super) may_be_infinite: bool,
    /// Where one tree is wanted, [`Facts::can_absorb`] may settle a loop.
    pub(super) may_absorb: bool,
    /// By address, what is not to be plain code where one tree is wanted: see [`super::rescans`].
    pub(super) rescans: FxHashSet<*const ExprKind>,
    /// The bytes that skipped text can start with.
    pub(super) skippable: ByteSet,
}

type Cache = FxHashMap<(*const ExprKind, Mode), Facts>;

/// Where an expression stands in its rule.
#[derive(Clone, Copy)]
struct Standing {
    /// The rest of the rule.
    rest: Facts,
    is_first: bool,
}

impl Analysis {
    /// Whether hasty automata would differ from the others.
    pub(super) fn may_hurry(&self) -> bool {
        self.may_absorb || !self.rescans.is_empty()
    }

    pub(super) fn follow(&self, instance: usize, mode: Mode) -> First {
        self.follows[slot(instance, mode)]
    }

    pub(super) fn of_rule(&self, instance: usize, mode: Mode) -> Facts {
        self.facts[slot(instance, mode)]
    }
}

impl Lowering<'_> {
    /// Needs to know whether the grammar has skip rules.
    pub(in crate::backend::lower) fn analyze_general(&mut self) -> Result<(), Refusal> {
        let instances = &self.checked.instances;
        if !(0..instances.len()).any(|instance| self.is_general(instance)) {
            return Ok(());
        }
        let by_slot = size_of::<Facts>() + size_of::<First>() + 4 * size_of::<Vec<()>>();
        self.unit.budget.take(instances.len() * MODES.len() * by_slot)?;
        let mut callees = vec![Vec::new(); instances.len()];
        for (index, instance) in instances.iter().enumerate() {
            self.survey_terminals(&instance.body, index, &mut callees[index])?;
        }
        let calls = Digraph::new(instances.len(), |index, out| out.extend(&callees[index]));
        self.analysis.facts = vec![Facts::NEVER; instances.len() * MODES.len()];
        self.find_facts(&calls)?;
        // Neither of these depends on what is decided, which depends on them.
        self.find_nesting();
        self.unit.budget.check()?;
        let skip_rules = (0..instances.len()).filter(|&it| self.rule(it).has(&Attribute::Skip));
        let firsts = skip_rules.map(|rule| self.analysis.of_rule(rule, Mode::Token).first.here);
        self.analysis.skippable = firsts.fold(ByteSet::EMPTY, |all, first| all | first);
        // Left recursion with no way out has no first byte to clash on, but is no plain code either.
        for (slot, facts) in self.analysis.facts.iter_mut().enumerate() {
            facts.is_decided &= self.analysis.nesting[slot / MODES.len()] == Nesting::Guarded;
        }
        self.find_facts(&calls)?;
        self.find_follows()?;
        let general: Vec<_> = (0..instances.len()).filter(|&it| self.is_general(it)).collect();
        self.analysis.may_be_infinite = self.analysis.nesting.contains(&Nesting::Cyclic)
            || general.iter().any(|&it| self.has_empty_loop(&instances[it].body));
        // Handing a byte back must not change which parse is preferred, or what an error names.
        self.analysis.may_absorb = self.looks_past_blanks()
            && !self.analysis.may_be_infinite
            && !general.iter().any(|&it| has_description(self.rule(it)));
        self.unit.budget.begin_optimizing();
        // Left recursion is GLL's, for which plain code is the cheaper of the two.
        if self.optimize && self.analysis.nesting.iter().all(|&it| it == Nesting::Guarded) {
            self.find_rescans();
        }
        Ok(self.unit.budget.check()?)
    }

    fn has_empty_loop(&self, expr: &Expr) -> bool {
        match expr.kind() {
            ExprKind::Repeat { body, max: None, .. } if self.facts(body, Mode::Tight).nullable => {
                true
            }
            kind => kind.children().any(|child| self.has_empty_loop(child)),
        }
    }

    pub(super) fn facts(&self, expr: &Expr, mode: Mode) -> Facts {
        let key = (std::ptr::from_ref(expr.kind()), mode);
        let cache = self.analysis.cache.as_ref().filter(|_| expr.size() >= LEAST_CACHED);
        if let Some(facts) = cache.and_then(|cache| cache.borrow().get(&key).copied()) {
            self.unit.budget.charge(RECALL_FUEL);
            return facts;
        }
        self.unit.budget.charge(FACTS_FUEL);
        let mut parts = Vec::new();
        if !matches!(expr.kind(), ExprKind::And(_) | ExprKind::Not(_)) {
            for child in expr.kind().children() {
                parts.push(self.facts(child, mode));
            }
        }
        let facts = self.combine(expr.kind(), &parts, mode);
        if let Some(cache) = cache {
            self.remember(&mut cache.borrow_mut(), key, &facts);
        }
        facts
    }

    #[inline(never)]
    fn remember(&self, cache: &mut Cache, key: (*const ExprKind, Mode), facts: &Facts) {
        if cache.len() == MAX_CACHED {
            cache.clear();
        }
        let capacity = cache.capacity();
        cache.insert(key, *facts);
        self.unit.budget.hold((cache.capacity() - capacity) * size_of::<Facts>() * 5 / 4);
    }

    /// Apart from the recursion, because facts are large and it holds many on the stack.
    #[inline(never)]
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
            _ => match self.analysis.terminals.get(&std::ptr::from_ref(kind)) {
                Some(facts) => led(**facts),
                None => each.fold(Facts { first: First::ANY, ..Facts::EMPTY }, Facts::join),
            },
        }
    }

    /// Lowering a terminal tells its first bytes.
    fn survey_terminals(
        &mut self,
        expr: &Expr,
        instance: usize,
        callees: &mut Vec<usize>,
    ) -> Result<(), Refusal> {
        use ExprKind as K;
        match expr.kind() {
            K::Rule { name, .. } => callees.push(self.checked.by_key[name]),
            K::Sequence(_) | K::Choice(_) | K::Unordered(_) => {}
            kind if kind.children().next().is_none() => {
                let context =
                    Context { instance, mode: Mode::Token, label: None, skipped: true, bit: 0 };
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
                    runs: Runs::terminal(head.first, traits.nullable),
                    ..Facts::NEVER
                };
                let facts =
                    Facts { is_pure: !traits.nullable || !traits.fallible, ..facts.single() };
                let distinct = &mut self.analysis.distinct_terminals;
                let facts = distinct.get(&facts).cloned().unwrap_or_else(|| {
                    self.unit.budget.hold(size_of::<Facts>());
                    let facts = Rc::new(facts);
                    distinct.insert(facts.clone());
                    facts
                });
                self.analysis.terminals.insert(kind, facts);
                self.unit.budget.hold(5 * size_of::<usize>());
                self.unit.budget.spend(2 * FACTS_FUEL)?;
            }
            _ => {}
        }
        expr.kind().children().try_for_each(|child| self.survey_terminals(child, instance, callees))
    }

    fn modes(&self) -> &'static [Mode] {
        &MODES[usize::from(!self.has_skip)..]
    }

    fn find_facts(&mut self, calls: &Digraph) -> Result<(), Refusal> {
        let cache = self.analysis.cache.take();
        let (callers, mut pending) = (calls.reversed(), VecDeque::from(calls.search().postorder));
        let mut is_pending = vec![true; pending.len()];
        while let Some(instance) = pending.pop_front() {
            is_pending[instance] = false;
            for &mode in self.modes() {
                let known = self.analysis.of_rule(instance, mode);
                let body = &self.checked.instances[instance].body;
                let found = self.facts(body, mode).join(known);
                let paid = self.unit.budget.spend(FACTS_FUEL + callers.successors(instance).len());
                paid.map_err(|exhausted| Refusal::from(exhausted).at(body.place()))?;
                if found != known {
                    self.analysis.facts[slot(instance, mode)] = found;
                    let stale = callers.successors(instance).iter();
                    pending
                        .extend(stale.filter(|&&it| !std::mem::replace(&mut is_pending[it], true)));
                }
            }
        }
        self.analysis.cache.insert(cache.unwrap_or_default()).get_mut().clear();
        Ok(())
    }

    fn find_nesting(&mut self) {
        let count = self.checked.instances.len();
        let [left, cyclic] = [false, true].map(|must_be_last| {
            let calls = Digraph::new(count, |instance, out| {
                self.each_general_call(instance, Mode::Tight, &mut |callee, standing| {
                    out.extend(
                        (standing.is_first && (standing.rest.nullable || !must_be_last))
                            .then_some(callee),
                    );
                });
            });
            calls.search().on_cycle
        });
        let nesting = |instance: usize| match (left[instance], cyclic[instance]) {
            (_, true) => Nesting::Cyclic,
            (true, _) => Nesting::Left,
            _ => Nesting::Guarded,
        };
        self.analysis.nesting = (0..count).map(nesting).collect();
    }

    fn find_follows(&mut self) -> Result<(), Refusal> {
        let end = First { led: self.has_skip.then_some(ByteSet::EMPTY), ..First::NONE };
        let mut follows = vec![end; self.analysis.facts.len()];
        // A skipping rule that matches nothing may leave a tight caller still waiting to be led.
        let passed_to = |callee: usize, after: First| {
            if MODES[callee % MODES.len()] == Mode::Skipping { after.either_way() } else { after }
        };
        let mut rests = vec![Vec::new(); follows.len()];
        let last_calls = Digraph::new(follows.len(), |caller, out| {
            let (instance, mode) = (caller / MODES.len(), MODES[caller % MODES.len()]);
            if self.modes().contains(&mode) {
                self.each_general_call(instance, mode, &mut |callee, standing| {
                    let callee = slot(callee, self.callee_mode(callee, mode));
                    let Facts { first, nullable, can_be_blank, .. } = standing.rest;
                    follows[callee] = follows[callee].or(passed_to(callee, first));
                    if standing.rest.is_transparent() {
                        out.push(callee);
                        rests[caller].push((nullable, can_be_blank));
                    }
                });
            }
        });
        let mut pending = last_calls.search().postorder;
        while let Some(caller) = pending.pop() {
            self.unit.budget.spend(rests[caller].len() * FACTS_FUEL / 2)?;
            let calls = last_calls.successors(caller).iter().zip(&rests[caller]);
            for (&callee, &(nullable, can_be_blank)) in calls {
                let after =
                    Facts { nullable, can_be_blank, ..Facts::NEVER }.before(follows[caller]);
                let joined = follows[callee].or(passed_to(callee, after));
                if std::mem::replace(&mut follows[callee], joined) != joined {
                    pending.push(callee);
                }
            }
        }
        self.analysis.follows = follows;
        Ok(())
    }

    /// The calls of general rules by a general rule.
    fn each_general_call(
        &self,
        instance: usize,
        mode: Mode,
        visit: &mut dyn FnMut(usize, Standing),
    ) {
        // The caller gives up once the budget has run out.
        if self.is_general(instance) && self.unit.budget.check().is_ok() {
            let whole = Standing { rest: Facts::EMPTY, is_first: true };
            self.walk(&self.checked.instances[instance].body, mode, whole, visit);
        }
    }

    fn walk(
        &self,
        expr: &Expr,
        mode: Mode,
        mut standing: Standing,
        visit: &mut dyn FnMut(usize, Standing),
    ) {
        let skippable = self.analysis.skippable;
        self.unit.budget.charge(FACTS_FUEL);
        match expr.kind() {
            ExprKind::Rule { name, .. } if self.is_general(self.checked.by_key[name]) => {
                visit(self.checked.by_key[name], standing);
            }
            ExprKind::Sequence(items) => {
                let empty = items.iter().take_while(|item| self.facts(item, mode).nullable).count();
                for (index, item) in items.iter().enumerate().rev() {
                    self.walk(
                        item,
                        mode,
                        Standing { is_first: standing.is_first && index <= empty, ..standing },
                        visit,
                    );
                    standing.rest = self.facts(item, mode).then(standing.rest, skippable);
                }
                return;
            }
            ExprKind::Repeat { max: Some(0), .. } => return,
            ExprKind::Repeat { body, max, .. } if *max != Some(1) => {
                let rounds = self.facts(body, mode).repeated(0, None, skippable);
                standing.rest = rounds.then(standing.rest, skippable);
            }
            ExprKind::And(_) | ExprKind::Not(_) => {
                standing = Standing { rest: Facts::NEVER, is_first: false };
            }
            _ => {}
        }
        expr.kind().children().for_each(|child| self.walk(child, mode, standing, visit));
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

fn slot(instance: usize, mode: Mode) -> usize {
    instance * MODES.len() + mode as usize
}
