//! The analyses of a whole grammar with general rules. They run before any rule is lowered.
//!
//! - The [`Properties`] of each rule in each mode. Rules are recursive, so these are a fixpoint.
//! - The FOLLOW set of each general rule: the bytes that can come after it in a whole parse. One
//!   automaton serves many calls, so this set decides its guards, and whether its last part can be
//!   plain code.
//! - The [`Nesting`] of each rule: `Left` if it is left-recursive, `Cyclic` if it can derive just
//!   itself, and otherwise `Guarded`. Only a guarded rule can be LL(1), and the VM needs the
//!   nesting to choose the preferred parse.
//!
//! Here `t` is followed by `')'` in the second alternative. It also ends the first alternative, so
//! it inherits the `'+'` that follows `s`. The end of the input may follow any rule.
//!
//! ```text
//! grammar: @general s <- s '+' t | '(' t ')'
//!          @general t <- [0-9]
//! FOLLOW:  s: '+'    t: [)+]
//! nesting: s: Left   t: Guarded
//! ```

use rustc_hash::FxHashSet;
use treenail_vm::bytecode::{ByteSet, Nesting};

use super::Purpose;
use super::evaluate::{Evaluator, PROPERTIES_FUEL};
use super::properties::{Lookahead, Properties};
use crate::ast::{Attribute, Expr, ExprKind, Mode};
use crate::ir::refusal::Refusal;
use crate::lower::{Lowering, has_description};
use crate::util::digraph::Digraph;
use crate::util::fixpoint::Worklist;

const MODES: [Mode; 3] = [Mode::Skipping, Mode::Tight, Mode::Token];

/// The results. They are empty for a grammar without general rules.
#[derive(Default)]
pub(in crate::lower) struct Analysis {
    pub(super) evaluator: Evaluator,
    /// The properties of each rule's body, by [`index_of`].
    bodies: Vec<Properties>,
    /// The FOLLOW set of each rule in a whole parse from any start rule, by [`index_of`].
    follows: Vec<Lookahead>,
    /// The kind of left recursion of each instance.
    pub(super) nesting: Vec<Nesting>,
    /// Whether an input can have infinitely many parses: some rule is cyclic, or repeats a nullable
    /// expression without bound.
    pub(super) may_be_infinite: bool,
    /// Whether [`Properties::can_absorb`] may turn a loop into plain code where one tree is wanted.
    pub(super) may_absorb: bool,
    /// The addresses of the expressions that may be plain code only for [`Purpose::Forest`]. See
    /// [`super::rescans`].
    pub(super) rescans: FxHashSet<*const ExprKind>,
    /// The bytes that skipped text can start with.
    pub(super) skippable: ByteSet,
}

/// The position of an expression within its rule.
#[derive(Clone, Copy)]
struct Position {
    /// The properties of all that follows the expression in the rule.
    rest: Properties,
    /// Whether all that comes before the expression is nullable, so that a call here is a left
    /// call.
    is_first: bool,
}

impl Analysis {
    /// The simplest purpose whose automata are the same as those for `purpose` in this grammar.
    pub(super) fn simplest(&self, purpose: Purpose) -> Purpose {
        match purpose {
            Purpose::OneTree if self.may_absorb => Purpose::OneTree,
            Purpose::OneTree | Purpose::Prefixes if !self.rescans.is_empty() => Purpose::Prefixes,
            _ => Purpose::Forest,
        }
    }

    pub(super) fn follow(&self, instance: usize, mode: Mode) -> Lookahead {
        self.follows[index_of(instance, mode)]
    }

    pub(super) fn of_rule(&self, instance: usize, mode: Mode) -> Properties {
        self.bodies[index_of(instance, mode)]
    }
}

impl Lowering<'_> {
    /// Runs the analyses, if the grammar has a general rule.
    pub(in crate::lower) fn analyze_general(&mut self) -> Result<(), Refusal> {
        let instances = &self.checked.instances;
        let general = Vec::from_iter(self.checked.having(Attribute::General));
        if general.is_empty() {
            return Ok(());
        }
        let per_mode = size_of::<Properties>() + size_of::<Lookahead>() + 4 * size_of::<Vec<()>>();
        self.unit.budget.take(instances.len() * MODES.len() * per_mode)?;
        for (index, instance) in instances.iter().enumerate() {
            self.scan_terminals(&instance.body, index)?;
        }
        self.analysis.bodies = vec![Properties::NEVER; instances.len() * MODES.len()];
        self.find_properties()?;
        // Left recursion and the skippable bytes depend only on the nullable and FIRST sets. The
        // LL(1) test depends on both, so the fixpoint runs again afterwards.
        self.find_nesting();
        self.unit.budget.check()?;
        let skip_rules = self.checked.having(Attribute::Skip);
        let firsts = skip_rules.map(|rule| self.analysis.of_rule(rule, Mode::Token).first.here);
        self.analysis.skippable = firsts.fold(ByteSet::EMPTY, |all, first| all | first);
        // A left-recursive rule is never LL(1). One with no base case has an empty FIRST set, so no
        // conflict would show that.
        for (index_of, props) in self.analysis.bodies.iter_mut().enumerate() {
            props.is_ll1 &= self.analysis.nesting[index_of / MODES.len()] == Nesting::Guarded;
        }
        self.find_properties()?;
        self.find_follows()?;
        self.analysis.may_be_infinite = self.analysis.nesting.contains(&Nesting::Cyclic)
            || general.iter().any(|&it| self.has_empty_loop(&instances[it].body));
        // Absorbing moves a byte from one loop to another, which must not change the preferred
        // parse or the names in an error.
        self.analysis.may_absorb = self.looks_past_blanks()
            && !self.analysis.may_be_infinite
            && !general.iter().any(|&it| has_description(self.rule(it)));
        self.unit.budget.begin_optimizing();
        if self.optimize {
            self.find_rescans();
        }
        Ok(self.unit.budget.check()?)
    }

    fn has_empty_loop(&self, expr: &Expr) -> bool {
        match expr.kind() {
            ExprKind::Repeat { body, max: None, .. } if self.is_nullable(body, Mode::Tight) => true,
            kind => kind.children().any(|child| self.has_empty_loop(child)),
        }
    }

    fn modes(&self) -> &'static [Mode] {
        &MODES[usize::from(!self.has_skip)..]
    }

    /// Iterates the properties of all rules to a fixpoint.
    fn find_properties(&mut self) -> Result<(), Refusal> {
        self.analysis.evaluator.set_caching(false);
        let calls = &self.checked.calls;
        let (callers, mut pending) =
            (calls.reversed(), Worklist::new(calls.len(), &calls.components().postorder));
        while let Some(instance) = pending.pop() {
            for &mode in self.modes() {
                let known = self.analysis.of_rule(instance, mode);
                let body = &self.checked.instances[instance].body;
                let found = self.evaluate(body, mode).join(known);
                let paid =
                    self.unit.budget.spend(PROPERTIES_FUEL + callers.successors(instance).len());
                paid.map_err(|exhausted| Refusal::from(exhausted).at(body.place()))?;
                self.analysis.bodies[index_of(instance, mode)] = found;
                if found != known {
                    pending.add(callers.successors(instance));
                }
            }
        }
        self.analysis.evaluator.set_caching(true);
        Ok(())
    }

    /// Finds the rules that are left-recursive, and the cyclic ones, which can derive just
    /// themselves.
    fn find_nesting(&mut self) {
        let count = self.checked.instances.len();
        let [left, cyclic] = [false, true].map(|must_be_last| {
            let calls = Digraph::new(count, |instance, out| {
                self.each_general_call(instance, Mode::Tight, &mut |callee, position| {
                    out.extend(
                        (position.is_first && (position.rest.nullable || !must_be_last))
                            .then_some(callee),
                    );
                });
            });
            calls.components().on_cycle
        });
        let nesting = |instance: usize| match (left[instance], cyclic[instance]) {
            (_, true) => Nesting::Cyclic,
            (true, _) => Nesting::Left,
            _ => Nesting::Guarded,
        };
        self.analysis.nesting = (0..count).map(nesting).collect();
    }

    /// Computes FOLLOW sets. A callee gets the FIRST set of what follows each call, and its
    /// caller's FOLLOW set where that can be empty or blank.
    fn find_follows(&mut self) -> Result<(), Refusal> {
        let mut follows = vec![Lookahead::end(self.has_skip); self.analysis.bodies.len()];
        // After a callee in skipping mode has matched nothing, a tight caller's leading skip may
        // still be due.
        let passed_to = |callee: usize, after: Lookahead| {
            if MODES[callee % MODES.len()] == Mode::Skipping { after.either_way() } else { after }
        };
        let mut rests = vec![Vec::new(); follows.len()];
        let last_calls = Digraph::new(follows.len(), |caller, out| {
            let (instance, mode) = (caller / MODES.len(), MODES[caller % MODES.len()]);
            if self.modes().contains(&mode) {
                self.each_general_call(instance, mode, &mut |callee, position| {
                    let callee = index_of(callee, self.callee_mode(callee, mode));
                    let Properties { first, nullable, can_be_blank, .. } = position.rest;
                    follows[callee] = follows[callee].or(passed_to(callee, first));
                    if position.rest.can_be_empty_or_blank() {
                        out.push(callee);
                        rests[caller].push((nullable, can_be_blank));
                    }
                });
            }
        });
        let mut pending = last_calls.components().postorder;
        while let Some(caller) = pending.pop() {
            self.unit.budget.spend(rests[caller].len() * PROPERTIES_FUEL / 2)?;
            let calls = last_calls.successors(caller).iter().zip(&rests[caller]);
            for (&callee, &(nullable, can_be_blank)) in calls {
                let after = Properties { nullable, can_be_blank, ..Properties::NEVER }
                    .before(follows[caller]);
                let joined = follows[callee].or(passed_to(callee, after));
                if std::mem::replace(&mut follows[callee], joined) != joined {
                    pending.push(callee);
                }
            }
        }
        self.analysis.follows = follows;
        Ok(())
    }

    /// Visits each call of a general rule in the body of `instance`, if that is general too.
    fn each_general_call(
        &self,
        instance: usize,
        mode: Mode,
        visit: &mut dyn FnMut(usize, Position),
    ) {
        // An incomplete result does no harm once the budget has run out, since compiling then
        // fails.
        if !self.is_general(instance) || self.unit.budget.check().is_err() {
            return;
        }
        let (body, skippable) = (&self.checked.instances[instance].body, self.analysis.skippable);
        let mut pending = vec![(body, Position { rest: Properties::EMPTY, is_first: true })];
        while let Some((expr, mut position)) = pending.pop() {
            self.unit.budget.charge(PROPERTIES_FUEL);
            match expr.kind() {
                ExprKind::Rule { name, .. } if self.is_general(self.checked.by_key[name]) => {
                    visit(self.checked.by_key[name], position);
                }
                ExprKind::Sequence(items) => {
                    let empty =
                        items.iter().take_while(|item| self.is_nullable(item, mode)).count();
                    for (index, item) in items.iter().enumerate().rev() {
                        let is_first = position.is_first && index <= empty;
                        pending.push((item, Position { is_first, ..position }));
                        position.rest = self.evaluate(item, mode).then(position.rest, skippable);
                    }
                    continue;
                }
                ExprKind::Repeat { max: Some(0), .. } => continue,
                ExprKind::Repeat { body, max, .. } if *max != Some(1) => {
                    let rounds = self.evaluate(body, mode).repeated(0, None, skippable);
                    position.rest = rounds.then(position.rest, skippable);
                }
                ExprKind::And(_) | ExprKind::Not(_) => {
                    position = Position { rest: Properties::NEVER, is_first: false };
                }
                _ => {}
            }
            pending.extend(expr.kind().children().map(|child| (child, position)));
        }
    }
}

/// The index of a rule in a mode, for the lists of [`Analysis`].
fn index_of(instance: usize, mode: Mode) -> usize {
    instance * MODES.len() + mode as usize
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;
    use crate::lower::general::examples::stage;

    #[test]
    fn module_example() {
        Grammar::check_examples_with(include_str!("analysis.rs"), "mod", stage);
    }
}
