//! Proves subsumption: wherever one expression matches, one of a set of others cannot fail. `'a'`
//! subsumes `'ab'`, so the second alternative of `'a' / 'ab'` is dead.
//!
//! The expressions of the set go into a trie of *steps*. Each path is a sufficient condition for
//! one of them to match. The tested expression is then walked along the trie by the steps that are
//! necessary for it to match.

use rustc_hash::FxHashMap;

use super::{Properties, is_tight};
use crate::ast::ranges::{characters, class_cost, class_ranges};
use crate::ast::{Attribute, Case, Class, Expr, ExprKind};
use crate::check::graph::NodeId;
use crate::util::ranges::covers;

/// The most expressions and characters examined in one `add` or `find`.
const BUDGET: u32 = 200;
/// What each expression or character examined takes from the grammar's budget.
const FUEL_PER_STEP: usize = 40;
/// The most set edges of one state that are tested for containing a step.
const MAX_SET_EDGES: usize = 40;
/// The most states followed at once.
const MAX_STATES: usize = 8;
/// The largest expression that is compared as a whole.
const MAX_WHOLE: usize = 32;

type StateId = usize;
const ROOT: StateId = 0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Step<'f> {
    /// Whatever text the `@skip` rules consume.
    Skip,
    Char(u32),
    /// One character of the set at this index of `Subsumption::sets`.
    Set(usize),
    /// A match of this expression, with skipping on or off.
    Whole(&'f Expr, bool),
}

#[derive(Default)]
struct State {
    /// An added expression that cannot fail on input that leads to this state.
    owner: Option<NodeId>,
    set_edges: Vec<(usize, StateId)>,
}

/// The states that the steps so far lead to or, as `Err`, the owner of the first such state that
/// has one.
type Walked = Result<Vec<StateId>, NodeId>;

pub(super) struct Subsumption<'f> {
    props: &'f Properties<'f>,
    states: Vec<State>,
    edges: FxHashMap<(StateId, Step<'f>), StateId>,
    sets: Vec<Vec<(u32, u32)>>,
    by_class: FxHashMap<Class, usize>,
    budget: u32,
}

impl<'f> Subsumption<'f> {
    pub fn new(props: &'f Properties<'f>) -> Self {
        let (edges, by_class) = Default::default();
        Self { props, states: vec![State::default()], edges, sets: Vec::new(), by_class, budget: 0 }
    }

    pub fn clear(&mut self) {
        self.states = vec![State::default()];
        // A new table, since clearing one that has grown takes as long as it is large.
        self.edges = FxHashMap::default();
    }

    pub fn add(&mut self, node: NodeId, skips: bool) {
        self.budget = BUDGET;
        self.add_ending(ROOT, node, skips, node);
    }

    /// An added expression that does not fail where the sequence of `nodes` matches.
    pub fn find(&mut self, nodes: &[NodeId], skips: bool) -> Option<NodeId> {
        self.budget = BUDGET;
        self.states[ROOT]
            .owner
            .or_else(|| self.walk_all(&[ROOT], nodes.iter().copied(), skips).err())
    }

    /// If `node` is a call that behaves exactly as the callee's body would: that body, and whether
    /// text is skipped in it.
    pub fn look_into(&self, node: NodeId, skips: bool) -> Option<(NodeId, bool)> {
        let graph = self.props.graph;
        let callee = graph.callee(node)?;
        if self.props.left.cycles.on_cycle[callee] || graph.is_general(callee) {
            return None;
        }
        let is_plain = skips || !graph.rule(callee).has(&Attribute::DoSkip);
        is_plain.then(|| (graph.body(callee), skips && !is_tight(graph.rule(callee))))
    }

    fn spend(&mut self, cost: usize) -> Option<()> {
        self.props.graph.checked.budget.charge(FUEL_PER_STEP * cost.min(BUDGET as usize));
        self.budget = self.budget.saturating_sub(cost.try_into().unwrap_or(u32::MAX));
        (self.budget > 0).then_some(())
    }

    /// Adds paths, starting at `from`, that are sufficient for `node` to match. Nothing in `owner`
    /// can fail after `node`, so the paths end in states that `owner` owns.
    fn add_ending(
        &mut self,
        from: StateId,
        node: NodeId,
        skips: bool,
        owner: NodeId,
    ) -> Option<()> {
        use ExprKind::*;
        let (graph, never_fails) = (self.props.graph, &self.props.never_fails);
        let end = if never_fails[node] { Some(from) } else { self.add_exact(from, node, skips) };
        if let Some(end) = end {
            self.states[end].owner.get_or_insert(owner);
        }
        self.spend(1).filter(|()| !never_fails[node])?;
        match graph.kind(node) {
            Choice(_) => {
                for child in graph.children(node).take(self.budget as usize) {
                    self.add_ending(from, child, skips, owner);
                }
                Some(())
            }
            Sequence(items) => {
                self.spend(items.len())?;
                let last = graph.children(node).filter(|&child| !never_fails[child]).last()?;
                let mut before = graph.children(node).take_while(|&child| child != last);
                let from = before.try_fold(from, |at, child| self.add_exact(at, child, skips))?;
                self.add_ending(from, last, skips, owner)
            }
            Field { .. } | Bind { .. } | Push(_) | Declare { .. } | Repeat { min: 1, .. } => {
                self.add_ending(from, node + 1, skips, owner)
            }
            _ => {
                let (body, skips_inside) = self.look_into(node, skips)?;
                let from = if skips == skips_inside { from } else { self.edge(from, Step::Skip) };
                self.add_ending(from, body, skips_inside, owner)
            }
        }
    }

    /// Adds a path that stands for exactly the text that `node` matches, and returns its last
    /// state.
    fn add_exact(&mut self, from: StateId, node: NodeId, skips: bool) -> Option<StateId> {
        let expr = self.props.graph.expr(node);
        self.spend(1)?;
        if let ExprKind::Field { .. } = expr.kind() {
            return self.add_exact(from, node + 1, skips);
        }
        match self.terminal_steps(expr, skips) {
            Some(steps) => Some(steps.into_iter().fold(from, |at, step| self.edge(at, step))),
            None => (expr.size() <= MAX_WHOLE).then(|| self.edge(from, Step::Whole(expr, skips))),
        }
    }

    fn edge(&mut self, from: StateId, step: Step<'f>) -> StateId {
        *self.edges.entry((from, step)).or_insert_with(|| {
            let to = self.states.len();
            self.states.push(State::default());
            if let Step::Set(set) = step
                && self.states[from].set_edges.len() < MAX_SET_EDGES
            {
                self.states[from].set_edges.push((set, to));
            }
            to
        })
    }

    /// The steps of a literal, a class or `.`. `None` for any other expression, or one that is too
    /// long.
    fn terminal_steps(&mut self, expr: &Expr, skips: bool) -> Option<Vec<Step<'f>>> {
        let mut steps = Vec::from_iter(skips.then_some(Step::Skip));
        match expr.kind() {
            ExprKind::Literal { text, .. } if text.is_empty() => steps.clear(),
            ExprKind::Literal { text, case } => {
                self.spend(text.len())?;
                let chars = characters(text, self.props.graph.checked.grammar.over_bytes);
                steps.extend(chars.into_iter().map(|c| match case {
                    Case::Exact => Step::Char(c.into()),
                    Case::Folded => self.set_step(&Class::new().range(c..=c).folded()),
                }));
            }
            ExprKind::Class(class) => {
                self.spend(expr.size())?;
                steps.push(self.set_step(class));
            }
            ExprKind::Any => steps.push(self.set_step(&Class::new().negated())),
            _ => return None,
        }
        Some(steps)
    }

    fn set_step(&mut self, class: &Class) -> Step<'f> {
        let set = self.by_class.get(class).copied().unwrap_or_else(|| {
            let checked = self.props.graph.checked;
            let ranges = class_ranges(class, checked.grammar.over_bytes);
            checked.budget.charge(class_cost(class));
            checked.budget.hold(size_of_val(&ranges[..]));
            self.sets.push(ranges);
            self.by_class.insert(class.clone(), self.sets.len() - 1);
            self.sets.len() - 1
        });
        match self.sets[set][..] {
            [(low, high)] if low == high => Step::Char(low),
            _ => Step::Set(set),
        }
    }

    fn walk_all(
        &mut self,
        from: &[StateId],
        mut nodes: impl Iterator<Item = NodeId>,
        skips: bool,
    ) -> Walked {
        let mut states = from.to_vec();
        while !states.is_empty()
            && let Some(node) = nodes.next()
        {
            states = self.walk(&states, node, skips)?;
        }
        Ok(states)
    }

    fn walk(&mut self, from: &[StateId], node: NodeId, skips: bool) -> Walked {
        let expr = self.props.graph.expr(node);
        if from.is_empty() || self.spend(1).is_none() {
            return Ok(Vec::new());
        }
        if let Some(steps) = self.terminal_steps(expr, skips) {
            return steps
                .into_iter()
                .try_fold(from.to_vec(), |states, step| self.follow(&states, step));
        }
        let mut states = Vec::new();
        if expr.size() <= MAX_WHOLE {
            states = self.follow(from, Step::Whole(expr, skips))?;
        }
        states.extend(self.walk_parts(from, node, skips)?);
        states.truncate(MAX_STATES);
        Ok(states)
    }

    fn walk_parts(&mut self, from: &[StateId], node: NodeId, skips: bool) -> Walked {
        use ExprKind::*;
        let graph = self.props.graph;
        match graph.kind(node) {
            Sequence(_) | Field { .. } => self.walk_all(from, graph.children(node), skips),
            // The walk cannot go on past these forms: what follows runs with another store, or
            // after more text.
            Bind { .. } | Push(_) | Declare { .. } | Declared { .. } | Repeat { min: 1.., .. } => {
                self.walk(from, node + 1, skips).map(|_| Vec::new())
            }
            Choice(_) => {
                let mut owners =
                    graph.children(node).map(|each| self.walk(from, each, skips).err());
                let first = owners.next().flatten();
                first.filter(|_| owners.all(|owner| owner.is_some())).map_or(Ok(Vec::new()), Err)
            }
            _ => match self.look_into(node, skips) {
                Some((body, inside)) if inside == skips => self.walk(from, body, skips),
                Some((body, inside)) => self.walk(&self.follow(from, Step::Skip)?, body, inside),
                None => Ok(Vec::new()),
            },
        }
    }

    fn follow(&self, from: &[StateId], step: Step<'f>) -> Walked {
        let mut states = Vec::new();
        for &state in from {
            self.props.graph.checked.budget.charge(FUEL_PER_STEP);
            let exact = self.edges.get(&(state, step)).copied();
            let wider = self.states[state].set_edges.iter();
            let wider = wider.filter(|&&(set, to)| Some(to) != exact && self.holds(set, step));
            states.extend(exact.into_iter().chain(wider.map(|&(_, to)| to)));
        }
        states.truncate(MAX_STATES);
        states.iter().find_map(|&state| self.states[state].owner).map_or(Ok(states), Err)
    }

    /// Whether every character that `step` can be is in `set`.
    fn holds(&self, set: usize, step: Step<'f>) -> bool {
        let ranges = &self.sets[set];
        let inside = |&(low, high): &(u32, u32)| {
            self.props.graph.checked.budget.charge(FUEL_PER_STEP / 4);
            covers(ranges, low, high)
        };
        match step {
            Step::Char(c) => inside(&(c, c)),
            Step::Set(smaller) => self.sets[smaller].iter().all(inside),
            Step::Skip | Step::Whole(..) => false,
        }
    }
}
