//! The back end's expressions: over bytes, with skipping and nodes spelled out.
//!
//! Equal expressions share one id, so comparing them is cheap and each is analyzed once.

pub(crate) mod first;
pub(crate) mod properties;
pub(crate) mod refusal;
pub(crate) mod tables;

use std::rc::Rc;

use rustc_hash::FxHashMap;
use treenail_vm::RuleId;
use treenail_vm::bytecode::{
    ByteSet, ClassId, Expected, Instr, MAX_INSTRUCTIONS, Memoize, ProcId, Recursion, Tag,
    VariableId,
};

use crate::ast::Place;
use crate::ir::first::Head;
use crate::ir::properties::Traits;
use crate::ir::tables::Tables;
use crate::util::budget::Budget;
use crate::util::digraph::Digraph;

/// What it takes to find an expression, and for the later passes to visit a new one.
const LOOKUP_FUEL: usize = 100;
const NODE_FUEL: usize = 220;
/// What optimizations leave over for each instruction, towards the VM's layouts.
pub(crate) const LAYOUT_FUEL: usize = 600;
/// What it takes to emit an expression and to lay out its instructions, of which there are about 3.
pub(crate) const EMITTED_FUEL: u64 = 3 * (LAYOUT_FUEL + NODE_FUEL) as u64;
/// What the VM's own lists take for each state and move of a general rule.
pub(crate) const AUTOMATON_BYTES: usize = 150;
/// A node, and its entries in a hash table that is growing.
const NODE_BYTES: usize = size_of::<Node>() + 3 * size_of::<(Ir, Id)>();

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Id(u32);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ir {
    /// One character.
    Char(CharSet, Expected),
    /// Two or more bytes.
    Literal(Rc<[u8]>, Expected),
    Span(ByteSet, Expected),
    /// `!.`: the end of the input or window. A broken UTF-8 sequence is not that.
    NoMore(Expected),
    /// An instruction that has no labels and opens no scope.
    Op(Instr),
    /// An instruction that opens a scope, and the body up to its `End`.
    Scope(Instr, Id),
    Sequence(Rc<[Id]>),
    Choice(Rc<[Id]>),
    Loop(Rounds, Id),
    And(Id, Expected),
    Not(Id, Expected),
    Lead {
        skip: Id,
        body: Id,
    },
    Recover {
        body: Id,
        recovery: Id,
        leaf: Option<Tag>,
    },
    /// Gone once the optimizer has run.
    Pick(Rc<Pick>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CharSet {
    /// The members that are one byte long.
    pub narrow: ByteSet,
    pub wide: Wide,
}

/// The members of a [`CharSet`] that are longer than a byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Wide {
    None,
    /// All of them, in input that is known to be valid, so bytes can be taken without decoding.
    /// The class is the whole set.
    All(ClassId),
    Some(ClassId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rounds {
    Any,
    Exactly(u32),
    AtMost(u32),
    By(VariableId, Expected),
}

/// Takes the longest of some operators, and goes on as that one says.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pick {
    pub skip: Option<Id>,
    pub operators: Vec<Operator>,
    /// Noted when none is taken.
    pub missing: Expected,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Operator {
    pub token: Id,
    /// A test that may still refuse it, and what follows it. `None` if it can only block others.
    pub accepted: Option<(Id, Id)>,
}

/// A whole grammar on its way through the back end.
pub(crate) struct Unit {
    pub procedures: Vec<Procedure>,
    /// The start rule's first.
    pub entries: Vec<ProcId>,
    pub trailer: ProcId,
    pub tables: Tables,
    pub budget: Budget,
    pub general: treenail_vm::bytecode::Network,
    /// Some label covers more text than its nodes do, so a search must be able to see them all.
    pub has_captures: bool,
    /// Given to new expressions.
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
    pub recursion: Recursion,
    pub traits: Traits,
    pub head: Head,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// A rule's body, which grows a seed if it is left-recursive.
    Rule,
    /// A part of a rule, split off so that its code is not repeated.
    Part,
    /// Called by the machine only.
    Entry,
}

/// Where in the grammar an expression was first met.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub rule: RuleId,
    pub place: Option<Place>,
}

pub(crate) struct Node {
    ir: Ir,
    origin: Origin,
    /// How many expressions it has when written out as a tree.
    size: u32,
    /// How many levels it nests. Every pass recurses that deep.
    depth: u32,
    pub traits: Option<Traits>,
    pub head: Option<Head>,
}

impl Id {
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

    pub fn procedure_ids(&self) -> impl DoubleEndedIterator<Item = ProcId> + use<> {
        (0..self.procedures.len() as u32).map(ProcId)
    }

    /// Gives a pass its share of the budget, beside what emitting plain code would need.
    pub fn begin_optimizing(&self) {
        let sizes = self.procedures.iter().map(|procedure| u64::from(self.size(procedure.body)));
        let size: u64 = sizes.sum();
        // Code that is too large can only be saved by the optimizer.
        let fits = 2 * size <= MAX_INSTRUCTIONS as u64;
        self.budget.begin_optimizing_beside(if fits { size * EMITTED_FUEL } else { 0 });
    }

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
                traits: None,
                head: None,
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

    /// A call of a new procedure with this body. It may be part of anything, so it is not memoized.
    pub fn outline(&mut self, body: Id) -> Id {
        let (rule, traits, head) = (self.origin.rule, self.traits(body), self.head(body));
        let (role, memoize, recursion) = (Role::Part, Memoize::Never, Recursion::None);
        self.procedures.push(Procedure { rule, role, memoize, body, recursion, traits, head });
        self.call(ProcId(self.procedures.len() as u32 - 1))
    }

    pub fn fail(&mut self, expected: Expected) -> Id {
        self.op(Instr::Fail { expected })
    }

    pub fn scope(&mut self, opener: Instr, body: Id) -> Id {
        self.add(Ir::Scope(opener, body))
    }

    pub fn bytes(&mut self, narrow: ByteSet, expected: Expected) -> Id {
        self.add(Ir::Char(CharSet { narrow, wide: Wide::None }, expected))
    }

    pub fn literal(&mut self, text: &[u8], expected: Expected) -> Id {
        match *text {
            [] => Id::EMPTY,
            [byte] => self.bytes(ByteSet::single(byte), expected),
            _ => self.add(Ir::Literal(text.into(), expected)),
        }
    }

    /// A sequence with no sequence directly inside it.
    pub fn sequence(&mut self, items: &[Id]) -> Id {
        let mut flat = Vec::with_capacity(items.len());
        items.iter().for_each(|item| flat.extend(self.items(item)));
        if let [only] = flat[..] { only } else { self.add(Ir::Sequence(flat.into())) }
    }

    /// A choice with no choice directly inside it. Without alternatives it fails.
    pub fn choice(&mut self, alternatives: &[Id]) -> Id {
        let mut flat = Vec::with_capacity(alternatives.len());
        alternatives.iter().for_each(|it| flat.extend(self.alternatives(it)));
        match flat[..] {
            [] => self.fail(Tables::UNNAMED),
            [only] => only,
            _ => self.add(Ir::Choice(flat.into())),
        }
    }

    /// An expression as a sequence, perhaps of one.
    pub fn items<'a>(&'a self, id: &'a Id) -> &'a [Id] {
        if let Ir::Sequence(items) = self.ir(*id) { items } else { std::slice::from_ref(id) }
    }

    /// An expression as a choice, perhaps of one.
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

    /// As [`Self::map_children`], for a pass that moves [`Self::origin`] as it goes. The expressions
    /// made after each child get the origin of `id`.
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

    /// The same expression around other children. `None` if `change` refuses one.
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
            Ir::Lead { skip, body } => {
                Ir::Lead { skip: change(self, skip)?, body: change(self, body)? }
            }
            Ir::Recover { body, recovery, leaf } => {
                Ir::Recover { body: change(self, body)?, recovery: change(self, recovery)?, leaf }
            }
            Ir::Pick(pick) => {
                let mut pick = Pick::clone(&pick);
                let operators = pick.operators.iter_mut().flat_map(|it| {
                    [&mut it.token].into_iter().chain(it.accepted.iter_mut().map(|(_, then)| then))
                });
                for child in pick.skip.iter_mut().chain(operators) {
                    *child = change(self, *child)?;
                }
                Ir::Pick(Rc::new(pick))
            }
            Ir::Char(..) | Ir::Literal(..) | Ir::Span(..) | Ir::NoMore(_) | Ir::Op(_) => {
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
            Self::Pick(pick) => size_of_val(&pick.operators[..]),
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
            Self::Lead { skip: first, body: second }
            | Self::Recover { body: first, recovery: second, .. } => {
                visit(first);
                visit(second);
            }
            Self::Pick(ref pick) => {
                pick.skip.into_iter().for_each(&mut visit);
                for operator in &pick.operators {
                    visit(operator.token);
                    operator.accepted.into_iter().for_each(|(_, then)| visit(then));
                }
            }
            Self::Char(..) | Self::Literal(..) | Self::Span(..) | Self::NoMore(_) | Self::Op(_) => {
            }
        }
    }

    /// For a terminal that consumes whenever it matches, and otherwise fails at its start.
    pub fn expected_mut(&mut self) -> Option<&mut Expected> {
        match self {
            Self::Char(_, expected) | Self::Literal(_, expected) => Some(expected),
            Self::Op(Instr::Folded { expected, .. }) => Some(expected),
            _ => None,
        }
    }
}
