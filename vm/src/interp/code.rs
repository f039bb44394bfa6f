//! Lays a graph out as steps for the interpreter, fusing common paths into traces.
//!
//! A trace is a path through the graph, copied to consecutive steps. Its first step's opcode runs
//! them all without dispatching in between. Every step can also run alone, which is how a trace
//! that paused half way goes on.

use std::sync::Arc;

use super::Driver;
use super::scan::Table;
use super::steps::Kind;
use super::traces::{MAX_TRACE, Opcode, TRACES};
use crate::bytecode::{ByteSet, Module, ProcId, SetId};
use crate::graph::{Action, Edge, Effects, Graph, Op, Pc, Rare, Slot};
use crate::run::Memoizing;

pub(crate) struct Code {
    pub(super) steps: Vec<Step>,
    /// What each step was made from.
    pub(super) origins: Vec<Origin>,
    /// Each switch's targets: the default, then the arms.
    pub(super) targets: Vec<StepId>,
    /// The operands of `Kind::Rare` steps.
    pub(super) rares: Vec<Rare>,
    /// For each operation that something jumps to, its trace.
    heads: Vec<Option<StepId>>,
}

/// An index into [`Code::steps`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct StepId(pub u32);

#[derive(Clone)]
pub(super) struct Step {
    pub opcode: Opcode,
    /// For a call: the level from which it is managed.
    pub managed: Memoizing,
    pub slot: Slot,
    /// A byte, tag, count, literal, expectation, callee's first step or switch's first target.
    pub operand: u32,
    pub next: StepId,
    pub exit: StepId,
    /// Shared, so that the hot loop needs no index into a list of tables.
    pub table: Arc<Table>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Origin {
    Op(Pc),
    /// Stands where a call would, under the activations that the driver starts.
    Caller,
    /// Where such an activation returns to by each edge.
    Landing(Driver, Edge),
}

impl StepId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Code {
    pub fn new(module: &Module, effects: &[Effects], graph: &Graph) -> Self {
        let mut layout = Layout {
            module,
            effects,
            graph,
            code: Self {
                steps: Vec::new(),
                origins: Vec::new(),
                targets: Vec::new(),
                rares: Vec::new(),
                heads: vec![None; graph.ops.len()],
            },
            wanted: graph.starts.iter().flatten().copied().collect(),
            unlinked: Vec::new(),
            set_tables: vec![None; module.sets.len()],
            switch_tables: vec![None; graph.switches.len()],
            target_ops: Vec::new(),
            no_table: Arc::new(Table::of_set(&ByteSet::EMPTY)),
        };
        for &driver in Driver::ALL {
            let caller = layout.add(Opcode::alone(Kind::Slow), Origin::Caller);
            caller.exit = StepId(driver.caller().0 + 1 + Edge::Exit as u32);
            for edge in [Edge::Next, Edge::Exit, Edge::Raise] {
                layout.add(Opcode::alone(Kind::Slow), Origin::Landing(driver, edge));
            }
        }
        while let Some(pc) = layout.wanted.pop() {
            if layout.code.heads[pc.0 as usize].is_none() {
                layout.place(pc);
            }
        }
        layout.link()
    }

    pub(super) fn head(&self, pc: Pc) -> StepId {
        self.heads[pc.0 as usize].expect("every jump's target has a trace")
    }

    pub(super) fn start(&self, graph: &Graph, procedure: ProcId) -> StepId {
        self.head(graph.starts[procedure.index()].expect("the variant can reach it"))
    }
}

struct Layout<'a> {
    module: &'a Module,
    effects: &'a [Effects],
    graph: &'a Graph,
    code: Code,
    wanted: Vec<Pc>,
    /// Fields of steps that must lead to an operation's trace.
    unlinked: Vec<(usize, Field, Pc)>,
    set_tables: Vec<Option<Arc<Table>>>,
    switch_tables: Vec<Option<(Arc<Table>, u32)>>,
    target_ops: Vec<Pc>,
    no_table: Arc<Table>,
}

#[derive(Clone, Copy)]
enum Field {
    Next,
    Exit,
    Operand,
}

impl Layout<'_> {
    /// Places the trace that starts at `pc`. A call returns to the step after it, so its
    /// continuation is placed there too.
    fn place(&mut self, mut pc: Pc) {
        loop {
            let (opcode, kinds) = self.longest_trace(pc);
            let calls = kinds.last() == Some(&Kind::Call);
            let head = &mut self.code.heads[pc.0 as usize];
            if head.is_some() && calls {
                self.add(Opcode::alone(Kind::Jump), Origin::Op(pc));
                return self.want(Field::Next, pc);
            }
            head.get_or_insert(StepId(self.code.steps.len() as u32));
            for (index, &kind) in kinds.iter().enumerate() {
                self.add_op(if index == 0 { opcode } else { Opcode::alone(kind) }, kind, pc);
                pc = self.graph.op(pc).to(kind.follows());
            }
            if !calls {
                return self.want(Field::Next, pc);
            }
        }
    }

    fn longest_trace(&self, start: Pc) -> (Opcode, &'static [Kind]) {
        let fits = |kinds: &[Kind]| {
            let follow = |pc, &kind: &Kind| {
                let op = self.graph.op(pc);
                (kind.plain() == kind_of(op)).then(|| op.to(kind.follows()))
            };
            kinds.iter().try_fold(start, follow).is_some()
        };
        let first = kind_of(self.graph.op(start));
        let candidates =
            TRACES.iter().filter(|(_, kinds)| kinds[0].plain() == first && fits(kinds));
        // Of two as long, the one listed first.
        *candidates.rev().max_by_key(|(_, kinds)| kinds.len()).expect("every kind runs alone")
    }

    fn add_op(&mut self, opcode: Opcode, kind: Kind, pc: Pc) {
        let (op, graph) = (self.graph.op(pc), self.graph);
        let table = match op.action {
            Action::Set(set) | Action::Test(set) | Action::Span(set) => {
                Some((self.set_table(set), 0))
            }
            Action::Switch(switch) => Some(self.switch_table(switch as usize, op.to(Edge::Exit))),
            _ => None,
        };
        let (slot, operand) = match op.action {
            Action::Byte(byte) => (Slot(0), byte.into()),
            Action::Literal(literal) => (Slot(0), literal.0),
            Action::Note(expected) => (Slot(0), expected.0),
            Action::Open(slot, tag) => (slot, tag.bits()),
            Action::Wrap(tag) => (Slot(0), tag.bits()),
            Action::Assign(slot, value) | Action::Exceeds(slot, value) => (slot, value),
            Action::Save(slot) | Action::Restore(slot) | Action::Moved(slot) => (slot, 0),
            Action::SaveStore(slot) | Action::RestoreStore(slot) | Action::Close(slot) => (slot, 0),
            Action::Countdown(slot) | Action::Call(_, slot) => (slot, 0),
            Action::Rare(_, Rare::Match(automaton)) => (Slot(0), automaton.0),
            Action::Rare(slot, rare) => {
                self.code.rares.push(rare);
                (slot, self.code.rares.len() as u32 - 1)
            }
            _ => (Slot(0), 0),
        };
        let managed = match op.action {
            Action::Call(callee, _) => Memoizing::needed_for(self.module, self.effects, callee),
            _ => Memoizing::Never,
        };
        let step = self.add(opcode, Origin::Op(pc));
        (step.slot, step.operand, step.managed) = (slot, operand, managed);
        if let Some((table, first_target)) = table {
            (step.table, step.operand) = (table, first_target);
        }
        if let Action::Call(callee, _) = op.action {
            self.want(
                Field::Operand,
                graph.starts[callee.index()].expect("lowered with its caller"),
            );
        }
        if matches!(kind, Kind::Call | Kind::Slow)
            && !matches!(op.action, Action::Leave(_) | Action::End(_))
        {
            self.wanted.push(op.to(Edge::Raise));
        }
        if kind.can_exit() {
            self.want(
                Field::Exit,
                op.to(if kind.follows() == Edge::Next { Edge::Exit } else { Edge::Next }),
            );
        }
    }

    fn add(&mut self, opcode: Opcode, origin: Origin) -> &mut Step {
        let (next, table) = (StepId(self.code.steps.len() as u32 + 1), Arc::clone(&self.no_table));
        self.code.origins.push(origin);
        self.code.steps.push_mut(Step {
            opcode,
            managed: Memoizing::Never,
            slot: Slot(0),
            operand: 0,
            next,
            exit: next,
            table,
        })
    }

    /// Makes a field of the newest step lead to an operation.
    fn want(&mut self, field: Field, pc: Pc) {
        self.unlinked.push((self.code.steps.len() - 1, field, pc));
        self.wanted.push(pc);
    }

    fn set_table(&mut self, set: SetId) -> Arc<Table> {
        let build = || Arc::new(Table::of_set(&self.module.sets[set.index()]));
        Arc::clone(self.set_tables[set.index()].get_or_insert_with(build))
    }

    fn switch_table(&mut self, switch: usize, default: Pc) -> (Arc<Table>, u32) {
        let build = || {
            let (arms, first) = (&self.graph.switches[switch], self.target_ops.len());
            self.target_ops.push(default);
            self.target_ops.extend(arms.iter().map(|&(_, to)| to));
            self.wanted.extend(&self.target_ops[first..]);
            let sets = arms.iter().map(|(set, _)| self.module.sets[set.index()]);
            (Arc::new(Table::of_arms(sets)), first as u32)
        };
        self.switch_tables[switch].get_or_insert_with(build).clone()
    }

    fn link(mut self) -> Code {
        // The hot loop takes a whole trace's worth of steps with one bounds check.
        for _ in 1..MAX_TRACE {
            self.add(Opcode::alone(Kind::Slow), Origin::Caller);
        }
        let mut code = self.code;
        for (step, field, pc) in self.unlinked {
            let to = code.head(pc);
            match field {
                Field::Next => code.steps[step].next = to,
                Field::Exit => code.steps[step].exit = to,
                Field::Operand => code.steps[step].operand = to.0,
            }
        }
        code.targets = self.target_ops.iter().map(|&pc| code.head(pc)).collect();
        code
    }
}

fn kind_of(op: &Op) -> Kind {
    match op.action {
        Action::Goto => Kind::Jump,
        Action::Byte(_) => Kind::Byte,
        Action::Set(_) => Kind::Set,
        Action::Test(_) => Kind::Test,
        Action::Literal(_) => Kind::Literal,
        Action::Span(_) => Kind::Span,
        Action::Switch(_) => Kind::Switch,
        Action::AtEnd => Kind::AtEnd,
        Action::Save(_) => Kind::Save,
        Action::Restore(_) => Kind::Restore,
        Action::Moved(_) => Kind::Moved,
        Action::SaveStore(_) => Kind::SaveStore,
        Action::RestoreStore(_) => Kind::RestoreStore,
        Action::Open(..) => Kind::Open,
        Action::Close(_) => Kind::Close,
        Action::Wrap(_) => Kind::Wrap,
        Action::Assign(..) => Kind::Assign,
        Action::Countdown(_) => Kind::Countdown,
        Action::Exceeds(..) => Kind::Exceeds,
        Action::Note(_) => Kind::Note,
        Action::Call(..) => Kind::Call,
        Action::Leave(Edge::Next) => Kind::Return,
        Action::Leave(Edge::Exit) => Kind::Fail,
        Action::Rare(_, Rare::Match(_)) => Kind::Match,
        Action::Rare(_, Rare::Class(_) | Rare::Folded(_) | Rare::Variable(_) | Rare::Peek)
        | Action::Rare(_, Rare::Bind { .. } | Rare::EndLocals | Rare::Push | Rare::Drop)
        | Action::Rare(_, Rare::Declare(_) | Rare::Declared(_) | Rare::Number(_) | Rare::Take(_))
        | Action::Rare(
            _,
            Rare::OpenNotes | Rare::MergeNotes | Rare::DropNotes | Rare::NameNotes(_),
        )
        | Action::Rare(_, Rare::GiveBack | Rare::Bid(_) | Rare::Won(_)) => Kind::Rare,
        Action::Leave(Edge::Raise) | Action::End(_) | Action::Rare(..) => Kind::Slow,
    }
}
