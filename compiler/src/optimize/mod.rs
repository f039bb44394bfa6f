//! The optimizer: rewrites each procedure, bottom up, into a faster one with the same matches,
//! nodes and errors. Callees come first, and inlining them is what exposes most other rewrites:
//!
//! ```text
//! grammar:   s <- _digit*   _digit <- '0' / [1-9]
//! lowered:   s = _digit()*
//!            _digit = '0' / [1-9]
//! optimized: s = span[0-9]
//! ```
//!
//! Several rewrites rest on one fact. Once a terminal has consumed a byte, any later failure is
//! farther on, so the expected set at that byte can no longer reach an error.
//!
//! Three passes come first, and work across the procedures that `recursive` finds:
//!
//! - `factoring`: left factoring through calls and nodes.
//! - `cascades`: turns a chain of precedence rules into one loop. `streaming` keeps this pass and
//!   the one before from delaying a stream's nodes.
//! - `retries`: finds the procedures that are worth a cache.
//!
//! The rest work on one expression at a time:
//!
//! - `skips`: removes a skip where another has just run.
//! - `inline`: decides which procedures are inlined.
//! - `choice`: left factoring and merged sets.
//! - `keywords`: replaces lists of keywords with the automata that `trie` builds.
//! - `loops`: spans, unrolling and loop rotation.
//! - `scopes`: removes `Quiet` and `Named` scopes.
//! - `labels`: moves labels onto the nodes of hidden rules.
//! - `operators`: expands the longest-match choice among operators.

mod cascades;
mod choice;
mod factoring;
mod inline;
mod keywords;
mod labels;
mod loops;
mod operators;
mod recursive;
mod retries;
mod scopes;
mod skips;
mod streaming;
mod trie;

use treenail_vm::bytecode::{Instr, Memoize};

use crate::ir::{EMITTED_FUEL, Id, Ir, Role, Rounds, Unit};
use crate::util::budget::Exhausted;
use recursive::Recursive;

/// The most expressions that one pass across procedures may add to a grammar.
const MAX_RESTRUCTURED: u64 = 30_000;

/// Runs the optimizer. Unless it is `enabled`, and from the point where its share of the budget
/// runs out, it only expands [`Ir::LongestMatch`], which the emitter cannot handle.
pub(crate) fn optimize(unit: &mut Unit, enabled: bool) -> Result<(), Exhausted> {
    unit.begin_optimizing();
    let enabled = enabled && unit.budget.can_optimize();
    if enabled {
        labels::push_down(unit);
        restructure(unit);
        skips::remove_repeats(unit);
        // The code may have grown, and with it the fuel that must be left for emitting it.
        unit.begin_optimizing();
    }
    let mut plan = inline::Plan::new(unit);
    let mut optimizer = Optimizer {
        enabled,
        inlined: vec![false; unit.procedures.len()],
        done: Vec::new(),
        tries: Default::default(),
    };
    for index in std::mem::take(&mut plan.order) {
        // Only the start rule's entry is optimized. The other entries stay a small call of their
        // rule.
        if unit.procedures[index].role == Role::Entry
            && ![unit.entries[0].index(), unit.trailer.index()].contains(&index)
        {
            continue;
        }
        let body = optimizer.rewrite(unit, unit.procedures[index].body);
        unit.procedures[index].body = body;
        optimizer.inlined[index] = enabled && plan.inlines(unit, index);
        unit.budget.check()?;
    }
    Ok(())
}

/// Runs the passes that work across recursive procedures, while each call is still as the grammar
/// wrote it.
fn restructure(unit: &mut Unit) {
    let Some(mut recursive) = Recursive::find(unit) else { return };
    factoring::factor_procedures(unit, &recursive);
    let mut retried = retries::find(unit, &recursive);
    if cascades::flatten(unit, &recursive, &retried) {
        recursive = Recursive::find(unit).unwrap_or(recursive);
        retried = retries::find(unit, &recursive);
    }
    for (procedure, is_retried) in unit.procedures.iter_mut().zip(retried) {
        if is_retried && procedure.memoize == Memoize::Allowed {
            procedure.memoize = Memoize::Retried;
        }
    }
}

/// How many expressions one of those passes may add, so that the budget can still pay to emit them.
fn room_to_grow(unit: &Unit) -> u64 {
    (unit.budget.optional_fuel() / EMITTED_FUEL / 4).min(MAX_RESTRUCTURED)
}

struct Optimizer {
    enabled: bool,
    inlined: Vec<bool>,
    /// The result for each expression that has been rewritten, by id.
    done: Vec<Option<Id>>,
    tries: keywords::Tries,
}

impl Optimizer {
    fn rewrite(&mut self, unit: &mut Unit, id: Id) -> Id {
        if let Some(&Some(done)) = self.done.get(id.index()) {
            return done;
        }
        let rebuilt =
            unit.rewrite_children(id, |unit, child| Some(self.rewrite(unit, child))).unwrap_or(id);
        self.enabled &= unit.budget.can_optimize();
        let improved = self.improve(unit, rebuilt);
        // Inlining and factoring deepen expressions, and later passes recurse on the depth, so it
        // is capped.
        let is_too_deep =
            unit.depth(improved) > unit.depth(id) + u32::from(unit.budget.depth() / 2);
        let is_optional = !matches!(unit.ir(rebuilt), Ir::LongestMatch(_));
        let result = if is_too_deep && is_optional { rebuilt } else { improved };
        self.done.resize(self.done.len().max(id.index() + 1), None);
        *self.done[id.index()].insert(result)
    }

    /// Applies the rewrite for an expression whose children are already optimized.
    fn improve(&mut self, unit: &mut Unit, id: Id) -> Id {
        match unit.ir(id).clone() {
            Ir::LongestMatch(longest) => operators::expand(unit, &longest, self.enabled),
            _ if !self.enabled => id,
            Ir::Op(Instr::Call { procedure }) if self.inlined[procedure.index()] => {
                unit.procedures[procedure.index()].body
            }
            Ir::Sequence(items) => loops::sequence(unit, &items),
            Ir::Choice(alternatives) => choice::choice(unit, &mut self.tries, &alternatives),
            Ir::Loop(Rounds::Any, body) => loops::star(unit, body),
            Ir::Loop(Rounds::Exactly(count), body) => {
                loops::unroll(unit, count, body).unwrap_or(id)
            }
            Ir::LeadingSkip { skip, body } if !unit.properties(body).nullable => {
                unit.sequence(&[skip, body])
            }
            Ir::Scope(opener, body) => scopes::eliminate(unit, &opener, body).unwrap_or(id),
            _ => id,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("mod.rs"), "mod");
    }
}
