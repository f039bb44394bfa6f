//! Numbers all expressions of an expanded grammar in one list, so that analyses take linear time
//! and do not recurse through calls.

use std::cell::OnceCell;
use std::ops::Range;

use super::Checked;
use super::nullable::LeftEdge;
use crate::ast::{Attribute, Expr, ExprKind, Rule};
use crate::diagnostic::report::{Report, brief};
use crate::util::digraph::Digraph;
use crate::util::fixpoint::{Needs, membership, solve};

/// The fuel for adding a node, and again for each analysis that visits it.
const FUEL_PER_NODE: usize = 15;
/// The memory for a node in the lists of an analysis.
const SOLVER_BYTES: usize = 16;

/// An index into the list of nodes, which is in preorder: the first child of `node` is `node + 1`.
pub(super) type NodeId = usize;

pub(super) struct Graph<'c> {
    pub checked: &'c Checked<'c>,
    nodes: Vec<Node<'c>>,
    /// For each instance, its body.
    bodies: Vec<NodeId>,
    /// For each instance, the start of the linked list of its calls, which `Node::previous_call`
    /// continues.
    last_call: Vec<Option<u32>>,
    left_edge: OnceCell<LeftEdge>,
}

struct Node<'c> {
    expr: &'c Expr,
    instance: u32,
    parent: Option<u32>,
    /// One past the node's last descendant.
    end: u32,
    callee: Option<u32>,
    /// Another call of the same instance.
    previous_call: Option<u32>,
}

impl<'c> Graph<'c> {
    /// `None` if the budget runs out.
    pub fn new(checked: &'c Checked<'c>, report: &mut Report) -> Option<Self> {
        let instances = &checked.instances;
        let size: usize = instances.iter().map(|each| each.body.size()).sum();
        let mut graph = Self {
            checked,
            nodes: Vec::with_capacity(size),
            bodies: Vec::with_capacity(instances.len()),
            last_call: vec![None; instances.len()],
            left_edge: OnceCell::new(),
        };
        for (index, instance) in instances.iter().enumerate() {
            graph.bodies.push(graph.nodes.len());
            graph.add(&instance.body, index as u32, None);
            report.check_budget(instance.rule.place)?;
        }
        Some(graph)
    }

    fn add(&mut self, expr: &'c Expr, instance: u32, parent: Option<u32>) {
        let budget = &self.checked.budget;
        budget.charge(FUEL_PER_NODE);
        if budget.take(size_of::<Node>() + SOLVER_BYTES).is_err() {
            return;
        }
        let id = self.nodes.len() as u32;
        let callee = match expr.kind() {
            ExprKind::Rule { name, args } if args.is_empty() => self.checked.by_key.get(name),
            _ => None,
        };
        let previous_call = callee.and_then(|&callee| self.last_call[callee].replace(id));
        let callee = callee.map(|&callee| callee as u32);
        self.nodes.push(Node { expr, instance, parent, end: 0, callee, previous_call });
        for child in expr.kind().children() {
            self.add(child, instance, Some(id));
        }
        self.nodes[id as usize].end = self.nodes.len() as u32;
    }

    pub fn nodes(&self) -> Range<NodeId> {
        0..self.nodes.len()
    }

    pub fn instances(&self) -> Range<usize> {
        0..self.bodies.len()
    }

    pub fn body(&self, instance: usize) -> NodeId {
        self.bodies[instance]
    }

    pub fn expr(&self, node: NodeId) -> &'c Expr {
        self.nodes[node].expr
    }

    pub fn kind(&self, node: NodeId) -> &'c ExprKind {
        self.nodes[node].expr.kind()
    }

    /// The instance that `node` is a part of.
    pub fn instance(&self, node: NodeId) -> usize {
        self.nodes[node].instance as usize
    }

    pub fn rule(&self, instance: usize) -> &'c Rule {
        self.checked.instances[instance].rule
    }

    pub fn is_general(&self, instance: usize) -> bool {
        self.rule(instance).has(&Attribute::General)
    }

    /// The instance that `node` calls.
    pub fn callee(&self, node: NodeId) -> Option<usize> {
        self.nodes[node].callee.map(|callee| callee as usize)
    }

    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let end = self.nodes[node].end as usize;
        let inside = move |child: NodeId| (child < end).then_some(child);
        std::iter::successors(inside(node + 1), move |&child| {
            inside(self.nodes[child].end as usize)
        })
    }

    /// `node` and all its descendants.
    pub fn subtree(&self, node: NodeId) -> Range<NodeId> {
        node..self.nodes[node].end as usize
    }

    /// The children of `node`, or the body that it calls.
    pub fn inputs(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.children(node).chain(self.callee(node).map(|callee| self.body(callee)))
    }

    /// For each node, whether it has the property that `needs` defines, as a least fixpoint.
    pub fn solve(&self, needs: impl Fn(NodeId) -> Needs) -> Vec<bool> {
        membership(self.nodes.len(), self.solve_in_order(needs))
    }

    /// The nodes that have the property, each after the inputs that it needs.
    pub fn solve_in_order(&self, needs: impl Fn(NodeId) -> Needs) -> Vec<NodeId> {
        self.checked.budget.charge(self.nodes.len() * FUEL_PER_NODE);
        solve(self.nodes.len(), |node| self.inputs(node), |node| self.users(node), needs)
    }

    /// The inverse of [`Self::inputs`]: the parent of `node` or, for a body, the calls of its
    /// instance.
    fn users(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let Node { parent, instance, .. } = self.nodes[node];
        let next =
            move |&call: &u32| self.nodes[call as usize].previous_call.filter(|_| parent.is_none());
        std::iter::successors(parent.or(self.last_call[instance as usize]), next)
            .map(|user| user as usize)
    }

    /// The call graph of the instances, with an edge for each call that `counts`.
    pub fn calls(&self, counts: impl Fn(NodeId) -> bool) -> Digraph {
        Digraph::new(self.bodies.len(), |instance, out| {
            let nodes = self.subtree(self.body(instance)).filter(|&node| counts(node));
            out.extend(nodes.filter_map(|node| self.callee(node)));
        })
    }

    /// The nullable nodes and the left calls. Several checks need them, so they are found once.
    pub fn left_edge(&self) -> &LeftEdge {
        self.left_edge.get_or_init(|| LeftEdge::new(self))
    }

    /// A short form of `node` for a message.
    pub fn show(&self, node: NodeId) -> String {
        brief(self.nodes[node].expr, self.checked.grammar.over_bytes)
    }

    pub fn report(
        &self,
        report: &mut Report,
        node: NodeId,
        message: impl AsRef<str>,
        hint: impl AsRef<str>,
    ) {
        report.add_in(self.rule(self.instance(node)), self.nodes[node].expr, message, hint);
    }
}
