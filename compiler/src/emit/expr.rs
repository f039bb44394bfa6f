//! Emits terminals, sequences, scopes and lookaheads.

use treenail_vm::bytecode::{ByteSet, Expected, Instr, Label, Site, Tag};

use super::Emitter;
use super::follow::Follow;
use crate::ir::first::{CONTINUATION_BYTES, LEAD_BYTES, Miss, NextByte};
use crate::ir::{CharSet, Id, Ir, MultiByte};

const EXPRESSION_FUEL: usize = 60;

impl Emitter<'_> {
    /// Emits an expression, given what the `next` byte can be and its FOLLOW set.
    pub(super) fn expr(&mut self, id: Id, next: NextByte, follow: Follow) {
        // Once the budget has run out nothing more is emitted, and the caller refuses the
        // procedure.
        if self.unit.budget.spend(EXPRESSION_FUEL).is_err() {
            return;
        }
        self.optimize &= self.unit.budget.can_optimize();
        if !self.code.is_live() || self.optimize && self.known_outcome(id, next) {
            return;
        }
        match self.unit.ir(id).clone() {
            Ir::Char(set, expected) => self.character(set, expected, next),
            Ir::Literal(text, expected) => {
                let literal = self.unit.tables.literal(&text);
                self.code.add(Instr::Literal { literal, expected });
            }
            Ir::Span(set, expected) => self.span(set, expected),
            Ir::AtEnd(expected) => {
                // The test is faster than `AtEnd`, but it also sees no byte at a broken UTF-8
                // sequence, so `AtEnd` must follow.
                if self.optimize {
                    self.fail_if_in(ByteSet::ALL, expected);
                }
                self.code.add(Instr::AtEnd { expected });
            }
            Ir::Op(instr) => {
                if let Instr::Call { procedure } = instr {
                    self.calls.push((procedure, follow.bytes));
                }
                self.code.add(instr);
            }
            Ir::Scope(opener, body) => self.scope(opener, body, next, follow),
            Ir::Sequence(items) => self.sequence(&items, next, follow),
            Ir::Choice(alternatives) => self.choice(id, &alternatives, next, follow),
            Ir::Loop(rounds, body) => self.repetition(id, rounds, body, next, follow),
            Ir::And(body, expected) => self.and(id, body, expected, next),
            Ir::Not(body, expected) => self.not(id, body, expected, next),
            Ir::LeadingSkip { skip, body } => self.leading_skip(skip, body, next),
            Ir::Recover { body, recovery, leaf } => self.recover(id, body, recovery, leaf, next),
            Ir::LongestMatch(_) => unreachable!("the optimizer expands it"),
        }
    }

    pub(super) fn site(&mut self, id: Id) -> Site {
        self.sites.of(self.unit.origin_of(id))
    }

    pub(super) fn record(&mut self, expected: Expected) {
        if expected != Expected::SILENT {
            self.code.add(Instr::Expect { expected });
        }
    }

    pub(super) fn test(&mut self, set: ByteSet, otherwise: Label, expected: Expected) {
        if self.code.is_live() {
            let set = self.unit.tables.set(set);
            self.code.add(Instr::Test { set, otherwise, expected });
        }
    }

    /// If the next byte is known to be outside the expression's FIRST set, emits only the outcome
    /// and returns true.
    ///
    /// ```text
    /// grammar: s <- [a-z]* 'k'
    /// code:    0 Span [a-z]
    ///          1 Fail
    /// ```
    fn known_outcome(&mut self, id: Id, next: NextByte) -> bool {
        if next.bytes == ByteSet::ALL {
            return false;
        }
        let first = self.unit.first_set(id);
        match (first.miss, self.unit.ir(id)) {
            _ if !next.misses(&first) => return false,
            (Miss::Fails, _) => self.code.add(Instr::Fail { expected: first.expected }),
            // Any other empty match may make nodes, so its code must run.
            (Miss::Empty, Ir::Span(..) | Ir::Not(..) | Ir::And(..)) => self.record(first.expected),
            (Miss::Empty, _) => return false,
        }
        true
    }

    /// Emits one character of a set. `Class` decodes UTF-8 and is always valid. Optimized code
    /// tests the single-byte members first, and needs no decoding at all if the set has every
    /// multi-byte character:
    ///
    /// ```text
    /// grammar:    s <- [^"]
    /// plain code: 0 Class
    /// code:       0 Test [\x00-!#-\x7f] else 3
    ///             1 Set [\x00-!#-\x7f]
    ///             2 Jump 5
    ///             3 Set [\xc0-\xff]
    ///             4 Span [\x80-\xbf]
    /// ```
    fn character(&mut self, set: CharSet, expected: Expected, next: NextByte) {
        let is_ascii = || next.bytes.is_subset(&ByteSet::ASCII);
        let class = match set.multi_byte {
            MultiByte::All(class) | MultiByte::Some(class) if !is_ascii() => class,
            _ => return self.byte(set.single_byte, expected),
        };
        if !self.optimize {
            return self.code.add(Instr::Class { class, expected });
        }
        let (multi_byte, done) = (self.code.label(), self.code.label());
        if !(set.single_byte & next.bytes).is_empty() {
            self.test(set.single_byte, multi_byte, Expected::SILENT);
            self.byte(set.single_byte, expected);
            self.code.add(Instr::Jump { to: done });
            self.code.place(multi_byte);
        }
        self.byte_or_class(set.multi_byte, Instr::Class { class, expected }, expected);
        self.code.place(done);
    }

    /// Emits a match of one of a set's multi-byte members.
    fn byte_or_class(&mut self, multi_byte: MultiByte, class: Instr, expected: Expected) {
        if matches!(multi_byte, MultiByte::All(_)) {
            self.byte(LEAD_BYTES, expected);
            return self.span(CONTINUATION_BYTES, Expected::SILENT);
        }
        // Decoding is slow, so an ASCII byte fails before it.
        self.fail_unless_in(LEAD_BYTES, expected);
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

    /// Emits the items in turn. Each item's FOLLOW set is found from the right, and what the next
    /// byte can be from the left.
    ///
    /// ```text
    /// grammar: s <- 'a' [0-9]* 'bc'
    /// code:    0 Char 'a'
    ///          1 Span [0-9]
    ///          2 Literal 'bc'
    /// ```
    fn sequence(&mut self, items: &[Id], mut next: NextByte, mut follow: Follow) {
        let mut follows = vec![Follow::ANY; items.len()];
        if self.optimize {
            for (index, &item) in items.iter().enumerate().rev() {
                follows[index] = follow;
                let first = self.unit.first_set(item);
                follow = self.unit.follow(first, follow);
            }
        }
        for (&item, follow) in items.iter().zip(follows) {
            self.expr(item, next, follow);
            next = if self.optimize { self.unit.next_after(item, next) } else { NextByte::ANY };
        }
    }

    /// Emits `opener`, the body and `End`. A scope that changes where a failure goes, or what it
    /// expects, weakens the body's FOLLOW set.
    ///
    /// ```text
    /// grammar: s <- 'a' ^ 'b'
    /// code:    0 Char 'a'
    ///          1 Must
    ///          2 Char 'b'
    ///          3 End
    /// ```
    fn scope(&mut self, opener: Instr, body: Id, next: NextByte, follow: Follow) {
        use Instr as I;
        let (next, follow) = match opener {
            // The body is sure to consume, so it cannot fail at its start and there is nothing to
            // rename.
            I::Named { .. }
                if self.optimize && next.is_surely_in(self.unit.first_set(body).consumes_on) =>
            {
                return self.expr(body, next, follow);
            }
            I::Named { .. } | I::Declared { .. } => (next, follow.without_expected()),
            I::Quiet | I::Must => (next, Follow::ANY),
            I::Within { .. } | I::At { .. } => (NextByte::ANY, Follow::ANY),
            _ => (next, follow),
        };
        self.enclose(opener, body, next, follow);
    }

    /// Emits `body` with a leading skip. `End` undoes the skip if nothing was consumed after
    /// `EndSkip`. The optimizer leaves this form only where `body` is nullable.
    ///
    /// ```text
    /// grammar: s <- 'a' _b   @token _b <- 'b'*   @skip _ <- ' '
    /// code:    0 Char 'a'
    ///          1 BeginSkip
    ///          2 Span ' '
    ///          3 EndSkip
    ///          4 Named
    ///          5 Span 'b'
    ///          6 End
    ///          7 End
    /// ```
    fn leading_skip(&mut self, skip: Id, body: Id, next: NextByte) {
        self.code.add(Instr::BeginSkip);
        self.expr(skip, next, Follow::ANY);
        let next = self.unit.next_after(skip, next);
        self.enclose(Instr::EndSkip, body, next, Follow::ANY);
    }

    /// Emits `%recover`. Its frame catches an error raised in `body`, so it is never omitted.
    ///
    /// ```text
    /// grammar: s <- %recover(^ 'a', 'b')
    /// code:    0 Recover 5
    ///          1 Must
    ///          2 Char 'a'
    ///          3 End
    ///          4 Commit 7
    ///          5 Char 'b'
    ///          6 End
    /// ```
    fn recover(&mut self, id: Id, body: Id, recovery: Id, leaf: Option<Tag>, next: NextByte) {
        let (handler, done, site) = (self.code.label(), self.code.label(), self.site(id));
        self.code.add(Instr::Recover { handler, leaf, site });
        self.expr(body, next, Follow::ANY);
        self.code.add(Instr::Commit { to: done });
        self.code.place(handler);
        self.expr(recovery, NextByte::ANY, Follow::ANY);
        self.code.add(Instr::End);
        self.code.place(done);
    }

    fn enclose(&mut self, opener: Instr, body: Id, next: NextByte, follow: Follow) {
        self.code.add(opener);
        self.expr(body, next, follow);
        self.code.add(Instr::End);
    }

    /// Emits `&body` as an `And` scope, whose `End` restores the position. A test is enough if the
    /// body is a set that the first byte decides:
    ///
    /// ```text
    /// grammar:    s <- &[a-z]
    /// plain code: 0 And
    ///             1 Set [a-z]
    ///             2 End
    /// code:       0 Test [a-z] else 2
    ///             1 Jump 3
    ///             2 Fail
    /// ```
    fn and(&mut self, id: Id, body: Id, expected: Expected, next: NextByte) {
        match *self.unit.ir(body) {
            Ir::Char(set, _) if self.optimize && !matches!(set.multi_byte, MultiByte::Some(_)) => {
                if !next.is_surely_in(set.certain()) {
                    self.fail_unless_in(set.certain(), expected);
                }
            }
            _ => {
                let site = self.site(id);
                self.enclose(Instr::And { expected, site }, body, next, Follow::ANY);
            }
        }
    }

    /// Emits `!body` as a `Not` scope, which jumps if the body fails, and fails at its `End`. A
    /// test skips the scope outside the body's FIRST set:
    ///
    /// ```text
    /// grammar: s <- !'ab'
    /// code:    0 Test 'a' else 4
    ///          1 Not 4
    ///          2 Literal 'ab'
    ///          3 End
    /// ```
    ///
    /// The test alone is enough if the body can neither fail nor raise an error after it:
    ///
    /// ```text
    /// grammar: s <- !'a'
    /// code:    0 Test 'a' else 2
    ///          1 Fail
    /// ```
    fn not(&mut self, id: Id, mut body: Id, expected: Expected, mut next: NextByte) {
        let otherwise = self.code.label();
        if self.optimize {
            let first = self.unit.first_set(body);
            if first.can_be_guarded() {
                let first = first.start.bytes & next.bytes;
                if !self.unit.can_fail(body, NextByte::one_of(first))
                    && !self.unit.properties(body).raises
                {
                    return self.fail_if_in(first, expected);
                }
                if !next.is_surely_in(first) {
                    self.test(first, otherwise, Expected::SILENT);
                }
                next = NextByte::one_of(first);
                // Only a multi-byte character is left for the scope to decode.
                if let Ir::Char(set, _) = *self.unit.ir(body)
                    && let MultiByte::Some(class) = set.multi_byte
                {
                    self.fail_if_in(set.single_byte, expected);
                    body = self.unit.op(Instr::Class { class, expected: Expected::SILENT });
                }
            }
        }
        let site = self.site(id);
        self.code.add(Instr::Not { otherwise, expected, site });
        self.expr(body, next, Follow::ANY);
        self.code.add_last(Instr::End);
        self.code.place(otherwise);
    }

    /// Emits code that fails if the next byte is in `set`.
    fn fail_if_in(&mut self, set: ByteSet, expected: Expected) {
        let absent = self.code.label();
        self.test(set, absent, Expected::SILENT);
        self.code.add(Instr::Fail { expected });
        self.code.place(absent);
    }

    /// Emits code that fails unless the next byte is in `set`.
    fn fail_unless_in(&mut self, set: ByteSet, expected: Expected) {
        let (absent, present) = (self.code.label(), self.code.label());
        self.test(set, absent, Expected::SILENT);
        self.code.add(Instr::Jump { to: present });
        self.code.place(absent);
        self.code.add(Instr::Fail { expected });
        self.code.place(present);
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn known_outcome_example() {
        Grammar::check_examples(include_str!("expr.rs"), "fn known_outcome");
    }

    #[test]
    fn character_example() {
        Grammar::check_examples(include_str!("expr.rs"), "fn character");
    }

    #[test]
    fn sequence_example() {
        Grammar::check_examples(include_str!("expr.rs"), "fn sequence");
    }

    #[test]
    fn scope_example() {
        Grammar::check_examples(include_str!("expr.rs"), "fn scope");
    }

    #[test]
    fn leading_skip_example() {
        Grammar::check_examples(include_str!("expr.rs"), "fn leading_skip");
    }

    #[test]
    fn recover_example() {
        Grammar::check_examples(include_str!("expr.rs"), "fn recover");
    }

    #[test]
    fn and_example() {
        Grammar::check_examples(include_str!("expr.rs"), "fn and");
    }

    #[test]
    fn not_example() {
        Grammar::check_examples(include_str!("expr.rs"), "fn not");
    }
}
