//! Lowers general rules, which are context-free, to the automata that the VM's GLL parser runs.
//!
//! Each automaton is the right-hand side of a rule, and each of its states is a GLL grammar slot. A
//! move matches nothing, calls another automaton (a nonterminal), or calls *plain code*: an
//! ordinary PEG procedure, which has at most one match and so serves as a terminal. A rule gets one
//! automaton for each [`Variant`] that is called.
//!
//! Plain code is much faster than GLL. So with the optimizer, every part that is LL(1) becomes
//! plain code, and each state and move is guarded by its lookahead set. Here only the first choice
//! needs a move for each alternative. `forest` is the automaton that finds every parse, listed from
//! its start state. A match ends in state 0.
//!
//! ```text
//! grammar:  @general s <- ('a' | 'a' 'b') ('b' | 'c')
//! forest:   2: 'a' -> 1, ('a' 'b') -> 1
//!           1: ('b' / 'c') -> 0
//! ```
//!
//! - `properties`: nullable, FIRST and FOLLOWLAST sets, and the LL(1) test, with how each operator
//!   combines them.
//! - `evaluate`: computes the properties of an expression.
//! - `analysis`: the fixpoints over all rules, for properties and FOLLOW sets.
//! - `rescans`: finds the loops that would take quadratic time as plain code.
//! - `automaton`: builds the states and moves.

mod analysis;
mod automaton;
mod evaluate;
#[cfg(test)]
mod examples;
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
use properties::{Lookahead, Properties};

/// The cost of an automaton besides its states. The factor allows for vectors that are half empty.
const RULE_FUEL: usize = 400;
const RULE_BYTES: usize = 2 * (size_of::<GeneralRule>() + size_of::<Pending>());

/// The automata that have been requested, built or not.
#[derive(Default)]
pub(super) struct Variants {
    ids: FxHashMap<Variant, GeneralId>,
    pending: Vec<Pending>,
    /// The procedure that holds each piece of plain code.
    plain_procedures: FxHashMap<Id, ProcId>,
    /// How many states and moves have been built.
    size: usize,
}

/// An automaton that has a number but no states yet.
struct Pending {
    id: GeneralId,
    expr: Expr,
    follow: Follow,
    context: Context,
    skips_first: bool,
    /// `None` for the automaton of a subexpression.
    variant: Option<Variant>,
}

/// Identifies one automaton of a rule.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Variant {
    instance: usize,
    mode: Mode,
    /// Whether a leading skip runs before the first terminal, although the rule skips nothing
    /// inside.
    skips_first: bool,
    /// Whether a prefix parse or a longest match can end with this rule, so that anything may
    /// follow it.
    is_open: bool,
    purpose: Purpose,
}

/// Which parses an automaton must find. `Forest` would do for every purpose; the others are faster.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Purpose {
    /// Every parse.
    Forest,
    /// Every parse, without the plain code that [`rescans`] finds. A prefix parse uses this
    /// variant, whether it wants one tree or all.
    Prefixes,
    /// As `Prefixes`, but without the parses that cannot be the preferred one.
    OneTree,
}

/// An expression's FOLLOW set, with the parts of the [`Variant`] that its callees inherit.
#[derive(Clone, Copy)]
struct Follow {
    first: Lookahead,
    is_open: bool,
    purpose: Purpose,
}

impl Follow {
    const OPEN: Self = Self { first: Lookahead::ANY, is_open: true, purpose: Purpose::Forest };

    /// The FOLLOW set of whatever comes just before an expression with these properties.
    fn behind(self, props: Properties) -> Self {
        Self {
            first: props.before(self.first),
            is_open: self.is_open && props.can_be_empty_or_blank(),
            ..self
        }
    }
}

impl Lowering<'_> {
    pub(super) fn is_general(&self, instance: usize) -> bool {
        self.rule(instance).has(&Attribute::General)
    }

    /// Whether ordered choice finds the longest match of a general rule, and that match has only
    /// one parse.
    pub(super) fn is_greedy(&self, instance: usize, mode: Mode) -> bool {
        let props = self.analysis.of_rule(instance, mode);
        self.optimize && props.is_ll1 && props.empty_never_fails
    }

    /// Whether a general start rule matches at most one prefix, which ordered choice finds.
    pub(super) fn has_one_match(&self, instance: usize, context: Context) -> bool {
        let props = self.analysis.of_rule(instance, self.callee_mode(instance, context.mode));
        self.optimize && props.is_ll1 && props.follow_last.is_empty()
    }

    /// The alternatives of an LL(1) `|`, in the order for an ordered choice: the nullable one last.
    pub(super) fn in_order<'e>(&self, alternatives: &'e [Expr], mode: Mode) -> Vec<&'e Expr> {
        let mut ordered: Vec<_> = alternatives.iter().collect();
        ordered.sort_by_cached_key(|it| self.evaluate(it, mode).nullable);
        ordered
    }

    /// Plain code for the longest match of a general rule.
    pub(super) fn longest_of_rule(&mut self, instance: usize, mode: Mode) -> Id {
        let purpose = self.analysis.simplest(Purpose::OneTree);
        let rule =
            self.variant(Variant { instance, mode, skips_first: false, is_open: true, purpose });
        let consumes = !self.analysis.of_rule(instance, mode).nullable;
        self.goal(Goal { rule, whole: None, preferred: None, consumes, skips: mode != Mode::Token })
    }

    /// Plain code for the longest match of a subexpression of a general rule.
    pub(super) fn longest(&mut self, expr: &Expr, context: Context) -> Result<Id, Refusal> {
        let props = self.evaluate(expr, context.mode);
        if self.is_plain(expr) || self.optimize && props.is_ll1 && props.empty_never_fails {
            return self.expr(expr, context);
        }
        let rule = self.part(expr, Follow::OPEN, context, false);
        let (consumes, skips) = (!props.nullable, context.mode != Mode::Token);
        let goal = self.goal(Goal { rule, whole: None, preferred: None, consumes, skips });
        // The goal gets a procedure of its own, because only a call can be memoized.
        let procedure = self.add_procedure(context.instance, Role::Rule, goal);
        Ok(self.unit.call(procedure))
    }

    /// The body of the entry point of a general rule, whose root node has `tag`. It has one root
    /// automaton for a prefix parse, one for a whole parse, and perhaps one for the preferred tree.
    pub(super) fn general_entry(&mut self, tag: Tag, context: Context) -> Id {
        let (instance, has_leading_skip) = (context.instance, self.has_skip && !context.skipped);
        let mode = self.callee_mode(instance, context.mode);
        let props = self.analysis.of_rule(instance, mode);
        let called = if has_leading_skip { props.with_leading_skip() } else { props };
        let end = Follow {
            first: Lookahead::end(self.has_skip),
            is_open: false,
            purpose: Purpose::Forest,
        };
        let [prefixes, one_tree] =
            [Purpose::Prefixes, Purpose::OneTree].map(|it| self.analysis.simplest(it));
        let mut root = |follow: Follow| {
            let mut automaton = Automaton::new(false, None);
            let mut to = GeneralRule::END;
            if !follow.is_open {
                let at_end = self.at_end();
                let procedure = self.plain_procedure(at_end, instance);
                let step =
                    automaton::unguarded(Symbol::Plain { procedure, leading_skip: true }, to);
                to = automaton.add(None, vec![step]);
            }
            let symbol = if self.can_be_plain(called, follow) {
                let call = self.bare_call(instance, context);
                let root = self.unit.scope(Instr::Open { tag }, call);
                let procedure = self.plain_procedure(root, instance);
                Symbol::Plain { procedure, leading_skip: has_leading_skip }
            } else {
                let skips_first = has_leading_skip && mode != Mode::Skipping;
                let Follow { is_open, purpose, .. } = follow;
                let rule = self.variant(Variant { instance, mode, skips_first, is_open, purpose });
                Symbol::Rule { rule, tag: Some(tag) }
            };
            automaton.add(None, vec![automaton::unguarded(symbol, to)]);
            let id = self.new_rule(instance);
            self.unit.general.rules[id.index()].states = automaton.states;
            id
        };
        let (rule, whole) = (root(Follow { purpose: prefixes, ..Follow::OPEN }), Some(root(end)));
        let preferred =
            (one_tree != Purpose::Forest).then(|| root(Follow { purpose: one_tree, ..end }));
        self.goal(Goal { rule, whole, preferred, consumes: !props.nullable, skips: true })
    }

    /// Builds one of the requested automata. Returns false if none is left.
    pub(super) fn lower_variant(&mut self) -> Result<bool, Refusal> {
        let Some(pending) = self.variants.pending.pop() else { return Ok(false) };
        let Pending { id, ref expr, context, variant, .. } = pending;
        self.unit.origin = Origin { rule: self.rule_id(context.instance), place: expr.place() };
        match variant {
            Some(variant) if variant.purpose != Purpose::Forest && !self.affords(expr) => {
                self.forward(id, variant)
            }
            _ => self.fill(&pending)?,
        }
        Ok(true)
    }

    /// Makes automaton `id` just call the `Forest` variant, because the budget does not allow a
    /// faster one.
    fn forward(&mut self, id: GeneralId, variant: Variant) {
        let callee = self.variant(Variant { purpose: Purpose::Forest, ..variant });
        let mut automaton = Automaton::new(false, None);
        let symbol = Symbol::Rule { rule: callee, tag: None };
        automaton.add(None, vec![automaton::unguarded(symbol, GeneralRule::END)]);
        let rule = &mut self.unit.general.rules[id.index()];
        rule.leading_skip = variant.skips_first || variant.mode == Mode::Skipping;
        rule.states = automaton.states;
    }

    /// Requests an automaton for a subexpression of a rule.
    fn part(
        &mut self,
        expr: &Expr,
        follow: Follow,
        context: Context,
        skips_first: bool,
    ) -> GeneralId {
        let id = self.new_rule(context.instance);
        let rule = &mut self.unit.general.rules[id.index()];
        rule.is_part = true;
        if self.checked.cycles.nesting[context.instance] == Nesting::Cyclic {
            rule.nesting = Nesting::Cyclic;
        }
        let (expr, variant) = (expr.clone(), None);
        self.variants.pending.push(Pending { id, expr, follow, context, skips_first, variant });
        id
    }

    /// Requests the automaton of a rule, once for each variant.
    fn variant(&mut self, variant: Variant) -> GeneralId {
        if let Some(&id) = self.variants.ids.get(&variant) {
            return id;
        }
        let Variant { instance, mode, skips_first, is_open, purpose } = variant;
        let (id, rule) = (self.new_rule(instance), self.rule(instance));
        let name = has_description(rule).then(|| self.description(rule));
        let new = &mut self.unit.general.rules[id.index()];
        (new.name, new.nesting) = (name, self.checked.cycles.nesting[instance]);
        let first = if is_open { Lookahead::ANY } else { self.analysis.follow(instance, mode) };
        self.variants.ids.insert(variant, id);
        self.variants.pending.push(Pending {
            id,
            expr: self.checked.instances[instance].body.clone(),
            follow: Follow { first, is_open, purpose },
            context: Context::new(instance, mode, false),
            skips_first,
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
            leading_skip: false,
            is_part: false,
            nesting,
            states,
        });
        GeneralId(self.unit.general.rules.len() as u32 - 1)
    }

    /// The instruction that runs the GLL parser for `goal`.
    fn goal(&mut self, goal: Goal) -> Id {
        let blanks = self.looks_past_blanks().then(|| self.unit.tables.set(properties::blanks()));
        let network = &mut self.unit.general;
        (network.skip, network.blanks) = (self.skip_procedure, blanks);
        network.goals.push(goal);
        let goal = GoalId(network.goals.len() as u32 - 1);
        self.unit.op(Instr::General { goal })
    }

    /// Whether guards look past white space. A grammar with `@skip` rules looks past the skipped
    /// text instead.
    fn looks_past_blanks(&self) -> bool {
        self.optimize && !self.has_skip
    }

    /// The procedure for a piece of plain code. Equal pieces share one.
    fn plain_procedure(&mut self, body: Id, instance: usize) -> ProcId {
        self.variants.plain_procedures.get(&body).copied().unwrap_or_else(|| {
            let procedure = self.add_procedure(instance, Role::Part, body);
            self.variants.plain_procedures.insert(body, procedure);
            procedure
        })
    }

    /// Whether an expression can be plain code before `follow`: its PEG match is the only one that
    /// a parse can continue from or, if one tree is wanted, the preferred one.
    fn can_be_plain(&self, props: Properties, follow: Follow) -> bool {
        self.optimize
            && props.is_ll1
            && (!props.follow_last.overlaps(follow.first, self.analysis.skippable)
                || follow.purpose == Purpose::OneTree && props.can_absorb(follow.first))
    }

    /// Whether `expr` must be states although it could be plain code. See [`rescans`].
    fn rescans(&self, expr: &Expr, follow: Follow) -> bool {
        follow.purpose != Purpose::Forest
            && self.analysis.rescans.contains(&std::ptr::from_ref(expr.kind()))
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("mod.rs"), "mod");
    }
}
