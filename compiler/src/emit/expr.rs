//! Emits terminals, sequences, scopes and lookaheads.

use treenail_vm::bytecode::{ByteSet, Expected, Instr, Label, Site};

use super::Emitter;
use super::follow::{Follow, Next};
use crate::ir::first::{CONTINUATION_BYTES, LEAD_BYTES, Miss};
use crate::ir::{CharSet, Id, Ir, Wide};

const EXPRESSION_FUEL: usize = 60;

impl Emitter<'_> {
    pub(super) fn expr(&mut self, id: Id, next: Next, follow: Follow) {
        // Past the budget nothing more is emitted, and the procedure is then refused.
        if self.unit.budget.spend(EXPRESSION_FUEL).is_err() {
            return;
        }
        self.optimize &= self.unit.budget.can_optimize();
        if !self.code.is_live() || self.optimize && self.foregone(id, next) {
            return;
        }
        match self.unit.ir(id).clone() {
            Ir::Char(set, expected) => self.character(set, expected, next),
            Ir::Literal(text, expected) => {
                let literal = self.unit.tables.literal(&text);
                self.code.add(Instr::Literal { literal, expected });
            }
            Ir::Span(set, expected) => self.span(set, expected),
            Ir::NoMore(expected) => {
                // The test is the faster, but the code sees no byte at a broken sequence either.
                if self.optimize {
                    self.unless(ByteSet::ALL, expected);
                }
                self.code.add(Instr::AtEnd { expected });
            }
            Ir::Op(instr) => {
                if let Instr::Call { procedure } = instr {
                    self.calls.push((procedure, follow.first));
                }
                self.code.add(instr);
            }
            Ir::Scope(opener, body) => self.scope(opener, body, next, follow),
            Ir::Sequence(items) => self.sequence(&items, next, follow),
            Ir::Choice(alternatives) => self.choice(id, &alternatives, next, follow),
            Ir::Loop(rounds, body) => self.repetition(id, rounds, body, next, follow),
            Ir::And(body, expected) => self.and(id, body, expected, next),
            Ir::Not(body, expected) => self.not(id, body, expected, next),
            Ir::Lead { skip, body } => {
                self.code.add(Instr::Lead);
                self.expr(skip, next, Follow::ANY);
                let next = self.unit.next_after(skip, next);
                self.enclose(Instr::Skipped, body, next, Follow::ANY);
            }
            Ir::Recover { body, recovery, leaf } => {
                let (handler, done, site) = (self.code.label(), self.code.label(), self.site(id));
                self.code.add(Instr::Recover { handler, leaf, site });
                self.expr(body, next, Follow::ANY);
                self.code.add(Instr::Commit { to: done });
                self.code.place(handler);
                self.expr(recovery, Next::ANY, Follow::ANY);
                self.code.add(Instr::End);
                self.code.place(done);
            }
            Ir::Pick(_) => unreachable!("the optimizer expands it"),
        }
    }

    pub(super) fn site(&mut self, id: Id) -> Site {
        self.sites.of(self.unit.origin_of(id))
    }

    pub(super) fn note(&mut self, expected: Expected) {
        if expected != Expected::SILENT {
            self.code.add(Instr::Note { expected });
        }
    }

    pub(super) fn test(&mut self, set: ByteSet, otherwise: Label, expected: Expected) {
        if self.code.is_live() {
            let set = self.unit.tables.set(set);
            self.code.add(Instr::Test { set, otherwise, expected });
        }
    }

    /// Where the next byte settles the outcome, emits just that.
    fn foregone(&mut self, id: Id, next: Next) -> bool {
        if next.bytes == ByteSet::ALL {
            return false;
        }
        let head = self.unit.head(id);
        match (head.miss, self.unit.ir(id)) {
            _ if !next.misses(&head) => return false,
            (Miss::Fails, _) => self.code.add(Instr::Fail { expected: head.notes }),
            // Other empty matches may leave nodes.
            (Miss::Empty, Ir::Span(..) | Ir::Not(..) | Ir::And(..)) => self.note(head.notes),
            (Miss::Empty, _) => return false,
        }
        true
    }

    fn character(&mut self, set: CharSet, expected: Expected, next: Next) {
        let class = match set.wide {
            Wide::All(class) | Wide::Some(class) if !next.bytes.is_subset(&ByteSet::ASCII) => class,
            _ => return self.byte(set.narrow, expected),
        };
        if !self.optimize {
            return self.code.add(Instr::Class { class, expected });
        }
        let (wide, done) = (self.code.label(), self.code.label());
        if !(set.narrow & next.bytes).is_empty() {
            self.test(set.narrow, wide, Expected::SILENT);
            self.byte(set.narrow, expected);
            self.code.add(Instr::Jump { to: done });
            self.code.place(wide);
        }
        self.byte_or_class(set.wide, Instr::Class { class, expected }, expected);
        self.code.place(done);
    }

    /// A character that is not one of the narrow members.
    fn byte_or_class(&mut self, wide: Wide, class: Instr, expected: Expected) {
        if matches!(wide, Wide::All(_)) {
            self.byte(LEAD_BYTES, expected);
            return self.span(CONTINUATION_BYTES, Expected::SILENT);
        }
        // Decoding is slow, so ASCII fails without it.
        self.provided(LEAD_BYTES, expected);
        self.code.add(class);
    }

    fn byte(&mut self, set: ByteSet, expected: Expected) {
        let instr = match set.only() {
            Some(byte) => Instr::Char { byte, expected },
            None => Instr::Set { set: self.unit.tables.set(set), expected },
        };
        self.code.add(instr);
    }

    fn span(&mut self, set: ByteSet, expected: Expected) {
        let set = self.unit.tables.set(set);
        self.code.add(Instr::Span { set, expected });
    }

    fn sequence(&mut self, items: &[Id], mut next: Next, mut follow: Follow) {
        let mut follows = vec![Follow::ANY; items.len()];
        if self.optimize {
            for (index, &item) in items.iter().enumerate().rev() {
                follows[index] = follow;
                let head = self.unit.head(item);
                follow = self.unit.follow(head, follow);
            }
        }
        for (&item, follow) in items.iter().zip(follows) {
            self.expr(item, next, follow);
            next = if self.optimize { self.unit.next_after(item, next) } else { Next::ANY };
        }
    }

    fn scope(&mut self, opener: Instr, body: Id, next: Next, follow: Follow) {
        use Instr as I;
        let (next, follow) = match opener {
            // The body gets past its start, so there is nothing to rename.
            I::Named { .. } if self.optimize && next.is_surely_in(self.unit.head(body).eager) => {
                return self.expr(body, next, follow);
            }
            I::Named { .. } | I::Declared { .. } => (next, follow.distant()),
            I::Quiet | I::Must => (next, Follow::ANY),
            I::Within { .. } | I::At { .. } => (Next::ANY, Follow::ANY),
            _ => (next, follow),
        };
        self.enclose(opener, body, next, follow);
    }

    fn enclose(&mut self, opener: Instr, body: Id, next: Next, follow: Follow) {
        self.code.add(opener);
        self.expr(body, next, follow);
        self.code.add(Instr::End);
    }

    fn and(&mut self, id: Id, body: Id, expected: Expected, next: Next) {
        match *self.unit.ir(body) {
            Ir::Char(set, _) if self.optimize && !matches!(set.wide, Wide::Some(_)) => {
                if !next.is_surely_in(set.certain()) {
                    self.provided(set.certain(), expected);
                }
            }
            _ => {
                let site = self.site(id);
                self.enclose(Instr::And { expected, site }, body, next, Follow::ANY);
            }
        }
    }

    /// `[Test first L] Not L; body; End; L:`
    fn not(&mut self, id: Id, body: Id, expected: Expected, mut next: Next) {
        let otherwise = self.code.label();
        if self.optimize {
            let head = self.unit.head(body);
            if head.can_be_guarded() {
                let first = head.first & next.bytes;
                if !self.unit.can_fail(body, Next::one_of(first)) && !self.unit.traits(body).raises
                {
                    return self.unless(first, expected);
                }
                if !next.is_surely_in(first) {
                    self.test(first, otherwise, Expected::SILENT);
                }
                next = Next::one_of(first);
            }
        }
        let site = self.site(id);
        self.code.add(Instr::Not { otherwise, expected, site });
        self.expr(body, next, Follow::ANY);
        self.code.add_last(Instr::End);
        self.code.place(otherwise);
    }

    /// Fails if the next byte is in the set.
    fn unless(&mut self, set: ByteSet, expected: Expected) {
        let absent = self.code.label();
        self.test(set, absent, Expected::SILENT);
        self.code.add(Instr::Fail { expected });
        self.code.place(absent);
    }

    /// Fails unless the next byte is in the set.
    fn provided(&mut self, set: ByteSet, expected: Expected) {
        let (absent, present) = (self.code.label(), self.code.label());
        self.test(set, absent, Expected::SILENT);
        self.code.add(Instr::Jump { to: present });
        self.code.place(absent);
        self.code.add(Instr::Fail { expected });
        self.code.place(present);
    }
}
