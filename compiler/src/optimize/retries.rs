//! Finds the recursive procedures that are called again at a position where they have just run.
//! Each level of nesting multiplies that work, unless the VM caches their results.
//!
//! Here both alternatives of `s` call `item` after a `(`. Whatever `item` calls is retried too, but
//! a cache of `item` already prevents that:
//!
//! ```text
//! grammar: s <- pair / group
//!          pair <- '(' item ',' item ')'
//!          group <- '(' item ')'
//!          item <- atom '?'?
//!          atom <- s / 'x'
//! retried: item
//! ```
//!
//! A *fork* is a place where the parser may backtrack and try other code on the same input: a
//! choice, a loop or a lookahead. Its *branches* are followed side by side, as in LL(k) analysis,
//! for as long as two of them match the same tokens and rules. White space and other tests are
//! passed over. The result is only a hint, so the search may be both cut short and wrong.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};
use treenail_vm::bytecode::{ByteSet, Instr, ProcId};

use super::recursive::Recursive;
use crate::ir::first::Miss;
use crate::ir::{Id, Ir, Unit};

/// How many tokens and rules two branches are followed past, and how many steps one fork may take.
const MAX_PREFIX: u32 = 10;
const MAX_STEPS: usize = 1000;

const STEP_FUEL: usize = 60;
const STACK_BYTES: usize = 64;

/// For each procedure, whether it is retried.
pub(super) fn find(unit: &mut Unit, recursive: &Recursive) -> Vec<bool> {
    let (count, held) = (unit.procedures.len(), unit.budget.held());
    let mut rank = vec![0; count];
    let callees_first = unit.left_call_graph().components().postorder;
    callees_first.into_iter().enumerate().for_each(|(at, index)| rank[index] = at);
    let mut search = Search {
        unit,
        recursive,
        rank,
        retried: vec![false; count],
        calls_recursive: FxHashMap::default(),
        stacks: Vec::new(),
        stack_ids: FxHashMap::default(),
        seen: FxHashSet::default(),
        steps: 0,
    };
    for index in recursive.used() {
        search.forks(search.unit.procedures[index].body, None);
    }
    search.unit.budget.release_to(held);
    search.retried
}

/// The expressions that a thread has yet to match, as an interned list. `None` is the empty list.
type Stack = Option<u32>;

/// One way through a branch of a fork.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Thread {
    branch: usize,
    stack: Stack,
}

/// What the threads that start at one position do there.
#[derive(Default)]
struct Position {
    /// The bytes that two branches can start with. Code that starts otherwise is not followed.
    contested: ByteSet,
    /// The recursive calls that are yet to be entered, by rank, with the threads after them.
    calls: BTreeMap<(usize, ProcId), Vec<Thread>>,
    /// The threads after each token.
    tokens: BTreeMap<usize, Vec<Thread>>,
    pending: Vec<Thread>,
    visited: FxHashSet<Thread>,
}

struct Search<'s> {
    unit: &'s mut Unit,
    recursive: &'s Recursive,
    /// Each procedure's rank, which is above those of its left calls.
    rank: Vec<usize>,
    retried: Vec<bool>,
    calls_recursive: FxHashMap<Id, bool>,
    stacks: Vec<(Id, Stack)>,
    stack_ids: FxHashMap<(Id, Stack), u32>,
    /// The sets of threads that have been followed.
    seen: FxHashSet<Vec<Thread>>,
    /// The steps taken for the current fork.
    steps: usize,
}

impl Search<'_> {
    /// Follows each fork in an expression, given what comes `after` it in its procedure.
    fn forks(&mut self, id: Id, mut after: Stack) {
        if !self.unit.budget.can_optimize() || !self.is_recursive(id) {
            return;
        }
        match self.unit.ir(id).clone() {
            Ir::Sequence(items) => {
                for &item in items.iter().rev() {
                    self.forks(item, after);
                    after = self.push(item, after);
                }
            }
            Ir::Choice(alternatives) => {
                // What follows the choice is tried at its start only if an alternative is empty.
                let branch = |&it: &Id| if it == Id::EMPTY { after } else { self.push(it, None) };
                let branches = Vec::from_iter(alternatives.iter().map(branch));
                self.follow(&branches);
                alternatives.iter().for_each(|&it| self.forks(it, after));
            }
            Ir::Loop(_, body) | Ir::And(body, _) | Ir::Not(body, _) => {
                let branches = [self.push(body, None), after];
                self.follow(&branches);
                let repeats = matches!(self.unit.ir(id), Ir::Loop(..));
                let after = if repeats { self.push(id, after) } else { None };
                self.forks(body, after);
            }
            Ir::Scope(_, body) | Ir::LeadingSkip { body, .. } => self.forks(body, after),
            ir => ir.for_each_child(|child| self.forks(child, None)),
        }
    }

    /// Follows the branches of one fork, breadth first.
    fn follow(&mut self, branches: &[Stack]) {
        let threads = branches.iter().enumerate().map(|(branch, &stack)| Thread { branch, stack });
        let mut queue = VecDeque::from([(Vec::from_iter(threads), 0)]);
        self.steps = 0;
        while let Some((mut threads, prefix)) = queue.pop_front().filter(|_| self.may_go_on()) {
            threads.retain(|thread| thread.stack.is_some());
            threads.sort_unstable();
            threads.dedup();
            if prefix <= MAX_PREFIX && is_shared(&threads) && !self.seen.contains(&threads) {
                self.unit.budget.hold(STACK_BYTES + size_of_val(&threads[..]));
                queue.extend(self.advance(&threads).into_iter().map(|next| (next, prefix + 1)));
                self.seen.insert(threads);
            }
        }
    }

    /// Marks the procedures that two branches call at one position. Returns the threads after each
    /// such procedure, and after each token that two branches match.
    fn advance(&mut self, threads: &[Thread]) -> Vec<Vec<Thread>> {
        let mut here = Position { contested: self.contested(threads), ..Position::default() };
        let mut next = Vec::new();
        if here.contested.is_empty() {
            return next;
        }
        here.pending.extend(threads);
        loop {
            while let Some(thread) = here.pending.pop().filter(|_| self.may_go_on()) {
                self.step(thread, &mut here);
            }
            // Callers come first, so a procedure is entered once all of its calls here are known.
            let Some(((_, callee), after)) = here.calls.pop_last() else { break };
            let mut inside = after[0];
            if is_shared(&after) {
                self.retried[callee.index()] = true;
                next.push(after);
                // The callee runs once, but a third branch may still call what it calls.
                inside.stack = None;
                if here.calls.is_empty() && here.tokens.is_empty() {
                    break;
                }
            }
            inside.stack = self.push(self.unit.procedures[callee.index()].body, inside.stack);
            here.pending.push(inside);
        }
        next.extend(here.tokens.into_values().filter(|after| is_shared(after)));
        next
    }

    /// Moves a thread into or past the expression on top of its stack.
    fn step(&mut self, thread: Thread, here: &mut Position) {
        let Some(top) = thread.stack.filter(|_| here.visited.insert(thread)) else { return };
        self.steps += 1;
        self.unit.budget.charge(STEP_FUEL);
        let (id, rest) = self.stacks[top as usize];
        let after = Thread { stack: rest, ..thread };
        let (first, nullable) = (self.unit.first_set(id), self.unit.properties(id).nullable);
        let is_contested = !(first.start.bytes & here.contested).is_empty();
        if !is_contested || nullable && !self.is_recursive(id) {
            return here.pending.extend((nullable || first.miss == Miss::Empty).then_some(after));
        }
        let mut enter = |search: &mut Self, id, stack| {
            here.pending.push(Thread { stack: search.push(id, stack), ..thread });
        };
        match self.unit.ir(id).clone() {
            Ir::Op(Instr::Call { procedure }) if self.recursive.contains(procedure) => {
                here.calls
                    .entry((self.rank[procedure.index()], procedure))
                    .or_default()
                    .push(after);
            }
            Ir::Sequence(items) => {
                let stack = items.iter().rev().fold(rest, |stack, &item| self.push(item, stack));
                here.pending.push(Thread { stack, ..thread });
            }
            Ir::Choice(alternatives) => alternatives.iter().for_each(|&it| enter(self, it, rest)),
            Ir::Scope(_, body) | Ir::LeadingSkip { body, .. } | Ir::Recover { body, .. } => {
                enter(self, body, rest);
            }
            Ir::Loop(_, body) => {
                enter(self, body, thread.stack);
                here.pending.push(after);
            }
            Ir::And(body, _) | Ir::Not(body, _) => {
                enter(self, body, None);
                here.pending.push(after);
            }
            _ => here.tokens.entry(id.index()).or_default().push(after),
        }
    }

    /// The bytes that at least two branches can start with. `threads` are sorted by branch.
    fn contested(&mut self, threads: &[Thread]) -> ByteSet {
        let (mut once, mut twice) = (ByteSet::EMPTY, ByteSet::EMPTY);
        for branch in threads.chunk_by(|a, b| a.branch == b.branch) {
            let bytes = branch.iter().fold(ByteSet::EMPTY, |all, it| all | self.first(it.stack));
            (once, twice) = (once | bytes, twice | (once & bytes));
        }
        twice
    }

    /// The bytes that a stack's first token can start with.
    fn first(&mut self, mut stack: Stack) -> ByteSet {
        let mut bytes = ByteSet::EMPTY;
        while let Some(top) = stack.filter(|_| self.may_go_on()) {
            self.steps += 1;
            self.unit.budget.charge(STEP_FUEL);
            let (id, rest) = self.stacks[top as usize];
            let nullable = self.unit.properties(id).nullable;
            if !nullable || self.is_recursive(id) {
                bytes = bytes | self.unit.first_set(id).start.bytes;
            }
            stack = rest.filter(|_| nullable);
        }
        bytes
    }

    fn push(&mut self, id: Id, rest: Stack) -> Stack {
        self.unit.budget.charge(STEP_FUEL / 2);
        Some(*self.stack_ids.entry((id, rest)).or_insert_with(|| {
            self.unit.budget.hold(STACK_BYTES);
            self.stacks.push((id, rest));
            self.stacks.len() as u32 - 1
        }))
    }

    fn is_recursive(&mut self, id: Id) -> bool {
        self.recursive.is_called_in(self.unit, id, &mut self.calls_recursive)
    }

    fn may_go_on(&self) -> bool {
        self.steps < MAX_STEPS && self.unit.budget.can_optimize()
    }
}

/// Whether the threads belong to more than one branch.
fn is_shared(threads: &[Thread]) -> bool {
    threads.iter().any(|thread| thread.branch != threads[0].branch)
}

#[cfg(test)]
mod tests {
    use treenail_vm::bytecode::{Memoize, Module};

    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("retries.rs"), "mod");
    }

    /// The retried rules of a grammar that has the recursive rule `x` besides `rules`.
    fn retried(rules: &str) -> Vec<String> {
        let program = crate::compile(&format!("{rules}\n x <- '(' s ')' / 'x'")).unwrap();
        let module = Module::of(&program);
        let marked = module.procedures.iter().filter(|it| it.memoize == Memoize::Retried);
        marked.map(|it| module.rules[it.rule.index()].clone()).collect()
    }

    #[test]
    fn options_loops_and_lookaheads_are_forks() {
        for body in ["(x ':')? x", "(x ',')* x", "&(x '=') x", "!(x '=') x", "(',' x '!')* ',' x"] {
            assert_eq!(retried(&format!("s <- {body}")), ["x"], "{body}");
        }
    }

    #[test]
    fn a_third_branch_shares_what_a_retried_rule_calls() {
        let grammar = "s <- a / b / c   a <- y 'a'   b <- y 'b'   c <- x 'c'   y <- x '?'";
        let mut rules = retried(grammar);
        rules.sort();
        assert_eq!(rules, ["x", "y"]);
    }

    #[test]
    fn nothing_is_marked_without_need() {
        for rules in [
            "s <- x 'a' / x 'b'",
            "s <- 'a' x / 'b' x",
            "s <- x (',' x)*",
            "s <- a / b / x   a <- t 'a'   b <- t 'b'   t <- [0-9]+",
            "s <- a / b   a <- y 'a'   b <- y 'b'   @memo y <- x",
            "s <- a / b / x   a <- '-' _w 'a'   b <- '-' _w 'b'   _w <- _c*   _c <- '{' _c* '}'",
        ] {
            assert_eq!(retried(rules), [""; 0], "{rules}");
        }
    }
}
