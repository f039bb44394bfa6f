//! The checks on classes and regular expressions, and the limits on what their tables cost.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::expr::{Case, Class, ClassItem, Expr};
use crate::front::limits::{MAX_FOLDED_REGEX_CLASSES, MAX_REGEX_BYTES, MAX_TABLE_USES};
use crate::front::name::suggest;
use crate::front::{class, regex};

#[derive(Default)]
pub(super) struct Terminals<'g> {
    /// For each pattern seen, whether it can match nothing.
    pub regexes: FxHashMap<&'g str, bool>,
    over_bytes: bool,
    /// Those known to exist.
    properties: FxHashSet<&'g str>,
    table_uses: usize,
    regex_bytes: usize,
    folded_regex_classes: usize,
}

pub(super) struct Fault {
    pub message: String,
    pub hint: String,
}

fn fault(message: impl Into<String>, hint: impl Into<String>) -> Result<(), Fault> {
    Err(Fault { message: message.into(), hint: hint.into() })
}

impl<'g> Terminals<'g> {
    pub fn new(over_bytes: bool) -> Self {
        Self { over_bytes, ..Self::default() }
    }

    pub fn member(&mut self, item: &'g ClassItem, case: Case) -> Result<(), Fault> {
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
            ClassItem::Range(low, high)
                if case == Case::Folded && low < high && !high.is_ascii() =>
            {
                self.use_table()
            }
            ClassItem::Range(..) => Ok(()),
            ClassItem::Property(ref name) | ClassItem::NotProperty(ref name) => self.property(name),
        }
    }

    /// Fails only on the use that passes the limit.
    fn use_table(&mut self) -> Result<(), Fault> {
        self.table_uses += 1;
        if self.table_uses != MAX_TABLE_USES + 1 {
            return Ok(());
        }
        let message = format!(
            "classes use Unicode properties and case folding more than {MAX_TABLE_USES} times"
        );
        fault(message, "write each class once, as a rule")
    }

    fn property(&mut self, name: &'g str) -> Result<(), Fault> {
        const COMMON: &str = "Alphabetic Letter Lowercase Uppercase Number Mark Punctuation Symbol \
            Separator White_Space XID_Start XID_Continue ID_Start ID_Continue Emoji Latin Greek \
            Cyrillic Arabic Hebrew Han Hiragana Katakana Hangul Devanagari Thai";
        if self.over_bytes {
            let message = format!("the Unicode property `{name}` has no meaning under `%bytes`");
            return fault(message, "list the bytes, or match UTF-8 with `%regex(\"(?u)…\")`");
        }
        self.use_table()?;
        let is_new = self.table_uses <= MAX_TABLE_USES && !self.properties.contains(name);
        if is_new && class::property(name).is_none() {
            let kinds = "use a category (`L`), a script (`Greek`) or a property (`XID_Start`)";
            let hint = suggest("", name, COMMON.split(' '), kinds);
            return fault(format!("unknown Unicode property `{name}`"), hint);
        }
        self.properties.extend(is_new.then_some(name));
        Ok(())
    }

    pub fn regex(&mut self, pattern: &'g str) -> Result<(), Fault> {
        let is_refused = self.regex_bytes > MAX_REGEX_BYTES
            || self.folded_regex_classes > MAX_FOLDED_REGEX_CLASSES;
        if is_refused || self.regexes.contains_key(pattern) {
            return Ok(());
        }
        self.regex_bytes += pattern.len();
        if self.regex_bytes > MAX_REGEX_BYTES {
            let limit = MAX_REGEX_BYTES >> 10;
            let message = format!("the grammar's regular expressions are longer than {limit} KiB");
            return fault(message, "write long lists of words as a choice of literals");
        }
        self.folded_regex_classes += regex::folded_classes(pattern);
        if self.folded_regex_classes > MAX_FOLDED_REGEX_CLASSES {
            let limit = MAX_FOLDED_REGEX_CLASSES;
            let message =
                format!("the regular expressions that ignore case have more than {limit} classes");
            return fault(message, "drop the `i` flag and list both cases");
        }
        match regex::parse(pattern, self.over_bytes) {
            Ok(hir) if hir.properties().look_set().contains_word_unicode() => fault(
                "`%regex` cannot test for a Unicode word boundary",
                "write `(?-u:\\b)` for an ASCII boundary, or follow it with `![\\p{L}]`",
            ),
            Ok(hir) => {
                self.regexes.insert(pattern, regex::can_be_empty(&hir));
                Ok(())
            }
            Err(cause) => fault(
                format!("invalid regular expression: {cause}"),
                "the syntax is the `regex` crate's, and backslashes are not doubled",
            ),
        }
    }
}
