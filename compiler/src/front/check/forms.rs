//! The checks that look at one expression at a time, as it is written.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Gaps;
use super::rules::{RuleIndex, name_error};
use super::store::{Store, Use};
use crate::expr::{Class, ClassItem, Expr, ExprKind, MAX_NESTING, Name, Number};
use crate::front::limits::{MAX_LEVELS, MAX_REGEX_BYTES, MAX_REPEAT};
use crate::front::name::suggest;
use crate::front::report::{Report, brief};
use crate::front::template::{self, TemplatePart};
use crate::front::{class, regex};
use crate::grammar::{Attribute, Grammar, Rule};

/// What the later checks need to know.
#[derive(Default)]
pub(super) struct Found<'g> {
    pub store: Store<'g>,
    /// For each pattern, whether it can match nothing.
    pub regexes: FxHashMap<&'g str, bool>,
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
    let Some(rule) = grammar.rules.first() else { return Found::default() };
    let (found, properties) = Default::default();
    let mut walk = Walk { grammar, by_name, gaps, report, rule, found, properties, regex_bytes: 0 };
    for rule in &grammar.rules {
        walk.rule = rule;
        walk.visit(&rule.body);
    }
    walk.found
}

struct Walk<'g, 'w> {
    grammar: &'g Grammar,
    by_name: &'w RuleIndex,
    gaps: Gaps,
    report: &'w mut Report,
    rule: &'g Rule,
    found: Found<'g>,
    /// Those known to exist.
    properties: FxHashSet<&'g str>,
    regex_bytes: usize,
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

    fn form(&mut self, expr: &'g Expr) {
        use ExprKind::*;
        match expr.kind() {
            Literal { text, .. } if !self.grammar.over_bytes && str::from_utf8(text).is_err() => {
                let message = format!("the literal {} is not UTF-8", brief(expr, false));
                self.refuse(expr, message, "only a grammar over bytes can match it");
            }
            Class(class) => self.class(expr, class),
            Regex(pattern) => self.regex(expr, pattern),
            Rule { name, args } => self.call(expr, name, args.len()),
            Unordered(_) if !self.rule.has(&Attribute::General) => {
                let hint = "write `/`, which takes the first alternative that matches";
                self.refuse(expr, "`|` is not the choice of a PEG: that is `/`", hint);
            }
            Repeat { min, max, .. } => self.repeat(expr, *min, *max),
            Field { name, .. } => self.name(expr, name),
            Operators { levels, .. } => self.operators(expr, levels.len()),
            Error(text) => self.template(expr, text),
            Commit => self.found.has_commit = true,
            Bind { variable, .. } => self.note(expr, variable, Use::Bind),
            Variable(name) => self.note(expr, name, Use::Text),
            Declare { set, .. } => self.note(expr, set, Use::Declare),
            Declared { set, .. } => self.note(expr, set, Use::Declared),
            Counted { count: name, .. }
            | Take(name)
            | Within { length: name, .. }
            | At { offset: name, .. } => self.note(expr, name, Use::Number),
            Number(self::Number::Bits(1..=64)) => self.found.has_bits = true,
            Number(self::Number::Bits(_)) => {
                self.refuse(
                    expr,
                    "`%bits` takes a width from 1 to 64",
                    "split a wider field in two",
                );
            }
            Host(_) => self.refuse(expr, "`%host` is not supported yet", ""),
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

    fn note(&mut self, expr: &'g Expr, name: &Name, usage: Use) {
        self.name(expr, name);
        self.found.store.note(name, usage, self.rule, expr);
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
                self.note(expr, &name, Use::Text);
            }
        }
    }

    fn class(&mut self, expr: &Expr, class: &'g Class) {
        let over_bytes = self.grammar.over_bytes;
        let show = |low, high| {
            let range = Class::new().with(ClassItem::Range(low, high));
            Expr::class(range).notation(over_bytes)
        };
        for item in class.items() {
            match *item {
                _ if self.report.is_full() => return,
                ClassItem::Range(low, high) if low > high => {
                    let message = format!("the range `{}` is reversed", show(low, high));
                    let hint = format!("write `{}`, or `\\-` for a hyphen", show(high, low));
                    self.refuse(expr, message, hint);
                }
                ClassItem::Range(low, high) if over_bytes && high > '\u{ff}' => {
                    let message = format!("`{}` goes past the last byte, `\\xff`", show(low, high));
                    self.refuse(expr, message, "under `%bytes` a class matches one byte");
                }
                ClassItem::Range(..) => {}
                ClassItem::Property(ref name) | ClassItem::NotProperty(ref name) => {
                    self.property(expr, name);
                }
            }
        }
    }

    fn property(&mut self, expr: &Expr, name: &'g str) {
        const COMMON: &str = "Alphabetic Letter Lowercase Uppercase Number Mark Punctuation Symbol \
            Separator White_Space XID_Start XID_Continue ID_Start ID_Continue Emoji Latin Greek \
            Cyrillic Arabic Hebrew Han Hiragana Katakana Hangul Devanagari Thai";
        if self.grammar.over_bytes {
            let message = format!("the Unicode property `{name}` has no meaning under `%bytes`");
            self.refuse(expr, message, "list the bytes, or match UTF-8 with `%regex(\"(?u)…\")`");
        } else if self.properties.contains(name) || class::property(name).is_some() {
            self.properties.insert(name);
        } else {
            let kinds = "use a category (`L`), a script (`Greek`) or a property (`XID_Start`)";
            let hint = suggest("", name, COMMON.split(' '), kinds);
            self.refuse(expr, format!("unknown Unicode property `{name}`"), hint);
        }
    }

    fn regex(&mut self, expr: &Expr, pattern: &'g str) {
        if self.found.regexes.contains_key(pattern) || self.regex_bytes > MAX_REGEX_BYTES {
            return;
        }
        self.regex_bytes += pattern.len();
        if self.regex_bytes > MAX_REGEX_BYTES {
            let limit = MAX_REGEX_BYTES >> 10;
            let message = format!("the grammar's regular expressions are longer than {limit} KiB");
            return self.refuse(expr, message, "write long lists of words as a choice of literals");
        }
        match regex::parse(pattern, self.grammar.over_bytes) {
            Ok(hir) if hir.properties().look_set().contains_word_unicode() => {
                let hint = "write `(?-u:\\b)` for an ASCII boundary, or follow it with `![\\p{L}]`";
                self.refuse(expr, "`%regex` cannot test for a Unicode word boundary", hint);
            }
            Ok(hir) => {
                self.found.regexes.insert(pattern, hir.properties().minimum_len() == Some(0));
            }
            Err(cause) => {
                let hint = "the syntax is the `regex` crate's, and backslashes are not doubled";
                self.refuse(expr, format!("invalid regular expression: {cause}"), hint);
            }
        }
    }
}
