//! The intermediate representation (IR): parsing expressions over bytes, in which skipping and the
//! making of nodes are explicit.
//!
//! Expressions are hash-consed. Equal expressions share one [`Id`], so comparing them is cheap and
//! each is analyzed once.
//!
//! - `properties`: whether an expression is nullable, can fail, cuts and so on.
//! - `first`: FIRST sets.
//! - `left_calls`: the calls made before any input is consumed.
//! - `tables`: the module's constant tables.
//! - `refusal`: the error type of the back end.
//!
//! Most terminals carry an [`Expected`]: the *expected set* that their failure adds to the parse's
//! farthest failure, from which a syntax error is made. Every pass must preserve those errors.

pub(crate) mod first;
mod left_calls;
pub(crate) mod properties;
pub(crate) mod refusal;
pub(crate) mod tables;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use treenail_vm::bytecode::{
    ByteSet, ClassId, Expected, Instr, MAX_INSTRUCTIONS, Memoize, ProcId, Recursion, Shape, Tag,
    VariableId,
};
use treenail_vm::{FieldId, RuleId};

use crate::ast::Place;
use crate::ir::first::FirstSet;
use crate::ir::properties::Properties;
use crate::ir::tables::Tables;
use crate::util::budget::Budget;
use crate::util::digraph::Digraph;

/// The fuel for interning an expression, and for the later passes to visit a new one.
const LOOKUP_FUEL: usize = 100;
const NODE_FUEL: usize = 220;
/// The fuel that optimizations reserve for each instruction, for the VM to prepare its faster code.
pub(crate) const LAYOUT_FUEL: usize = 600;
/// The fuel for emitting an expression and for the VM to prepare its instructions, about three of
/// them.
pub(crate) const EMITTED_FUEL: u64 = 3 * (LAYOUT_FUEL + NODE_FUEL) as u64;
/// The memory that the VM's own tables take for each state and move of a general rule.
pub(crate) const AUTOMATON_BYTES: usize = 150;
/// What a procedure costs in all passes, besides its expressions.
pub(crate) const PROCEDURE_FUEL: usize = 600;
pub(crate) const PROCEDURE_BYTES: usize = size_of::<Procedure>() + 200;
/// The memory for a node and its entry in a hash table that is growing.
const NODE_BYTES: usize = size_of::<Node>() + 3 * size_of::<(Ir, Id)>();

/// An interned expression: an index into a [`Unit`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Id(u32);

/// One level of an expression. `Sequence`, `Choice`, `And` and `Not` mean what they do in a PEG.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ir {
    /// One character of a set.
    Char(CharSet, Expected),
    /// A string of two or more bytes.
    Literal(Rc<[u8]>, Expected),
    /// The longest run of bytes in the set, which may be empty.
    Span(ByteSet, Expected),
    /// `!.`: the end of the input or window. A broken UTF-8 sequence is not that.
    AtEnd(Expected),
    /// An instruction that has no labels and opens no scope.
    Op(Instr),
    /// An instruction that opens a scope, and the body up to its `End`.
    Scope(Instr, Id),
    Sequence(Rc<[Id]>),
    Choice(Rc<[Id]>),
    Loop(Rounds, Id),
    And(Id, Expected),
    Not(Id, Expected),
    /// `body` with a *leading skip*: `skip` runs first, but is undone if `body` then consumes
    /// nothing.
    LeadingSkip {
        skip: Id,
        body: Id,
    },
    /// `%recover`. `leaf` is the tag of the node made for the text that `recovery` matches.
    Recover {
        body: Id,
        recovery: Id,
        leaf: Option<Tag>,
    },
    /// A longest-match choice among operators. The optimizer replaces it, so the emitter never sees
    /// one.
    LongestMatch(Rc<LongestMatch>),
}

/// A set of characters, split by the length of their encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CharSet {
    /// The members that are one byte long.
    pub single_byte: ByteSet,
    pub multi_byte: MultiByte,
}

/// The members of a [`CharSet`] that are longer than a byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum MultiByte {
    None,
    /// Every multi-byte character. The input is known to be valid UTF-8, so the bytes can be taken
    /// without decoding. The class is the whole set.
    All(ClassId),
    /// The multi-byte members of this class, which is the whole set.
    Some(ClassId),
}

/// How many times a loop runs its body. `By` takes the count from a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rounds {
    Any,
    Exactly(u32),
    AtMost(u32),
    By(VariableId, Expected),
}

/// Tries all of some operators, takes the one with the longest match, and continues with that
/// operator's code.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LongestMatch {
    /// Runs once, before the operators are tried.
    pub skip: Option<Id>,
    pub operators: Vec<Operator>,
    /// The expected set recorded when no operator is taken.
    pub missing: Expected,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Operator {
    pub token: Id,
    /// A precedence test that may still reject the operator, and the code that follows it. `None`
    /// if the operator only competes, to keep shorter ones from being taken.
    pub accepted: Option<(Id, Id)>,
}

/// A compilation unit: the procedures of a whole grammar, and the arena of their expressions.
pub(crate) struct Unit {
    pub procedures: Vec<Procedure>,
    /// The procedures that a parse can start at. The start rule's is first.
    pub entries: Vec<ProcId>,
    /// Runs after an entry in a whole parse: the last skip, and the test for the end of the input.
    pub trailer: ProcId,
    pub tables: Tables,
    pub budget: Budget,
    /// The automata of the general rules.
    pub general: treenail_vm::bytecode::Network,
    /// Whether some label covers more text than its nodes do. A search must then be able to record
    /// every label.
    pub has_captures: bool,
    /// The labels that a search needs on the tags of their nodes. Any other label may reach its
    /// node from a `Collapse` node around it.
    pub pinned_labels: FxHashSet<FieldId>,
    /// The call that runs the `@skip` rules, if running it twice is the same as running it once.
    pub idempotent_skip: Option<Id>,
    /// The origin that new expressions get.
    pub origin: Origin,
    pub(super) nodes: Vec<Node>,
    ids: FxHashMap<Ir, Id>,
}

#[derive(Clone, Copy)]
pub(crate) struct Procedure {
    pub rule: RuleId,
    pub role: Role,
    pub memoize: Memoize,
    pub body: Id,
    /// Whether every caller has just run the skip.
    pub follows_skip: bool,
    pub recursion: Recursion,
    pub properties: Properties,
    pub first_set: FirstSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// A rule's body, which grows a seed if it is left-recursive.
    Rule,
    /// A helper split off from a rule, so that its code is not duplicated.
    Part,
    /// An entry point or the trailer, which only the machine calls.
    Entry,
}

/// The place in the grammar where an expression was first met.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub rule: RuleId,
    pub place: Option<Place>,
}

pub(crate) struct Node {
    ir: Ir,
    origin: Origin,
    /// How many expressions the node has when written out as a tree.
    size: u32,
    /// How many levels the node nests. Every pass recurses that deep.
    depth: u32,
    pub properties: Option<Properties>,
    pub first_set: Option<FirstSet>,
}

impl Procedure {
    /// A procedure that has yet to be analyzed.
    pub fn new(rule: RuleId, role: Role, memoize: Memoize, body: Id) -> Self {
        let (recursion, properties) = (Recursion::None, Properties::default());
        let (follows_skip, first_set) = (false, FirstSet::UNKNOWN);
        Self { rule, role, memoize, body, follows_skip, recursion, properties, first_set }
    }
}

impl Id {
    /// The empty sequence, which always matches and consumes nothing.
    pub const EMPTY: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Unit {
    pub fn new(tables: Tables, budget: Budget) -> Self {
        let mut unit = Self {
            procedures: Vec::new(),
            entries: Vec::new(),
            trailer: ProcId(0),
            general: Default::default(),
            has_captures: false,
            pinned_labels: FxHashSet::default(),
            idempotent_skip: None,
            tables,
            budget,
            origin: Origin { rule: RuleId::new(0), place: None },
            nodes: Vec::with_capacity(256),
            ids: FxHashMap::with_capacity_and_hasher(256, Default::default()),
        };
        unit.add(Ir::Sequence(Rc::new([])));
        unit
    }

    pub fn ir(&self, id: Id) -> &Ir {
        &self.nodes[id.index()].ir
    }

    pub fn size(&self, id: Id) -> u32 {
        self.nodes[id.index()].size
    }

    pub fn depth(&self, id: Id) -> u32 {
        self.nodes[id.index()].depth
    }

    pub fn origin_of(&self, id: Id) -> Origin {
        self.nodes[id.index()].origin
    }

    /// Starts an optional pass, after reserving the fuel that emitting unoptimized code would need.
    pub fn begin_optimizing(&self) {
        let sizes = self.procedures.iter().map(|procedure| u64::from(self.size(procedure.body)));
        let size: u64 = sizes.sum();
        // If the unoptimized code is too large anyway, only the optimizer can save it, so nothing
        // is reserved.
        let fits = 2 * size <= MAX_INSTRUCTIONS as u64;
        self.budget.begin_optimizing_beside(if fits { size * EMITTED_FUEL } else { 0 });
    }

    /// Interns an expression.
    pub fn add(&mut self, ir: Ir) -> Id {
        let bytes = ir.heap_bytes();
        self.budget.charge(LOOKUP_FUEL + bytes / 2);
        *self.ids.entry(ir).or_insert_with_key(|ir| {
            self.budget.charge(NODE_FUEL + bytes);
            self.budget.hold(NODE_BYTES + bytes);
            let (mut size, mut depth) = (1u32, 1);
            ir.for_each_child(|child| {
                let child = &self.nodes[child.index()];
                (size, depth) = (size.saturating_add(child.size), depth.max(child.depth + 1));
            });
            self.nodes.push(Node {
                ir: ir.clone(),
                origin: self.origin,
                size,
                depth,
                properties: None,
                first_set: None,
            });
            Id(self.nodes.len() as u32 - 1)
        })
    }

    pub fn op(&mut self, instr: Instr) -> Id {
        self.add(Ir::Op(instr))
    }

    pub fn call(&mut self, procedure: ProcId) -> Id {
        self.op(Instr::Call { procedure })
    }

    /// Moves `body` into a new procedure, and returns a call of it. The body may use its rule's
    /// variables, so the procedure is never memoized.
    pub fn outline(&mut self, body: Id) -> Id {
        let part = self.define(Procedure::new(self.origin.rule, Role::Part, Memoize::Never, body));
        self.call(part)
    }

    /// Adds a procedure, after the others have been analyzed, and analyzes it.
    pub fn define(&mut self, procedure: Procedure) -> ProcId {
        self.budget.charge(PROCEDURE_FUEL);
        self.budget.hold(PROCEDURE_BYTES);
        let (properties, first_set) =
            (self.properties(procedure.body), self.first_set(procedure.body));
        self.procedures.push(Procedure { properties, first_set, ..procedure });
        ProcId(self.procedures.len() as u32 - 1)
    }

    /// The procedure that the expression calls, if it is a call.
    pub fn callee(&self, id: Id) -> Option<ProcId> {
        match *self.ir(id) {
            Ir::Op(Instr::Call { procedure }) => Some(procedure),
            _ => None,
        }
    }

    /// The tag and the body of an `Open` scope.
    pub fn opened(&self, id: Id) -> Option<(Tag, Id)> {
        match *self.ir(id) {
            Ir::Scope(Instr::Open { tag }, body) => Some((tag, body)),
            _ => None,
        }
    }

    /// Whether some expression opens a scope of this shape.
    pub fn opens(&self, shape: Shape) -> bool {
        self.budget.charge(self.nodes.len());
        let mut ids = (0..self.nodes.len() as u32).map(Id);
        ids.any(|id| self.opened(id).is_some_and(|(tag, _)| tag.shape() == shape))
    }

    pub fn fail(&mut self, expected: Expected) -> Id {
        self.op(Instr::Fail { expected })
    }

    pub fn scope(&mut self, opener: Instr, body: Id) -> Id {
        self.add(Ir::Scope(opener, body))
    }

    pub fn bytes(&mut self, single_byte: ByteSet, expected: Expected) -> Id {
        self.add(Ir::Char(CharSet { single_byte, multi_byte: MultiByte::None }, expected))
    }

    pub fn literal(&mut self, text: &[u8], expected: Expected) -> Id {
        match *text {
            [] => Id::EMPTY,
            [byte] => self.bytes(ByteSet::single(byte), expected),
            _ => self.add(Ir::Literal(text.into(), expected)),
        }
    }

    /// The sequence of `items`, with nested sequences flattened.
    pub fn sequence(&mut self, items: &[Id]) -> Id {
        let mut flat = Vec::with_capacity(items.len());
        items.iter().for_each(|item| flat.extend(self.items(item)));
        if let [only] = flat[..] { only } else { self.add(Ir::Sequence(flat.into())) }
    }

    /// The choice of `alternatives`, with nested choices flattened. A choice of none fails.
    pub fn choice(&mut self, alternatives: &[Id]) -> Id {
        let mut flat = Vec::with_capacity(alternatives.len());
        alternatives.iter().for_each(|it| flat.extend(self.alternatives(it)));
        match flat[..] {
            [] => self.fail(Tables::UNNAMED),
            [only] => only,
            _ => self.add(Ir::Choice(flat.into())),
        }
    }

    /// The items of a sequence. Any other expression is its own only item.
    pub fn items<'a>(&'a self, id: &'a Id) -> &'a [Id] {
        if let Ir::Sequence(items) = self.ir(*id) { items } else { std::slice::from_ref(id) }
    }

    /// The alternatives of a choice. Any other expression is its own only alternative.
    pub fn alternatives<'a>(&'a self, id: &'a Id) -> &'a [Id] {
        if let Ir::Choice(alternatives) = self.ir(*id) {
            alternatives
        } else {
            std::slice::from_ref(id)
        }
    }

    /// An edge for each call, from the caller to the callee.
    pub fn call_graph(&self) -> Digraph {
        Digraph::new(self.procedures.len(), |index, out| {
            self.for_each_call(self.procedures[index].body, &mut |callee| out.push(callee.index()));
        })
    }

    pub fn for_each_call(&self, id: Id, visit: &mut impl FnMut(ProcId)) {
        self.budget.charge(10);
        match self.ir(id) {
            Ir::Op(Instr::Call { procedure }) => visit(*procedure),
            ir => ir.for_each_child(|child| self.for_each_call(child, visit)),
        }
    }

    /// As [`Self::map_children`], for a pass that moves [`Self::origin`] as it goes. The
    /// expressions made after each child get the origin of `id`.
    pub fn rewrite_children(
        &mut self,
        id: Id,
        mut change: impl FnMut(&mut Self, Id) -> Option<Id>,
    ) -> Option<Id> {
        let origin = self.origin_of(id);
        self.map_children(id, &mut |unit, child| {
            let child = change(unit, child);
            unit.origin = origin;
            child
        })
    }

    /// The same expression with `change` applied to each child. `None` if `change` returns `None`
    /// for one.
    pub fn map_children(
        &mut self,
        id: Id,
        change: &mut impl FnMut(&mut Self, Id) -> Option<Id>,
    ) -> Option<Id> {
        let mut all = |unit: &mut Self, ids: &[Id]| {
            ids.iter().map(|&id| change(unit, id)).collect::<Option<Vec<_>>>()
        };
        let ir = match self.ir(id).clone() {
            Ir::Sequence(items) => return all(self, &items).map(|items| self.sequence(&items)),
            Ir::Choice(items) => return all(self, &items).map(|items| self.choice(&items)),
            Ir::Scope(opener, body) => Ir::Scope(opener, change(self, body)?),
            Ir::Loop(rounds, body) => Ir::Loop(rounds, change(self, body)?),
            Ir::And(body, expected) => Ir::And(change(self, body)?, expected),
            Ir::Not(body, expected) => Ir::Not(change(self, body)?, expected),
            Ir::LeadingSkip { skip, body } => {
                Ir::LeadingSkip { skip: change(self, skip)?, body: change(self, body)? }
            }
            Ir::Recover { body, recovery, leaf } => {
                Ir::Recover { body: change(self, body)?, recovery: change(self, recovery)?, leaf }
            }
            Ir::LongestMatch(longest) => {
                let mut longest = LongestMatch::clone(&longest);
                let operators = longest.operators.iter_mut().flat_map(|it| {
                    [&mut it.token].into_iter().chain(it.accepted.iter_mut().map(|(_, then)| then))
                });
                for child in longest.skip.iter_mut().chain(operators) {
                    *child = change(self, *child)?;
                }
                Ir::LongestMatch(Rc::new(longest))
            }
            Ir::Char(..) | Ir::Literal(..) | Ir::Span(..) | Ir::AtEnd(_) | Ir::Op(_) => {
                return Some(id);
            }
        };
        Some(self.add(ir))
    }
}

impl Ir {
    fn heap_bytes(&self) -> usize {
        match self {
            Self::Literal(text, _) => text.len(),
            Self::Sequence(items) | Self::Choice(items) => size_of_val(&**items),
            Self::LongestMatch(longest) => size_of_val(&longest.operators[..]),
            _ => 0,
        }
    }

    pub fn for_each_child(&self, mut visit: impl FnMut(Id)) {
        match *self {
            Self::Sequence(ref items) | Self::Choice(ref items) => {
                items.iter().copied().for_each(visit)
            }
            Self::Scope(_, body)
            | Self::Loop(_, body)
            | Self::And(body, _)
            | Self::Not(body, _) => visit(body),
            Self::LeadingSkip { skip: first, body: second }
            | Self::Recover { body: first, recovery: second, .. } => {
                visit(first);
                visit(second);
            }
            Self::LongestMatch(ref longest) => {
                longest.skip.into_iter().for_each(&mut visit);
                for operator in &longest.operators {
                    visit(operator.token);
                    operator.accepted.into_iter().for_each(|(_, then)| visit(then));
                }
            }
            Self::Char(..) | Self::Literal(..) | Self::Span(..) | Self::AtEnd(_) | Self::Op(_) => {}
        }
    }
}
