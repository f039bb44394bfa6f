//! Which operators a trace shows to have been applied.
//!
//! That an operator's text has matched is not enough: `%operators` tries every operator to find the
//! longest, and gives one up if its precedence is too low or no operand follows.

use treenail::{Fixity, TraceEvent, TraceKind};

/// The operators whose text has matched, and which may yet be given up. The latest is last.
#[derive(Default)]
pub struct Candidates(Vec<Candidate>);

struct Candidate {
    point: usize,
    fixity: Fixity,
    /// Of the call of its rule.
    depth: usize,
    end: usize,
}

/// What a probe stands after.
#[derive(Clone, Copy)]
pub enum Probed {
    Operator(Fixity),
    /// A rule's body or, in `%operators`, its operand.
    Body,
    Alternative,
}

impl Candidates {
    /// Takes the call of a probe. `cover` is given each point that this shows to be covered.
    pub fn probe(
        &mut self,
        event: &TraceEvent,
        (point, probed): (usize, Probed),
        mut cover: impl FnMut(usize),
    ) {
        let depth = event.depth() - 1;
        match probed {
            Probed::Operator(fixity) => {
                // The winner is matched last, so an infix operator before it has lost.
                if fixity != Fixity::Prefix {
                    self.end_without_operand(depth, cover);
                }
                self.0.push(Candidate { point, fixity, depth, end: event.offset() });
            }
            Probed::Body => {
                self.take(depth).for_each(|it| cover(it.point));
                cover(point);
            }
            Probed::Alternative => cover(point),
        }
    }

    /// Takes an event that is not about a probe.
    pub fn follow(&mut self, event: &TraceEvent, cover: impl FnMut(usize)) {
        let depth = event.depth();
        match *event.kind() {
            TraceKind::Backtrack { to, .. } => {
                let is_unary =
                    |it: &Candidate| matches!(it.fixity, Fixity::Prefix | Fixity::Postfix);
                while self.0.pop_if(|it| it.depth == depth && it.end > to && is_unary(it)).is_some()
                {
                }
            }
            TraceKind::Match | TraceKind::Fail | TraceKind::Raise => {
                self.end_without_operand(depth, cover);
            }
            _ => {}
        }
    }

    /// Only a postfix operator does without one.
    fn end_without_operand(&mut self, depth: usize, cover: impl FnMut(usize)) {
        self.take(depth)
            .filter(|it| it.fixity == Fixity::Postfix)
            .map(|it| it.point)
            .for_each(cover);
    }

    fn take(&mut self, depth: usize) -> impl Iterator<Item = Candidate> {
        std::iter::from_fn(move || self.0.pop_if(|it| it.depth >= depth))
    }
}
