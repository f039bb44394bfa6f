//! Literals, classes and strings, with their escapes.

use super::cursor::{Parsed, Parser};
use crate::ast::{Case, Class, ClassItem, Expr, ExprKind};

/// One character of a literal or class, and how it was written.
#[derive(Clone, Copy)]
enum Unit {
    Typed(char),
    /// `\xHH` or octal: one byte in a grammar over bytes.
    Byte(u8),
    Escaped(char),
}

impl Unit {
    fn character(self) -> char {
        match self {
            Self::Typed(c) | Self::Escaped(c) => c,
            Self::Byte(byte) => byte.into(),
        }
    }
}

impl Parser<'_> {
    /// A literal, a class, `.` or a variable.
    #[inline(never)]
    pub(super) fn terminal(&mut self) -> Parsed<Expr> {
        let start = self.at;
        let kind = match self.peek() {
            Some(b'.') => {
                self.advance(1);
                ExprKind::Any
            }
            Some(b'$') => {
                ExprKind::Variable(self.variable("write `$name`; `!.` is the input's end")?)
            }
            Some(b'[') => ExprKind::Class(self.class()?),
            _ => ExprKind::Literal { text: self.quoted(self.over_bytes)?, case: self.case() },
        };
        self.node(start, kind)
    }

    /// Reads quoted text that is not matched against the input, such as a path or a message.
    pub(super) fn string(&mut self, hint: &str) -> Parsed<String> {
        self.opening_quote(hint)?;
        let text = self.quoted(false)?;
        self.advance(0);
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    /// Reads quoted text and keeps its backslashes. A backslash before a quote stops the quote from
    /// ending the text.
    pub(super) fn raw_string(&mut self, hint: &str) -> Parsed<String> {
        let (open, quote) = (self.at, self.opening_quote(hint)?);
        let mut text = String::new();
        self.at += 1;
        while self.peek() != Some(quote) {
            let c = self.typed(open)?;
            text.push(c);
            if c == '\\' {
                text.push(self.typed(open)?);
            }
        }
        self.advance(1);
        Ok(text)
    }

    fn opening_quote(&self, hint: &str) -> Parsed<u8> {
        let quote = self.peek().filter(|next| matches!(next, b'\'' | b'"'));
        quote.ok_or_else(|| self.expected("text in quotes", hint))
    }

    /// Reads up to and including the closing quote.
    fn quoted(&mut self, over_bytes: bool) -> Parsed<Vec<u8>> {
        let (open, quote) = (self.at, self.peek());
        let mut text = Vec::new();
        self.at += 1;
        while self.peek() != quote {
            match self.unit(open)? {
                Unit::Byte(byte) if over_bytes => text.push(byte),
                Unit::Typed(c) if c.is_ascii() => text.push(c as u8),
                unit => text.extend(unit.character().encode_utf8(&mut [0; 4]).bytes()),
            }
        }
        self.at += 1;
        Ok(text)
    }

    /// Ends a literal or class, with the `i` that may follow it.
    fn case(&mut self) -> Case {
        let folded = self.peek() == Some(b'i') && self.word_at(self.at) == "i";
        self.advance(usize::from(folded));
        if folded { Case::Folded } else { Case::Exact }
    }

    fn class(&mut self) -> Parsed<Class> {
        let open = self.at;
        let mut class = Class::new();
        self.at += 1;
        if self.peek() == Some(b'^') {
            class = class.negated();
            self.at += 1;
        }
        while self.peek() != Some(b']') {
            class = class.with(self.class_item(open)?);
        }
        self.at += 1;
        Ok(if self.case() == Case::Folded { class.folded() } else { class })
    }

    fn class_item(&mut self, open: usize) -> Parsed<ClassItem> {
        let start = self.at;
        if let [b'\\', letter @ (b'p' | b'P'), ..] = self.rest().as_bytes() {
            self.at += 2;
            let form = if *letter == b'p' { ClassItem::Property } else { ClassItem::NotProperty };
            if let Some(name) = self.braced() {
                return Ok(form(name.to_owned()));
            }
            self.flag(start, "a property needs a name in braces", "write `\\p{L}` or `\\p{Greek}`");
            return Ok(ClassItem::Range('?', '?'));
        }
        let errors = self.errors.len();
        let low = self.member(open)?;
        if self.peek() != Some(b'-') || self.peek_at(1) == Some(b']') {
            return Ok(ClassItem::Range(low, low));
        }
        self.at += 1;
        let high = self.member(open)?;
        // The placeholder for a bad escape must not also be reported as a reversed range.
        Ok(ClassItem::Range(low, if self.errors.len() == errors { high } else { low }))
    }

    fn member(&mut self, open: usize) -> Parsed<char> {
        let start = self.at;
        match self.unit(open)? {
            Unit::Typed(c) if self.over_bytes && !c.is_ascii() => {
                let hint = "write bytes as `\\xHH`, or match the character with a literal";
                self.flag(start, format!("`{c}` is more than one byte"), hint);
                Ok('?')
            }
            unit => Ok(unit.character()),
        }
    }

    /// The next character of the literal or class at `open`. Every kind of line end is a LF.
    fn typed(&mut self, open: usize) -> Parsed<char> {
        let Some(c) = self.rest().chars().next() else { return Err(self.unclosed(open)) };
        self.at += c.len_utf8();
        if !matches!(c, '\n' | '\r') {
            return Ok(c);
        }
        self.at += usize::from(c == '\r' && self.peek() == Some(b'\n'));
        self.runaway.get_or_insert(open);
        Ok('\n')
    }

    fn unit(&mut self, open: usize) -> Parsed<Unit> {
        let start = self.at;
        let c = self.typed(open)?;
        if c != '\\' {
            return Ok(Unit::Typed(c));
        }
        let letter = self.typed(open)?;
        let (unit, hint) = match letter {
            'n' => return Ok(Unit::Escaped('\n')),
            'r' => return Ok(Unit::Escaped('\r')),
            't' => return Ok(Unit::Escaped('\t')),
            '\\' | '\'' | '"' | '[' | ']' | '-' | '^' => return Ok(Unit::Escaped(letter)),
            '0'..='7' => return Ok(self.octal(letter as u8 - b'0')),
            'x' => (self.hex_byte(), "`\\x` takes two hex digits, as in `\\x0c`"),
            'u' => (self.code_point(), "write `\\u{e9}`: up to 10ffff, and not a surrogate"),
            'p' | 'P' => (None, "a property stands alone in a class, as in `[\\p{L}]`"),
            'd' => (None, "write `[0-9]` for a digit"),
            's' => (None, "write `[ \\t\\r\\n]` for white space"),
            'w' => (None, "write `[a-zA-Z0-9_]` for a character of a word"),
            _ => (None, r#"the escapes are \n \r \t \\ \' \" \[ \] \- \^ \xHH \u{H…} and octal"#),
        };
        Ok(unit.unwrap_or_else(|| {
            self.flag(start, format!("invalid escape `{}`", &self.text[start..self.at]), hint);
            Unit::Escaped('?')
        }))
    }

    /// Reads up to two more digits of an octal escape, as long as the value fits in a byte.
    fn octal(&mut self, mut value: u8) -> Unit {
        for _ in 0..2 {
            let (Some(digit @ b'0'..=b'7'), Some(shifted)) = (self.peek(), value.checked_mul(8))
            else {
                break;
            };
            value = shifted + (digit - b'0');
            self.at += 1;
        }
        Unit::Byte(value)
    }

    fn hex_byte(&mut self) -> Option<Unit> {
        let value = hex(self.rest().get(..2)?)?;
        self.at += 2;
        Some(Unit::Byte(value as u8))
    }

    fn code_point(&mut self) -> Option<Unit> {
        char::from_u32(hex(self.braced()?)?).map(Unit::Escaped)
    }

    /// Reads `{word}`.
    fn braced(&mut self) -> Option<&str> {
        let inside = self.rest().strip_prefix('{')?;
        let length = inside.find(['}', '{', ']', '\'', '"', '\\', '\n', '\r'])?;
        inside[length..].starts_with('}').then(|| {
            self.at += length + 2;
            &inside[..length]
        })
    }
}

fn hex(digits: &str) -> Option<u32> {
    u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}
