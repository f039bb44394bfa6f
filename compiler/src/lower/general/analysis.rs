//! Finds the facts and the FOLLOW set of every rule in every mode, and the kinds of left recursion.

use rustc_hash::FxHashSet;
use treenail_vm::bytecode::{ByteSet, Nesting};

use super::Aim;
use super::evaluate::{Evaluator, FACTS_FUEL};
use super::properties::{Facts, First};
use crate::ast::{Attribute, Expr, ExprKind, Mode};
use crate::ir::refusal::Refusal;
use crate::lower::{Lowering, has_description};
use crate::util::digraph::Digraph;
use crate::util::fixpoint::Worklist;

const MODES: [Mode; 3] = [Mode::Skipping, Mode::Tight, Mode::Token];

/// Empty for a grammar without general rules.
#[derive(Default)]
pub(in crate::lower) struct Analysis {
    pub(super) evaluator: Evaluator,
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
    /// By address, what is plain code only for [`Aim::Forest`]: see [`super::rescans`].
    pub(super) rescans: FxHashSet<*const ExprKind>,
    /// The bytes that skipped text can start with.
    pub(super) skippable: ByteSet,
}

/// Where an expression stands in its rule.
#[derive(Clone, Copy)]
struct Standing {
    /// The rest of the rule.
    rest: Facts,
    is_first: bool,
}

impl Analysis {
    /// The least aim whose automata are the same as those of `aim`.
    pub(super) fn simplest(&self, aim: Aim) -> Aim {
        match aim {
            Aim::OneTree if self.may_absorb => Aim::OneTree,
            Aim::OneTree | Aim::Prefixes if !self.rescans.is_empty() => Aim::Prefixes,
            _ => Aim::Forest,
        }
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
    pub(in crate::lower) fn analyze_general(&mut self) -> Result<(), Refusal> {
        let instances = &self.checked.instances;
        let general = Vec::from_iter(self.checked.having(Attribute::General));
        if general.is_empty() {
            return Ok(());
        }
        let by_slot = size_of::<Facts>() + size_of::<First>() + 4 * size_of::<Vec<()>>();
        self.unit.budget.take(instances.len() * MODES.len() * by_slot)?;
        for (index, instance) in instances.iter().enumerate() {
            self.survey_terminals(&instance.body, index)?;
        }
        self.analysis.facts = vec![Facts::NEVER; instances.len() * MODES.len()];
        self.find_facts()?;
        // Neither of these depends on what is decided, which depends on them.
        self.find_nesting();
        self.unit.budget.check()?;
        let skip_rules = self.checked.having(Attribute::Skip);
        let firsts = skip_rules.map(|rule| self.analysis.of_rule(rule, Mode::Token).first.here);
        self.analysis.skippable = firsts.fold(ByteSet::EMPTY, |all, first| all | first);
        // Left recursion with no way out has no first byte to clash on, but is no plain code either.
        for (slot, facts) in self.analysis.facts.iter_mut().enumerate() {
            facts.is_decided &= self.analysis.nesting[slot / MODES.len()] == Nesting::Guarded;
        }
        self.find_facts()?;
        self.find_follows()?;

        self.analysis.may_be_infinite = self.analysis.nesting.contains(&Nesting::Cyclic)
            || general.iter().any(|&it| self.has_empty_loop(&instances[it].body));
        // Handing a byte back must not change which parse is preferred, or what an error names.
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

    fn find_facts(&mut self) -> Result<(), Refusal> {
        self.analysis.evaluator.set_caching(false);
        let calls = &self.checked.calls;
        let (callers, mut pending) =
            (calls.reversed(), Worklist::new(calls.len(), &calls.components().postorder));
        while let Some(instance) = pending.pop() {
            for &mode in self.modes() {
                let known = self.analysis.of_rule(instance, mode);
                let body = &self.checked.instances[instance].body;
                let found = self.facts(body, mode).join(known);
                let paid = self.unit.budget.spend(FACTS_FUEL + callers.successors(instance).len());
                paid.map_err(|exhausted| Refusal::from(exhausted).at(body.place()))?;
                self.analysis.facts[slot(instance, mode)] = found;
                if found != known {
                    pending.add(callers.successors(instance));
                }
            }
        }
        self.analysis.evaluator.set_caching(true);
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
            calls.components().on_cycle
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
        let mut pending = last_calls.components().postorder;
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
        if !self.is_general(instance) || self.unit.budget.check().is_err() {
            return;
        }
        let (body, skippable) = (&self.checked.instances[instance].body, self.analysis.skippable);
        let mut pending = vec![(body, Standing { rest: Facts::EMPTY, is_first: true })];
        while let Some((expr, mut standing)) = pending.pop() {
            self.unit.budget.charge(FACTS_FUEL);
            match expr.kind() {
                ExprKind::Rule { name, .. } if self.is_general(self.checked.by_key[name]) => {
                    visit(self.checked.by_key[name], standing);
                }
                ExprKind::Sequence(items) => {
                    let empty =
                        items.iter().take_while(|item| self.is_nullable(item, mode)).count();
                    for (index, item) in items.iter().enumerate().rev() {
                        let is_first = standing.is_first && index <= empty;
                        pending.push((item, Standing { is_first, ..standing }));
                        standing.rest = self.facts(item, mode).then(standing.rest, skippable);
                    }
                    continue;
                }
                ExprKind::Repeat { max: Some(0), .. } => continue,
                ExprKind::Repeat { body, max, .. } if *max != Some(1) => {
                    let rounds = self.facts(body, mode).repeated(0, None, skippable);
                    standing.rest = rounds.then(standing.rest, skippable);
                }
                ExprKind::And(_) | ExprKind::Not(_) => {
                    standing = Standing { rest: Facts::NEVER, is_first: false };
                }
                _ => {}
            }
            pending.extend(expr.kind().children().map(|child| (child, standing)));
        }
    }
}

fn slot(instance: usize, mode: Mode) -> usize {
    instance * MODES.len() + mode as usize
}
