//! What is known about the next byte of the input, and which tests that decides.
//!
//! Jump threading uses this on the graph, and the native emitter again on its own edges.

use super::{Action, Graph, Op, Pc};
use crate::bytecode::Module;
use crate::runtime::Outcome;
use crate::util::ByteSet;

/// A superset of what can come next: some bytes, and perhaps the end of the input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct NextByte {
    pub bytes: ByteSet,
    pub may_end: bool,
}

impl NextByte {
    pub const ANY: Self = Self { bytes: ByteSet::ALL, may_end: true };
    /// Describes a point that no edge reaches. It is also the default.
    pub const NONE: Self = Self { bytes: ByteSet::EMPTY, may_end: false };

    /// What is left after a test for `set` has passed.
    pub fn within(self, set: ByteSet) -> Self {
        Self { bytes: self.bytes & set, may_end: false }
    }

    /// What is left after a test for `set` has failed.
    pub fn without(self, set: ByteSet) -> Self {
        Self { bytes: self.bytes - set, ..self }
    }

    pub fn union(self, other: Self) -> Self {
        Self { bytes: self.bytes | other.bytes, may_end: self.may_end || other.may_end }
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    /// The successor of `op`, if for all of these values it takes the same edge and has no effect.
    pub fn decide(self, module: &Module, graph: &Graph, op: &Op) -> Option<Pc> {
        if let Action::Switch(switch) = op.action {
            let arms = graph.switches[switch as usize].iter();
            let mut arms = arms.map(|&(set, to)| (module.sets[set.index()], to));
            return match arms.find(|&(set, _)| !self.within(set).is_empty()) {
                Some((set, to)) => self.without(set).is_empty().then_some(to),
                None => Some(op.to(Outcome::Fail)),
            };
        }
        let set = first_bytes(module, op.action);
        match op.action {
            Action::Test(_) if self.without(set).is_empty() => Some(op.to(Outcome::Success)),
            _ if !self.within(set).is_empty() => None,
            Action::Span(_) => Some(op.to(Outcome::Success)),
            Action::Test(_) | Action::Byte(_) | Action::Set(_) | Action::Literal(_) => {
                Some(op.to(Outcome::Fail))
            }
            _ => None,
        }
    }
}

/// The bytes on which a test can pass or a span can advance. For any other action, all bytes.
pub(crate) fn first_bytes(module: &Module, action: Action) -> ByteSet {
    match action {
        Action::Byte(byte) => ByteSet::single(byte),
        Action::Set(set) | Action::Test(set) | Action::Span(set) => module.sets[set.index()],
        // The verifier allows no empty literal.
        Action::Literal(literal) => ByteSet::single(module.literals[literal.index()][0]),
        _ => ByteSet::ALL,
    }
}
