//! Removes the skips that start where another has just run, since those consume nothing.
//!
//! A *test* is an expression that consumes nothing and has no effect, such as a lookahead or a rule
//! made of lookaheads. The skip before a test also serves the item after it:
//!
//! ```text
//! grammar:   s <- 'a' !'bc' _end   _end <- &[b;] / !.   @skip _ <- ' '
//! optimized: s = 'a' skip(span' ', !'bc' (&[;b] / !.))
//! ```
//!
//! A rule's caller has skipped too, so the first round of a leading repetition need not:
//!
//! ```text
//! grammar:   @memo s <- 'ab'+   @skip _ <- ' '
//! optimized: s = 'ab' (span' ' 'ab')*
//! ```
//!
//! A binding of the empty text, which is how a grammar sets a flag, would only undo its skip:
//!
//! ```text
//! grammar:   s <- 'a' $flag='' 'b'   @skip _ <- ' '
//! optimized: s = Locals {'a' Bind {''} span' ' 'b'}
//! ```

use rustc_hash::FxHashMap;
use treenail_vm::bytecode::Instr;

use crate::ir::{Id, Ir, Unit};

/// How many expressions are examined to learn whether one is a test.
const MAX_VISITED: usize = 24;

pub(super) fn remove_repeats(unit: &mut Unit) {
    let Some(skip) = unit.idempotent_skip else { return };
    let mut pass = Skips { skip, done: FxHashMap::default() };
    for index in 0..unit.procedures.len() {
        let procedure = unit.procedures[index];
        unit.procedures[index].body = pass.rewrite(unit, procedure.body, procedure.follows_skip);
    }
}

struct Skips {
    skip: Id,
    done: FxHashMap<(Id, bool), Id>,
}

impl Skips {
    /// The expression without its repeated skips. `skipped` says whether a skip has just run.
    fn rewrite(&mut self, unit: &mut Unit, id: Id, skipped: bool) -> Id {
        if id == self.skip && skipped {
            return Id::EMPTY;
        }
        if unit.size(id) == 1 || !unit.budget.can_optimize() {
            return id;
        }
        if let Some(&done) = self.done.get(&(id, skipped)) {
            return done;
        }
        let mut inside = |unit: &mut Unit, skipped| {
            let rewrite = |unit: &mut Unit, child| Some(self.rewrite(unit, child, skipped));
            unit.rewrite_children(id, rewrite).unwrap_or(id)
        };
        use Instr as I;
        let result = match unit.ir(id).clone() {
            Ir::Choice(_) | Ir::And(..) | Ir::Not(..) => inside(unit, skipped),
            Ir::Scope(I::Open { .. } | I::Capture { .. } | I::Must | I::Locals, _) => {
                inside(unit, skipped)
            }
            Ir::Sequence(items) => self.sequence(unit, id, &items, skipped),
            Ir::LeadingSkip { skip, body }
                if matches!(unit.ir(body), Ir::Scope(I::Bind { .. }, Id::EMPTY))
                    && !unit.properties(skip).raises =>
            {
                body
            }
            Ir::LeadingSkip { skip, body } => {
                let body = self.rewrite(unit, body, true);
                unit.origin = unit.origin_of(id);
                if skipped { body } else { unit.add(Ir::LeadingSkip { skip, body }) }
            }
            _ => inside(unit, false),
        };
        self.done.insert((id, skipped), result);
        result
    }

    fn sequence(&mut self, unit: &mut Unit, id: Id, items: &[Id], mut skipped: bool) -> Id {
        let (skip, mut kept) = (self.skip, Vec::with_capacity(items.len()));
        for &item in items {
            let rewritten = self.rewrite(unit, item, skipped);
            unit.origin = unit.origin_of(id);
            let test = kept.last().and_then(|&last| after_leading_skip(unit, last));
            match (test.filter(|&test| is_test(unit, test)), after_leading_skip(unit, rewritten)) {
                (Some(test), _) if item == skip => {
                    kept.pop();
                    kept.extend([skip, test]);
                }
                (Some(test), Some(body)) => {
                    let body = unit.sequence(&[test, body]);
                    kept.pop();
                    kept.push(unit.add(Ir::LeadingSkip { skip, body }));
                }
                _ => kept.push(rewritten),
            }
            skipped = item == skip || skipped && is_test(unit, rewritten);
        }
        unit.sequence(&kept)
    }
}

fn after_leading_skip(unit: &Unit, id: Id) -> Option<Id> {
    match *unit.ir(id) {
        Ir::LeadingSkip { body, .. } => Some(body),
        _ => None,
    }
}

/// Whether the expression surely consumes nothing, makes no node and leaves the store as it is.
fn is_test(unit: &Unit, id: Id) -> bool {
    let mut pending = vec![id];
    for _ in 0..MAX_VISITED {
        let Some(id) = pending.pop() else { return true };
        unit.budget.charge(30);
        use Instr as I;
        match *unit.ir(id) {
            Ir::And(..) | Ir::Not(..) | Ir::AtEnd(_) | Ir::Op(I::AtStart { .. }) => {}
            Ir::Sequence(ref parts) | Ir::Choice(ref parts) if parts.len() <= MAX_VISITED => {
                pending.extend(parts.iter());
            }
            Ir::Scope(I::Named { .. }, body) => pending.push(body),
            Ir::Op(I::Call { procedure }) => pending.push(unit.procedures[procedure.index()].body),
            _ => return false,
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("skips.rs"), "mod");
    }
}
