//! Layout: turns a graph into the interpreter's [`StepCode`].
//!
//! A superinstruction runs consecutive steps, so layout copies each predicted path to consecutive
//! steps, following calls into their callees. A test that is predicted to fail is inverted, so that
//! the likely successor is always `next`. Each other successor starts a path of its own. The graph
//! of `([+-] / [a-z]) ';'`, where `[+-]` is predicted to fail,
//!
//! ```text
//! 0  Set [+-], else 4
//! 1  Byte ';', else 3
//! 2  Leave Success
//! 3  Leave Fail
//! 4  Set [a-z] -> 1, else 3
//! ```
//!
//! has these steps on the path from its start:
//!
//! ```text
//! Check of 0, inverted, else 1
//! Check of 4, else 3
//! Check of 1, else 3
//! Return of 2
//! ```
//!
//! Paths are placed from a worklist, one superinstruction at a time. Their `next` and `fail` fields
//! are linked at the end, when every target has its place.

use std::sync::Arc;

use super::BuiltinCaller;
use super::branch_prediction::likely_edges;
use super::code::{CodeStep, LiteralPrefix, StepCode, StepId, StepOrigin, TestFlags};
use super::steps::Kind;
use super::superinstructions::{MAX_LENGTH, Opcode};
use crate::analysis::{Columns, FoldedPrefix};
use crate::bytecode::Module;
use crate::cfg::{Abandoned, Action, Graph, Op, Pc, Quota, Slot, SlowOp, first_bytes};
use crate::runtime::Outcome;
use crate::util::ByteSet;
use crate::util::scan::ByteTable;

/// What an operation, a step and a table cost in a [`Quota`]: at least three times the memory that
/// the finished code keeps for them.
const OP_BYTES: usize = 32;
const STEP_BYTES: usize = 3 * (size_of::<CodeStep>() + size_of::<StepOrigin>());
const TABLE_BYTES: usize = 3 * (size_of::<ByteTable>() + 32);

impl StepCode {
    pub fn new(module: &Module, graph: &Graph, quota: &mut Quota<'_>) -> Result<Self, Abandoned> {
        quota.take(graph.ops.len(), OP_BYTES)?;
        quota.take(module.literals.len() + module.sets.len(), 3 * size_of::<LiteralPrefix>())?;
        let literals = module.literals.iter().map(|it| LiteralPrefix::new(it)).collect();
        quota.take(module.folded.len(), 3 * size_of::<FoldedPrefix>())?;
        let folded = module.folded.iter().map(|it| FoldedPrefix::new(module, it)).collect();
        let entry_steps = vec![None; graph.ops.len()];
        let mut layout = Layout {
            module,
            graph,
            likely: likely_edges(module, graph),
            code: Self { literals, folded, entry_steps, ..Self::default() },
            worklist: graph.starts.iter().flatten().map(|&pc| LinkTarget::Path(pc)).collect(),
            unlinked: Vec::new(),
            calls: vec![None; graph.ops.len()],
            set_tables: vec![[None, None]; 256 + module.sets.len()],
            switch_tables: vec![None; graph.switches.len()],
            target_ops: Vec::new(),
            new_tables: 0,
            no_table: Arc::new(ByteTable::of_set(&ByteSet::EMPTY)),
        };
        for &builtin in BuiltinCaller::ALL {
            let caller = layout.add(Opcode::Yield, StepOrigin::Placeholder);
            caller.fail = StepId(builtin.call_step().0 + 1 + Outcome::Fail as u32);
            for edge in Outcome::ALL {
                let opcode = match (builtin, edge) {
                    (BuiltinCaller::Cache, Outcome::Success) => Opcode::CacheMatch,
                    (BuiltinCaller::Cache, Outcome::Fail) => Opcode::CacheFailure,
                    _ => Opcode::Yield,
                };
                layout.add(opcode, StepOrigin::ReturnPoint(builtin, edge));
            }
        }
        while let Some(target) = layout.worklist.pop() {
            let before = layout.code.steps.len();
            match target {
                _ if layout.placed(target).is_some() => {}
                LinkTarget::Path(pc) => layout.place_path(pc),
                LinkTarget::Call(pc) => layout.place_call(pc),
            }
            quota.take(layout.code.steps.len() - before, STEP_BYTES)?;
            quota.take(std::mem::take(&mut layout.new_tables), TABLE_BYTES)?;
        }
        Ok(layout.link())
    }
}

/// The code while it is being laid out.
struct Layout<'a> {
    module: &'a Module,
    graph: &'a Graph,
    /// By operation: the edge that its path follows.
    likely: Vec<Outcome>,
    code: StepCode,
    /// Targets that some step leads to, and that may not have been placed yet.
    worklist: Vec<LinkTarget>,
    /// The index of a step, one of its fields, and the target that `link` must store there.
    unlinked: Vec<(usize, LinkField, LinkTarget)>,
    /// By operation: the step that stands for it, if it is a call.
    calls: Vec<Option<StepId>>,
    /// For each of the 256 bytes and then each set of the module: its table, and the inverted one.
    set_tables: Vec<[Option<Arc<ByteTable>>; 2]>,
    /// By switch: its table, and the index of its first target.
    switch_tables: Vec<Option<(Arc<ByteTable>, u32)>>,
    /// The operations that become [`StepCode::targets`].
    target_ops: Vec<Pc>,
    /// How many tables have been made and not yet charged to the quota.
    new_tables: usize,
    /// The table of the steps that test no byte.
    no_table: Arc<ByteTable>,
}

#[derive(Clone, Copy)]
enum LinkTarget {
    /// The predicted path that starts at an operation.
    Path(Pc),
    /// The one step that stands for a call, however many paths have an `Enter` for it.
    Call(Pc),
}

#[derive(Clone, Copy)]
enum LinkField {
    Next,
    Fail,
}

impl Layout<'_> {
    fn placed(&self, target: LinkTarget) -> Option<StepId> {
        match target {
            LinkTarget::Path(pc) => self.code.entry_steps[pc.index()],
            LinkTarget::Call(pc) => self.calls[pc.index()],
        }
    }

    /// Places the longest superinstruction that the predicted path from `pc` starts with.
    fn place_path(&mut self, mut pc: Pc) {
        let mut ahead = pc;
        let path = std::array::from_fn(|_| {
            let kind = kind_of(self.graph.op(ahead));
            ahead = self.predicted_next(ahead);
            kind
        });
        let (opcode, length) = Opcode::longest(path);
        self.code.entry_steps[pc.index()].get_or_insert(StepId(self.code.steps.len() as u32));
        for (index, &kind) in path[..length].iter().enumerate() {
            self.add_op(if index == 0 { opcode } else { Opcode::alone(kind) }, kind, pc);
            pc = self.predicted_next(pc);
        }
        self.want(LinkField::Next, LinkTarget::Path(pc));
    }

    /// Places the step that stands for a call. A callee returns to the following step, so the path
    /// after the call is placed there.
    fn place_call(&mut self, pc: Pc) {
        let op = self.graph.op(pc);
        self.calls[pc.index()] = Some(StepId(self.code.steps.len() as u32));
        self.add_op(Opcode::CachedCall, Kind::Yield, pc);
        self.want(LinkField::Next, LinkTarget::Path(self.predicted_next(pc)));
        self.place_path(op.to(Outcome::Success));
    }

    /// The operation after `pc` on its predicted path.
    fn predicted_next(&self, pc: Pc) -> Pc {
        let op = self.graph.op(pc);
        match op.action {
            Action::Call(callee, _) => {
                self.graph.starts[callee.index()].expect("lowered with its caller")
            }
            Action::Leave(_) | Action::End(_) => pc,
            _ => op.to(self.likely[pc.index()]),
        }
    }

    /// Adds a step for an operation, and asks for the targets of its unlikely edges to be placed.
    fn add_op(&mut self, opcode: Opcode, kind: Kind, pc: Pc) {
        let op = self.graph.op(pc);
        let is_inverted = self.likely[pc.index()] == Outcome::Fail;
        let consumes = matches!(op.action, Action::Byte(_) | Action::Set(_));
        let flags = TestFlags {
            is_inverted,
            consumed_by_next: consumes && !is_inverted,
            consumed_by_fail: consumes && is_inverted,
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
        let step = self.add(opcode, StepOrigin::Op(pc));
        (step.slot, step.operand, step.flags) = (slot, operand, flags);
        if let Some((table, first_target)) = table {
            (step.table, step.operand) = (table, first_target);
        }
        match op.action {
            _ if kind == Kind::Enter => self.want(LinkField::Fail, LinkTarget::Call(pc)),
            Action::Leave(_) | Action::End(_) => {}
            _ => {
                let fail = op.to(if is_inverted { Outcome::Success } else { Outcome::Fail });
                if kind.can_fail() {
                    self.want(LinkField::Fail, LinkTarget::Path(fail));
                }
                if kind == Kind::Yield {
                    self.worklist.push(LinkTarget::Path(op.to(Outcome::Raise)));
                }
            }
        }
    }

    /// The `slot` and `operand` of an action's step.
    fn operands(&mut self, action: Action) -> (Slot, u32) {
        match action {
            Action::Literal(literal) => (Slot(0), literal.0),
            Action::AddExpected(expected) => (Slot(0), expected.0),
            Action::Open(slot, tag) => (slot, tag.bits()),
            Action::Wrap(tag) => (Slot(0), tag.bits()),
            Action::Assign(slot, value) | Action::Exceeds(slot, value) => (slot, value),
            Action::Save(slot) | Action::Restore(slot) | Action::Moved(slot) => (slot, 0),
            Action::SaveStore(slot) | Action::RestoreStore(slot) | Action::Close(slot) => (slot, 0),
            Action::Countdown(slot) | Action::Begin(slot) => (slot, 0),
            Action::Enclose(slot, tag) => (slot, tag.in_postorder().bits()),
            Action::Call(callee, slot) => (slot, callee.0),
            Action::SlowOp(_, SlowOp::Folded(folded)) => (Slot(0), folded.0),
            Action::SlowOp(_, SlowOp::Match(automaton)) => (Slot(0), automaton.0),
            Action::SlowOp(slot, slow) => {
                self.code.slow_ops.push(slow);
                let slot = match slow {
                    SlowOp::Variable(id) => Slot(Columns::of_variable(self.module, id) as u16),
                    _ => slot,
                };
                (slot, self.code.slow_ops.len() as u32 - 1)
            }
            _ => (Slot(0), 0),
        }
    }

    fn add(&mut self, opcode: Opcode, origin: StepOrigin) -> &mut CodeStep {
        let (next, table) = (StepId(self.code.steps.len() as u32 + 1), Arc::clone(&self.no_table));
        self.code.origins.push(origin);
        self.code.steps.push_mut(CodeStep {
            opcode,
            flags: TestFlags::default(),
            slot: Slot(0),
            operand: 0,
            next,
            fail: next,
            table,
        })
    }

    /// Asks for a target to be placed, and for a field of the newest step to lead to it.
    fn want(&mut self, field: LinkField, target: LinkTarget) {
        self.unlinked.push((self.code.steps.len() - 1, field, target));
        self.worklist.push(target);
    }

    fn set_table(&mut self, key: usize, op: &Op, is_inverted: bool) -> Arc<ByteTable> {
        let build = || {
            self.new_tables += 1;
            let table = ByteTable::of_set(&first_bytes(self.module, op.action));
            Arc::new(if is_inverted { table.inverted() } else { table })
        };
        Arc::clone(self.set_tables[key][usize::from(is_inverted)].get_or_insert_with(build))
    }

    fn switch_table(&mut self, switch: usize, default: Pc) -> (Arc<ByteTable>, u32) {
        let build = || {
            self.new_tables += 1;
            let (arms, first) = (&self.graph.switches[switch], self.target_ops.len());
            self.target_ops.push(default);
            self.target_ops.extend(arms.iter().map(|&(_, to)| to));
            self.worklist.extend(self.target_ops[first..].iter().map(|&pc| LinkTarget::Path(pc)));
            let sets = arms.iter().map(|(set, _)| self.module.sets[set.index()]);
            (Arc::new(ByteTable::of_arms(sets)), first as u32)
        };
        self.switch_tables[switch].get_or_insert_with(build).clone()
    }

    /// Fills in the steps' references to one another.
    fn link(mut self) -> StepCode {
        // Padding lets the hot loop take `MAX_LENGTH` steps at any index with one bounds check.
        for _ in 1..MAX_LENGTH {
            self.add(Opcode::Yield, StepOrigin::Placeholder);
        }
        for (step, field, target) in std::mem::take(&mut self.unlinked) {
            let to = self.placed(target).expect("all that was wanted has been placed");
            let step = &mut self.code.steps[step];
            match field {
                LinkField::Next => step.next = to,
                LinkField::Fail => step.fail = to,
            }
        }
        self.code.targets = self.target_ops.iter().map(|&pc| self.code.entry_step(pc)).collect();
        self.code
    }
}

/// The kind of step that runs an operation. Similar operations share a kind, so that one
/// superinstruction serves many grammars.
fn kind_of(op: &Op) -> Kind {
    match op.action {
        Action::Goto => Kind::Jump,
        Action::Byte(_) | Action::Set(_) if op.to(Outcome::Success) == op.to(Outcome::Fail) => {
            Kind::Optional
        }
        Action::Byte(_) | Action::Set(_) | Action::Test(_) => Kind::Check,
        Action::Literal(_) => Kind::Literal,
        Action::Span(_) => Kind::Span,
        Action::Switch(_) => Kind::Switch,
        Action::AtEnd => Kind::AtEnd,
        Action::Save(_) | Action::Begin(_) => Kind::Save,
        Action::Restore(_) => Kind::Restore,
        Action::Moved(_) => Kind::Moved,
        Action::SaveStore(_) => Kind::SaveStore,
        Action::RestoreStore(_) => Kind::RestoreStore,
        Action::Open(..) => Kind::Open,
        Action::Close(_) => Kind::Close,
        Action::Wrap(_) => Kind::Wrap,
        Action::Enclose(_, tag) if tag.may_vanish() => Kind::Collapse,
        Action::Enclose(..) => Kind::Enclose,
        Action::Assign(..) => Kind::Assign,
        Action::Countdown(_) => Kind::Countdown,
        Action::Exceeds(..) => Kind::Exceeds,
        Action::AddExpected(_) => Kind::AddExpected,
        Action::Call(..) => Kind::Enter,
        Action::Leave(Outcome::Success) => Kind::Return,
        Action::Leave(Outcome::Fail) => Kind::Fail,
        Action::SlowOp(_, slow) => kind_of_slow(slow),
        Action::Leave(Outcome::Raise) | Action::End(_) => Kind::Yield,
    }
}

/// The more common slow operations run inside the hot loop. The rest yield to the outer loop.
fn kind_of_slow(op: SlowOp) -> Kind {
    use SlowOp::*;
    match op {
        Match(_) => Kind::Match,
        OpenExpected => Kind::OpenExpected,
        MergeExpected | DropExpected | NameExpected(_) => Kind::CloseExpected,
        Folded(_) => Kind::Folded,
        Variable(_) => Kind::Variable,
        Class(_) | Number(_) | Take(_) | AtStart => Kind::SlowOp,
        Peek | PeekRange(_) | Push | PushText(_) | Drop | DropAll | Behind(_) => Kind::SlowOp,
        Bind { .. } | EndLocals | Declare(_) | Declared(_) => Kind::SlowOp,
        UndoSkip | OfferMatch(_) | IsLongest(_) => Kind::SlowOp,
        _ => Kind::Yield,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cfg::testing::*;

    #[test]
    fn the_predicted_path_follows_next_and_an_unlikely_test_is_inverted() {
        let source = include_str!("layout.rs");
        let module = module(&[choice(3), set(SIGNS), commit(4), set(LETTERS), byte(b';')]);
        let graph = graph(&module);
        assert_eq!(listing(&graph), example(source, 0));
        let code = StepCode::new(&module, &graph, &mut no_quota()).unwrap();
        let origin = |id: StepId| match code.origins[id.index()] {
            StepOrigin::Op(pc) => pc,
            other => panic!("{other:?}"),
        };
        let line = |id: StepId| {
            let (step, kind) = (&code.steps[id.index()], kind_of(graph.op(origin(id))));
            let inverted = if step.flags.is_inverted { ", inverted" } else { "" };
            let fail = kind.can_fail().then(|| format!(", else {}", origin(step.fail).0));
            format!("{kind:?} of {}{inverted}{}", origin(id).0, fail.unwrap_or_default())
        };
        let start = code.start(&graph, module.entries[0].procedure);
        let path = std::iter::successors(Some(start), |id| Some(code.steps[id.index()].next));
        assert_eq!(Vec::from_iter(path.take(4).map(line)), example(source, 1));
    }
}
