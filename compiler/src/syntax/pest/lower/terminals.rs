//! Lowers texts, characters and the built-in rules.

use regex_syntax::hir::ClassUnicode;

use super::expr::{EXPRESSION_BYTES, sequence};
use super::{Context, Helper, Lowering};
use crate::ast::{Case, Class, Expr};
use crate::syntax::pest::builtin::{Builtin, property, set_of};
use crate::syntax::pest::tree::{Form, Id};

/// How many expressions are looked at to see whether a lookahead tests one character.
const MAX_STEPS: usize = 64;

impl Lowering<'_> {
    pub(super) fn terminal(&mut self, id: Id, context: &Context) -> Expr {
        let syntax = self.syntax;
        match &syntax[id] {
            Form::Text(text, Case::Folded) => self.folded(text),
            Form::Text(text, _) => Expr::literal(text),
            &Form::Range(low, high) => class(set_of(&[(low, high)])),
            &Form::PeekSlice(start, end) => Expr::peek_slice(start, end),
            Form::PushText(text) => Expr::push_text(text),
            &Form::Builtin(builtin) => self.builtin(builtin, id, context),
            _ => unreachable!("counts are spelled out, and the other forms hold expressions"),
        }
    }

    /// Lowers `!"a" ~ !"b" ~ ANY` at the start of `items` to one class. Also returns how many items
    /// the class replaces.
    pub(super) fn guarded_character(&self, items: &[Id]) -> Option<(Expr, usize)> {
        let (mut banned, mut steps) = (ClassUnicode::empty(), MAX_STEPS);
        for (index, &item) in items.iter().enumerate() {
            match self.syntax[item] {
                Form::Not(operand) => banned.union(&self.tested(operand, &mut steps)?),
                _ if index == 0 => break,
                ref form => {
                    let mut set = one_character(form)?;
                    set.difference(&banned);
                    return Some((class(set).placed(Some(self.syntax.place(item))), index + 1));
                }
            }
        }
        None
    }

    /// The characters at which an expression matches, if the next character alone decides whether
    /// it does.
    fn tested(&self, id: Id, steps: &mut usize) -> Option<ClassUnicode> {
        *steps = steps.checked_sub(1)?;
        self.report.budget().charge(100);
        match &self.syntax[id] {
            Form::Builtin(Builtin::Newline) => Some(set_of(&[('\n', '\n'), ('\r', '\r')])),
            &Form::Call(rule) => self.tested(self.syntax.rules[rule].body, steps),
            Form::Choice(parts) => {
                parts.iter().try_fold(ClassUnicode::empty(), |mut all, &part| {
                    all.union(&self.tested(part, steps)?);
                    Some(all)
                })
            }
            form => one_character(form),
        }
    }

    fn builtin(&mut self, builtin: Builtin, id: Id, context: &Context) -> Expr {
        let place = self.syntax.place(id);
        match builtin {
            Builtin::Any => Expr::any(),
            Builtin::Start => Expr::start(),
            Builtin::End if context.mode.pairs => {
                if !self.helpers.contains_key(&Helper::End) {
                    let call = self.define("EOI", Vec::new(), Expr::any().not_ahead(), place);
                    self.helpers.insert(Helper::End, call);
                }
                context.label(self.helpers[&Helper::End].clone())
            }
            Builtin::End => Expr::any().not_ahead(),
            Builtin::Peek => Expr::peek(),
            Builtin::PeekAll => Expr::peek_all(),
            Builtin::Pop => Expr::pop(),
            Builtin::PopAll => sequence([Expr::peek_all(), Expr::drop_all()]),
            Builtin::Drop => Expr::drop_top(),
            Builtin::Newline => Expr::choice(["\n", "\r\n", "\r"].map(Expr::literal)),
            Builtin::Ascii(ranges) => class(set_of(ranges)),
            Builtin::Property(name) => {
                self.helper(Helper::Property(name), name, Some(name.into()), |this| {
                    class(property(name).unwrap_or_else(|| {
                        this.report.add(Some(place), format!("pest has no table for `{name}`"), "");
                        ClassUnicode::empty()
                    }))
                })
            }
        }
    }

    /// Lowers `^"text"`, which folds only ASCII. treenail's `'text'i` folds by Unicode, which also
    /// pairs `k` and `s` with letters beyond ASCII, so a text with those is spelled out as classes.
    fn folded(&mut self, text: &str) -> Expr {
        self.report.budget().charge(20 * text.len());
        let is_alike = |c: char| c.is_ascii() && !"kKsS".contains(c);
        let either_case = |c: char| match [c.to_ascii_uppercase(), c.to_ascii_lowercase()] {
            [upper, lower] if upper == lower => Expr::literal(c.to_string()),
            [upper, lower] => class(set_of(&[(upper, upper), (lower, lower)])),
        };
        if !text.contains(|c: char| c.is_ascii_alphabetic()) {
            Expr::literal(text)
        } else if text.len() == 1 {
            sequence(text.chars().map(either_case))
        } else if text.chars().all(is_alike) {
            Expr::literal_folded(text)
        } else {
            let stem: String = text.chars().filter(char::is_ascii_alphanumeric).collect();
            let description = Some(Expr::literal_folded(text).to_string());
            let helper = Helper::Folded(text.to_owned());
            self.helper(helper, &stem, description, |this| {
                let cost = text.len() * 2 * EXPRESSION_BYTES;
                let is_paid = this.report.spend(None, cost, cost).is_some();
                sequence(text.chars().take_while(|_| is_paid).map(either_case))
            })
        }
    }
}

fn one_character(form: &Form) -> Option<ClassUnicode> {
    Some(match form {
        Form::Text(text, Case::Exact) => text.parse().map(|c| set_of(&[(c, c)])).ok()?,
        &Form::Range(low, high) => set_of(&[(low, high)]),
        Form::Builtin(Builtin::Ascii(ranges)) => set_of(ranges),
        Form::Builtin(Builtin::Any) => set_of(&[('\0', char::MAX)]),
        _ => return None,
    })
}

fn class(mut set: ClassUnicode) -> Expr {
    let is_open = set.ranges().last().is_some_and(|last| last.end() == char::MAX);
    if is_open {
        set.negate();
    }
    let class = set.iter().fold(Class::new(), |class, it| class.range(it.start()..=it.end()));
    Expr::class(if is_open { class.negated() } else { class })
}
