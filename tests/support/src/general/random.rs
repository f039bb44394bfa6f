//! Small grammars that mix general and plain rules, with short inputs that often match.

use arbitrary::{Result, Unstructured};
use treenail::{Attribute, Class, Expr, ExprKind, Grammar, Rule};

use crate::outcome::Run;
use crate::trial::Trial;

const NAMES: [&str; 4] = ["S", "A", "_B", "C"];
const MAX_INPUT: usize = 7;

/// A random grammar, which may not compile, and runs of it.
pub fn trial(source: &mut Unstructured) -> Result<Trial> {
    let names = &NAMES[..source.int_in_range(1..=NAMES.len())?];
    // Half are context-free grammars with labels, and nothing more.
    let is_mixed: bool = source.arbitrary()?;
    let mut grammar = Grammar::new();
    for name in names {
        let is_general = !is_mixed || !one_in(4, source)?;
        let body = Maker { source, names, is_general, is_mixed }.expr(3)?;
        let mut attributes = Vec::from_iter(is_general.then_some(Attribute::General));
        if is_mixed && one_in(4, source)? {
            let modes = [Attribute::Token, Attribute::NoSkip, Attribute::DoSkip, Attribute::Memo];
            attributes.push(source.choose(&modes)?.clone());
        }
        grammar = grammar.with(attributes.into_iter().fold(Rule::new(name, body), Rule::with));
    }
    if is_mixed && one_in(3, source)? {
        grammar = grammar.with(Rule::new("_", Expr::literal(" ")).with(Attribute::Skip));
    }
    let mut runs = Vec::new();
    for _ in 0..6 {
        let index = if one_in(4, source)? { source.choose_index(names.len())? } else { 0 };
        let mut input = Vec::new();
        write(&grammar, grammar.rules()[index].body(), 8, source, &mut input)?;
        while one_in(3, source)? {
            input.insert(source.choose_index(input.len() + 1)?, *source.choose(b" ab")?);
        }
        input.truncate(MAX_INPUT);
        let (rule, prefix) = (Some(names[index].into()), one_in(4, source)?);
        runs.push(Run { input, rule, prefix, ..Run::default() });
    }
    Ok(Trial { grammar, runs })
}

/// False once the choices have run out.
fn one_in(count: usize, source: &mut Unstructured) -> Result<bool> {
    Ok(source.choose_index(count)? == count - 1)
}

struct Maker<'s, 'a> {
    source: &'s mut Unstructured<'a>,
    names: &'s [&'s str],
    is_general: bool,
    is_mixed: bool,
}

impl Maker<'_, '_> {
    fn expr(&mut self, room: u32) -> Result<Expr> {
        const COUNTS: [(u32, Option<u32>); 7] = [
            (0, None),
            (0, Some(1)),
            (1, None),
            (2, None),
            (1, Some(3)),
            (2, Some(2)),
            (0, Some(0)),
        ];
        let forms = match room {
            0 => 0..=5,
            1 | 2 => 0..=15,
            _ => 6..=15,
        };
        Ok(match self.source.int_in_range(forms)? {
            0..=1 => Expr::literal(self.source.choose(&["a", "b", " ", "a", "b", "", "ab", " a"])?),
            2 => Expr::literal(self.source.choose(&[" ", "a"])?).zero_or_more(),
            3 => Expr::class(Class::new().chars(self.source.choose(&["ab", " b", " "])?)),
            4..=5 => Expr::rule(self.source.choose(self.names)?),
            6..=8 => Expr::sequence(self.list(room)?),
            9..=11 if self.is_general && !(self.is_mixed && one_in(4, self.source)?) => {
                Expr::new(ExprKind::Unordered(self.list(room)?))
            }
            9..=11 => Expr::choice(self.list(room)?),
            14 if self.is_mixed => match (self.source.arbitrary()?, self.expr(room - 1)?) {
                (true, operand) => operand.ahead(),
                (false, operand) => operand.not_ahead(),
            },
            // Half the labels are sure to cover both a call and text of their own.
            15 if self.source.arbitrary()? => {
                let (call, text) =
                    (Expr::rule(self.source.choose(self.names)?), Expr::literal("a"));
                let parts = vec![self.expr(room - 1)?, call, text];
                let body = match self.is_general && self.source.arbitrary()? {
                    true => Expr::new(ExprKind::Unordered(parts)),
                    false => Expr::sequence(parts),
                };
                body.field("g")
            }
            15 => self.expr(room - 1)?.field("f"),
            _ => {
                let (min, max) = *self.source.choose(&COUNTS)?;
                self.expr(room - 1)?.repeat(min, max)
            }
        })
    }

    fn list(&mut self, room: u32) -> Result<Vec<Expr>> {
        (0..self.source.int_in_range(2..=3)?).map(|_| self.expr(room - 1)).collect()
    }
}

/// Appends text that the expression may match.
fn write(
    grammar: &Grammar,
    expr: &Expr,
    room: u32,
    source: &mut Unstructured,
    out: &mut Vec<u8>,
) -> Result<()> {
    let parts = match expr.kind() {
        _ if room == 0 || out.len() >= MAX_INPUT => return Ok(()),
        ExprKind::Literal { text, .. } => {
            out.extend(text);
            return Ok(());
        }
        ExprKind::Class(_) => return source.choose(b"b ").map(|&byte| out.push(byte)),
        ExprKind::Rule { name, .. } => {
            grammar.rules().iter().filter(|it| it.name() == &**name).map(Rule::body).collect()
        }
        ExprKind::Sequence(items) => items.iter().collect(),
        ExprKind::Choice(items) | ExprKind::Unordered(items) => vec![source.choose(items)?],
        ExprKind::Repeat { body, min, max } => {
            vec![body; source.int_in_range(*min..=max.unwrap_or(3))? as usize]
        }
        ExprKind::Field { body, .. } => vec![body],
        _ => Vec::new(),
    };
    parts.into_iter().try_for_each(|part| write(grammar, part, room - 1, source, out))
}
