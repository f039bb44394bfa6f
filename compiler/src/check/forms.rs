//! The checks that look at one expression at a time, as it is written.

use regex_syntax::hir::Hir;
use rustc_hash::FxHashMap;

use super::Gaps;
use super::rules::{RuleIndex, name_error};
use super::store::{Store, Use};
use super::terminals::{Fault, Terminals};
use crate::ast::limits::{MAX_LEVELS, MAX_REPEAT};
use crate::ast::template::TemplatePart;
use crate::ast::{Expr, ExprKind, Grammar, Name, Number, Rule, template};
use crate::diagnostic::report::{Report, brief};
use crate::util::limits::MAX_NESTING;
use crate::util::suggest::suggest;

/// What the walk learns that later checks need.
#[derive(Default)]
pub(super) struct Found<'g> {
    pub store: Store<'g>,
    /// The meaning of each `%regex` pattern.
    pub regexes: FxHashMap<&'g str, Hir>,
    pub has_commit: bool,
    pub has_bits: bool,
    pub has_bad_call: bool,
}

pub(super) fn check<'g>(
    grammar: &'g Grammar,
    by_name: &RuleIndex,
    gaps: Gaps,
    report: &mut Report,
) -> Found<'g> {
    let Some(rule) = grammar.rules.first() else { return Default::default() };
    let (found, terminals) =
        (Found::default(), Terminals::new(grammar.over_bytes, report.budget()));
    let mut walk = Walk { grammar, by_name, gaps, report, rule, found, terminals };
    for rule in &grammar.rules {
        walk.rule = rule;
        walk.visit(&rule.body);
    }
    Found { regexes: walk.terminals.regexes, ..walk.found }
}

struct Walk<'g, 'w> {
    grammar: &'g Grammar,
    by_name: &'w RuleIndex,
    gaps: Gaps,
    report: &'w mut Report,
    rule: &'g Rule,
    found: Found<'g>,
    terminals: Terminals<'g>,
}

impl<'g> Walk<'g, '_> {
    fn visit(&mut self, expr: &'g Expr) {
        if self.report.is_full() {
            return;
        }
        self.form(expr);
        for child in expr.kind().children() {
            self.visit(child);
        }
    }

    fn refuse(&mut self, expr: &Expr, message: impl AsRef<str>, hint: impl AsRef<str>) {
        self.report.add_in(self.rule, expr, message, hint);
    }

    fn refuse_if(&mut self, expr: &Expr, outcome: Result<(), Fault>) {
        match outcome {
            Ok(()) => {}
            Err(Fault::Invalid { message, hint }) => self.refuse(expr, message, hint),
            Err(Fault::Exhausted(exhausted)) => {
                self.report.give_up(self.rule.place.and(expr.place()), exhausted);
            }
        }
    }

    #[inline(never)] // Keeps the frames of `visit` small.
    fn form(&mut self, expr: &'g Expr) {
        use ExprKind::*;
        match expr.kind() {
            Literal { text, .. } | PushText(text)
                if !self.grammar.over_bytes && str::from_utf8(text).is_err() =>
            {
                let message = format!("the literal {} is not UTF-8", brief(expr, false));
                self.refuse(expr, message, "only a grammar over bytes can match it");
            }
            Class(class) => {
                let outcome = class.items().iter().try_for_each(|item| self.terminals.member(item));
                self.refuse_if(expr, outcome);
            }
            Regex(pattern) => {
                let outcome = self.terminals.regex(pattern);
                self.refuse_if(expr, outcome);
            }
            Rule { name, args } => self.call(expr, name, args.len()),
            Repeat { min, max, .. } => self.repeat(expr, *min, *max),
            Field { name, .. } => self.name(expr, name),
            Operators { levels, .. } => self.operators(expr, levels.len()),
            Error(text) => self.template(expr, text),
            Commit => self.found.has_commit = true,
            Bind { variable, .. } => self.record(expr, variable, Use::Bind),
            Variable(name) => self.record(expr, name, Use::Text),
            Declare { set, .. } => self.record(expr, set, Use::Declare),
            Declared { set, .. } => self.record(expr, set, Use::Declared),
            kind if let Some(name) = kind.numeric_operand() => self.record(expr, name, Use::Number),
            Number(self::Number::Bits(1..=64)) => self.found.has_bits = true,
            Number(self::Number::Bits(_)) => {
                self.refuse(
                    expr,
                    "`%bits` takes a width from 1 to 64",
                    "split a wider field in two",
                );
            }
            Host(name) => self.name(expr, name),
            TooDeep => {
                let message = format!("expressions nest more than {MAX_NESTING} deep");
                self.refuse(expr, message, "move an inner part to a rule of its own");
            }
            _ => {}
        }
    }

    fn name(&mut self, expr: &Expr, name: &str) {
        if let Some((message, hint)) = name_error(name) {
            self.refuse(expr, message, hint);
        }
    }

    fn record(&mut self, expr: &'g Expr, name: &Name, usage: Use) {
        self.name(expr, name);
        self.found.store.record(name, usage, self.rule, expr);
    }

    fn call(&mut self, expr: &Expr, name: &Name, given: usize) {
        let rules = &self.grammar.rules;
        let (message, hint) = if self.rule.parameters.contains(name) {
            if given == 0 {
                return;
            }
            (format!("parameter `{name}` takes no arguments"), "pass the whole call instead".into())
        } else if let Some(&index) = self.by_name.get(name) {
            let parameters = &rules[index].parameters;
            let (wanted, usage) = match parameters.len() {
                wanted if wanted == given => return,
                0 => ("no arguments".into(), String::new()),
                1 => ("1 argument".into(), format!("<{}>", parameters[0])),
                wanted => (format!("{wanted} arguments"), format!("<{}>", parameters.join(", "))),
            };
            (
                format!("rule `{name}` takes {wanted}, but is given {given}"),
                format!("write `{name}{usage}`"),
            )
        } else if self.gaps == Gaps::Rules {
            return;
        } else {
            let known = self.rule.parameters.iter().chain(rules.iter().map(|rule| &rule.name));
            let otherwise =
                format!("define it with `{name} <- …`, or put it in quotes to match that text");
            (format!("undefined rule `{name}`"), suggest("", name, known.map(|n| &**n), otherwise))
        };
        self.found.has_bad_call = true;
        self.refuse(expr, message, hint);
    }

    fn repeat(&mut self, expr: &Expr, min: u32, max: Option<u32>) {
        if min.max(max.unwrap_or(0)) > MAX_REPEAT {
            let message = format!("a repetition count may be at most {MAX_REPEAT}");
            self.refuse(expr, message, "leave the upper bound out, or nest two repetitions");
        } else if let Some(max) = max.filter(|&max| max < min) {
            let message = format!("the repetition `{{{min},{max}}}` is reversed");
            self.refuse(expr, message, format!("write `{{{max},{min}}}`"));
        }
    }

    fn operators(&mut self, expr: &Expr, levels: usize) {
        if !std::ptr::eq(expr, &self.rule.body) {
            let message = "`%operators` must be the whole body of a rule";
            self.refuse(expr, message, "move it to a rule of its own, which names its nodes");
        }
        if levels > MAX_LEVELS {
            let message = format!("`%operators` has more than {MAX_LEVELS} levels");
            self.refuse(expr, message, "make the tighter levels a rule, and that the atom");
        }
    }

    fn template(&mut self, expr: &'g Expr, text: &str) {
        let Some(parts) = template::parse(text) else {
            let hint = "write `{name}` for a variable's text, and `{{` for a brace";
            return self.refuse(expr, "a `{` in this message does not enclose a name", hint);
        };
        for part in parts {
            if let TemplatePart::Variable(name) = part {
                self.record(expr, &name, Use::Text);
            }
        }
    }
}
