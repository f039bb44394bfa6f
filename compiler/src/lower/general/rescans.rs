//! Finds the loops that, as plain code, might read one run of text from each of its positions.
//!
//! In `([0-9]+ '.' | [0-9])*` the next byte decides `[0-9]+ '.'`. But on `n` digits the outer loop
//! starts it `n` times, and each time it reads to the end. As states of an automaton those attempts
//! merge, and the search for one tree is linear.
//!
//! It takes a rival parse to start an expression again within its own text, so any loop counts
//! that is repeated and has a rival. This only chooses between two ways to the same result.

use std::collections::VecDeque;

use treenail_vm::bytecode::{ByteSet, Nesting};

use super::properties::{Facts, blanks};
use crate::ast::{Expr, ExprKind, Mode};
use crate::lower::Lowering;

/// How an expression may be started.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Starts {
    is_repeated: bool,
    rival: Rival,
}

/// What another parse may take, while it starts the expression again and again.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Rival {
    #[default]
    Nothing,
    /// Many grammars are ambiguous only in their white space, and their tokens stay plain code.
    Blanks,
    Anything,
}

impl Starts {
    /// With a rival for the bytes in `contested`.
    fn against(self, contested: ByteSet) -> Self {
        let rival = match contested {
            ByteSet::EMPTY => Rival::Nothing,
            _ if contested.is_subset(&blanks()) => Rival::Blanks,
            _ => Rival::Anything,
        };
        Self { rival: self.rival.max(rival), ..self }
    }

    /// The same for a rival that only matters in a loop.
    fn if_repeated(self, contested: ByteSet) -> Self {
        if self.is_repeated { self.against(contested) } else { self }
    }

    fn join(self, other: Self) -> Self {
        Self {
            is_repeated: self.is_repeated || other.is_repeated,
            rival: self.rival.max(other.rival),
        }
    }
}

impl Lowering<'_> {
    /// Fills [`Analysis::rescans`](super::Analysis::rescans), as far as the budget allows.
    pub(super) fn find_rescans(&mut self) {
        let instances = &self.checked.instances;
        let mut rules = VecDeque::from_iter((0..instances.len()).filter(|&it| self.is_general(it)));
        let mut known = vec![Starts::default(); instances.len()];
        while let Some(caller) = rules.pop_front() {
            let mut pending = vec![(&instances[caller].body, known[caller])];
            while let Some((expr, starts)) = pending.pop() {
                if !self.unit.budget.can_optimize() {
                    return;
                }
                if self.is_plain(expr) {
                    continue;
                }
                let facts = self.facts(expr, Mode::Tight);
                let has_rival = match starts.rival {
                    Rival::Nothing => false,
                    Rival::Blanks => !(facts.first.here & blanks()).is_empty(),
                    Rival::Anything => true,
                };
                if has_rival && facts.has_loop {
                    self.analysis.rescans.insert(expr.kind());
                }
                match expr.kind() {
                    // Under GLL, each call would keep its own states, which costs more than reading again.
                    ExprKind::Rule { .. } if self.analysis.nesting[caller] != Nesting::Guarded => {}
                    ExprKind::Rule { name, .. } => {
                        let callee = self.checked.by_key[name];
                        let joined = known[callee].join(starts);
                        if std::mem::replace(&mut known[callee], joined) != joined {
                            rules.push_back(callee);
                        }
                    }
                    kind => pending.extend(kind.children().zip(self.starts_of_parts(kind, starts))),
                }
            }
        }
    }

    fn starts_of_parts(&self, kind: &ExprKind, starts: Starts) -> Vec<Starts> {
        let parts = kind.children().map(|part| self.facts(part, Mode::Tight));
        match kind {
            ExprKind::Sequence(items) => self.starts_of_items(items, starts),
            ExprKind::Repeat { max: None, .. } => Vec::from_iter(parts.map(|body| {
                let contested = body.more.here & body.first.here;
                let blank =
                    if body.can_be_blank && !body.is_decided { blanks() } else { ByteSet::EMPTY };
                Starts { is_repeated: true, ..starts }.against((contested - blanks()) | blank)
            })),
            _ => {
                let firsts = Vec::from_iter(parts.map(|part| part.first.here - blanks()));
                let (mut seen, mut contested) = (ByteSet::EMPTY, ByteSet::EMPTY);
                for &first in &firsts {
                    (seen, contested) = (seen | first, contested | seen & first);
                }
                firsts.iter().map(|&first| starts.if_repeated(first & contested)).collect()
            }
        }
    }

    fn starts_of_items(&self, items: &[Expr], mut starts: Starts) -> Vec<Starts> {
        // A loop over white space that absorbs the next one ends only once.
        let absorbed = if self.analysis.may_absorb { blanks() } else { ByteSet::EMPTY };
        let (mut before, mut found) = (Facts::EMPTY, Vec::new());
        for item in items {
            let facts = self.facts(item, Mode::Tight);
            let contested = (before.more.here & facts.first.here) - absorbed;
            // A loop before it starts it at each of its own ends.
            starts = if before.has_loop {
                starts.against(contested)
            } else {
                starts.if_repeated(contested)
            };
            found.push(starts);
            if starts.rival == Rival::Blanks && !facts.is_transparent() {
                starts.rival = Rival::Nothing;
            }
            before = before.then(facts, self.analysis.skippable);
        }
        let mut after = Facts::EMPTY;
        for (item, starts) in items.iter().zip(&mut found).rev() {
            let facts = self.facts(item, Mode::Tight);
            *starts = starts.if_repeated((facts.more.here & after.first.here) - absorbed);
            after = facts.then(after, self.analysis.skippable);
        }
        found
    }
}
