//! The one path that every match takes at its start, as far as there is only one.

use crate::bytecode::{Module, ProcId, Recursion};
use crate::cfg::{Action, Graph, Pc};
use crate::runtime::Outcome;
use crate::util::ByteSet;

/// How far a path is followed, and how long a text is worth looking for.
const MAX_STEPS: usize = 256;
const MAX_TEXT: usize = 256;

/// Bytes that every attempt scans before it remembers any position, as in `[a-z]+ '@'`.
///
/// All attempts that start inside a run go on alike from its end, so if one fails they all do.
#[derive(Clone, Copy)]
pub(super) struct Run {
    set: ByteSet,
    /// One byte is taken before those of the set.
    has_head: bool,
}

impl Run {
    pub fn length(self, input: &[u8]) -> usize {
        let head = usize::from(self.has_head).min(input.len());
        head + input[head..].iter().take_while(|&&byte| self.set.contains(byte)).count()
    }
}

/// The run of an entry, given the bytes at which it will be tried.
pub(super) fn run(module: &Module, graph: &Graph, entry: ProcId, first: ByteSet) -> Option<Run> {
    let mut has_head = false;
    // A host's function may answer differently each time.
    let mut path = Path::new(module, graph, entry).filter(|_| module.hosts.is_empty())?;
    loop {
        let set = match path.next()? {
            Action::Span(set) => return Some(Run { set: module.sets[set.index()], has_head }),
            Action::Open(..) | Action::Close(_) => continue,
            _ if has_head => return None,
            Action::Test(set) if first.is_subset(&module.sets[set.index()]) => continue,
            Action::Byte(byte) => ByteSet::single(byte),
            Action::Set(set) => module.sets[set.index()],
            _ => return None,
        };
        has_head = first.is_subset(&set).then_some(true)?;
    }
}

/// The text that every match of an entry starts with.
pub(super) fn text(module: &Module, graph: &Graph, entry: ProcId) -> Vec<u8> {
    let mut text = Vec::new();
    let Some(mut path) = Path::new(module, graph, entry) else { return text };
    while let Some(action) = path.next() {
        match action {
            Action::Open(..) | Action::Close(_) => {}
            _ if !path.cannot_go_another_way() => break,
            Action::Byte(byte) => text.push(byte),
            Action::Literal(literal) => {
                text.extend(module.literals[literal.index()].iter().take(MAX_TEXT));
            }
            Action::Test(_) => {}
            _ => break,
        }
    }
    text.truncate(MAX_TEXT);
    text
}

/// The actions along [`Outcome::Success`], into calls and out of them.
struct Path<'a> {
    module: &'a Module,
    graph: &'a Graph,
    latest: Pc,
    next: Pc,
    calls: Vec<Pc>,
    steps: usize,
}

impl<'a> Path<'a> {
    fn new(module: &'a Module, graph: &'a Graph, entry: ProcId) -> Option<Self> {
        let next = Self::start(module, graph, entry)?;
        Some(Self { module, graph, latest: next, next, calls: Vec::new(), steps: 0 })
    }

    /// A left-recursive procedure goes back to its start unseen.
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
    fn cannot_go_another_way(&self) -> bool {
        let fails = |pc: &Pc| {
            self.graph.op(self.graph.op(*pc).to(Outcome::Fail)).action
                == Action::Leave(Outcome::Fail)
        };
        fails(&self.latest) && self.calls.iter().all(fails)
    }
}
