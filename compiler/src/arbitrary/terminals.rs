//! Literals, classes, regular expressions and numbers.

use super::{Maker, Topic};
use crate::ast::{Case, Class, ClassItem, Expr, ExprKind, Number};

impl Maker<'_, '_> {
    /// A terminal that consumes.
    pub(super) fn terminal(&mut self) -> Expr {
        match self.below(12) {
            0..=3 => self.word(1),
            4..=6 => self.word(3),
            7..=10 => self.class(),
            _ => Expr::any(),
        }
    }

    pub(super) fn word(&mut self, longest: usize) -> Expr {
        let characters = self.several(1, longest, Self::character);
        self.literal(&characters)
    }

    pub(super) fn literal(&mut self, characters: &[char]) -> Expr {
        let case = if self.folds() { Case::Folded } else { Case::Exact };
        self.literal_in(characters, case)
    }

    pub(super) fn literal_in(&self, characters: &[char], case: Case) -> Expr {
        let text = match self.over_bytes {
            true => characters.iter().map(|&character| character as u8).collect(),
            false => String::from_iter(characters).into_bytes(),
        };
        Expr::new(ExprKind::Literal { text, case })
    }

    pub(super) fn character(&mut self) -> char {
        let index = self.below(self.alphabet.len());
        self.alphabet[index]
    }

    pub(super) fn class(&mut self) -> Expr {
        let items = self.several(1, 3, Self::class_item);
        let class = items.into_iter().fold(Class::new(), Class::with);
        let class = if self.one_in(4) { class.negated() } else { class };
        Expr::class(if self.folds() { class.folded() } else { class })
    }

    fn class_item(&mut self) -> ClassItem {
        let first = self.character();
        if !self.over_bytes && !first.is_ascii() && self.one_in(8) {
            let name = self.pick(&["Greek", "Lu", "Han", "So"]).into();
            return self.pick(&[ClassItem::Property, ClassItem::NotProperty])(name);
        }
        let second = if self.one_in(3) { self.character() } else { first };
        ClassItem::Range(first.min(second), first.max(second))
    }

    fn folds(&mut self) -> bool {
        self.has(Topic::Folding) && self.one_in(5)
    }

    pub(super) fn regex(&mut self) -> Expr {
        let flags = self.pick(&["", "", "", "(?i)", "(?s)", "(?m)"]);
        let behind = self.pick(&["", "", "", "", "", r"(?-u:\b)", r"(?-u:\B)", "(?m:^)"]);
        Expr::new(ExprKind::Regex(format!("{flags}{behind}{}", self.pattern(2))))
    }

    fn pattern(&mut self, room: usize) -> String {
        let pieces = self.several(1, 3, |maker| {
            let atom = match maker.below(if room == 0 { 7 } else { 10 }) {
                0..=3 => maker.escaped(),
                4 => ".".into(),
                5 => format!("[{}{}{}]", maker.pick(&["", "^"]), maker.escaped(), maker.escaped()),
                6 => {
                    return maker
                        .pick(&["", "", "$", "^", r"(?-u:\b)", r"(?-u:\b{start})", "(?mR:^)"])
                        .into();
                }
                _ => format!("(?:{}|{})", maker.pattern(room - 1), maker.pattern(room - 1)),
            };
            atom + maker.pick(&["", "", "", "*", "+", "?", "*?", "+?", "{1,2}"])
        });
        pieces.concat()
    }

    fn escaped(&mut self) -> String {
        match self.character() {
            plain if plain.is_ascii_alphanumeric() => plain.into(),
            byte if self.over_bytes => format!(r"\x{:02x}", u32::from(byte)),
            other => format!(r"\x{{{:x}}}", u32::from(other)),
        }
    }

    /// Reads a number, and binds `variable` to it.
    pub(super) fn bound_number(&mut self, variable: &str) -> Expr {
        use Number::*;
        let bind = |body| Expr::new(ExprKind::Bind { variable: variable.into(), body });
        let read = |number| Expr::new(ExprKind::Number(number));
        if !self.has(Topic::Skipping) && self.one_in(5) {
            let widths = self.pick(&[&[8][..], &[3, 5], &[6, 2], &[4, 9, 3], &[1, 64, 7], &[64]]);
            let mut run: Vec<_> = widths.iter().map(|&width| read(Bits(width))).collect();
            let chosen = self.below(run.len());
            run[chosen] = bind(run[chosen].clone());
            if self.one_in(3) {
                run[0] = run[0].clone().field("f");
            }
            return if run.len() == 1 { run.remove(0) } else { Expr::sequence(run) };
        }
        bind(read(
            self.pick(&[U8, U8, U8, Dec, Dec, Hex, U16Le, U16Be, U32Le, U32Be, U64Le, U64Be]),
        ))
    }
}
