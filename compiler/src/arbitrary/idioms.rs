//! Shapes that an optimizer rewrites, and near misses of them.

use super::{Maker, Slot, Topic, not, optional, star};
use crate::ast::{Case, Class, Expr};

impl Maker<'_, '_> {
    pub(super) fn idiom(&mut self, slot: Slot) -> Expr {
        let slot = slot.inner();
        match self.below(10) {
            0 => self.span(),
            1 => self.keywords(),
            2 => self.scan_until(slot),
            3 => self.shared_prefix(slot),
            4 => self.separated(slot),
            5 => self.repeated_prefix(slot),
            6 => self.dispatch(slot),
            7 => self.quoted(slot),
            8 => self.tests_in_a_row(slot),
            _ => {
                let (first, second) = (self.class(), self.class());
                Expr::sequence([not(first), second]).repeat(self.pick(&[0, 1]), None)
            }
        }
    }

    /// `(!end .)* end`
    pub(super) fn scan_until(&mut self, slot: Slot) -> Expr {
        let end = if self.one_in(4) { self.expr(slot.tentative()) } else { self.terminal() };
        let step = if self.one_in(4) { self.class() } else { Expr::any() };
        let scan = Expr::sequence([not(end.clone()), step]).repeat(self.pick(&[0, 0, 1]), None);
        if self.one_in(3) { scan } else { Expr::sequence([scan, end]) }
    }

    /// `x !a &b y`, where one skip can serve the lookaheads and `y`.
    fn tests_in_a_row(&mut self, slot: Slot) -> Expr {
        let mut items = self.several(0, 1, Self::terminal);
        items.extend(self.several(2, 3, |maker| match maker.below(4) {
            0 => not(not(maker.class())),
            1 => maker.node_rule(|maker, _| not(maker.word(2))),
            _ => not(maker.word(2)),
        }));
        items.push(self.expr(slot));
        Expr::sequence(items)
    }

    fn span(&mut self) -> Expr {
        let (min, max) =
            self.pick(&[(0, None), (1, None), (3, None), (0, Some(33)), (17, Some(17))]);
        self.class().repeat(min, max)
    }

    /// Words that extend one another, in any order. A boundary test may follow the list, or each
    /// word.
    fn keywords(&mut self) -> Expr {
        let mut words = vec![vec![self.character()]];
        for _ in 0..self.pick(&[2, 14]) + self.below(10) {
            let mut word =
                if self.one_in(3) { vec![] } else { words[self.below(words.len())].clone() };
            word.extend(self.several(1, 2, Self::character));
            words.insert(self.below(words.len() + 1), word);
        }
        let all_fold = self.has(Topic::Folding) && self.one_in(2);
        let mixes_cases = self.one_in(4);
        let words = Vec::from_iter(words.iter().map(|word| match mixes_cases {
            true => self.literal(word),
            false => self.literal_in(word, if all_fold { Case::Folded } else { Case::Exact }),
        }));
        let boundary = if self.one_in(3) { self.class() } else { self.most_of_alphabet() };
        let bounded = |word| Expr::sequence([word, not(boundary.clone())]);
        match self.below(4) {
            0 => Expr::choice(words),
            1 => bounded(Expr::choice(words)),
            _ => Expr::choice(words.into_iter().map(bounded)),
        }
    }

    /// A class of the alphabet's characters, perhaps without one.
    fn most_of_alphabet(&mut self) -> Expr {
        let mut members = self.alphabet.clone();
        let left_out = self.below(2 * members.len());
        members.retain(|&it| Some(&it) != self.alphabet.get(left_out));
        Expr::class(Class::new().chars(&String::from_iter(members)))
    }

    /// `p x / p y / p`
    fn shared_prefix(&mut self, slot: Slot) -> Expr {
        let prefix = self.expr(slot);
        Expr::choice(self.several(2, 4, |maker| match maker.below(6) {
            0..=3 => Expr::sequence([prefix.clone(), maker.expr(slot.inner())]),
            4 => prefix.clone(),
            _ => maker.expr(slot.inner()),
        }))
    }

    /// `x (s x)* s?` and `(x s)* x`
    fn separated(&mut self, slot: Slot) -> Expr {
        let (item, separator) = (self.expr(slot), self.terminal());
        let more = star(Expr::sequence([separator.clone(), item.clone()]));
        match self.below(3) {
            0 => Expr::sequence([item, more]),
            1 => Expr::sequence([item, more, optional(separator)]),
            _ => Expr::sequence([star(Expr::sequence([item.clone(), separator])), item]),
        }
    }

    /// `(w x)* w y`
    fn repeated_prefix(&mut self, slot: Slot) -> Expr {
        let shared = if self.one_in(2) { self.expr(slot.inner()) } else { star(self.class()) };
        let round = Expr::sequence([shared.clone(), self.consuming(slot.inner())]);
        let rounds = if self.one_in(4) { optional(round) } else { star(round) };
        Expr::sequence([rounds, shared, self.expr(slot.inner())])
    }

    /// Alternatives that each start with a character of their own, as what follows them may.
    fn dispatch(&mut self, slot: Slot) -> Expr {
        let mut firsts = self.alphabet.clone();
        firsts.rotate_left(self.below(self.alphabet.len()));
        firsts.truncate(3 + self.below(4));
        let follower = self.literal(&firsts[..1]);
        let mut alternatives = Vec::new();
        for &first in &firsts[usize::from(firsts.len() > 2)..] {
            alternatives.push(Expr::sequence([self.literal(&[first]), self.expr(slot.inner())]));
        }
        let choice = match self.below(4) {
            0 => return Expr::choice(alternatives),
            1 => Expr::choice(alternatives.into_iter().chain([Expr::literal("")])),
            2 => optional(Expr::choice(alternatives)),
            _ => star(Expr::choice(alternatives)),
        };
        if self.one_in(3) { choice } else { Expr::sequence([choice, follower]) }
    }

    /// `q (set / escape x)* q`
    fn quoted(&mut self, slot: Slot) -> Expr {
        let quote = self.word(1);
        let mut parts = [self.class(), Expr::sequence([self.word(1), self.expr(slot.inner())])];
        parts.rotate_left(self.below(2));
        Expr::sequence([quote.clone(), star(Expr::choice(parts)), quote])
    }
}
