//! Finds the loops that, as plain code, might scan one run of text again from each of its
//! positions.
//!
//! In `([0-9]+ '.' | [0-9])*`, the part `[0-9]+ '.'` is LL(1). But on `n` digits the outer loop
//! starts it `n` times, and each time it reads to the end. As states of an automaton those attempts
//! merge, and the search for one tree is linear.
//!
//! ```text
//! grammar:  @general s <- ([0-9]+ '.' | [0-9])*
//! forest:   2: ([0-9] [0-9]* '.') -> 1, [0-9] -> 1, ε -> 0
//!           1: ([0-9] [0-9]* '.') -> 1, [0-9] -> 1, ε -> 0
//! one tree: 4: [0-9] -> 3, [0-9] -> 1, ε -> 0
//!           3: [0-9] -> 3, '.' -> 1
//!           2: '.' -> 1
//!           1: [0-9] -> 3, [0-9] -> 1, ε -> 0
//! ```
//!
//! An expression is restarted within its own text only if another parse consumes that text too,
//! as the second alternative does here. So this analysis marks every loop that is started
//! repeatedly on such shared text. It only chooses between two ways to the same result.

use std::collections::VecDeque;

use treenail_vm::bytecode::{ByteSet, Nesting};

use super::properties::{Properties, blanks};
use crate::ast::{Expr, ExprKind, Mode};
use crate::lower::Lowering;

/// The circumstances in which an expression may be started.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Starts {
    is_repeated: bool,
    shared: SharedText,
}

/// The text that another parse may consume while it restarts the expression.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum SharedText {
    #[default]
    Nothing,
    /// Only white space. Many grammars are ambiguous only there, and their tokens can stay plain
    /// code.
    Blanks,
    Anything,
}

impl Starts {
    /// Records that another parse may consume the bytes in `contested`.
    fn against(self, contested: ByteSet) -> Self {
        let shared = match contested {
            ByteSet::EMPTY => SharedText::Nothing,
            _ if contested.is_subset(&blanks()) => SharedText::Blanks,
            _ => SharedText::Anything,
        };
        Self { shared: self.shared.max(shared), ..self }
    }

    /// As [`Self::against`], for a parse that matters only inside a loop.
    fn if_repeated(self, contested: ByteSet) -> Self {
        if self.is_repeated { self.against(contested) } else { self }
    }

    fn join(self, other: Self) -> Self {
        Self {
            is_repeated: self.is_repeated || other.is_repeated,
            shared: self.shared.max(other.shared),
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
                let props = self.evaluate(expr, Mode::Tight);
                let shares_text = match starts.shared {
                    SharedText::Nothing => false,
                    SharedText::Blanks => !(props.first.here & blanks()).is_empty(),
                    SharedText::Anything => true,
                };
                if shares_text && props.has_loop {
                    self.analysis.rescans.insert(expr.kind());
                }
                match expr.kind() {
                    // A left-recursive rule runs under full GLL, where each call would keep its own
                    // states. That costs more than rescanning.
                    ExprKind::Rule { .. }
                        if self.checked.cycles.nesting[caller] != Nesting::Guarded => {}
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
        let parts = kind.children().map(|part| self.evaluate(part, Mode::Tight));
        match kind {
            ExprKind::Sequence(items) => self.starts_of_items(items, starts),
            ExprKind::Repeat { max: None, .. } => Vec::from_iter(parts.map(|body| {
                let contested = body.follow_last.here & body.first.here;
                let blank =
                    if body.can_be_blank && !body.is_ll1 { blanks() } else { ByteSet::EMPTY };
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
        // A white-space loop that absorbs the one after it has only one end, so it shares no text.
        let absorbed = if self.analysis.may_absorb { blanks() } else { ByteSet::EMPTY };
        let (mut before, mut found) = (Properties::EMPTY, Vec::new());
        for item in items {
            let props = self.evaluate(item, Mode::Tight);
            let contested = (before.follow_last.here & props.first.here) - absorbed;
            // A loop before the item starts the item at each position where the loop can end.
            starts = if before.has_loop {
                starts.against(contested)
            } else {
                starts.if_repeated(contested)
            };
            found.push(starts);
            if starts.shared == SharedText::Blanks && !props.can_be_empty_or_blank() {
                starts.shared = SharedText::Nothing;
            }
            before = before.then(props, self.analysis.skippable);
        }
        let mut after = Properties::EMPTY;
        for (item, starts) in items.iter().zip(&mut found).rev() {
            let props = self.evaluate(item, Mode::Tight);
            *starts = starts.if_repeated((props.follow_last.here & after.first.here) - absorbed);
            after = props.then(after, self.analysis.skippable);
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("rescans.rs"), "mod");
    }
}
