//! A position in ABNF text, and the token-level steps that advance it.

use crate::ast::Place;

#[derive(Clone, Copy)]
pub(super) struct Cursor<'t> {
    text: &'t str,
    /// The index of the source file. `None` for the core rules, which have no location that a user
    /// could look at.
    source: Option<u32>,
    pub at: usize,
}

/// A syntax error.
pub(super) struct SyntaxError {
    pub place: Option<Place>,
    pub message: String,
    pub hint: &'static str,
}

impl<'t> Cursor<'t> {
    pub fn new(text: &'t str, source: Option<u32>) -> Self {
        Self { text, source, at: 0 }
    }

    pub fn peek(&self) -> Option<char> {
        self.text[self.at..].chars().next()
    }

    /// Consumes this ASCII character, in either case, if it comes next.
    pub fn eat(&mut self, wanted: char) -> bool {
        let is_next = self.peek().is_some_and(|next| next.eq_ignore_ascii_case(&wanted));
        self.at += usize::from(is_next);
        is_next
    }

    pub fn take_while(&mut self, is_wanted: impl Fn(char) -> bool) -> &'t str {
        let rest = &self.text[self.at..];
        let length = rest.find(|next| !is_wanted(next)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    pub fn name(&mut self) -> Option<&'t str> {
        let starts = self.peek()?.is_ascii_alphabetic();
        starts.then(|| self.take_while(|next| next.is_ascii_alphanumeric() || next == '-'))
    }

    /// A name, which may stand in angle brackets.
    pub fn defined_name(&mut self) -> Option<&'t str> {
        let mut ahead = *self;
        let is_bracketed = ahead.eat('<');
        let name = ahead.name().filter(|_| !is_bracketed || ahead.eat('>'))?;
        *self = ahead;
        Some(name)
    }

    pub fn skip_line(&mut self) {
        self.take_while(|next| !is_line_end(next));
    }

    /// Skips white space and comments. Text copied from a page has form feeds and no-break spaces.
    pub fn skip_space(&mut self) {
        self.take_while(char::is_whitespace);
        while self.eat(';') {
            self.skip_line();
            self.take_while(char::is_whitespace);
        }
    }

    /// How far this line is indented, if only white space comes before the cursor on it.
    pub fn indentation(&self) -> Option<usize> {
        let before = &self.text[..self.at];
        let earlier = before.trim_end_matches(|it: char| it.is_whitespace() && !is_line_end(it));
        let advance = |width: usize, it| if it == '\t' { width / 8 * 8 + 8 } else { width + 1 };
        let is_first = earlier.is_empty() || earlier.ends_with(is_line_end);
        is_first.then(|| before[earlier.len()..].chars().fold(0, advance))
    }

    /// Whether a name and `=` come next. Nothing inside a rule looks like that.
    pub fn is_at_rule(mut self) -> bool {
        self.defined_name().is_some() && {
            self.skip_space();
            self.eat('=')
        }
    }

    pub fn since(&self, start: usize) -> Option<Place> {
        Some(Place { source: self.source?, start: start as u32, end: self.at as u32 })
    }

    pub fn text_since(&self, start: usize) -> &'t str {
        &self.text[start..self.at]
    }

    /// An error in the text from `start` to here.
    pub fn error(
        &self,
        start: usize,
        message: impl Into<String>,
        hint: &'static str,
    ) -> SyntaxError {
        SyntaxError { place: self.since(start), message: message.into(), hint }
    }

    /// An error at the next character.
    pub fn unexpected(mut self, wanted: &str) -> SyntaxError {
        let (start, next) = (self.at, self.peek());
        let found = match next {
            None => "the end of the file".into(),
            Some('\r' | '\n') => "the end of the line".into(),
            Some(' ') => "a space".into(),
            Some(_) if self.is_at_rule() => "the next rule".into(),
            Some(next) => format!("`{next}`"),
        };
        let hint = match next {
            Some('|') => "ABNF writes `/` between alternatives",
            Some(':' | '←') => "ABNF defines a rule with `=`",
            Some('\'' | '‘' | '’' | '“' | '”') => "a string stands between two `\"`",
            Some('#') => "`;` starts a comment",
            Some('_') => "a name has letters, digits and `-`",
            Some('+' | '?') => "write `1*item` for one or more, and `[item]` for an option",
            _ => "",
        };
        self.at += next.map_or(0, char::len_utf8);
        self.error(start, format!("expected {wanted}, found {found}"), hint)
    }
}

pub(super) fn is_line_end(character: char) -> bool {
    matches!(character, '\r' | '\n')
}
