//! From general rules to automata: one for each mode, [`Aim`] and kind of place that a rule is called in.
//!
//! With the optimizer, whatever the next byte decides is lowered as plain code instead, and each
//! state and move is guarded by the bytes with which a parse can go on.

mod analysis;
mod automaton;
mod evaluate;
mod properties;
mod rescans;

pub(super) use analysis::Analysis;

use rustc_hash::FxHashMap;
use treenail_vm::bytecode::{
    GeneralId, GeneralRule, Goal, GoalId, Instr, Nesting, ProcId, Symbol, Tag,
};

use super::{Context, Lowering, has_description};
use crate::ast::{Attribute, Expr, Mode};
use crate::ir::refusal::Refusal;
use crate::ir::{Id, Origin, Role};
use automaton::Automaton;
use properties::{Facts, First};

/// What an automaton takes besides its states, in lists that may be half empty.
const RULE_FUEL: usize = 400;
const RULE_BYTES: usize = 2 * (size_of::<GeneralRule>() + size_of::<Pending>());

/// The automata that have been asked for.
#[derive(Default)]
pub(super) struct Variants {
    ids: FxHashMap<Variant, GeneralId>,
    pending: Vec<Pending>,
    /// The procedure that holds each piece of plain code.
    leaves: FxHashMap<Id, ProcId>,
    /// The states and moves so far.
    size: usize,
}

/// An automaton that has a number, and no states yet.
struct Pending {
    id: GeneralId,
    expr: Expr,
    follow: Follow,
    context: Context,
    is_leading: bool,
    /// `None` for a part of a rule.
    variant: Option<Variant>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Variant {
    instance: usize,
    mode: Mode,
    /// It skips nothing inside, but its first terminal is led.
    is_leading: bool,
    /// A prefix or a longest match can end with it, so anything may follow.
    is_open: bool,
    aim: Aim,
}

/// What an automaton is for. Only the first kind is needed; the others make a search faster.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Aim {
    /// Every parse.
    Forest,
    /// Every parse, with no plain code that would read the same text again and again. A prefix
    /// parse has this alone, whether it wants one tree or all.
    Prefixes,
    /// That, less the parses that cannot be the preferred one.
    OneTree,
}

/// What can come after an expression.
#[derive(Clone, Copy)]
struct Follow {
    first: First,
    is_open: bool,
    aim: Aim,
}

impl Follow {
    const OPEN: Self = Self { first: First::ANY, is_open: true, aim: Aim::Forest };

    fn behind(self, facts: Facts) -> Self {
        Self {
            first: facts.before(self.first),
            is_open: self.is_open && facts.is_transparent(),
            ..self
        }
    }
}

impl Lowering<'_> {
    pub(super) fn is_general(&self, instance: usize) -> bool {
        self.rule(instance).has(&Attribute::General)
    }

    /// Whether ordered choice finds the longest match of a general rule, and its only parse.
    pub(super) fn is_greedy(&self, instance: usize, mode: Mode) -> bool {
        let facts = self.analysis.of_rule(instance, mode);
        self.optimize && facts.is_decided && facts.is_pure
    }

    /// Whether a general start rule matches at most one prefix, which ordered choice finds.
    pub(super) fn has_one_match(&self, instance: usize, context: Context) -> bool {
        let facts = self.analysis.of_rule(instance, self.callee_mode(instance, context.mode));
        self.optimize && facts.is_decided && facts.more.is_empty()
    }

    /// The alternatives of a decided `|`, in the order in which to try them.
    pub(super) fn in_order<'e>(&self, alternatives: &'e [Expr], mode: Mode) -> Vec<&'e Expr> {
        let mut ordered: Vec<_> = alternatives.iter().collect();
        ordered.sort_by_cached_key(|it| self.facts(it, mode).nullable);
        ordered
    }

    /// Plain code for the longest match of a general rule.
    pub(super) fn longest_of_rule(&mut self, instance: usize, mode: Mode) -> Id {
        let aim = self.analysis.simplest(Aim::OneTree);
        let rule = self.variant(Variant { instance, mode, is_leading: false, is_open: true, aim });
        let consumes = !self.analysis.of_rule(instance, mode).nullable;
        self.goal(Goal { rule, whole: None, preferred: None, consumes, skips: mode != Mode::Token })
    }

    /// Plain code for the longest match of a part of a general rule.
    pub(super) fn longest(&mut self, expr: &Expr, context: Context) -> Result<Id, Refusal> {
        let facts = self.facts(expr, context.mode);
        if self.is_plain(expr) || self.optimize && facts.is_decided && facts.is_pure {
            return self.expr(expr, context);
        }
        let rule = self.part(expr, Follow::OPEN, context, false);
        let (consumes, skips) = (!facts.nullable, context.mode != Mode::Token);
        let goal = self.goal(Goal { rule, whole: None, preferred: None, consumes, skips });
        // Only a call can be memoized.
        let procedure = self.add_procedure(context.instance, Role::Rule, goal);
        Ok(self.unit.call(procedure))
    }

    /// The code of an entry point, whose root has this tag.
    pub(super) fn general_entry(&mut self, tag: Tag, context: Context) -> Id {
        let (instance, is_led) = (context.instance, self.has_skip && !context.skipped);
        let mode = self.callee_mode(instance, context.mode);
        let facts = self.analysis.of_rule(instance, mode);
        let end = First { led: self.has_skip.then_some(Default::default()), ..First::default() };
        let end = Follow { first: end, is_open: false, aim: Aim::Forest };
        let [prefixes, one_tree] =
            [Aim::Prefixes, Aim::OneTree].map(|it| self.analysis.simplest(it));
        let mut root = |follow: Follow| {
            let mut automaton = Automaton::new(false, None);
            let mut to = GeneralRule::END;
            if !follow.is_open {
                let at_end = self.at_end();
                let procedure = self.leaf(at_end, instance);
                let step = automaton::unguarded(Symbol::Plain { procedure, led: true }, to);
                to = automaton.add(None, vec![step]);
            }
            let symbol = if self.is_settled(if is_led { facts.led() } else { facts }, follow) {
                let call = self.bare_call(instance, context);
                let root = self.unit.scope(Instr::Open { tag }, call);
                Symbol::Plain { procedure: self.leaf(root, instance), led: is_led }
            } else {
                let is_leading = is_led && mode != Mode::Skipping;
                let Follow { is_open, aim, .. } = follow;
                let rule = self.variant(Variant { instance, mode, is_leading, is_open, aim });
                Symbol::Rule { rule, tag: Some(tag) }
            };
            automaton.add(None, vec![automaton::unguarded(symbol, to)]);
            let id = self.new_rule(instance);
            self.unit.general.rules[id.index()].states = automaton.states;
            id
        };
        let (rule, whole) = (root(Follow { aim: prefixes, ..Follow::OPEN }), Some(root(end)));
        let preferred = (one_tree != Aim::Forest).then(|| root(Follow { aim: one_tree, ..end }));
        self.goal(Goal { rule, whole, preferred, consumes: !facts.nullable, skips: true })
    }

    /// Builds one of the automata that have been asked for. False if none is left.
    pub(super) fn lower_variant(&mut self) -> Result<bool, Refusal> {
        let Some(Pending { id, expr, follow, context, is_leading, variant }) =
            self.variants.pending.pop()
        else {
            return Ok(false);
        };
        self.unit.origin = Origin { rule: self.rule_id(context.instance), place: expr.place() };
        match variant {
            Some(variant) if variant.aim != Aim::Forest && !self.affords(&expr) => {
                self.forward(id, variant)
            }
            _ => self.fill(id, &expr, follow, context, is_leading)?,
        }
        Ok(true)
    }

    /// Makes an automaton that the budget does not allow a call of the one for a forest.
    fn forward(&mut self, id: GeneralId, variant: Variant) {
        let callee = self.variant(Variant { aim: Aim::Forest, ..variant });
        let mut automaton = Automaton::new(false, None);
        let symbol = Symbol::Rule { rule: callee, tag: None };
        automaton.add(None, vec![automaton::unguarded(symbol, GeneralRule::END)]);
        let rule = &mut self.unit.general.rules[id.index()];
        rule.led = variant.is_leading || variant.mode == Mode::Skipping;
        rule.states = automaton.states;
    }

    /// Asks for an automaton for a part of a rule.
    fn part(
        &mut self,
        expr: &Expr,
        follow: Follow,
        context: Context,
        is_leading: bool,
    ) -> GeneralId {
        let id = self.new_rule(context.instance);
        let rule = &mut self.unit.general.rules[id.index()];
        rule.is_part = true;
        if self.analysis.nesting[context.instance] == Nesting::Cyclic {
            rule.nesting = Nesting::Cyclic;
        }
        let (expr, variant) = (expr.clone(), None);
        self.variants.pending.push(Pending { id, expr, follow, context, is_leading, variant });
        id
    }

    fn variant(&mut self, variant: Variant) -> GeneralId {
        if let Some(&id) = self.variants.ids.get(&variant) {
            return id;
        }
        let Variant { instance, mode, is_leading, is_open, aim } = variant;
        let (id, rule) = (self.new_rule(instance), self.rule(instance));
        let name = has_description(rule).then(|| self.description(rule));
        let new = &mut self.unit.general.rules[id.index()];
        (new.name, new.nesting) = (name, self.analysis.nesting[instance]);
        let first = if is_open { First::ANY } else { self.analysis.follow(instance, mode) };
        self.variants.ids.insert(variant, id);
        self.variants.pending.push(Pending {
            id,
            expr: self.checked.instances[instance].body.clone(),
            follow: Follow { first, is_open, aim },
            context: Context { instance, mode, label: None, skipped: false, bit: 0 },
            is_leading,
            variant: Some(variant),
        });
        id
    }

    fn new_rule(&mut self, instance: usize) -> GeneralId {
        self.unit.budget.charge(RULE_FUEL);
        self.unit.budget.hold(RULE_BYTES);
        let (rule, nesting, states) = (self.rule_id(instance), Nesting::Guarded, Vec::new());
        self.unit.general.rules.push(GeneralRule {
            rule,
            name: None,
            led: false,
            is_part: false,
            nesting,
            states,
        });
        GeneralId(self.unit.general.rules.len() as u32 - 1)
    }

    fn goal(&mut self, goal: Goal) -> Id {
        let blanks = self.looks_past_blanks().then(|| self.unit.tables.set(properties::blanks()));
        let network = &mut self.unit.general;
        (network.skip, network.blanks) = (self.skip_procedure, blanks);
        network.goals.push(goal);
        let goal = GoalId(network.goals.len() as u32 - 1);
        self.unit.op(Instr::General { goal })
    }

    /// With skip rules, guards look past what those match.
    fn looks_past_blanks(&self) -> bool {
        self.optimize && !self.has_skip
    }

    fn leaf(&mut self, body: Id, instance: usize) -> ProcId {
        self.variants.leaves.get(&body).copied().unwrap_or_else(|| {
            let procedure = self.add_procedure(instance, Role::Part, body);
            self.variants.leaves.insert(body, procedure);
            procedure
        })
    }

    /// Whether plain code finds the only match that can lead anywhere or, for one tree, the preferred one.
    fn is_settled(&self, facts: Facts, follow: Follow) -> bool {
        self.optimize
            && facts.is_decided
            && (!facts.more.meets(follow.first, self.analysis.skippable)
                || follow.aim == Aim::OneTree && facts.can_absorb(follow.first))
    }

    /// Whether it is better as states, although plain code would find its match.
    fn rescans(&self, expr: &Expr, follow: Follow) -> bool {
        follow.aim != Aim::Forest
            && self.analysis.rescans.contains(&std::ptr::from_ref(expr.kind()))
    }
}
