//! From rules to procedures: one for each mode that a rule is called in.
//!
//! A procedure is a rule's body alone. The caller makes the node, so it knows the label.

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
use treenail_vm::bytecode::{Expected, Instr, Memoize, ProcId, Recursion, Shape, Tag};
use treenail_vm::{FieldId, RuleId};

use crate::ast::{Attribute, Class, ExprKind, Mode, Rule};
use crate::check::Checked;
use crate::ir::first::Head;
use crate::ir::properties::Traits;
use crate::ir::refusal::Refusal;
use crate::ir::tables::Tables;
use crate::ir::{Id, Ir, Origin, Procedure, Role, Rounds, Unit};
use properties::Survey;

/// What all the passes take for a procedure, besides its expressions.
const PROCEDURE_FUEL: usize = 600;
const PROCEDURE_BYTES: usize = size_of::<Procedure>() + 200;

pub(crate) fn lower<'g>(checked: &'g Checked<'g>, optimize: bool) -> Result<Unit, Refusal> {
    let survey = Survey::new(checked);
    let mut tables = Tables::new(survey.alphabet, checked.budget.clone());
    let grammar = checked.grammar;
    grammar.rules.iter().for_each(|rule| _ = tables.rule(rule.public_name()));
    grammar.extern_variables.iter().for_each(|name| _ = tables.variable(name));
    grammar.extern_sets.iter().for_each(|name| _ = tables.name_set(name));
    let mut lowering = Lowering {
        checked,
        survey,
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
    };
    lowering.analyze_general()?;
    lowering.skip_and_trailer();
    checked.entries().for_each(|instance| lowering.entry(instance));
    loop {
        if let Some((id, key)) = lowering.pending.pop() {
            lowering.unit.procedures[id.index()].body = lowering.body(key)?;
        } else if !lowering.lower_variant()? {
            lowering.mark_skipping();
            return Ok(lowering.unit);
        }
        checked.budget.check()?;
    }
}

struct Lowering<'g> {
    checked: &'g Checked<'g>,
    survey: Survey<'g>,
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
    /// By the name of the rule described. An `@expect` text can be long.
    descriptions: FxHashMap<&'g str, Expected>,
    /// By the instance whose table it is.
    ties: FxHashMap<usize, Rc<[ties::Tie]>>,
}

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
    /// Of a general rule, only where ordered choice is known to match it alike.
    Body,
    /// Of a general rule: its longest match.
    Longest,
    /// Of `%operators`: an operand that has only operators from this level up.
    Operand(u32),
    Atom,
}

/// Where an expression stands.
#[derive(Clone, Copy)]
struct Context {
    instance: usize,
    mode: Mode,
    /// For its top nodes.
    label: Option<FieldId>,
    /// Skip has just run, and would find nothing more.
    skipped: bool,
    bit: u8,
}

impl<'g> Lowering<'g> {
    fn rule(&self, instance: usize) -> &'g Rule {
        self.checked.instances[instance].rule
    }

    fn rule_id(&mut self, instance: usize) -> RuleId {
        self.unit.tables.rule(self.checked.instances[instance].rule.public_name())
    }

    fn skip_and_trailer(&mut self) {
        let start = self.checked.start;
        let rules = Vec::from_iter(self.checked.having(Attribute::Skip));
        if let Some(&first) = rules.first() {
            let context =
                Context { instance: first, mode: Mode::Token, label: None, skipped: false, bit: 0 };
            let calls: Vec<_> = rules.iter().map(|&rule| self.plain_call(rule, context)).collect();
            let round = self.unit.choice(&calls);
            let rounds = self.unit.add(Ir::Loop(Rounds::Any, round));
            let body = self.unit.scope(Instr::Quiet, rounds);
            let procedure = self.add_procedure(first, Role::Part, body);
            (self.skip, self.skip_procedure) = (Some(self.unit.call(procedure)), Some(procedure));
        }
        let at_end = self.at_end();
        let body = self.unit.sequence(&[self.skip.unwrap_or(Id::EMPTY), at_end]);
        self.unit.trailer = self.add_procedure(start, Role::Entry, body);
    }

    fn at_end(&mut self) -> Id {
        let expected = self.unit.tables.expected("end of input");
        self.unit.op(Instr::AtEnd { expected })
    }

    fn entry(&mut self, instance: usize) {
        let (rule, id) = (self.rule(instance), self.rule_id(instance));
        self.unit.origin = Origin { rule: id, place: rule.place };
        // These must see the start of their input.
        let skipped = rule.has(&Attribute::Skip) || rule.has(&Attribute::NoSkip);
        let context = Context { instance, mode: self.skipping(), label: None, skipped, bit: 0 };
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
            self.lead(context, root)
        };
        let procedure = self.add_procedure(instance, Role::Entry, body);
        self.unit.entries.push(procedure);
    }

    fn body(&mut self, key: Key) -> Result<Id, Refusal> {
        let Key { instance, mode, bit, piece } = key;
        let context =
            Context { instance, mode, label: None, skipped: self.survey.skip_is_idempotent, bit };
        let expr = &self.checked.instances[instance].body;
        self.unit.origin = Origin { rule: self.rule_id(instance), place: expr.place() };
        let body = match (expr.kind(), piece) {
            (_, Piece::Longest) => self.longest_of_rule(instance, mode),
            (ExprKind::Operators { atom, .. }, Piece::Atom) => self.expr(atom, context)?,
            (ExprKind::Operators { atom, levels }, Piece::Operand(floor)) => {
                self.operators(atom, levels, floor, context)?
            }
            (ExprKind::Operators { atom, levels }, Piece::Body) => {
                self.operators(atom, levels, 0, context)?
            }
            _ => self.expr(expr, context)?,
        };
        let has_locals = piece == Piece::Body && self.survey.binds[instance];
        Ok(if has_locals { self.unit.scope(Instr::Locals, body) } else { body })
    }

    /// A call as the grammar writes it: led, and inside its node.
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
        self.lead_bits(context, call, is_bits)
    }

    fn call_tag(&mut self, callee: usize, context: Context) -> Option<Tag> {
        match context.label {
            _ if context.mode == Mode::Token => None,
            _ if self.rule(callee).is_visible() && !self.makes_own_nodes(callee, context) => {
                Some(self.node_tag(callee, context.label))
            }
            Some(_) if self.survey.call_makes_nodes(callee) => {
                Some(captures::label_tag(context.label))
            }
            _ => None,
        }
    }

    /// A call by a plain rule, which takes a general one's longest match.
    fn plain_call(&mut self, callee: usize, context: Context) -> Id {
        let mode = self.callee_mode(callee, context.mode);
        let needs_search = self.is_general(callee) && !self.is_greedy(callee, mode);
        self.call_piece(callee, if needs_search { Piece::Longest } else { Piece::Body }, context)
    }

    fn bare_call(&mut self, callee: usize, context: Context) -> Id {
        self.call_piece(callee, Piece::Body, context)
    }

    fn call_piece(&mut self, callee: usize, piece: Piece, context: Context) -> Id {
        let (rule, mode) = (self.rule(callee), self.callee_mode(callee, context.mode));
        let procedure = self.procedure(Key { instance: callee, mode, bit: context.bit, piece });
        let mut call = self.unit.call(procedure);
        if self.survey.reaches_at[callee] {
            call = self.unit.scope(Instr::Watch { key: procedure.0 }, call);
        }
        if has_description(rule) {
            let expected = self.description(rule);
            call = self.unit.scope(Instr::Named { expected }, call);
        }
        if rule.has(&Attribute::Quiet) {
            // An error needs a place, even if all that failed was quiet.
            let alternatives =
                [self.unit.scope(Instr::Quiet, call), self.unit.fail(Tables::UNNAMED)];
            call = self.unit.choice(&alternatives);
        }
        call
    }

    /// What errors call a rule.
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

    /// `%operators` makes a node for each application, and none for the rule as a whole.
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

    /// The skip that is due here, if any.
    fn due_skip(&self, context: Context) -> Option<Id> {
        self.skip.filter(|_| context.mode == Mode::Skipping && !context.skipped && context.bit == 0)
    }

    fn lead(&mut self, context: Context, body: Id) -> Id {
        self.lead_bits(context, body, false)
    }

    /// Reading bits counts as consuming, even before a byte is finished.
    fn lead_bits(&mut self, context: Context, body: Id, is_bits: bool) -> Id {
        match self.due_skip(context) {
            Some(skip) if is_bits => self.unit.sequence(&[skip, body]),
            Some(skip) => self.unit.add(Ir::Lead { skip, body }),
            None => body,
        }
    }

    /// The context inside something that is led.
    fn led(&self, context: Context) -> Context {
        Context { skipped: self.survey.skip_is_idempotent, ..context }
    }

    fn procedure(&mut self, key: Key) -> ProcId {
        if let Some(&id) = self.procedures.get(&key) {
            return id;
        }
        let role =
            if matches!(key.piece, Piece::Body | Piece::Longest) { Role::Rule } else { Role::Part };
        let id = self.add_procedure(key.instance, role, Id::EMPTY);
        self.procedures.insert(key, id);
        self.pending.push((id, key));
        id
    }

    fn add_procedure(&mut self, instance: usize, role: Role, body: Id) -> ProcId {
        let memoize = match role {
            Role::Rule if self.rule(instance).has(&Attribute::Memo) => Memoize::Marked,
            Role::Part if self.survey.binds[instance] => Memoize::Never,
            _ => Memoize::Allowed,
        };
        self.unit.budget.charge(PROCEDURE_FUEL);
        self.unit.budget.hold(PROCEDURE_BYTES);
        let (rule, recursion, traits) =
            (self.rule_id(instance), Recursion::None, Traits::default());
        self.unit.procedures.push(Procedure {
            rule,
            role,
            memoize,
            body,
            recursion,
            traits,
            head: Head::OPAQUE,
        });
        ProcId(self.unit.procedures.len() as u32 - 1)
    }
}

/// Whether errors name it in place of its parts.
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
