//! Lowering: translates a checked grammar to the IR.
//!
//! A rule becomes one procedure for each [`Mode`] that it is called in. Skipping, nodes and error
//! names become explicit, and characters become bytes, so that later passes need not know about
//! attributes. A procedure is a rule's body alone. The caller opens the node, because only the
//! caller knows its label.
//!
//! ```text
//! grammar: s <- '(' k:word   @token word <- [a-z]   @skip _ <- ' '
//! lowered: s = '(' skip(_(), Open k:word {Named {word()}})
//!          _ = Quiet {_'()*}
//!          word = [a-z]
//!          _' = ' '
//! ```
//!
//! In these examples `f()` is a call, `Name {…}` is a scope, and `skip(s, e)` is `e` with the
//! leading skip `s`. A second procedure of the same rule gets a `'`. The `'('` has no skip of its
//! own, because the caller of `s` has just run one.
//!
//! - `properties`: what lowering must know about all rules before it starts.
//! - `expr`: compound expressions.
//! - `terminals`: literals, classes, numbers and the stack.
//! - `regex`: `%regex`, with `determinize` for its automata.
//! - `operators`: `%operators`, with `ties` for postfix operators that look like infix ones.
//! - `captures`: labels whose text a search must record.
//! - `general`: general rules, which become automata for the GLL parser.
//! - `left_recursion`: a pass of its own, which runs on the lowered procedures.

mod captures;
mod determinize;
mod expr;
mod general;
pub(crate) mod left_recursion;
mod operators;
mod properties;
mod regex;
mod terminals;
mod ties;

use std::rc::Rc;

use rustc_hash::FxHashMap;
use treenail_vm::bytecode::{Expected, Instr, Memoize, ProcId, Shape, Tag};
use treenail_vm::{FieldId, RuleId};

use crate::ast::{Attribute, Class, ExprKind, Mode, Rule};
use crate::check::Checked;
use crate::ir::refusal::Refusal;
use crate::ir::tables::Tables;
use crate::ir::{Id, Ir, Origin, PROCEDURE_BYTES, PROCEDURE_FUEL, Procedure, Role, Rounds, Unit};
use properties::RuleProperties;

/// Lowers the entry points, and then every procedure and automaton that they lead to.
pub(crate) fn lower<'g>(checked: &'g Checked<'g>, optimize: bool) -> Result<Unit, Refusal> {
    let mut lowering = Lowering::new(checked, optimize);
    lowering.analyze_general()?;
    lowering.skip_and_trailer();
    checked.entries().for_each(|instance| lowering.entry(instance));
    loop {
        if let Some((id, key)) = lowering.pending.pop() {
            lowering.unit.procedures[id.index()].body = lowering.body(key)?;
        } else if !lowering.lower_variant()? {
            lowering.mark_skipping();
            lowering.pin_labels();
            return Ok(lowering.unit);
        }
        checked.budget.check()?;
    }
}

struct Lowering<'g> {
    checked: &'g Checked<'g>,
    properties: RuleProperties<'g>,
    unit: Unit,
    procedures: FxHashMap<Key, ProcId>,
    pending: Vec<(ProcId, Key)>,
    optimize: bool,
    has_skip: bool,
    skip: Option<Id>,
    skip_procedure: Option<ProcId>,
    analysis: general::Analysis,
    variants: general::Variants,
    labels: captures::Labels,
    classes: FxHashMap<Class, super::ir::CharSet>,
    regexes: FxHashMap<String, Id>,
    /// Each rule's description in errors, by rule name. It is cached because an `@expect` text can
    /// be long.
    descriptions: FxHashMap<&'g str, Expected>,
    /// The ties of each `%operators` table, by instance.
    ties: FxHashMap<usize, Rc<[ties::Tie]>>,
}

/// Identifies a procedure that is made from a rule.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    instance: usize,
    mode: Mode,
    /// How many bits of the next byte have been read.
    bit: u8,
    piece: Piece,
}

/// Which code of a rule a procedure holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Piece {
    /// The rule's body. For a general rule, this is used only where ordered choice is known to give
    /// the same match.
    Body,
    /// The longest match of a general rule.
    Longest,
    /// An operand of `%operators`, which holds only operators of this level or tighter ones.
    Operand(u32),
    /// The atom of `%operators`.
    Atom,
}

/// What an expression inherits from its surroundings.
#[derive(Clone, Copy)]
struct Context {
    instance: usize,
    mode: Mode,
    /// The label for the expression's outermost nodes.
    label: Option<FieldId>,
    /// Whether the skip has just run, so that running it again would consume nothing.
    skipped: bool,
    bit: u8,
}

impl Context {
    /// The context at the start of a rule's body, with no label, on a byte boundary.
    fn new(instance: usize, mode: Mode, skipped: bool) -> Self {
        Self { instance, mode, label: None, skipped, bit: 0 }
    }
}

impl<'g> Lowering<'g> {
    fn new(checked: &'g Checked<'g>, optimize: bool) -> Self {
        let properties = RuleProperties::new(checked);
        let mut tables = Tables::new(properties.alphabet, checked.budget.clone());
        let grammar = checked.grammar;
        grammar.rules.iter().for_each(|rule| _ = tables.rule(rule.public_name()));
        grammar.extern_variables.iter().for_each(|name| _ = tables.variable(name));
        grammar.extern_sets.iter().for_each(|name| _ = tables.name_set(name));
        Self {
            checked,
            properties,
            unit: Unit::new(tables, checked.budget.clone()),
            procedures: FxHashMap::default(),
            pending: Vec::new(),
            optimize,
            has_skip: checked.having(Attribute::Skip).next().is_some(),
            skip: None,
            skip_procedure: None,
            analysis: Default::default(),
            variants: Default::default(),
            labels: Default::default(),
            classes: FxHashMap::default(),
            regexes: FxHashMap::default(),
            descriptions: FxHashMap::default(),
            ties: FxHashMap::default(),
        }
    }

    fn rule(&self, instance: usize) -> &'g Rule {
        self.checked.instances[instance].rule
    }

    fn rule_id(&mut self, instance: usize) -> RuleId {
        self.unit.tables.rule(self.checked.instances[instance].rule.public_name())
    }

    /// Makes the procedure that runs the `@skip` rules, and the trailer.
    fn skip_and_trailer(&mut self) {
        let start = self.checked.start;
        let rules = Vec::from_iter(self.checked.having(Attribute::Skip));
        if let Some(&first) = rules.first() {
            self.unit.origin = Origin { rule: self.rule_id(first), place: None };
            let context = Context::new(first, Mode::Token, false);
            let calls: Vec<_> = rules.iter().map(|&rule| self.plain_call(rule, context)).collect();
            let round = self.unit.choice(&calls);
            let rounds = self.unit.add(Ir::Loop(Rounds::Any, round));
            let body = self.unit.scope(Instr::Quiet, rounds);
            let procedure = self.add_procedure(first, Role::Part, body);
            (self.skip, self.skip_procedure) = (Some(self.unit.call(procedure)), Some(procedure));
            self.unit.idempotent_skip = self.skip.filter(|_| self.properties.skip_is_idempotent);
        }
        let at_end = self.at_end();
        let body = self.unit.sequence(&[self.skip.unwrap_or(Id::EMPTY), at_end]);
        self.unit.trailer = self.add_procedure(start, Role::Entry, body);
    }

    fn at_end(&mut self) -> Id {
        let expected = self.unit.tables.expected("end of input");
        self.unit.op(Instr::AtEnd { expected })
    }

    /// Makes the procedure that starts a parse at `instance` and opens the root node.
    fn entry(&mut self, instance: usize) {
        let (rule, id) = (self.rule(instance), self.rule_id(instance));
        self.unit.origin = Origin { rule: id, place: rule.place };
        // A `@skip` or `@noskip` rule must see the very start of its input, so it gets no leading
        // skip.
        let skipped = rule.has(&Attribute::Skip) || rule.has(&Attribute::NoSkip);
        let context = Context::new(instance, self.skipping(), skipped);
        let shape = if rule.is_visible() && self.makes_own_nodes(instance, context) {
            Shape::Absorb
        } else {
            Shape::Node
        };
        let tag = Tag::new(shape, id, None);
        let body = if self.is_general(instance) && !self.has_one_match(instance, context) {
            self.general_entry(tag, context)
        } else {
            let call = self.bare_call(instance, context);
            let root = self.unit.scope(Instr::Open { tag }, call);
            self.with_leading_skip(context, root)
        };
        let procedure = self.add_procedure(instance, Role::Entry, body);
        self.unit.entries.push(procedure);
    }

    fn body(&mut self, key: Key) -> Result<Id, Refusal> {
        let Key { instance, mode, bit, piece } = key;
        let context = self.after_skip(Context { bit, ..Context::new(instance, mode, false) });
        let expr = &self.checked.instances[instance].body;
        self.unit.origin = Origin { rule: self.rule_id(instance), place: expr.place() };
        let body = match (expr.kind(), piece) {
            (_, Piece::Longest) => self.longest_of_rule(instance, mode),
            (ExprKind::Operators { atom, .. }, Piece::Atom) => self.expr(atom, context)?,
            (ExprKind::Operators { atom, levels }, Piece::Operand(min_level)) => {
                self.operators(atom, levels, min_level, context)?
            }
            (ExprKind::Operators { atom, levels }, Piece::Body) => {
                self.operators(atom, levels, 0, context)?
            }
            _ => self.expr(expr, context)?,
        };
        let has_locals = piece == Piece::Body && self.properties.binds[instance];
        Ok(if has_locals { self.unit.scope(Instr::Locals, body) } else { body })
    }

    /// A call as the grammar writes it: with its leading skip, and inside its node.
    fn call(&mut self, callee: usize, context: Context, is_bits: bool) -> Id {
        let call = match self.is_general(context.instance) {
            true => self.bare_call(callee, context),
            false => self.plain_call(callee, context),
        };
        let tag = self.call_tag(callee, context);
        let call = tag.map_or(call, |tag| self.unit.scope(Instr::Open { tag }, call));
        let context = match (context.mode, self.callee_mode(callee, context.mode)) {
            (Mode::Tight, Mode::Skipping) => {
                Context { mode: Mode::Skipping, skipped: false, ..context }
            }
            _ => context,
        };
        self.with_leading_skip_bits(context, call, is_bits)
    }

    /// The tag of the node or label that the caller opens around a call, if it needs one.
    fn call_tag(&mut self, callee: usize, context: Context) -> Option<Tag> {
        match context.label {
            _ if context.mode == Mode::Token => None,
            _ if self.rule(callee).is_visible() && !self.makes_own_nodes(callee, context) => {
                Some(self.node_tag(callee, context.label))
            }
            Some(_) if self.properties.call_makes_nodes(callee) => {
                Some(captures::label_tag(context.label))
            }
            _ => None,
        }
    }

    /// A call from a plain rule, without node or skip. It takes the longest match of a general
    /// callee.
    fn plain_call(&mut self, callee: usize, context: Context) -> Id {
        let mode = self.callee_mode(callee, context.mode);
        let needs_search = self.is_general(callee) && !self.is_greedy(callee, mode);
        self.call_piece(callee, if needs_search { Piece::Longest } else { Piece::Body }, context)
    }

    fn bare_call(&mut self, callee: usize, context: Context) -> Id {
        self.call_piece(callee, Piece::Body, context)
    }

    /// A call of one procedure of `callee`, inside the scopes that the rule's attributes ask for.
    fn call_piece(&mut self, callee: usize, piece: Piece, context: Context) -> Id {
        let (rule, mode) = (self.rule(callee), self.callee_mode(callee, context.mode));
        let procedure = self.procedure(Key { instance: callee, mode, bit: context.bit, piece });
        let mut call = self.unit.call(procedure);
        if self.properties.reaches_at[callee] {
            call = self.unit.scope(Instr::Watch { key: procedure.0 }, call);
        }
        if has_description(rule) {
            let expected = self.description(rule);
            call = self.unit.scope(Instr::Named { expected }, call);
        }
        if rule.has(&Attribute::Quiet) {
            // The added `Fail` gives the error a position, even if everything that failed was
            // quiet.
            let alternatives =
                [self.unit.scope(Instr::Quiet, call), self.unit.fail(Tables::UNNAMED)];
            call = self.unit.choice(&alternatives);
        }
        call
    }

    /// The expected set that names a rule in errors.
    fn description(&mut self, rule: &'g Rule) -> Expected {
        let known = self.descriptions.entry(rule.name());
        *known.or_insert_with(|| self.unit.tables.expected(description(rule)))
    }

    fn node_tag(&mut self, instance: usize, label: Option<FieldId>) -> Tag {
        let shape = if self.rule(instance).has(&Attribute::Collapse) {
            Shape::Collapse
        } else {
            Shape::Node
        };
        Tag::new(shape, self.rule_id(instance), label)
    }

    /// Whether the callee makes its nodes itself. `%operators` makes a node for each application,
    /// and none for the rule as a whole.
    fn makes_own_nodes(&self, callee: usize, caller: Context) -> bool {
        matches!(self.checked.instances[callee].body.kind(), ExprKind::Operators { .. })
            && self.callee_mode(callee, caller.mode) != Mode::Token
    }

    fn skipping(&self) -> Mode {
        if self.has_skip { Mode::Skipping } else { Mode::Tight }
    }

    fn callee_mode(&self, callee: usize, caller: Mode) -> Mode {
        match caller.entering(self.rule(callee).mode()) {
            Mode::Skipping => self.skipping(),
            mode => mode,
        }
    }

    /// The skip that must run before a terminal in this context, if any.
    fn due_skip(&self, context: Context) -> Option<Id> {
        self.skip.filter(|_| context.mode == Mode::Skipping && !context.skipped && context.bit == 0)
    }

    /// `body` with a leading skip, if one is due.
    fn with_leading_skip(&mut self, context: Context, body: Id) -> Id {
        self.with_leading_skip_bits(context, body, false)
    }

    /// As [`Self::with_leading_skip`]. If `body` reads bits, it counts as consuming even within one
    /// byte, so its skip is never undone.
    fn with_leading_skip_bits(&mut self, context: Context, body: Id, is_bits: bool) -> Id {
        match self.due_skip(context) {
            Some(skip) if is_bits => self.unit.sequence(&[skip, body]),
            Some(skip) => self.unit.add(Ir::LeadingSkip { skip, body }),
            None => body,
        }
    }

    /// The context just after a leading skip.
    fn after_skip(&self, context: Context) -> Context {
        Context { skipped: self.properties.skip_is_idempotent, ..context }
    }

    /// The procedure for `key`, which is queued for lowering if it is new.
    fn procedure(&mut self, key: Key) -> ProcId {
        if let Some(&id) = self.procedures.get(&key) {
            return id;
        }
        let role =
            if matches!(key.piece, Piece::Body | Piece::Longest) { Role::Rule } else { Role::Part };
        let id = self.add_procedure(key.instance, role, Id::EMPTY);
        self.unit.procedures[id.index()].follows_skip =
            (key.mode, key.bit, key.piece) == (Mode::Skipping, 0, Piece::Body);
        self.procedures.insert(key, id);
        self.pending.push((id, key));
        id
    }

    fn add_procedure(&mut self, instance: usize, role: Role, body: Id) -> ProcId {
        let memoize = match role {
            Role::Rule if self.rule(instance).has(&Attribute::Memo) => Memoize::Marked,
            Role::Part if self.properties.binds[instance] => Memoize::Never,
            _ => Memoize::Allowed,
        };
        self.unit.budget.charge(PROCEDURE_FUEL);
        self.unit.budget.hold(PROCEDURE_BYTES);
        let rule = self.rule_id(instance);
        self.unit.procedures.push(Procedure::new(rule, role, memoize, body));
        ProcId(self.unit.procedures.len() as u32 - 1)
    }
}

/// Whether errors name the rule in place of its parts.
fn has_description(rule: &Rule) -> bool {
    rule.has(&Attribute::Token) || expect_text(rule).is_some()
}

fn expect_text(rule: &Rule) -> Option<&str> {
    rule.attributes.iter().find_map(|attribute| match attribute {
        Attribute::Expect(text) => Some(text.as_str()),
        _ => None,
    })
}

fn description(rule: &Rule) -> &str {
    expect_text(rule).unwrap_or(rule.public_name())
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("mod.rs"), "mod");
    }
}
