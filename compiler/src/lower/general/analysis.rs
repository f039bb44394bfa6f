//! The analyses of a whole grammar with general rules. They run before any rule is lowered.
//!
//! - The [`Properties`] of each rule in each mode. Rules are recursive, so these are a fixpoint.
//! - The FOLLOW set of each general rule: the bytes that can come after it in a whole parse. One
//!   automaton serves many calls, so this set decides its guards, and whether its last part can be
//!   plain code.
//!
//! Here `t` is followed by `')'` in the second alternative. It also ends the first alternative, so
//! it inherits the `'+'` that follows `s`. The end of the input may follow any rule.
//!
//! ```text
//! grammar: @general s <- s '+' t | '(' t ')'
//!          @general t <- [0-9]
//! FOLLOW:  s: '+'    t: [)+]
//! ```

use rustc_hash::FxHashSet;
use treenail_vm::bytecode::{ByteSet, Nesting};

use super::Purpose;
use super::evaluate::{Evaluator, PROPERTIES_FUEL};
use super::properties::{Lookahead, Properties};
use crate::ast::{Attribute, ExprKind, Mode};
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
    /// Whether [`Properties::can_absorb`] may turn a loop into plain code where one tree is wanted.
    pub(super) may_absorb: bool,
    /// The addresses of the expressions that may be plain code only for [`Purpose::Forest`]. See
    /// [`super::rescans`].
    pub(super) rescans: FxHashSet<*const ExprKind>,
    /// The bytes that skipped text can start with.
    pub(super) skippable: ByteSet,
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
        // The skippable bytes depend only on FIRST sets. The LL(1) test depends on those bytes, so
        // the fixpoint runs again afterwards.
        let skip_rules = self.checked.having(Attribute::Skip);
        let firsts = skip_rules.map(|rule| self.analysis.of_rule(rule, Mode::Token).first.here);
        self.analysis.skippable = firsts.fold(ByteSet::EMPTY, |all, first| all | first);
        // A left-recursive rule is never LL(1). One with no base case has an empty FIRST set, so no
        // conflict would show that.
        for (index_of, props) in self.analysis.bodies.iter_mut().enumerate() {
            props.is_ll1 &= self.checked.cycles.nesting[index_of / MODES.len()] == Nesting::Guarded;
        }
        self.find_properties()?;
        self.find_follows()?;
        // Absorbing moves a byte from one loop to another, which must not change the preferred
        // parse or the names in an error.
        self.analysis.may_absorb = self.looks_past_blanks()
            && !self.checked.cycles.may_be_infinite
            && !general.iter().any(|&it| has_description(self.rule(it)));
        self.unit.budget.begin_optimizing();
        if self.optimize {
            self.find_rescans();
        }
        Ok(self.unit.budget.check()?)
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
                self.each_general_call(instance, mode, &mut |callee, rest| {
                    let callee = index_of(callee, self.callee_mode(callee, mode));
                    let Properties { first, nullable, can_be_blank, .. } = rest;
                    follows[callee] = follows[callee].or(passed_to(callee, first));
                    if rest.can_be_empty_or_blank() {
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

    /// Visits each call of a general rule in the body of `instance`, if that is general too,
    /// with the properties of all that follows the call there.
    fn each_general_call(
        &self,
        instance: usize,
        mode: Mode,
        visit: &mut dyn FnMut(usize, Properties),
    ) {
        // An incomplete result does no harm once the budget has run out, since compiling then
        // fails.
        if !self.is_general(instance) || self.unit.budget.check().is_err() {
            return;
        }
        let (body, skippable) = (&self.checked.instances[instance].body, self.analysis.skippable);
        let mut pending = vec![(body, Properties::EMPTY)];
        while let Some((expr, mut rest)) = pending.pop() {
            self.unit.budget.charge(PROPERTIES_FUEL);
            match expr.kind() {
                ExprKind::Rule { name, .. } if self.is_general(self.checked.by_key[name]) => {
                    visit(self.checked.by_key[name], rest);
                }
                ExprKind::Sequence(items) => {
                    for item in items.iter().rev() {
                        pending.push((item, rest));
                        rest = self.evaluate(item, mode).then(rest, skippable);
                    }
                    continue;
                }
                ExprKind::Repeat { max: Some(0), .. } => continue,
                ExprKind::Repeat { body, max, .. } if *max != Some(1) => {
                    let rounds = self.evaluate(body, mode).repeated(0, None, skippable);
                    rest = rounds.then(rest, skippable);
                }
                ExprKind::And(_) | ExprKind::Not(_) => rest = Properties::NEVER,
                _ => {}
            }
            pending.extend(expr.kind().children().map(|child| (child, rest)));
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
