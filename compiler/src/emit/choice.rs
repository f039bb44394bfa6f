//! Emits choices and loops. An alternative is
//!
//! ```text
//! [Test first L]  [Choice L]  alternative  Commit-or-Jump done  L:
//! ```
//!
//! It has the test if it fails on every other byte, and the frame unless going back is no use.

use treenail_vm::bytecode::{Arm, ByteSet, Expected, Instr, Label};

use super::Emitter;
use super::follow::{Follow, Next};
use crate::ir::first::{Head, Miss};
use crate::ir::{Id, Rounds};

/// With fewer alternatives, tests in turn are as fast as a table.
const MIN_ARMS: usize = 3;

/// One alternative, and what comes after it.
#[derive(Clone, Copy)]
struct Attempt {
    /// The choice or loop that it is part of.
    owner: Id,
    body: Id,
    /// Of the alternatives after it.
    rest: Head,
    /// What follows if one of those matches.
    rest_follow: Follow,
    /// What follows if it matches.
    follow: Follow,
    done: Label,
    /// Where a switch enters it, past its test.
    entry: Option<Label>,
}

enum Frame {
    Needed,
    /// Needed, but not by the start rule on whole input.
    Spare,
    /// What would have been tried next is sure to fail, noting this.
    Needless(Expected),
}

impl Emitter<'_> {
    pub(super) fn choice(&mut self, owner: Id, alternatives: &[Id], next: Next, follow: Follow) {
        let done = self.code.label();
        let last = Attempt {
            owner,
            body: Id::EMPTY,
            rest: Head::FAILS,
            rest_follow: follow,
            follow,
            done,
            entry: None,
        };
        self.alternatives(alternatives, last, next);
        self.code.add(Instr::Fail { expected: Expected::SILENT });
        self.code.place(done);
    }

    /// `Loop; attempts; Jump X; again: tail; Again; X: End`
    ///
    /// A round that starts with a choice and then cannot fail needs no frame of its own: each
    /// alternative is an attempt, and leaving the loop is one more.
    pub(super) fn repetition(
        &mut self,
        owner: Id,
        rounds: Rounds,
        body: Id,
        mut next: Next,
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
            next = next.union(self.unit.next_after(body, Next::ANY));
        }
        if self.optimize && !self.unit.traits(body).nullable {
            let (head, items) = (self.unit.head(body), self.unit.items(&body).to_vec());
            if head.can_be_guarded() {
                after_round = self.unit.follow(Head { miss: Miss::Empty, ..head }, follow);
            }
            let rest = self.unit.sequence(&items[1..]);
            if !self.unit.traits(rest).fallible && !self.unit.traits(items[0]).nullable {
                (alternatives, tail) = (self.unit.alternatives(&items[0]).to_vec(), rest);
            }
        }
        if rounds != Rounds::Any {
            // Whether another round is tried, and so what is noted, depends on the count.
            after_round = after_round.distant();
        }
        if matches!(rounds, Rounds::Any | Rounds::AtMost(_)) {
            let tail_head = self.unit.head(tail);
            let after_attempt = self.unit.follow(tail_head, after_round);
            let last = Attempt {
                owner,
                body,
                rest: Head::EMPTY,
                rest_follow: follow,
                follow: after_attempt,
                done: again,
                entry: None,
            };
            self.alternatives(&alternatives, last, next);
            self.code.add(Instr::Jump { to: end });
            self.code.place(again);
            self.expr(tail, Next::ANY, after_round);
        } else {
            self.expr(body, next, after_round);
        }
        self.code.add(Instr::Again);
        self.code.place(end);
        self.code.add(Instr::End);
    }

    /// Falls through if all fail. `last` is the attempt of the last one, but for its body.
    fn alternatives(&mut self, alternatives: &[Id], last: Attempt, mut next: Next) {
        let (mut attempts, mut rest) = (Vec::with_capacity(alternatives.len()), last.rest);
        for &body in alternatives.iter().rev() {
            attempts.push(Attempt { body, rest, ..last });
            if self.optimize {
                let head = self.unit.head(body);
                rest = if head.miss == Miss::Fails { self.unit.join(head, rest) } else { head };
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

    /// Its failure is the choice's.
    fn final_alternative(&mut self, attempt: Attempt, mut next: Next) {
        if let Some(entry) = attempt.entry {
            if !self.code.is_live() {
                next = Next::one_of(next.bytes & self.unit.head(attempt.body).first);
            }
            self.code.place(entry);
        }
        self.expr(attempt.body, next, attempt.follow);
        self.code.add(Instr::Jump { to: attempt.done });
    }

    /// Emits a switch over the leading attempts that have a test, if there are enough. Gives how
    /// many attempts to emit next, and the label to place after them.
    fn switch(&mut self, attempts: &mut [Attempt], next: Next) -> (usize, Option<Label>) {
        if !self.optimize {
            return (1, None);
        }
        let (mut arms, mut left, mut skipped, mut count) =
            (Vec::new(), next.bytes, Expected::SILENT, 0);
        for (index, attempt) in attempts.iter().enumerate() {
            let head = self.unit.head(attempt.body);
            if !head.can_be_guarded() || arms.len() == 255 {
                break;
            }
            let bytes = head.first & left;
            if !bytes.is_empty() {
                arms.push((
                    index,
                    bytes,
                    if bytes.is_subset(&head.eager) { Expected::SILENT } else { skipped },
                ));
            }
            (left, skipped, count) =
                (left - bytes, self.unit.tables.union(skipped, head.notes), index + 1);
        }
        if arms.len() < MIN_ARMS || !self.code.is_live() {
            return (count.max(1), None);
        }
        let (otherwise, mut detours) = (self.code.label(), Vec::new());
        let arms = arms.into_iter().map(|(index, bytes, notes)| {
            let mut to = *attempts[index].entry.insert(self.code.label());
            if notes != Expected::SILENT {
                let entry = std::mem::replace(&mut to, self.code.label());
                detours.push((to, notes, entry));
            }
            Arm { set: self.unit.tables.set(bytes), to }
        });
        let arms = arms.collect();
        self.code.add(Instr::Switch { arms, expected: skipped });
        self.code.add(Instr::Jump { to: otherwise });
        for (label, notes, entry) in detours {
            self.code.place(label);
            self.note(notes);
            self.code.add(Instr::Jump { to: entry });
        }
        (count, Some(otherwise))
    }

    /// Falls through if it fails, and gives what the next byte can be then.
    fn attempt(&mut self, attempt: Attempt, next: Next) -> Next {
        let Attempt { owner, body, follow, done, entry, .. } = attempt;
        let otherwise = self.code.label();
        let head = if self.optimize { self.unit.head(body) } else { Head::OPAQUE };
        let mut inside = next;
        if head.can_be_guarded() {
            inside = Next::one_of(head.first & next.bytes);
            if inside.bytes.is_empty() {
                self.note(head.notes);
                return next;
            }
            if !next.is_surely_in(inside.bytes) {
                self.test(inside.bytes, otherwise, head.notes);
            }
        }
        entry.into_iter().for_each(|label| self.code.place(label));
        let frame = if self.optimize { self.frame(&attempt, &head, inside) } else { Frame::Needed };
        if let Frame::Needless(notes) = frame {
            self.note(notes);
            self.expr(body, inside, follow);
            self.code.add(Instr::Jump { to: done });
        } else {
            let site = self.site(owner);
            let (choice, follow) = match frame {
                Frame::Spare => (Instr::SpareChoice { otherwise, site }, follow.distant()),
                _ => (Instr::Choice { otherwise, site }, Follow::ANY),
            };
            self.code.add(choice);
            self.expr(body, inside, follow);
            self.code.add(Instr::Commit { to: done });
        }
        self.code.place(otherwise);
        next.without(if matches!(frame, Frame::Needless(_)) {
            inside.bytes
        } else {
            ByteSet::EMPTY
        })
    }

    fn frame(&mut self, attempt: &Attempt, head: &Head, next: Next) -> Frame {
        if !self.unit.can_fail(attempt.body, next) {
            return Frame::Needless(Expected::SILENT);
        }
        let fallback = self.unit.follow(attempt.rest, attempt.rest_follow);
        // The notes of the fallback are taken in advance. They do no harm only if a match consumes.
        let is_futile = head.can_be_guarded()
            && (next.bytes & fallback.first).is_empty()
            && !self.unit.traits(attempt.body).nullable;
        match (fallback.notes, next.is_surely_in(head.eager)) {
            _ if !is_futile => Frame::Needed,
            (Some(_), true) => Frame::Needless(Expected::SILENT),
            (Some(notes), false) => Frame::Needless(notes),
            (None, true) => Frame::Spare,
            (None, false) => Frame::Needed,
        }
    }
}
