//! What to compile, in which order, and whether it is within the limits.

use super::Unavailable;
use crate::analysis::Effects;
use crate::bytecode::{Module, ProcId, RemainingBudget, Tag};
use crate::cfg::{Action, Graph, Op, Pc, SlowOp};
use crate::runtime::{Memoizing, Outcome};

/// Limits on weight, which is about one for each operation. They bound the time and memory that
/// compiling takes.
const MAX_PROCEDURE_WEIGHT: u64 = 10_000;
const MAX_EFFORT: u64 = 150_000;

/// What Cranelift takes, in the units of [`RemainingBudget`]. It works on one procedure at a time.
const FUEL_PER_EFFORT: u64 = 12_000;
const BYTES_PER_WEIGHT: u64 = 8_000;

/// The register allocator takes twice as long over each operation of a procedure of this weight.
const DOUBLING_WEIGHT: u64 = 4_000;

/// Longer literals are compared by a helper.
pub(super) const MAX_INLINE_LITERAL: usize = 32;

pub(crate) struct Plan<'a> {
    pub module: &'a Module,
    pub graph: &'a Graph,
    pub(super) procedures: Vec<Procedure>,
    /// By [`ProcId`]: whether calls go through `State::enter` and `State::leave`.
    pub managed: Vec<bool>,
    /// By [`ProcId`]: whether it, or any that it calls, uses the tape.
    uses_tape: Vec<bool>,
    /// Whether any call is managed, so that the memo needs to know the oldest frame.
    pub tracks_frames: bool,
    /// By [`Pc`].
    pub(super) places: Vec<Place>,
    /// By scope.
    pub(super) traits: Vec<Traits>,
    /// In proportion to the time that compiling will take.
    pub effort: u64,
    remaining: RemainingBudget,
}

pub(super) struct Procedure {
    pub id: ProcId,
    /// Its operations, each before all that it leads to other than by a back edge.
    pub order: Vec<Pc>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// The operation's index in [`Procedure::order`].
    pub rank: u32,
    /// A back edge leads here.
    pub heads_loop: bool,
    /// Every way on from here ends in a failure or an error.
    pub doomed: bool,
    seen: bool,
}

/// What the code inside a scope may do.
#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    /// Add to the tape, or look at it.
    pub uses_tape: bool,
    /// Move over more input than its size accounts for.
    pub scans: bool,
    /// The node that the scope itself opens.
    pub tag: Option<Tag>,
}

impl<'a> Plan<'a> {
    pub fn new(
        (module, effects): (&'a Module, &[Effects]),
        graph: &'a Graph,
        memoizing: Memoizing,
        remaining: RemainingBudget,
    ) -> Result<Self, Unavailable> {
        if graph.has_general_rules {
            return Err(Unavailable::GeneralRules);
        }
        if graph.ops.len() as u64 > MAX_EFFORT {
            return Err(Unavailable::LargeProgram);
        }
        let ids = (0..module.procedures.len() as u32).map(ProcId);
        let is_managed = |id: ProcId| {
            graph.starts[id.index()].is_some()
                && memoizing >= Memoizing::needed_for(module, effects, id)
        };
        let managed: Vec<_> = ids.clone().map(is_managed).collect();
        let mut plan = Self {
            module,
            graph,
            procedures: Vec::new(),
            tracks_frames: managed.contains(&true),
            managed,
            uses_tape: users_of_tape(module, graph),
            places: vec![Place::default(); graph.ops.len()],
            traits: vec![Traits::default(); graph.scopes.len()],
            effort: 0,
            remaining,
        };
        for id in ids {
            graph.starts[id.index()].map_or(Ok(()), |start| plan.add(id, start))?;
        }
        for (index, scope) in graph.scopes.iter().enumerate().rev() {
            if let Some(parent) = scope.parent {
                let inner = plan.traits[index];
                plan.traits[parent.0 as usize].include(inner);
            }
        }
        Ok(plan)
    }

    pub(super) fn place(&self, pc: Pc) -> Place {
        self.places[pc.0 as usize]
    }

    pub(super) fn traits_at(&self, op: &Op) -> Traits {
        self.traits[op.scope.0 as usize]
    }

    pub fn rule_name(&self, id: ProcId) -> String {
        let name = &self.module.rules[self.module.procedures[id.index()].rule.index()];
        name.escape_debug().take(80).collect()
    }

    fn add(&mut self, id: ProcId, start: Pc) -> Result<(), Unavailable> {
        let (graph, order) = (self.graph, self.order_from(start));
        // A function has a cost of its own, and a managed one needs a second.
        let mut weight = 4 << u32::from(self.managed[id.index()]);
        for (rank, pc) in order.iter().enumerate() {
            self.places[pc.0 as usize].rank = rank as u32;
        }
        for &pc in order.iter().rev() {
            let (op, rank) = (graph.op(pc), self.place(pc).rank);
            let mut traits = self.own_traits(op.action);
            let mut doomed = op.action != Action::Leave(Outcome::Success);
            for to in graph.successors(op) {
                let target = &mut self.places[to.0 as usize];
                let goes_back = target.rank <= rank;
                target.heads_loop |= goes_back;
                traits.scans |= goes_back;
                doomed &= target.doomed;
            }
            self.places[pc.0 as usize].doomed = doomed;
            self.traits[op.scope.0 as usize].include(traits);
            if let Action::Open(_, tag) = op.action {
                self.traits[op.scope.0 as usize].tag = Some(tag);
                // An `Open` is in the scope that it opens, but its entry is for the one outside.
                let outside = graph.scope(op.scope).parent.unwrap_or(op.scope);
                self.traits[outside.0 as usize].uses_tape = true;
            }
            weight += self.weight(op);
        }
        if weight > MAX_PROCEDURE_WEIGHT {
            return Err(Unavailable::LargeRule(self.rule_name(id)));
        }
        self.effort += weight + weight * weight / DOUBLING_WEIGHT;
        if self.effort > MAX_EFFORT {
            return Err(Unavailable::LargeProgram);
        }
        if self.effort * FUEL_PER_EFFORT > self.remaining.fuel
            || weight * BYTES_PER_WEIGHT > self.remaining.memory
        {
            return Err(Unavailable::OverBudget);
        }
        self.procedures.push(Procedure { id, order });
        Ok(())
    }

    /// Reverse postorder.
    fn order_from(&mut self, start: Pc) -> Vec<Pc> {
        let (mut order, mut pending) = (Vec::new(), vec![(start, false)]);
        while let Some((pc, finished)) = pending.pop() {
            if finished {
                order.push(pc);
            } else if !std::mem::replace(&mut self.places[pc.0 as usize].seen, true) {
                pending.push((pc, true));
                pending.extend(self.graph.successors(self.graph.op(pc)).map(|to| (to, false)));
            }
        }
        order.reverse();
        order
    }

    fn own_traits(&self, action: Action) -> Traits {
        let (uses_tape, scans) = match action {
            Action::Call(callee, _) => (self.uses_tape[callee.index()], true),
            Action::SlowOp(_, rare) => (!leaves_tape_alone(rare), true),
            Action::Wrap(_) => (true, false),
            Action::Span(_) => (false, true),
            Action::Literal(id) => {
                (false, self.module.literals[id.index()].len() > MAX_INLINE_LITERAL)
            }
            _ => (false, false),
        };
        Traits { uses_tape, scans, tag: None }
    }

    fn weight(&self, op: &Op) -> u64 {
        let own = match op.action {
            Action::Switch(switch) => 1 + self.graph.switches[switch as usize].len(),
            Action::Span(_) | Action::SlowOp(_, SlowOp::Match(_) | SlowOp::GiveBack) => 4,
            Action::Call(..) | Action::SlowOp(..) | Action::Literal(_) => 2,
            _ => 1,
        };
        // Each live slot is a value for the register allocator to carry through the operation.
        let scope = self.graph.scope(op.scope);
        (own + own * (scope.first.index() + scope.slots.len()) / 16) as u64
    }
}

impl Traits {
    fn include(&mut self, inner: Self) {
        self.uses_tape |= inner.uses_tape;
        self.scans |= inner.scans;
    }
}

fn users_of_tape(module: &Module, graph: &Graph) -> Vec<bool> {
    let count = module.procedures.len();
    let (mut callers, mut found) = (vec![Vec::new(); count], Vec::new());
    let mut seen = vec![false; graph.ops.len()];
    for (id, start) in graph.starts.iter().enumerate() {
        let mut pending = Vec::from_iter(*start);
        while let Some(pc) = pending.pop() {
            if std::mem::replace(&mut seen[pc.0 as usize], true) {
                continue;
            }
            match graph.op(pc).action {
                Action::Call(callee, _) => callers[callee.index()].push(id),
                Action::Open(..) | Action::Wrap(_) => found.push(id),
                Action::SlowOp(_, rare) if !leaves_tape_alone(rare) => found.push(id),
                _ => {}
            }
            pending.extend(graph.successors(graph.op(pc)));
        }
    }
    let mut uses_tape = vec![false; count];
    while let Some(id) = found.pop() {
        uses_tape[id] = true;
        found.append(&mut callers[id]);
    }
    uses_tape
}

/// Whether an operation is known to touch neither the tape nor any slot.
pub(super) fn is_terminal(rare: SlowOp) -> bool {
    use SlowOp::*;
    matches!(rare, Class(_) | Folded(_) | Match(_) | Variable(_) | Peek | Drop | Take(_))
}

fn leaves_tape_alone(rare: SlowOp) -> bool {
    use SlowOp::*;
    is_terminal(rare)
        || matches!(rare, EndLocals | Bind { numeric: false, .. } | Push | Declare(_) | Declared(_))
}
