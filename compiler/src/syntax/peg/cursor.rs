//! The parser's state, its token-level steps, and how it reports errors.

use crate::ast::limits::{MAX_NAME_BYTES, MAX_REPORTED, MAX_SIZE};
use crate::ast::name::name_length;
use crate::ast::{Expr, ExprKind, Place};
use crate::diagnostic::report::shorten;

/// A syntax error. Returned as an `Err`, it ends the current rule.
pub(super) struct SyntaxError {
    pub place: Place,
    pub message: String,
    pub hint: String,
}

pub(super) type Parsed<T> = Result<T, Box<SyntaxError>>;

/// The parser of one file. Between steps, `at` is the start of a token, past any space and
/// comments.
#[derive(Default)]
pub(super) struct Parser<'t> {
    pub text: &'t str,
    pub source: u32,
    pub at: usize,
    /// Where the last token ended.
    pub token_end: usize,
    pub over_bytes: bool,
    /// How many brackets are open.
    pub depth: u16,
    /// How deep brackets and expressions may nest.
    pub max_depth: u16,
    pub size_left: usize,
    /// A stack of the items of all lists being read, so that a list of one allocates nothing.
    pub items: Vec<Expr>,
    /// The errors of the current rule that have yet to be reported.
    pub errors: Vec<SyntaxError>,
    /// The start of the first literal or class of this rule that ran past its line.
    pub runaway: Option<usize>,
}

impl<'t> Parser<'t> {
    pub fn rest(&self) -> &'t str {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<u8> {
        self.peek_at(0)
    }

    pub fn peek_at(&self, ahead: usize) -> Option<u8> {
        self.text.as_bytes().get(self.at + ahead).copied()
    }

    /// Ends a token after `length` more bytes, and moves to the next.
    pub fn advance(&mut self, length: usize) {
        self.token_end = self.at + length;
        self.at = self.past_space(self.token_end);
    }

    pub fn past_space(&self, mut at: usize) -> usize {
        loop {
            match self.text.as_bytes().get(at) {
                Some(b' ' | b'\t' | b'\n' | b'\r') => at += 1,
                Some(b'#') => at = self.line_end(at),
                _ => return at,
            }
        }
    }

    pub fn line_end(&self, from: usize) -> usize {
        let rest = &self.text.as_bytes()[from..];
        from + rest.iter().position(|b| matches!(b, b'\n' | b'\r')).unwrap_or(rest.len())
    }

    pub fn eat(&mut self, token: u8) -> bool {
        let found = self.peek() == Some(token);
        if found {
            self.advance(1);
        }
        found
    }

    /// Whether `token` comes next, with no space before it.
    pub fn touches(&self, token: u8) -> bool {
        self.at == self.token_end && self.peek() == Some(token)
    }

    pub fn expect(&mut self, token: u8, hint: &str) -> Parsed<()> {
        if self.eat(token) {
            return Ok(());
        }
        Err(self.expected(&format!("`{}`", char::from(token)), hint))
    }

    /// The name that starts at `at`, or the empty string.
    pub fn word_at(&self, at: usize) -> &'t str {
        let rest = &self.text[at..];
        &rest[..name_length(rest)]
    }

    pub fn name(&mut self, what: &str, hint: &str) -> Parsed<&'t str> {
        let name = self.word_at(self.at);
        if name.is_empty() {
            return Err(self.expected(what, hint));
        }
        self.advance(name.len());
        Ok(name)
    }

    /// Reads a name with a sigil, such as `$v`, and returns it without the sigil.
    pub fn marked_name(&mut self, sigil: u8, what: &str, hint: &str) -> Parsed<&'t str> {
        if self.peek() != Some(sigil) || self.word_at(self.at + 1).is_empty() {
            return Err(self.expected(what, hint));
        }
        self.at += 1;
        self.name(what, hint)
    }

    /// Reads a decimal number. It saturates, and the checker refuses what is too large.
    pub fn number(&mut self) -> Option<u32> {
        let digits = self.rest().bytes().take_while(u8::is_ascii_digit).count();
        let value = (digits > 0).then(|| self.rest()[..digits].parse().unwrap_or(u32::MAX))?;
        self.advance(digits);
        Some(value)
    }

    pub fn place(&self, start: usize, end: usize) -> Place {
        Place { source: self.source, start: start as u32, end: end.max(start) as u32 }
    }

    /// The expression that runs from `start` to the end of the last token.
    pub fn node(&mut self, start: usize, kind: ExprKind) -> Parsed<Expr> {
        let expr = Expr::new(kind).placed(Some(self.place(start, self.token_end)));
        self.size_left = self.size_left.saturating_sub(1);
        if self.size_left == 0 {
            let message = format!("the grammar has more than {MAX_SIZE} expressions");
            return Err(self.error(start, message, ""));
        }
        if matches!(expr.kind(), ExprKind::TooDeep) || expr.depth() > self.max_depth {
            return Err(self.too_deep(start));
        }
        Ok(expr)
    }

    /// An error in the text from `start` to the end of the last token.
    #[cold]
    pub fn error(
        &self,
        start: usize,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) -> Box<SyntaxError> {
        let place = self.place(start, self.token_end);
        Box::new(SyntaxError { place, message: message.into(), hint: hint.into() })
    }

    /// Records an error from `start` to here, after which the rest of the rule can still be read.
    #[cold]
    pub fn flag(&mut self, start: usize, message: impl Into<String>, hint: &str) {
        if self.errors.len() <= MAX_REPORTED {
            let place = self.place(start, self.at);
            self.errors.push(SyntaxError { place, message: message.into(), hint: hint.into() });
        }
    }

    #[cold]
    pub fn too_deep(&self, start: usize) -> Box<SyntaxError> {
        let message = format!("expressions nest more than {} deep", self.max_depth);
        self.error(start, message, "move an inner part to a rule of its own")
    }

    /// An error at the next token.
    #[cold]
    pub fn expected(&self, what: &str, hint: &str) -> Box<SyntaxError> {
        let word = self.word_at(self.at);
        let next = self.rest().chars().next();
        let mut place =
            self.place(self.at, self.at + word.len().max(next.map_or(0, char::len_utf8)));
        let found = match next {
            None => "the end of the file".into(),
            Some(_) if self.at_rule_start() => "the next rule".into(),
            Some(_) if !word.is_empty() => format!("`{}`", shorten(word, MAX_NAME_BYTES)),
            Some(c) if c.is_ascii_graphic() => format!("`{c}`"),
            Some(c) => format!("`{c}` (U+{:04X})", u32::from(c)),
        };
        if next.is_none() || self.at_rule_start() {
            place = self.place(self.token_end, self.token_end);
        }
        let message = format!("expected {what}, found {found}");
        Box::new(SyntaxError { place, message, hint: hint.into() })
    }

    /// The length of the `<-`, `←` or `=` at `at`.
    pub fn arrow_at(&self, at: usize) -> Option<usize> {
        match self.text.as_bytes()[at..] {
            [b'<', b'-', ..] => Some(2),
            [b'=', ..] => Some(1),
            [0xe2, 0x86, 0x90, ..] => Some('←'.len_utf8()),
            _ => None,
        }
    }

    pub fn at_rule_start(&self) -> bool {
        let name = self.word_at(self.at);
        match self.peek() {
            Some(b'@') => !self.word_at(self.at + 1).is_empty(),
            _ => !name.is_empty() && self.is_defined(self.at + name.len()),
        }
    }

    /// Whether the name that ends at `at` is followed by an arrow, perhaps after parameters.
    pub fn is_defined(&self, mut at: usize) -> bool {
        let bytes = self.text.as_bytes();
        if bytes.get(at) == Some(&b'<') && self.arrow_at(at).is_none() {
            loop {
                at = self.past_space(at + 1);
                at = self.past_space(at + self.word_at(at).len());
                match bytes.get(at) {
                    Some(b',') => {}
                    Some(b'>') => break at += 1,
                    _ => return false,
                }
            }
        }
        self.arrow_at(self.past_space(at)).is_some()
    }
}
