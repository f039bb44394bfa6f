//! Planning: analyzes a graph for the emitter, and checks it against the limits on compiling.
//!
//! The emitter makes one pass, so it must know in advance the order of the operations, which of
//! them head a loop, and which are cold. The plan also tells it which scopes leave the tape alone
//! or move only a few bytes, since restoring those is cheaper. And it estimates the cost of
//! compiling before any is spent. The graph of `('a' 'b')* 'c'` gets this plan:
//!
//! ```text
//! 0  Save s0                  rank 0, loop head
//! 1  Byte 'a', else 4         rank 1
//! 2  Byte 'b' -> 0, else 3    rank 2
//! 3  Restore s0               rank 3
//! 4  Byte 'c', else 6         rank 4
//! 5  Leave Success            rank 6
//! 6  Leave Fail               rank 5, always fails
//! ```

use super::Unavailable;
use crate::bytecode::{Module, ProcId, RemainingBudget, Tag};
use crate::cfg::{Action, Graph, Op, Pc, ReversePostorder, SlowOp};
use crate::runtime::Outcome;
use crate::verify::CallGraph;

/// Limits that bound the time and memory of compiling. A procedure's *weight* is about one for each
/// operation. *Effort* is the sum of the weights, with a surcharge for large procedures.
const MAX_PROCEDURE_WEIGHT: u64 = 10_000;
const MAX_EFFORT: u64 = 150_000;

/// Cranelift's cost in the units of [`RemainingBudget`]. It compiles one procedure at a time, so
/// its memory depends only on the largest.
const FUEL_PER_EFFORT: u64 = 12_000;
const BYTES_PER_WEIGHT: u64 = 8_000;

/// In a procedure of this weight, the register allocator takes twice as long for each operation.
const DOUBLING_WEIGHT: u64 = 4_000;

/// The most effort of a procedure that is compiled whenever a hot one calls it.
const SMALL_EFFORT: u64 = 64;
/// Longer literals are compared by a helper.
pub(super) const MAX_INLINE_LITERAL: usize = 32;

/// All that the emitter needs to know about a graph.
pub(crate) struct Plan<'a> {
    pub module: &'a Module,
    pub graph: &'a Graph,
    /// Each procedure to compile, with its operations in reverse postorder.
    pub(super) procedures: Vec<(ProcId, Vec<Pc>)>,
    /// The procedures that those call, and that the interpreter is to run.
    pub(super) interpreted: Vec<ProcId>,
    /// By [`ProcId`]: whether it or any procedure that it calls uses the tape.
    uses_tape: Vec<bool>,
    /// By [`Pc`].
    pub(super) infos: Vec<OpInfo>,
    /// By scope.
    pub(super) properties: Vec<ScopeProperties>,
    /// Proportional to the time that compiling will take.
    pub effort: u64,
    /// Each procedure's part of that.
    pub efforts: Vec<(ProcId, u64)>,
    remaining: RemainingBudget,
}

/// What the plan knows about one operation.
#[derive(Clone, Copy, Default)]
pub(super) struct OpInfo {
    /// The operation's index in its procedure's reverse postorder.
    pub rank: u32,
    /// Whether a back edge leads here.
    pub is_loop_head: bool,
    /// Whether every path from here ends in a failure or an error. Such code is placed out of line.
    pub always_fails: bool,
}

/// What the code inside a scope may do, including nested scopes and callees.
#[derive(Clone, Copy, Default)]
pub(super) struct ScopeProperties {
    /// Append to the tape, or read it.
    pub uses_tape: bool,
    /// Advance by more bytes than the code's own size bounds, so that backtracking must charge
    /// fuel.
    pub scans: bool,
    /// The tag of the node that the scope itself opens.
    pub tag: Option<Tag>,
}

impl<'a> Plan<'a> {
    pub fn new(
        module: &'a Module,
        graph: &'a Graph,
        remaining: RemainingBudget,
    ) -> Result<Self, Unavailable> {
        if graph.has_general_rules {
            return Err(Unavailable::GeneralRules);
        }
        if graph.ops.len() as u64 > MAX_EFFORT {
            return Err(Unavailable::LargeProgram);
        }
        let ReversePostorder { procedures, is_loop_head } = ReversePostorder::of(graph);
        let info = |is_loop_head| OpInfo { is_loop_head, ..OpInfo::default() };
        let mut plan = Self {
            module,
            graph,
            procedures: Vec::new(),
            uses_tape: users_of_tape(module, graph, &procedures),
            infos: is_loop_head.into_iter().map(info).collect(),
            properties: vec![ScopeProperties::default(); graph.scopes.len()],
            effort: 0,
            efforts: Vec::new(),
            interpreted: Vec::new(),
            remaining,
        };
        procedures.into_iter().try_for_each(|(id, order)| plan.add(id, order))?;
        // Children come after their parents, so one pass backwards propagates to all ancestors.
        for (index, scope) in graph.scopes.iter().enumerate().rev() {
            if let Some(parent) = scope.parent {
                let inner = plan.properties[index];
                plan.properties[parent.0 as usize].include(inner);
            }
        }
        Ok(plan)
    }

    /// Leaves out the procedures that are not hot. A small one that a hot one calls stays: samples
    /// often miss it, and entering the interpreter would cost more than it does.
    pub fn keep_hot(&mut self, is_hot: impl Fn(ProcId) -> bool) {
        let (module, graph) = (self.module, self.graph);
        let callees = |(_, order): &(ProcId, Vec<Pc>)| -> Vec<ProcId> {
            let callee =
                |&pc| if let Action::Call(id, _) = graph.op(pc).action { Some(id) } else { None };
            order.iter().filter_map(callee).collect()
        };
        let mut is_small = vec![false; module.procedures.len()];
        self.efforts.iter().for_each(|&(id, effort)| is_small[id.index()] = effort <= SMALL_EFFORT);
        let hot: Vec<_> = (0..is_small.len() as u32).map(ProcId).map(is_hot).collect();
        let mut is_kept = hot.clone();
        let of_hot = self.procedures.iter().filter(|it| hot[it.0.index()]).flat_map(callees);
        of_hot.for_each(|id| is_kept[id.index()] |= is_small[id.index()]);

        self.procedures.retain(|(id, _)| is_kept[id.index()]);
        let entries = module.entries.iter().map(|entry| entry.procedure).chain([module.trailer]);
        let called = entries.chain(self.procedures.iter().flat_map(callees));
        let is_new = |id: &ProcId| {
            graph.starts[id.index()].is_some() && !std::mem::replace(&mut is_kept[id.index()], true)
        };
        self.interpreted = called.filter(is_new).collect();
    }

    pub(super) fn info(&self, pc: Pc) -> OpInfo {
        self.infos[pc.index()]
    }

    pub(super) fn properties_at(&self, op: &Op) -> ScopeProperties {
        self.properties[op.scope.0 as usize]
    }

    /// The name of a procedure's rule, made safe for an error message.
    pub fn rule_name(&self, id: ProcId) -> String {
        let name = &self.module.rules[self.module.procedures[id.index()].rule.index()];
        name.escape_debug().take(80).collect()
    }

    /// Analyzes one procedure, and adds its weight to the effort.
    fn add(&mut self, id: ProcId, order: Vec<Pc>) -> Result<(), Unavailable> {
        let graph = self.graph;
        // A function has a fixed cost.
        let mut weight = 6;
        for (rank, pc) in order.iter().enumerate() {
            self.infos[pc.index()].rank = rank as u32;
        }
        for &pc in order.iter().rev() {
            let (op, rank) = (graph.op(pc), self.info(pc).rank);
            let mut properties = self.own_properties(op.action);
            let mut always_fails = op.action != Action::Leave(Outcome::Success);
            for target in graph.successors(op).map(|to| self.info(to)) {
                // Only a back edge leads to a rank that is no higher. Its target is visited later,
                // so the operations in a loop never count as always failing.
                properties.scans |= target.rank <= rank;
                always_fails &= target.always_fails;
            }
            self.infos[pc.index()].always_fails = always_fails;
            self.properties[op.scope.0 as usize].include(properties);
            if let Action::Open(_, tag) = op.action {
                self.properties[op.scope.0 as usize].tag = Some(tag);
                // An `Open` belongs to the scope that it opens, but its entry counts as the
                // enclosing scope's use of the tape.
                let outside = graph.scope(op.scope).parent.unwrap_or(op.scope);
                self.properties[outside.0 as usize].uses_tape = true;
            }
            weight += self.weight(op);
        }
        if weight > MAX_PROCEDURE_WEIGHT {
            return Err(Unavailable::LargeRule(self.rule_name(id)));
        }
        let effort = weight + weight * weight / DOUBLING_WEIGHT;
        self.effort += effort;
        self.efforts.push((id, effort));
        if self.effort > MAX_EFFORT {
            return Err(Unavailable::LargeProgram);
        }
        if self.effort * FUEL_PER_EFFORT > self.remaining.fuel
            || weight * BYTES_PER_WEIGHT > self.remaining.memory
        {
            return Err(Unavailable::OverBudget);
        }
        self.procedures.push((id, order));
        Ok(())
    }

    fn own_properties(&self, action: Action) -> ScopeProperties {
        let (uses_tape, scans) = match action {
            Action::Call(callee, _) => (self.uses_tape[callee.index()], true),
            Action::SlowOp(..) => (uses_tape_itself(action), true),
            Action::Wrap(_) | Action::Enclose(..) => (true, false),
            Action::Span(_) => (false, true),
            Action::Literal(id) => {
                (false, self.module.literals[id.index()].len() > MAX_INLINE_LITERAL)
            }
            _ => (false, false),
        };
        ScopeProperties { uses_tape, scans, tag: None }
    }

    fn weight(&self, op: &Op) -> u64 {
        let own = match op.action {
            Action::Switch(switch) => 1 + self.graph.switches[switch as usize].len(),
            Action::Span(_) | Action::SlowOp(_, SlowOp::Match(_) | SlowOp::UndoSkip) => 4,
            Action::Call(..) | Action::SlowOp(..) | Action::Literal(_) | Action::Enclose(..) => 2,
            _ => 1,
        };
        // Each live slot is a value for the register allocator to carry through the operation.
        let scope = self.graph.scope(op.scope);
        (own + own * (scope.first.index() + scope.slots.len()) / 16) as u64
    }
}

impl ScopeProperties {
    fn include(&mut self, inner: Self) {
        self.uses_tape |= inner.uses_tape;
        self.scans |= inner.scans;
    }
}

/// By [`ProcId`]: whether it or any procedure that it calls uses the tape.
fn users_of_tape(module: &Module, graph: &Graph, procedures: &[(ProcId, Vec<Pc>)]) -> Vec<bool> {
    let mut uses_tape = vec![false; module.procedures.len()];
    for (id, order) in procedures {
        uses_tape[id.index()] = order.iter().any(|&pc| uses_tape_itself(graph.op(pc).action));
    }
    CallGraph::new(module).propagate(&mut uses_tape, |a, b| a || b);
    uses_tape
}

fn uses_tape_itself(action: Action) -> bool {
    use SlowOp::*;
    match action {
        Action::SlowOp(_, EndLocals | Push | Declare(_) | Declared(_)) => false,
        Action::SlowOp(_, Bind { numeric, .. }) => numeric,
        Action::SlowOp(_, slow) => !is_terminal(slow),
        _ => matches!(action, Action::Open(..) | Action::Wrap(_) | Action::Enclose(..)),
    }
}

/// Whether an operation is known to touch neither the tape nor any slot.
pub(super) fn is_terminal(slow: SlowOp) -> bool {
    use SlowOp::*;
    matches!(slow, Class(_) | Folded(_) | Match(_) | Variable(_) | Peek | Drop | Take(_))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytecode::{Instr, Label};
    use crate::cfg::testing::*;

    #[test]
    fn the_plan_ranks_operations_and_finds_loops_and_cold_code() {
        let round = [choice(5), byte(b'a'), byte(b'b'), commit(6), Instr::Jump { to: Label(7) }];
        let after = [Instr::Again, Instr::End, byte(b'c')];
        let module = module(&[&[Instr::Loop][..], &round, &after].concat());
        let graph = graph(&module);
        let budget = RemainingBudget { fuel: u64::MAX, memory: u64::MAX };
        let plan = Plan::new(&module, &graph, budget).unwrap();
        let remark = |pc| {
            let OpInfo { rank, is_loop_head, always_fails } = plan.info(pc);
            let head = if is_loop_head { ", loop head" } else { "" };
            format!("rank {rank}{head}{}", if always_fails { ", always fails" } else { "" })
        };
        assert_eq!(annotated_listing(&graph, remark), example(include_str!("plan.rs"), 0));
    }
}
