//! From shapes to a grammar whose tree is the marks that the actions read.

mod foreign;
mod forms;
mod operators;
mod rules;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use treenail_compiler::{Attribute, Expr, ExprKind, Grammar, Rule};

use super::digest::{Digest, Ranges};
use super::shape::{Binder, Declared, Form, Identity, Part, Shape, identity};
use super::{Error, ownership};
use foreign::Imports;

/// A part of more expressions than this gets a rule if it is used twice, or a ladder of shared
/// parsers would double at each step.
const MAX_COPIED: usize = 12;

/// A part that nests deeper than this gets a rule, which keeps well within the compiler's limit.
const MAX_DEPTH: usize = 48;

/// A part that binds a variable is copied for each use, up to this many expressions.
const MAX_WITH_VARIABLE: usize = 100_000;

pub(super) struct Lowered {
    pub grammar: Grammar,
    pub hosts: Vec<(String, Binder)>,
    /// What each closure accepts.
    pub sets: Vec<Ranges>,
}

pub(super) fn lower(root: &Part<'_>, over_bytes: bool) -> Result<Lowered, Error> {
    let Digest { hash, sets } = Digest::of(root, over_bytes);
    let mut lowering = Lowering { sets, ..Lowering::default() };
    lowering.count_uses(root);
    let name = lowering.fresh_name(&ownership::start_rule(root.fingerprint, hash));
    let general = is_general_call(root);
    let body = lowering.part(root, Context { general, ..Context::MARKED })?;
    while let Some((name, rule)) = lowering.pending.pop() {
        lowering.define(&name, &rule)?;
    }
    let mut start = Rule::new(&name, body);
    if general {
        start = start.with(Attribute::General);
    }
    if lowering.imports.has_skip() {
        start = start.with(Attribute::NoSkip);
    }
    let grammar = if over_bytes { Grammar::new().over_bytes() } else { Grammar::new() };
    let grammar = lowering.imports.add_externs(grammar.with(start));
    let grammar = lowering.rules.into_iter().rev().fold(grammar, Grammar::with);
    Ok(Lowered { grammar, hosts: lowering.hosts, sets: lowering.sets.into_values().collect() })
}

/// Only a general start rule has several parses. A sequence of a general rule and empty marks
/// counts, since `spanned` and `try_map` make one.
fn is_general_call(shape: &Shape<'_>) -> bool {
    let is_empty_mark = |shape: &Shape<'_>| match &shape.form {
        Form::Text(inside) => matches!(&inside.form, Form::Sequence(items) if items.is_empty()),
        _ => false,
    };
    match &shape.unscoped().form {
        Form::Call(rule) => rule.upgrade().is_some_and(|rule| rule.declaration().is_general),
        Form::Sequence(items) => {
            let mut rest = items.iter().filter(|item| !is_empty_mark(item));
            rest.next().is_some_and(|only| is_general_call(only)) && rest.next().is_none()
        }
        _ => false,
    }
}

#[derive(Default)]
struct Lowering<'a> {
    sets: HashMap<Identity, Ranges>,
    uses: HashMap<Identity, usize>,
    lowered: HashMap<(Identity, Context), Expr>,
    /// The name of each declared rule and host function that has been met.
    named: HashMap<Identity, String>,
    /// Each name that is taken, with the last number that was put after it.
    names: HashMap<String, usize>,
    pending: Vec<(String, Rc<dyn Declared<'a> + 'a>)>,
    rules: Vec<Rule>,
    /// Hidden rules that can be shared, by what they say.
    helpers: HashMap<(String, Vec<Attribute>, Expr), Expr>,
    /// Where each of those is among `rules`, by its name.
    helper_places: HashMap<String, usize>,
    called_by_hosts: HashSet<String>,
    hosts: Vec<(String, Binder)>,
    imports: Imports,
}

/// Where a part stands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Context {
    /// Its marks are read.
    marked: bool,
    general: bool,
    /// The alternative whose number its first mark must have.
    number: Option<u16>,
}

impl Context {
    const MARKED: Self = Self { marked: true, general: false, number: None };

    fn unmarked(self) -> Self {
        Self { marked: false, number: None, ..self }
    }

    fn unnumbered(self) -> Self {
        Self { number: None, ..self }
    }
}

impl<'a> Lowering<'a> {
    fn count_uses(&mut self, shape: &Shape<'a>) {
        let uses = self.uses.entry(identity(shape)).or_default();
        *uses += 1;
        if *uses == 1 {
            shape.form.for_each_part(|part| self.count_uses(part));
        }
    }

    fn part(&mut self, shape: &Shape<'a>, context: Context) -> Result<Expr, Error> {
        let context = if shape.marks { context } else { context.unmarked() };
        let key = (identity(shape), context);
        if let Some(expr) = self.lowered.get(&key) {
            return Ok(expr.clone());
        }
        let mut expr = self.form(shape, context)?;
        if shape.binds && exceeds(&expr, &mut { MAX_WITH_VARIABLE }) {
            return Err(Error::Parser(format!(
                "a parser that has a `bind` grows past {MAX_WITH_VARIABLE} expressions: \
                 end the variable's scope with `rule`"
            )));
        }
        let is_shared = self.uses.get(&key.0).is_some_and(|&uses| uses > 1);
        let is_bulky =
            is_shared && exceeds(&expr, &mut { MAX_COPIED }) || is_deep(&expr, MAX_DEPTH);
        // A rule would end a variable's scope, or make left recursion indirect.
        if is_bulky && !shape.binds && !(context.number.is_some() && shape.leading_call().is_some())
        {
            expr = self.helper("part", None, context.general, expr);
        }
        self.lowered.insert(key, expr.clone());
        Ok(expr)
    }
}

/// Whether it has more expressions than `allowance`, which it uses up.
fn exceeds(expr: &Expr, allowance: &mut usize) -> bool {
    let Some(rest) = allowance.checked_sub(1) else { return true };
    *allowance = rest;
    expr.kind().children().any(|child| exceeds(child, allowance))
}

fn is_deep(expr: &Expr, allowance: usize) -> bool {
    allowance == 0 || expr.kind().children().any(|child| is_deep(child, allowance - 1))
}

/// A sequence with no sequence directly inside it, where the compiler looks for left recursion.
fn flat_sequence(items: impl IntoIterator<Item = Expr>) -> Expr {
    let mut flat = Vec::new();
    for item in items {
        match item.kind() {
            ExprKind::Sequence(inner) => flat.extend(inner.iter().cloned()),
            _ => flat.push(item),
        }
    }
    if flat.len() == 1 { flat.remove(0) } else { Expr::sequence(flat) }
}
