//! Finds what every match of a rule starts with, by following the graph's success edges from its
//! start for as long as there is no other way.
//!
//! - A *literal prefix*, such as `foo` in `'foo' [0-9]`, lets the prefilter use substring search.
//! - A [`LeadingRun`], such as `[a-z]+` in `[a-z]+ '@'`, lets a search skip the rest of a word after
//!   one failed attempt. Without that, a long word would take quadratic time.

use crate::bytecode::{Module, ProcId, Recursion};
use crate::cfg::{Action, Graph, Pc};
use crate::runtime::Outcome;
use crate::util::ByteSet;

/// How many operations are followed.
const MAX_STEPS: usize = 256;

/// A longer literal prefix is cut to this length.
const MAX_LITERAL: usize = 256;

/// A run of bytes from one set, which every attempt consumes before it saves any position.
///
/// All attempts that start inside a run continue alike from its end, so if one fails they all do.
#[derive(Clone, Copy)]
pub(super) struct LeadingRun {
    set: ByteSet,
    /// Whether one byte is consumed before the run, as in `[A-Z] [a-z]*`.
    has_first_byte: bool,
}

impl LeadingRun {
    /// How much of `input` an attempt at its start consumes as the run.
    pub fn length(self, input: &[u8]) -> usize {
        let from = usize::from(self.has_first_byte).min(input.len());
        from + input[from..].iter().take_while(|&&byte| self.set.contains(byte)).count()
    }
}

/// The leading run of an entry, if it has one. `first` holds the bytes at which it is attempted.
pub(super) fn run(
    module: &Module,
    graph: &Graph,
    entry: ProcId,
    first: ByteSet,
) -> Option<LeadingRun> {
    let mut has_first_byte = false;
    // A host function may answer differently in each attempt, so none can be skipped.
    let mut path = SuccessPath::new(module, graph, entry).filter(|_| module.hosts.is_empty())?;
    loop {
        let set = match path.next()? {
            Action::Span(set) => {
                return Some(LeadingRun { set: module.sets[set.index()], has_first_byte });
            }
            Action::Open(..) | Action::Close(_) | Action::Begin(_) | Action::Enclose(..) => {
                continue;
            }
            _ if has_first_byte => return None,
            Action::Test(set) if first.is_subset(&module.sets[set.index()]) => continue,
            Action::Byte(byte) => ByteSet::single(byte),
            Action::Set(set) => module.sets[set.index()],
            _ => return None,
        };
        has_first_byte = first.is_subset(&set).then_some(true)?;
    }
}

/// The literal prefix of an entry, which may be empty.
pub(super) fn literal(module: &Module, graph: &Graph, entry: ProcId) -> Vec<u8> {
    let mut text = Vec::new();
    let Some(mut path) = SuccessPath::new(module, graph, entry) else { return text };
    while let Some(action) = path.next() {
        match action {
            Action::Open(..) | Action::Close(_) | Action::Begin(_) | Action::Enclose(..) => {}
            _ if !path.has_no_alternative() => break,
            Action::Byte(byte) => text.push(byte),
            Action::Literal(literal) => {
                text.extend(module.literals[literal.index()].iter().take(MAX_LITERAL));
            }
            Action::Test(_) => {}
            _ => break,
        }
    }
    text.truncate(MAX_LITERAL);
    text
}

/// Iterates over the actions along [`Outcome::Success`] edges, into calls and out of them.
struct SuccessPath<'a> {
    module: &'a Module,
    graph: &'a Graph,
    /// The operation whose action was returned last.
    latest: Pc,
    next: Pc,
    /// The calls that the path is inside.
    calls: Vec<Pc>,
    steps: usize,
}

impl<'a> SuccessPath<'a> {
    fn new(module: &'a Module, graph: &'a Graph, entry: ProcId) -> Option<Self> {
        let next = Self::start(module, graph, entry)?;
        Some(Self { module, graph, latest: next, next, calls: Vec::new(), steps: 0 })
    }

    /// `None` for a left-recursive procedure, because seed growing goes back to its start without
    /// any edge in the graph to show it.
    fn start(module: &Module, graph: &Graph, procedure: ProcId) -> Option<Pc> {
        let is_plain = module.procedures[procedure.index()].recursion == Recursion::None;
        graph.starts[procedure.index()].filter(|_| is_plain)
    }

    fn next(&mut self) -> Option<Action> {
        while self.steps < MAX_STEPS {
            (self.latest, self.steps) = (self.next, self.steps + 1);
            let op = self.graph.op(self.latest);
            match op.action {
                Action::Call(callee, _) => {
                    self.calls.push(self.latest);
                    self.next = Self::start(self.module, self.graph, callee)?;
                }
                Action::Leave(edge) => self.next = self.graph.op(self.calls.pop()?).to(edge),
                action => {
                    self.next = op.to(Outcome::Success);
                    return Some(action);
                }
            }
        }
        None
    }

    /// Whether the attempt surely fails if the latest action does.
    fn has_no_alternative(&self) -> bool {
        let fails = |pc: &Pc| {
            self.graph.op(self.graph.op(*pc).to(Outcome::Fail)).action
                == Action::Leave(Outcome::Fail)
        };
        fails(&self.latest) && self.calls.iter().all(fails)
    }
}
