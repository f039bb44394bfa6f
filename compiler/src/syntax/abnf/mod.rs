//! Reads ABNF, as RFC 5234 and RFC 7405 define it. `docs/general.md` describes the result.
//!
//! - `pages`: blanks out the page headers of text copied from an RFC.
//! - `cursor`: tokens and syntax errors.
//! - `read`: parses definitions.
//! - `values`: strings and numeric values.
//! - `prose`: recognizes prose values that cite a rule of another document.
//! - `scope`: decides which definition a name means.
//! - `link`: resolves calls and makes the rules.

mod cursor;
mod link;
mod pages;
mod prose;
mod read;
mod scope;
mod values;

use super::load_foreign;
use crate::ast::{Grammar, Rule, Source};
use crate::diagnostic::GrammarErrors;
use crate::diagnostic::report::Report;
use crate::util::limits::CompileLimits;

/// The fuel for scanning a byte of text. Expressions are paid for separately.
const FUEL_PER_BYTE: usize = 20;

/// Reads one or more `.abnf` files as a [`Grammar`] whose rules are all general.
///
/// ```
/// use treenail_compiler::AbnfLoader;
///
/// let grammar = AbnfLoader::new()
///     .file("numbers.abnf", "small-number = DIGIT / %x31-39 DIGIT")
///     .file("range.abnf", r#"range = small-number "to" small-number"#)
///     .start("range")
///     .load()?;
/// let tree = grammar.compile()?.parse("7TO42")?;
/// assert_eq!(tree.to_string(), r#"(range (small-number "7") (small-number "42"))"#);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct AbnfLoader {
    sources: Vec<Source>,
    start: Option<String>,
    over_bytes: bool,
    limits: CompileLimits,
}

impl Grammar {
    /// Reads the text of an `.abnf` file. An [`AbnfLoader`] has more options.
    pub fn from_abnf(text: &str) -> Result<Self, GrammarErrors> {
        AbnfLoader::new().file("<grammar>", text).load()
    }
}

impl AbnfLoader {
    /// A loader with no files yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the rules of `text`, which may call those of the other files. Errors call it `name`.
    pub fn file(mut self, name: &str, text: &str) -> Self {
        self.sources.push(Source::new(name, text));
        self
    }

    /// Chooses the start rule, in place of the first. The case of its name does not matter.
    pub fn start(self, rule: &str) -> Self {
        Self { start: Some(rule.to_owned()), ..self }
    }

    /// Says whether numeric values are bytes. By default they are code points, matched as UTF-8.
    pub fn over_bytes(self, over_bytes: bool) -> Self {
        Self { over_bytes, ..self }
    }

    /// Sets the limits for reading the grammar, and later for checking and compiling it.
    pub fn limits(self, limits: CompileLimits) -> Self {
        Self { limits, ..self }
    }

    /// Reads the files. The grammar displays as a `.peg` file with the same trees.
    pub fn load(&self) -> Result<Grammar, GrammarErrors> {
        let (sources, limits) = (self.sources.clone(), self.limits.clone());
        let grammar = Grammar { sources, limits, over_bytes: self.over_bytes, ..Grammar::new() };
        load_foreign(grammar, (FUEL_PER_BYTE, 1), |report| Some(self.translate(report)))
    }

    fn translate(&self, report: &mut Report) -> Vec<Rule> {
        let mut definitions = Vec::new();
        let texts = Vec::from_iter(self.sources.iter().map(|it| pages::without_headers(&it.text)));
        for (source, text) in (0..).zip(&texts) {
            definitions.extend(read::read(text, Some(source), self.over_bytes, report));
        }
        let core = read::read(CORE_RULES, None, self.over_bytes, report);
        link::link(definitions, core, (&self.sources, self.start.as_deref()), report)
    }
}

/// The rules that every grammar may use without defining them.
const CORE_RULES: &str = "
    CR = %d13
    LF = %d10
    SP = %d32
    HTAB = %d9
    DQUOTE = %d34
    BIT = %d48-49
    DIGIT = %d48-57
    HEXDIG = DIGIT / %d65-70 / %d97-102
    ALPHA = %d65-90 / %d97-122
    VCHAR = %d33-126
    CTL = %d0-31 / %d127
    CHAR = %d1-127
    OCTET = %d0-255
    CRLF = CR LF
    WSP = SP / HTAB
    LWSP = *([CRLF] WSP)
";
