//! Decides which procedures are inlined. Inlining saves a call, and lets the other rewrites see
//! through small rules. A rule on a cycle of calls is kept where the cycle is cut:
//!
//! ```text
//! grammar:   s <- _a _b   _a <- 'x'   _b <- '(' _b ')' / 'y'
//! optimized: s = 'x' _b()
//!            _b = '(' _b() ')' / 'y'
//! ```
//!
//! A large grammar, such as a programming language's, is inlined sparingly: its code would outgrow
//! the processor's caches, and the time to compile it to native code grows with it.

use treenail_vm::bytecode::{Expected, Instr, Memoize};

use crate::ir::{EMITTED_FUEL, Id, Ir, Rounds, Unit};
use crate::util::digraph::Digraph;

/// The largest body that is inlined, in expressions. Every rule keeps its own copy for use as an
/// entry, so even a rule that is called once has a limit.
const MAX_INLINED: u32 = 120;

/// How many expressions inlining may add to a whole grammar, so that a huge one stays within the
/// limits.
const MAX_GROWTH: usize = 100_000;

/// A grammar is large if its start rule leads to more procedures than this.
const MAX_SMALL_GRAMMAR: usize = 128;

/// In a large grammar, a body is inlined only if it is as small as a keyword with its boundary
/// test, or if its copies add few expressions in all.
const MAX_TINY: u32 = 6;
const MAX_COPIED: u64 = 32;

pub(super) struct Plan {
    /// The order to optimize in: each procedure comes after those that may be inlined into it.
    pub order: Vec<usize>,
    /// For each procedure, whether it must never be inlined.
    kept: Vec<bool>,
    /// How many calls of each procedure there are.
    call_sites: Vec<u64>,
    /// In a large grammar, how many of those calls the start rule leads to.
    reached_sites: Option<Vec<u64>>,
    /// The largest body that is inlined in this grammar.
    limit: u32,
    /// How many more expressions the budget can pay to emit.
    room: u64,
}

impl Plan {
    pub fn new(unit: &Unit) -> Self {
        let calls = unit.call_graph();
        let component = calls.components().component;
        // A cycle is best cut at a rule that loops, since one call of it serves many rounds.
        let is_kept = |(index, procedure): (usize, &crate::ir::Procedure)| {
            matches!(procedure.memoize, Memoize::Marked | Memoize::Retried)
                || procedure.recursion.grows()
                || matches!(unit.ir(procedure.body), Ir::Op(Instr::General { .. }))
                || loops_over(unit, procedure.body, &|callee| component[callee] == component[index])
        };
        let mut kept: Vec<_> = unit.procedures.iter().enumerate().map(is_kept).collect();
        let (mut call_count, mut call_sites) = (0, vec![0; kept.len()]);
        let inlinable = Digraph::new(kept.len(), |index, out| {
            call_count += calls.successors(index).len();
            calls.successors(index).iter().for_each(|&callee| call_sites[callee] += 1);
            out.extend(calls.successors(index).iter().filter(|&&callee| !kept[callee]));
        });
        let components = inlinable.components();
        kept.iter_mut().zip(components.closes_cycle).for_each(|(kept, closes)| *kept |= closes);
        let limit = (MAX_GROWTH / call_count.max(1)).clamp(2, MAX_INLINED as usize) as u32;
        let room = unit.budget.optional_fuel() / EMITTED_FUEL;
        let reached_sites = reached_sites(&calls, unit.entries[0].index());
        Self { order: components.postorder, kept, call_sites, reached_sites, limit, room }
    }

    /// Decides whether to inline a procedure that has been optimized. Its body may be split first.
    pub fn inlines(&mut self, unit: &mut Unit, procedure: usize) -> bool {
        if self.kept[procedure] {
            return false;
        }
        let body = unit.procedures[procedure].body;
        if let Some(sites) = &self.reached_sites
            && sites[procedure].saturating_sub(1) * u64::from(unit.size(body)) > MAX_COPIED
        {
            unit.origin.rule = unit.procedures[procedure].rule;
            match split_span(unit, body, self.kept.len()) {
                Some(split) => unit.procedures[procedure].body = split,
                None if unit.size(body) > MAX_TINY => return false,
                None => {}
            }
        }
        let size = unit.size(unit.procedures[procedure].body);
        let growth = self.call_sites[procedure] * u64::from(size - 1);
        let inlines = size <= self.limit && growth <= self.room;
        self.room -= if inlines { growth } else { 0 };
        inlines
    }
}

/// For each procedure, the calls of it that `start` leads to. `None` unless the grammar is large.
fn reached_sites(calls: &Digraph, start: usize) -> Option<Vec<u64>> {
    if calls.len() <= MAX_SMALL_GRAMMAR {
        return None;
    }
    let (is_reached, mut sites) = (calls.reachable([start]), vec![0; calls.len()]);
    let reached = || (0..calls.len()).filter(|&index| is_reached[index]);
    reached().flat_map(|index| calls.successors(index)).for_each(|&callee| sites[callee] += 1);
    (reached().count() > MAX_SMALL_GRAMMAR).then_some(sites)
}

/// Partial inlining for white space: `span rounds*` becomes `span (&first rest() / '')`. That is
/// three instructions at each use, and only a comment or the like pays for a call. The procedures
/// from `first_outlined` on were outlined by this optimizer.
fn split_span(unit: &mut Unit, body: Id, first_outlined: usize) -> Option<Id> {
    let (is_quiet, inner) = match *unit.ir(body) {
        Ir::Scope(Instr::Quiet, inner) => (true, inner),
        _ => (false, body),
    };
    let &[span, rounds] = unit.items(&inner) else { return None };
    let (Ir::Span(_, Expected::SILENT), &Ir::Loop(Rounds::Any, round)) =
        (unit.ir(span), unit.ir(rounds))
    else {
        return None;
    };
    let first = Some(unit.first_set(round)).filter(|first| first.can_be_guarded())?;
    // A round that was outlined to keep the loop small moves back into it, which saves a call.
    let mut items = unit.items(&round).to_vec();
    if let Some(part) = unit.callee(*items.first()?).filter(|it| it.index() >= first_outlined) {
        items[0] = unit.procedures[part.index()].body;
    }
    let round = unit.sequence(&items);
    let rounds = unit.add(Ir::Loop(Rounds::Any, round));
    let (rest, expected) = match is_quiet {
        true => (unit.scope(Instr::Quiet, rounds), Expected::SILENT),
        false => (rounds, first.expected),
    };
    let bytes = unit.bytes(first.start.bytes, Expected::SILENT);
    let guarded = [unit.add(Ir::And(bytes, expected)), unit.outline(rest)];
    let guarded = unit.sequence(&guarded);
    let rest = unit.choice(&[guarded, Id::EMPTY]);
    Some(unit.sequence(&[span, rest]))
}

/// Whether some loop in the expression calls a procedure that is `recursive`.
fn loops_over(unit: &Unit, id: Id, recursive: &impl Fn(usize) -> bool) -> bool {
    let mut found = false;
    match unit.ir(id) {
        Ir::Loop(_, body) => {
            unit.for_each_call(*body, &mut |callee| found |= recursive(callee.index()))
        }
        ir => ir.for_each_child(|child| found = found || loops_over(unit, child, recursive)),
    }
    found
}

#[cfg(test)]
mod tests {
    use treenail_vm::bytecode::{Instr, Module};

    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("inline.rs"), "mod");
    }

    /// How often the code of a grammar with `count` statements holds the literals of its comments
    /// and of a token that each statement uses.
    fn copies(count: usize) -> [usize; 2] {
        let calls = Vec::from_iter((0..count).map(|index| format!("s{index}"))).join(" / ");
        let mut text = format!("s <- ({calls})*   @skip _ <- ' ' / '//' [a-z]*");
        text += "\n@token t <- '<<' [a-z]+ ('.' [0-9]+)? '>'";
        (0..count).for_each(|index| text += &format!("\ns{index} <- '{index}:' t ';'"));
        let program = crate::compile(&text).unwrap();
        let module = Module::of(&program);
        [b"//", b"<<"].map(|text| {
            let code = module.procedures.iter().flat_map(|procedure| &procedure.code);
            let has_text = |instr: &&Instr| match instr {
                Instr::Literal { literal, .. } => module.literals[literal.index()] == text,
                _ => false,
            };
            code.filter(has_text).count()
        })
    }

    #[test]
    fn only_a_small_grammar_gets_copies_of_its_comments_and_tokens() {
        assert!(copies(20).iter().all(|&copies| copies >= 20));
        assert!(copies(200).iter().all(|copies| (1..=2).contains(copies)));
    }
}
