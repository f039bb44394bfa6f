//! What a match starts from and what it makes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;

use treenail::Name;

use crate::outcome::{self, Error, Preset, Run};

/// What an expression inherits from those around it.
#[derive(Clone, Copy)]
pub struct Context {
    pub mode: Mode,
    /// Where the input or the `%within` window ends.
    pub end: usize,
    /// How many `%at` are in progress.
    pub jumps: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Skipping,
    Tight,
    Token,
}

/// What one expression hands to the next.
#[derive(Clone, Default)]
pub struct State {
    pub position: usize,
    /// How many bits of the byte at `position` have been read.
    pub bit: usize,
    pub variables: BTreeMap<Name, Binding>,
    pub stack: Vec<Vec<u8>>,
    pub sets: BTreeSet<(Name, Vec<u8>)>,
}

#[derive(Clone)]
pub struct Binding {
    pub text: Vec<u8>,
    pub number: Option<u64>,
}

/// A success.
#[derive(Clone)]
pub struct Match {
    pub state: State,
    pub nodes: Vec<Node>,
    /// Those that were recovered.
    pub errors: Vec<Error>,
    /// The last one read.
    pub number: Option<u64>,
}

#[derive(Clone)]
pub struct Node {
    pub rule: String,
    pub field: Option<String>,
    pub span: Range<usize>,
    pub number: Option<u64>,
    pub children: Rc<Vec<Node>>,
}

impl State {
    pub fn before(run: &Run) -> Self {
        let mut state = Self { position: run.offset, ..Self::default() };
        for preset in run.presets.iter().cloned() {
            match preset {
                Preset::Variable(name, text, number) => {
                    state.variables.insert(name, Binding { text: text.into(), number });
                }
                Preset::Member(set, text) => _ = state.sets.insert((set, text.into())),
            }
        }
        state
    }

    pub fn number(&self, variable: &Name) -> Option<u64> {
        self.variables.get(variable)?.number
    }
}

impl Match {
    pub fn empty(state: &State) -> Self {
        Self { state: state.clone(), nodes: Vec::new(), errors: Vec::new(), number: None }
    }

    pub fn ending_at(mut self, position: usize) -> Self {
        self.state.position = position;
        self
    }

    pub fn then(mut self, next: Self) -> Self {
        self.nodes.extend(next.nodes);
        self.errors.extend(next.errors);
        Self { state: next.state, number: next.number.or(self.number), ..self }
    }

    /// Joins this to the skip that led it from `before`, which is given back if this is empty.
    pub fn led_by(mut self, skipped: Self, before: &State) -> Self {
        let later = skipped.state.position;
        if later != before.position && (self.state.position, self.state.bit) == (later, 0) {
            self.state.position = before.position;
            move_empty_nodes(&mut self.nodes, later, before.position);
        }
        skipped.then(self)
    }

    /// Puts one node around all that was made since `start`.
    pub fn wrapped(mut self, rule: &str, start: usize) -> Self {
        let (span, children) = (start..self.state.position, Rc::new(self.nodes));
        let number = self.number;
        self.nodes = vec![Node { rule: rule.into(), field: None, span, number, children }];
        self
    }

    pub fn labelled(mut self, field: &str) -> Self {
        for node in &mut self.nodes {
            node.field.get_or_insert_with(|| field.into());
        }
        self
    }

    /// The only top node, if it spans all from `start`.
    pub fn spanning_node(&self, start: usize) -> Option<&Node> {
        match &self.nodes[..] {
            [only] if only.span == (start..self.state.position) => Some(only),
            _ => None,
        }
    }
}

fn move_empty_nodes(nodes: &mut [Node], from: usize, to: usize) {
    for node in nodes.iter_mut().filter(|node| node.span == (from..from)) {
        node.span = to..to;
        move_empty_nodes(Rc::make_mut(&mut node.children).as_mut_slice(), from, to);
    }
}

pub fn flatten(roots: &[Node]) -> Vec<outcome::Node> {
    let mut flat = Vec::new();
    let mut pending: Vec<_> = roots.iter().rev().map(|root| (0, root.clone())).collect();
    while let Some((depth, Node { rule, field, span, number, children })) = pending.pop() {
        flat.push(outcome::Node { depth, rule, field, span, number });
        pending.extend(children.iter().rev().map(|child| (depth + 1, child.clone())));
    }
    flat
}
