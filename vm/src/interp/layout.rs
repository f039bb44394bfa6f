//! Turns a graph into the interpreter's [`Code`].

use std::sync::Arc;

use super::Driver;
use super::code::{Code, Origin, Step, StepId, Turn, Word};
use super::guess::likely_edges;
use super::steps::Kind;
use super::superinstructions::{MAX_LENGTH, Opcode};
use crate::analysis::Effects;
use crate::bytecode::Module;
use crate::cfg::{Abandoned, Action, Graph, Op, Pc, Quota, Slot, SlowOp, first_bytes};
use crate::runtime::{Memoizing, Outcome};
use crate::util::ByteSet;
use crate::util::scan::Table;

/// What these come to in a [`Quota`]: three times what the code keeps of them, or more.
const OP_BYTES: usize = 32;
const STEP_BYTES: usize = 3 * (size_of::<Step>() + size_of::<Origin>());
const TABLE_BYTES: usize = 3 * (size_of::<Table>() + 32);

impl Code {
    pub fn new(
        module: &Module,
        effects: &[Effects],
        graph: &Graph,
        quota: &mut Quota<'_>,
    ) -> Result<Self, Abandoned> {
        quota.take(graph.ops.len(), OP_BYTES)?;
        quota.take(module.literals.len() + module.sets.len(), 3 * size_of::<Word>())?;
        let (words, heads) =
            (module.literals.iter().map(|it| Word::new(it)).collect(), vec![None; graph.ops.len()]);
        let mut layout = Layout {
            module,
            effects,
            graph,
            likely: likely_edges(module, graph),
            code: Self { words, heads, ..Self::default() },
            wanted: graph.starts.iter().flatten().map(|&pc| Target::Trace(pc)).collect(),
            unlinked: Vec::new(),
            calls: vec![None; graph.ops.len()],
            set_tables: vec![[None, None]; 256 + module.sets.len()],
            switch_tables: vec![None; graph.switches.len()],
            target_ops: Vec::new(),
            new_tables: 0,
            no_table: Arc::new(Table::of_set(&ByteSet::EMPTY)),
        };
        for &driver in Driver::ALL {
            let caller = layout.add(Opcode::Slow, Origin::Caller);
            caller.exit = StepId(driver.caller().0 + 1 + Outcome::Fail as u32);
            for edge in [Outcome::Success, Outcome::Fail, Outcome::Raise] {
                layout.add(Opcode::Slow, Origin::Landing(driver, edge));
            }
        }
        while let Some(target) = layout.wanted.pop() {
            let before = layout.code.steps.len();
            match target {
                _ if layout.placed(target).is_some() => {}
                Target::Trace(pc) => layout.place_trace(pc),
                Target::Call(pc) => layout.place_call(pc),
            }
            quota.take(layout.code.steps.len() - before, STEP_BYTES)?;
            quota.take(std::mem::take(&mut layout.new_tables), TABLE_BYTES)?;
        }
        Ok(layout.link())
    }
}

struct Layout<'a> {
    module: &'a Module,
    effects: &'a [Effects],
    graph: &'a Graph,
    /// For each operation, the edge that its traces follow.
    likely: Vec<Outcome>,
    code: Code,
    wanted: Vec<Target>,
    /// Fields of steps that must lead somewhere.
    unlinked: Vec<(usize, Field, Target)>,
    /// For each call, the step that stands for it.
    calls: Vec<Option<StepId>>,
    /// For each byte and then each set: its table, and the inverse.
    set_tables: Vec<[Option<Arc<Table>>; 2]>,
    switch_tables: Vec<Option<(Arc<Table>, u32)>>,
    target_ops: Vec<Pc>,
    /// How many tables have been made and not yet counted.
    new_tables: usize,
    no_table: Arc<Table>,
}

#[derive(Clone, Copy)]
enum Target {
    /// The trace that starts at an operation.
    Trace(Pc),
    /// The one step that stands for a call, however many traces enter it.
    Call(Pc),
}

#[derive(Clone, Copy)]
enum Field {
    Next,
    Exit,
    Operand,
}

impl Layout<'_> {
    fn placed(&self, target: Target) -> Option<StepId> {
        match target {
            Target::Trace(pc) => self.code.heads[pc.0 as usize],
            Target::Call(pc) => self.calls[pc.0 as usize],
        }
    }

    fn place_trace(&mut self, mut pc: Pc) {
        let mut ahead = pc;
        let path = std::array::from_fn(|_| {
            let kind = kind_of(self.graph.op(ahead));
            ahead = self.onward(ahead);
            kind
        });
        let (opcode, length) = Opcode::longest(path);
        self.code.heads[pc.0 as usize].get_or_insert(StepId(self.code.steps.len() as u32));
        for (index, &kind) in path[..length].iter().enumerate() {
            self.add_op(if index == 0 { opcode } else { Opcode::alone(kind) }, kind, pc);
            pc = self.onward(pc);
        }
        self.want(Field::Next, Target::Trace(pc));
    }

    /// A call returns to the step after its own, so what follows it is placed there.
    fn place_call(&mut self, pc: Pc) {
        let op = self.graph.op(pc);
        self.calls[pc.0 as usize] = Some(StepId(self.code.steps.len() as u32));
        self.add_op(Opcode::Slow, Kind::Slow, pc);
        self.want(Field::Operand, Target::Trace(self.onward(pc)));
        self.place_trace(op.to(Outcome::Success));
    }

    /// Where a trace goes from an operation.
    fn onward(&self, pc: Pc) -> Pc {
        let op = self.graph.op(pc);
        match op.action {
            Action::Call(callee, _) => {
                self.graph.starts[callee.index()].expect("lowered with its caller")
            }
            Action::Leave(_) | Action::End(_) => pc,
            _ => op.to(self.likely[pc.0 as usize]),
        }
    }

    fn add_op(&mut self, opcode: Opcode, kind: Kind, pc: Pc) {
        let op = self.graph.op(pc);
        let is_inverted = self.likely[pc.0 as usize] == Outcome::Fail;
        let consumes = matches!(op.action, Action::Byte(_) | Action::Set(_));
        let turn = Turn {
            is_inverted,
            consumed_by_next: consumes && !is_inverted,
            consumed_by_exit: consumes && is_inverted,
        };
        let table = match op.action {
            Action::Byte(byte) => Some((self.set_table(byte.into(), op, is_inverted), 0)),
            Action::Set(set) | Action::Test(set) | Action::Span(set) => {
                Some((self.set_table(256 + set.index(), op, is_inverted), 0))
            }
            Action::Switch(switch) => {
                Some(self.switch_table(switch as usize, op.to(Outcome::Fail)))
            }
            _ => None,
        };
        let (slot, operand) = self.operands(op.action);
        let managed = match op.action {
            Action::Call(callee, _) => Memoizing::needed_for(self.module, self.effects, callee),
            _ => Memoizing::Never,
        };
        let step = self.add(opcode, Origin::Op(pc));
        (step.slot, step.operand, step.managed, step.turn) = (slot, operand, managed, turn);
        if let Some((table, first_target)) = table {
            (step.table, step.operand) = (table, first_target);
        }
        match op.action {
            _ if kind == Kind::Enter => self.want(Field::Exit, Target::Call(pc)),
            Action::Leave(_) | Action::End(_) => {}
            _ => {
                let exit = op.to(if is_inverted { Outcome::Success } else { Outcome::Fail });
                if kind.can_exit() {
                    self.want(Field::Exit, Target::Trace(exit));
                }
                if kind == Kind::Slow {
                    self.wanted.push(Target::Trace(op.to(Outcome::Raise)));
                }
            }
        }
    }

    fn operands(&mut self, action: Action) -> (Slot, u32) {
        match action {
            Action::Literal(literal) => (Slot(0), literal.0),
            Action::Note(expected) => (Slot(0), expected.0),
            Action::Open(slot, tag) => (slot, tag.bits()),
            Action::Wrap(tag) => (Slot(0), tag.bits()),
            Action::Assign(slot, value) | Action::Exceeds(slot, value) => (slot, value),
            Action::Save(slot) | Action::Restore(slot) | Action::Moved(slot) => (slot, 0),
            Action::SaveStore(slot) | Action::RestoreStore(slot) | Action::Close(slot) => (slot, 0),
            Action::Countdown(slot) | Action::Call(_, slot) => (slot, 0),
            Action::SlowOp(_, SlowOp::Match(automaton)) => (Slot(0), automaton.0),
            Action::SlowOp(slot, rare) => {
                self.code.rares.push(rare);
                (slot, self.code.rares.len() as u32 - 1)
            }
            _ => (Slot(0), 0),
        }
    }

    fn add(&mut self, opcode: Opcode, origin: Origin) -> &mut Step {
        let (next, table) = (StepId(self.code.steps.len() as u32 + 1), Arc::clone(&self.no_table));
        self.code.origins.push(origin);
        self.code.steps.push_mut(Step {
            opcode,
            managed: Memoizing::Never,
            turn: Turn::default(),
            slot: Slot(0),
            operand: 0,
            next,
            exit: next,
            table,
        })
    }

    /// Makes a field of the newest step lead to a target.
    fn want(&mut self, field: Field, target: Target) {
        self.unlinked.push((self.code.steps.len() - 1, field, target));
        self.wanted.push(target);
    }

    fn set_table(&mut self, key: usize, op: &Op, is_inverted: bool) -> Arc<Table> {
        let build = || {
            self.new_tables += 1;
            let table = Table::of_set(&first_bytes(self.module, op.action));
            Arc::new(if is_inverted { table.inverted() } else { table })
        };
        Arc::clone(self.set_tables[key][usize::from(is_inverted)].get_or_insert_with(build))
    }

    fn switch_table(&mut self, switch: usize, default: Pc) -> (Arc<Table>, u32) {
        let build = || {
            self.new_tables += 1;
            let (arms, first) = (&self.graph.switches[switch], self.target_ops.len());
            self.target_ops.push(default);
            self.target_ops.extend(arms.iter().map(|&(_, to)| to));
            self.wanted.extend(self.target_ops[first..].iter().map(|&pc| Target::Trace(pc)));
            let sets = arms.iter().map(|(set, _)| self.module.sets[set.index()]);
            (Arc::new(Table::of_arms(sets)), first as u32)
        };
        self.switch_tables[switch].get_or_insert_with(build).clone()
    }

    fn link(mut self) -> Code {
        // The hot loop takes a whole trace's worth of steps with one bounds check.
        for _ in 1..MAX_LENGTH {
            self.add(Opcode::Slow, Origin::Caller);
        }
        for (step, field, target) in std::mem::take(&mut self.unlinked) {
            let to = self.placed(target).expect("all that was wanted has been placed");
            let step = &mut self.code.steps[step];
            match field {
                Field::Next => step.next = to,
                Field::Exit => step.exit = to,
                Field::Operand => step.operand = to.0,
            }
        }
        self.code.targets = self.target_ops.iter().map(|&pc| self.code.head(pc)).collect();
        self.code
    }
}

fn kind_of(op: &Op) -> Kind {
    match op.action {
        Action::Goto => Kind::Jump,
        Action::Byte(_) | Action::Set(_) if op.to(Outcome::Success) == op.to(Outcome::Fail) => {
            Kind::Maybe
        }
        Action::Byte(_) | Action::Set(_) | Action::Test(_) => Kind::Check,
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
        Action::Call(..) => Kind::Enter,
        Action::Leave(Outcome::Success) => Kind::Return,
        Action::Leave(Outcome::Fail) => Kind::Fail,
        Action::SlowOp(_, SlowOp::Match(_)) => Kind::Match,
        Action::SlowOp(_, SlowOp::OpenNotes) => Kind::OpenNotes,
        Action::SlowOp(_, SlowOp::MergeNotes | SlowOp::DropNotes | SlowOp::NameNotes(_)) => {
            Kind::CloseNotes
        }
        Action::SlowOp(
            _,
            SlowOp::Class(_) | SlowOp::Folded(_) | SlowOp::Variable(_) | SlowOp::Peek,
        )
        | Action::SlowOp(
            _,
            SlowOp::Bind { .. } | SlowOp::EndLocals | SlowOp::Push | SlowOp::Drop,
        )
        | Action::SlowOp(
            _,
            SlowOp::Declare(_) | SlowOp::Declared(_) | SlowOp::Number(_) | SlowOp::Take(_),
        )
        | Action::SlowOp(
            _,
            SlowOp::AtStart | SlowOp::PushText(_) | SlowOp::PeekRange(_) | SlowOp::DropAll,
        )
        | Action::SlowOp(
            _,
            SlowOp::Behind(_) | SlowOp::GiveBack | SlowOp::Bid(_) | SlowOp::Won(_),
        ) => Kind::SlowOp,
        Action::Leave(Outcome::Raise) | Action::End(_) | Action::SlowOp(..) => Kind::Slow,
    }
}
