//! The checks on classes and regular expressions.

use regex_syntax::hir::Hir;
use rustc_hash::{FxHashMap, FxHashSet};

use super::regex;
use crate::ast::{Class, ClassItem, Expr, ranges};
use crate::util::budget::{Budget, Exhausted};
use crate::util::suggest::suggest;

pub(super) struct Terminals<'g> {
    /// The parsed form of each valid pattern seen so far.
    pub regexes: FxHashMap<&'g str, Hir>,
    over_bytes: bool,
    /// The Unicode properties already found to exist.
    properties: FxHashSet<&'g str>,
    budget: Budget,
}

pub(super) enum Fault {
    Invalid { message: String, hint: String },
    Exhausted(Exhausted),
}

impl From<Exhausted> for Fault {
    fn from(exhausted: Exhausted) -> Self {
        Self::Exhausted(exhausted)
    }
}

fn fault(message: impl Into<String>, hint: impl Into<String>) -> Result<(), Fault> {
    Err(Fault::Invalid { message: message.into(), hint: hint.into() })
}

impl<'g> Terminals<'g> {
    pub fn new(over_bytes: bool, budget: &Budget) -> Self {
        let (regexes, properties) = Default::default();
        Self { regexes, over_bytes, properties, budget: budget.clone() }
    }

    pub fn member(&mut self, item: &'g ClassItem) -> Result<(), Fault> {
        let show =
            |low, high| Expr::class(Class::new().range(low..=high)).notation(self.over_bytes);
        match *item {
            ClassItem::Range(low, high) if low > high => fault(
                format!("the range `{}` is reversed", show(low, high)),
                format!("write `{}`, or `\\-` for a hyphen", show(high, low)),
            ),
            ClassItem::Range(low, high) if self.over_bytes && high > '\u{ff}' => fault(
                format!("`{}` goes past the last byte, `\\xff`", show(low, high)),
                "under `%bytes` a class matches one byte",
            ),
            ClassItem::Range(..) => Ok(()),
            ClassItem::Property(ref name) | ClassItem::NotProperty(ref name) => self.property(name),
        }
    }

    fn property(&mut self, name: &'g str) -> Result<(), Fault> {
        const COMMON: &str = "Alphabetic Letter Lowercase Uppercase Number Mark Punctuation Symbol \
            Separator White_Space XID_Start XID_Continue ID_Start ID_Continue Emoji Latin Greek \
            Cyrillic Arabic Hebrew Han Hiragana Katakana Hangul Devanagari Thai";
        if self.over_bytes {
            let message = format!("the Unicode property `{name}` has no meaning under `%bytes`");
            return fault(message, "list the bytes, or match UTF-8 with `%regex(\"(?u)…\")`");
        }
        if self.properties.contains(name) {
            return Ok(());
        }
        self.budget.spend(ranges::lookup_cost(name))?;
        if ranges::property(name).is_none() {
            let kinds = "use a category (`L`), a script (`Greek`) or a property (`XID_Start`)";
            let hint = suggest("", name, COMMON.split(' '), kinds);
            return fault(format!("unknown Unicode property `{name}`"), hint);
        }
        self.properties.insert(name);
        Ok(())
    }

    pub fn regex(&mut self, pattern: &'g str) -> Result<(), Fault> {
        if self.regexes.contains_key(pattern) {
            return Ok(());
        }
        match regex::parse(pattern, self.over_bytes, &self.budget)? {
            Ok(hir) if hir.properties().look_set().contains_word_unicode() => fault(
                "`%regex` cannot test for a Unicode word boundary",
                "write `(?-u:\\b)` for an ASCII boundary, or follow it with `![\\p{L}]`",
            ),
            Ok(hir) => {
                self.regexes.insert(pattern, hir);
                Ok(())
            }
            Err(cause) => fault(
                format!("invalid regular expression: {cause}"),
                "the syntax is the `regex` crate's, and backslashes are not doubled",
            ),
        }
    }
}
