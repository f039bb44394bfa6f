//! Emits choices and loops. In full, an alternative is
//!
//! ```text
//! Test first, L;  Choice L;  alternative;  Commit done;  L:
//! ```
//!
//! `Test` jumps if the next byte is outside the alternative's FIRST set. `Choice` pushes a
//! backtrack frame and `Commit` pops it. The frame is the costly part, so it is omitted wherever
//! backtracking could not succeed.

use treenail_vm::bytecode::{Arm, ByteSet, Expected, Instr, Label};

use super::Emitter;
use super::follow::Follow;
use crate::ir::first::{FirstSet, Miss, NextByte};
use crate::ir::{Id, Rounds};

/// The fewest arms of a `Switch`. With fewer, tests in turn are as fast as a table.
const MIN_ARMS: usize = 3;

/// One alternative, with what the emitter must know about its surroundings.
#[derive(Clone, Copy)]
struct Attempt {
    /// The choice or loop that the alternative is part of.
    owner: Id,
    body: Id,
    /// The FIRST set of the later alternatives.
    rest: FirstSet,
    /// The FOLLOW set of the later alternatives.
    rest_follow: Follow,
    /// The FOLLOW set of this alternative.
    follow: Follow,
    done: Label,
    /// The label at which a `Switch` enters the alternative, past its test.
    entry: Option<Label>,
}

/// Whether an alternative needs a backtrack frame.
enum Frame {
    Needed,
    /// The frame is needed in general, but not in a whole parse from the start rule.
    Elidable,
    /// No frame is needed. What backtracking would have tried is sure to fail, with this expected
    /// set.
    Omitted(Expected),
}

impl Emitter<'_> {
    /// Emits an ordered choice. This form, with a frame for each alternative but the last, is
    /// always valid:
    ///
    /// ```text
    /// grammar:    s <- 'ab' / 'ac'
    /// plain code: 0 Choice 3
    ///             1 Literal 'ab'
    ///             2 Commit 4
    ///             3 Literal 'ac'
    /// ```
    pub(super) fn choice(
        &mut self,
        owner: Id,
        alternatives: &[Id],
        next: NextByte,
        follow: Follow,
    ) {
        let done = self.code.label();
        let last = Attempt {
            owner,
            body: Id::EMPTY,
            rest: FirstSet::FAILS,
            rest_follow: follow,
            follow,
            done,
            entry: None,
        };
        self.alternatives(alternatives, last, next);
        self.code.add(Instr::Fail { expected: Expected::SILENT });
        self.code.place(done);
    }

    /// Emits a loop. `Again` jumps back to the start of the innermost `Loop` or `Repeat`. A round
    /// is an alternative whose fallback leaves the loop:
    ///
    /// ```text
    /// grammar:    s <- 'ab'*
    /// plain code: 0 Loop
    ///             1 Choice 4
    ///             2 Literal 'ab'
    ///             3 Commit 5
    ///             4 Jump 6
    ///             5 Again
    ///             6 End
    /// ```
    ///
    /// A round that starts with a choice, and cannot fail after it, needs no frame of its own. Each
    /// of that choice's alternatives is then an alternative of the loop.
    pub(super) fn repetition(
        &mut self,
        owner: Id,
        rounds: Rounds,
        body: Id,
        mut next: NextByte,
        follow: Follow,
    ) {
        let (again, end) = (self.code.label(), self.code.label());
        self.code.add(match rounds {
            Rounds::Any => Instr::Loop,
            Rounds::Exactly(count) | Rounds::AtMost(count) => Instr::Repeat { count },
            Rounds::By(count, expected) => Instr::RepeatBy { count, done: end, expected },
        });
        let (mut alternatives, mut tail, mut after_round) = (vec![body], Id::EMPTY, Follow::ANY);
        if self.optimize {
            next = next.union(self.unit.next_after(body, NextByte::ANY));
        }
        if self.optimize && !self.unit.properties(body).nullable {
            let (first, items) = (self.unit.first_set(body), self.unit.items(&body).to_vec());
            if first.can_be_guarded() {
                after_round = self.unit.follow(FirstSet { miss: Miss::Empty, ..first }, follow);
            }
            let rest = self.unit.sequence(&items[1..]);
            if !self.unit.properties(rest).fallible && !self.unit.properties(items[0]).nullable {
                (alternatives, tail) = (self.unit.alternatives(&items[0]).to_vec(), rest);
            }
        }
        if rounds != Rounds::Any {
            // In a counted loop the count decides whether another round is tried, and so what a
            // failure expects.
            after_round = after_round.without_expected();
        }
        if matches!(rounds, Rounds::Any | Rounds::AtMost(_)) {
            let tail_first_set = self.unit.first_set(tail);
            let after_attempt = self.unit.follow(tail_first_set, after_round);
            let last = Attempt {
                owner,
                body,
                rest: FirstSet::EMPTY,
                rest_follow: follow,
                follow: after_attempt,
                done: again,
                entry: None,
            };
            self.alternatives(&alternatives, last, next);
            self.code.add(Instr::Jump { to: end });
            self.code.place(again);
            self.expr(tail, NextByte::ANY, after_round);
        } else {
            self.expr(body, next, after_round);
        }
        self.code.add(Instr::Again);
        self.code.place(end);
        self.code.add(Instr::End);
    }

    /// Emits `alternatives`, and falls through if all of them fail. `last` describes the last one,
    /// except for its body.
    fn alternatives(&mut self, alternatives: &[Id], last: Attempt, mut next: NextByte) {
        let (mut attempts, mut rest) = (Vec::with_capacity(alternatives.len()), last.rest);
        for &body in alternatives.iter().rev() {
            attempts.push(Attempt { body, rest, ..last });
            if self.optimize {
                let first = self.unit.first_set(body);
                rest = if first.miss == Miss::Fails { self.unit.join(first, rest) } else { first };
            }
        }
        attempts.reverse();
        let mut index = 0;
        while index < attempts.len() {
            let (count, otherwise) = self.switch(&mut attempts[index..], next);
            for (at, &attempt) in attempts.iter().enumerate().skip(index).take(count) {
                if at + 1 < attempts.len() || last.rest.miss == Miss::Empty {
                    next = self.attempt(attempt, next);
                } else {
                    self.final_alternative(attempt, next);
                }
            }
            otherwise.into_iter().for_each(|label| self.code.place(label));
            index += count;
        }
    }

    /// Emits the last alternative of a choice. Its failure is the choice's, so it needs neither
    /// test nor frame.
    fn final_alternative(&mut self, attempt: Attempt, mut next: NextByte) {
        if let Some(entry) = attempt.entry {
            if !self.code.is_live() {
                next = NextByte::one_of(next.bytes & self.unit.first_set(attempt.body).start.bytes);
            }
            self.code.place(entry);
        }
        self.expr(attempt.body, next, attempt.follow);
        self.code.add(Instr::Jump { to: attempt.done });
    }

    /// Emits a `Switch` on the next byte, in place of a test for each leading alternative. It is
    /// valid for alternatives that fail outside their FIRST sets. An arm that skips earlier
    /// alternatives records their expected sets, unless it is sure to consume.
    ///
    /// ```text
    /// grammar: s <- 'a' 'x' / 'b' 'y' / 'c' 'z'
    /// code:    0  Switch 'a' -> 2, 'b' -> 5, 'c' -> 8
    ///          1  Jump 11
    ///          2  Char 'a'
    ///          3  Char 'x'
    ///          4  Jump 12
    ///          5  Char 'b'
    ///          6  Char 'y'
    ///          7  Jump 12
    ///          8  Char 'c'
    ///          9  Char 'z'
    ///          10 Jump 12
    ///          11 Fail
    /// ```
    ///
    /// Returns how many alternatives to emit next, and the label to place after them.
    fn switch(&mut self, attempts: &mut [Attempt], next: NextByte) -> (usize, Option<Label>) {
        if !self.optimize {
            return (1, None);
        }
        let (mut arms, mut left, mut skipped, mut count) =
            (Vec::new(), next.bytes, Expected::SILENT, 0);
        for (index, attempt) in attempts.iter().enumerate() {
            let first = self.unit.first_set(attempt.body);
            if !first.can_be_guarded() || arms.len() == 255 {
                break;
            }
            let bytes = first.start.bytes & left;
            if !bytes.is_empty() {
                arms.push((
                    index,
                    bytes,
                    if bytes.is_subset(&first.consumes_on) { Expected::SILENT } else { skipped },
                ));
            }
            (left, skipped, count) =
                (left - bytes, self.unit.tables.union(skipped, first.expected), index + 1);
        }
        if arms.len() < MIN_ARMS || !self.code.is_live() {
            return (count.max(1), None);
        }
        let (otherwise, mut stubs) = (self.code.label(), Vec::new());
        let arms = arms.into_iter().map(|(index, bytes, expected)| {
            let mut to = *attempts[index].entry.insert(self.code.label());
            if expected != Expected::SILENT {
                let entry = std::mem::replace(&mut to, self.code.label());
                stubs.push((to, expected, entry));
            }
            Arm { set: self.unit.tables.set(bytes), to }
        });
        let arms = arms.collect();
        self.code.add(Instr::Switch { arms, expected: skipped });
        self.code.add(Instr::Jump { to: otherwise });
        for (label, expected, entry) in stubs {
            self.code.place(label);
            self.record(expected);
            self.code.add(Instr::Jump { to: entry });
        }
        (count, Some(otherwise))
    }

    /// Emits one alternative, which falls through if it fails. Returns what the next byte can be in
    /// that case.
    ///
    /// The `Test` is valid if the alternative fails outside its FIRST set. The frame stays here,
    /// because both alternatives can start with `a`:
    ///
    /// ```text
    /// grammar: s <- 'ab' / [a-z]
    /// code:    0 Test 'a' else 4
    ///          1 Choice 4
    ///          2 Literal 'ab'
    ///          3 Commit 5
    ///          4 Set [a-z]
    /// ```
    fn attempt(&mut self, attempt: Attempt, next: NextByte) -> NextByte {
        let Attempt { owner, body, follow, done, entry, .. } = attempt;
        let otherwise = self.code.label();
        let first = if self.optimize { self.unit.first_set(body) } else { FirstSet::UNKNOWN };
        let mut inside = next;
        if first.can_be_guarded() {
            inside = NextByte::one_of(first.start.bytes & next.bytes);
            if inside.bytes.is_empty() {
                self.record(first.expected);
                return next;
            }
            if !next.is_surely_in(inside.bytes) {
                self.test(inside.bytes, otherwise, first.expected);
            }
        }
        entry.into_iter().for_each(|label| self.code.place(label));
        let frame =
            if self.optimize { self.frame(&attempt, &first, inside) } else { Frame::Needed };
        if let Frame::Omitted(expected) = frame {
            self.record(expected);
            self.expr(body, inside, follow);
            self.code.add(Instr::Jump { to: done });
        } else {
            let site = self.site(owner);
            let (choice, follow) = match frame {
                Frame::Elidable => {
                    (Instr::ElidableChoice { otherwise, site }, follow.without_expected())
                }
                _ => (Instr::Choice { otherwise, site }, Follow::ANY),
            };
            self.code.add(choice);
            self.expr(body, inside, follow);
            self.code.add(Instr::Commit { to: done });
        }
        self.code.place(otherwise);
        next.without(if matches!(frame, Frame::Omitted(_)) { inside.bytes } else { ByteSet::EMPTY })
    }

    /// Decides whether an alternative needs a frame. It does not if it cannot fail after its test,
    /// or if nothing that backtracking would try can start with the same byte:
    ///
    /// ```text
    /// grammar: s <- 'a' 'b' / 'c'
    /// code:    0 Test 'a' else 4
    ///          1 Char 'a'
    ///          2 Char 'b'
    ///          3 Jump 5
    ///          4 Char 'c'
    /// ```
    ///
    /// Where that rests on a FOLLOW set from other procedures, it holds only for a whole parse from
    /// the start rule. The frame is then elidable, and is emitted as an `ElidableChoice`:
    ///
    /// ```text
    /// grammar: s <- ('a' 'b')?
    /// code:    0 Test 'a' else 5
    ///          1 ElidableChoice 5
    ///          2 Char 'a'
    ///          3 Char 'b'
    ///          4 Commit 5
    /// ```
    fn frame(&mut self, attempt: &Attempt, first: &FirstSet, next: NextByte) -> Frame {
        if !self.unit.can_fail(attempt.body, next) {
            return Frame::Omitted(Expected::SILENT);
        }
        let fallback = self.unit.follow(attempt.rest, attempt.rest_follow);
        // Without a frame, the fallback's expected set is recorded in advance. That is harmless
        // only if every match consumes, and so moves the farthest failure on.
        let is_futile = first.can_be_guarded()
            && (next.bytes & fallback.bytes).is_empty()
            && !self.unit.properties(attempt.body).nullable;
        match (fallback.expected, next.is_surely_in(first.consumes_on)) {
            _ if !is_futile => Frame::Needed,
            (Some(_), true) => Frame::Omitted(Expected::SILENT),
            (Some(expected), false) => Frame::Omitted(expected),
            (None, true) => Frame::Elidable,
            (None, false) => Frame::Needed,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn choice_example() {
        Grammar::check_examples(include_str!("choice.rs"), "fn choice");
    }

    #[test]
    fn repetition_example() {
        Grammar::check_examples(include_str!("choice.rs"), "fn repetition");
    }

    #[test]
    fn switch_example() {
        Grammar::check_examples(include_str!("choice.rs"), "fn switch");
    }

    #[test]
    fn attempt_example() {
        Grammar::check_examples(include_str!("choice.rs"), "fn attempt");
    }

    #[test]
    fn frame_example() {
        Grammar::check_examples(include_str!("choice.rs"), "fn frame");
    }
}
