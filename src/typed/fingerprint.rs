//! The hash that ties a program to the parsers whose actions can read its marks.
//!
//! `.pegc` files carry it, so it must never change. That rules out `std::hash`, which may feed a
//! hasher differently in another release of Rust.

use std::fmt::{self, Display, Write};

use treenail_compiler::{Case, Expr, ExprKind, Fixity};

use super::shape::{Foreign, Form, Operator, Order, Role};

pub(super) fn of(form: &Form<'_>) -> u64 {
    let mut hash = Hash::default();
    hash.own(form);
    form.for_each_part(|part| hash.word(part.fingerprint));
    hash.finish()
}

#[derive(Default)]
pub(super) struct Hash(u64);

impl Hash {
    pub fn finish(&self) -> u64 {
        self.0
    }

    /// All of a form but its parts.
    fn own(&mut self, form: &Form<'_>) {
        match form {
            Form::Terminal(expr) => self.tag("terminal").expr(expr),
            // Asking about all of Unicode is left to the digest, which is made once.
            Form::Predicate(accepts) => {
                self.tag("predicate");
                ('\0'..='\x7f').for_each(|c| self.word(accepts(c).into()));
            }
            Form::Sequence(_) => self.text("sequence"),
            Form::Choice(Order::Ordered, _) => self.text("/"),
            Form::Choice(Order::Unordered, _) => self.text("|"),
            Form::Choice(Order::OfRule, _) => self.text("?"),
            Form::Repeat { min, max, .. } => {
                self.tag("repeat").word((*min).into());
                self.word(max.map_or(u64::MAX, u64::from));
            }
            Form::Text(_) => self.text("text"),
            Form::Unmarked(_) => self.text("unmarked"),
            Form::Apply(Operator::Peek, _) => self.text("&"),
            Form::Apply(Operator::Not, _) => self.text("!"),
            Form::Apply(Operator::Must, _) => self.text("^"),
            Form::Apply(Operator::Bind(variable), _) => self.tag("bind").text(variable),
            Form::Apply(Operator::Declare(set), _) => self.tag("declare").text(set),
            Form::Apply(Operator::Declared(set), _) => self.tag("declared").text(set),
            Form::Rule(Role::Label(label), _) => self.tag("label").text(label),
            Form::Rule(Role::Quiet, _) => self.text("quiet"),
            Form::Rule(Role::Plain(name), _) => self.tag("plain").text(name),
            Form::Rule(Role::Greedy, _) => self.text("greedy"),
            Form::Recover { .. } => self.text("recover"),
            Form::Operators { levels, .. } => {
                self.tag("operators");
                levels.iter().for_each(|&(fixity, _)| self.text(keyword(fixity)));
            }
            Form::Call(rule) => {
                self.tag("call");
                rule.upgrade().iter().for_each(|rule| self.text(&rule.declaration().name));
            }
            Form::Scope { rules, .. } => {
                self.tag("scope");
                for rule in rules.iter().map(|it| it.declaration()) {
                    self.tag(&rule.name).word(rule.is_general.into());
                }
            }
            Form::Foreign(Foreign::Expr(expr)) => self.tag("expr").expr(expr),
            Form::Foreign(Foreign::Host(host)) => self.tag("host").text(&host.name),
            Form::Foreign(Foreign::Rule { grammar, name, .. }) => {
                self.tag("grammar").tag(name).notation(grammar);
            }
            Form::Host { host, rules } => {
                self.tag("calling").text(&host.name);
                rules.iter().for_each(|(name, _)| self.text(name));
            }
            Form::Invalid(_) => self.text("invalid"),
        }
    }

    fn expr(&mut self, expr: &Expr) {
        match expr.kind() {
            // The commonest by far, and parsers are built again for each input.
            ExprKind::Literal { text, case: Case::Exact } => self.tag("literal").bytes(text),
            _ => self.notation(expr),
        }
    }

    fn notation(&mut self, value: &impl Display) {
        write!(self, "{value}").expect("hashing cannot fail");
    }

    fn tag(&mut self, name: &str) -> &mut Self {
        self.text(name);
        self
    }

    fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.word(bytes.len() as u64);
        bytes.iter().for_each(|&byte| self.word(byte.into()));
    }

    pub fn word(&mut self, word: u64) {
        let mixed = (self.0 ^ word).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0 = mixed ^ mixed >> 29;
    }
}

impl Write for Hash {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(|byte| self.word(byte.into()));
        Ok(())
    }
}

fn keyword(fixity: Fixity) -> &'static str {
    match fixity {
        Fixity::Left => "left",
        Fixity::Right => "right",
        Fixity::NonAssoc => "nonassoc",
        Fixity::Prefix => "prefix",
        Fixity::Postfix => "postfix",
        _ => unreachable!("no combinator makes {fixity:?}"),
    }
}
