//! Choices, sequences, prefixes, suffixes and calls.
//!
//! Only brackets make the parser recurse. Steps marked `inline(never)` keep their locals out of
//! the frames that then pile up.

use super::cursor::{Parsed, Parser};
use crate::ast::{Expr, ExprKind, Name};

enum Prefix<'t> {
    And,
    Not,
    Field(&'t str),
    Bind(&'t str),
}

impl<'t> Parser<'t> {
    pub(super) fn choice(&mut self) -> Parsed<Expr> {
        let start = self.at;
        let first = self.sequence()?;
        let Some(bar @ (b'/' | b'|')) = self.peek() else { return Ok(first) };
        let base = self.items.len();
        self.items.push(first);
        while self.choice_goes_on(bar)? {
            let alternative = self.sequence()?;
            self.items.push(alternative);
        }
        let form = if bar == b'/' { ExprKind::Choice } else { ExprKind::Unordered };
        self.list(start, base, form)
    }

    #[inline(never)]
    fn choice_goes_on(&mut self, bar: u8) -> Parsed<bool> {
        let at = self.at;
        match (self.peek(), self.peek_at(1)) {
            // An empty alternative in the middle of a choice is useless, so `//` or `/*` was meant
            // as a comment.
            (Some(b'/'), Some(b'/' | b'*')) => {
                self.advance(2);
                self.at = self.line_end(at);
                Err(self.error(at, "this is not a comment", "`#` starts a comment"))
            }
            (Some(next @ (b'/' | b'|')), _) => {
                self.advance(1);
                if next == bar {
                    return Ok(true);
                }
                let hint = "use `/` throughout, or add parentheses";
                Err(self.error(at, "`/` and `|` are mixed in one choice", hint))
            }
            _ => Ok(false),
        }
    }

    /// Reads an expression inside brackets of some kind. The expression may not be left out.
    pub(super) fn argument(&mut self, hint: &str) -> Parsed<Expr> {
        let start = self.at;
        let argument = self.nested()?;
        if self.at == start { Err(self.expected("an expression", hint)) } else { Ok(argument) }
    }

    fn nested(&mut self) -> Parsed<Expr> {
        if self.depth == self.max_depth {
            return Err(self.too_deep(self.token_end - 1));
        }
        self.depth += 1;
        let inner = self.choice();
        self.depth -= 1;
        inner
    }

    fn sequence(&mut self) -> Parsed<Expr> {
        let (mut start, mut base) = (self.at, self.items.len());
        // For each `^`: its offset, and the start and base of the sequence that it interrupts.
        let mut outer = Vec::new();
        loop {
            let caret = self.at;
            if self.eat(b'^') {
                if outer.len() == usize::from(self.max_depth) {
                    return Err(self.too_deep(caret));
                }
                outer.push((caret, start, base));
                (start, base) = (self.at, self.items.len());
            } else if let Some(item) = self.item()? {
                self.items.push(item);
            } else {
                break;
            }
        }
        while let Some((caret, outer_start, outer_base)) = outer.pop() {
            self.close_must(caret, start, base)?;
            (start, base) = (outer_start, outer_base);
        }
        self.list(start, base, ExprKind::Sequence)
    }

    #[inline(never)]
    fn close_must(&mut self, caret: usize, start: usize, base: usize) -> Parsed<()> {
        let body = self.list(start, base, ExprKind::Sequence)?;
        let must = self.node(caret, ExprKind::Must(body))?;
        self.items.push(must);
        Ok(())
    }

    /// Pops the items from index `base` on, and makes one expression of them.
    #[inline(never)]
    fn list(&mut self, start: usize, base: usize, form: fn(Vec<Expr>) -> ExprKind) -> Parsed<Expr> {
        if self.items.len() == base + 1 {
            return Ok(self.items.remove(base));
        }
        let items: Vec<_> = self.items.drain(base..).collect();
        self.node(start.min(self.token_end), form(items))
    }

    /// A primary with its prefixes and suffixes, if one starts here.
    fn item(&mut self) -> Parsed<Option<Expr>> {
        let (prefixes, word) = self.prefixes()?;
        let start = self.at;
        let primary = match self.peek() {
            Some(b'(') => self.group(),
            Some(b'%') if !self.at_directive() => self.builtin(),
            Some(b'\'' | b'"' | b'[' | b'.' | b'$') => self.terminal(),
            _ if !word.is_empty() && !self.is_defined(start + word.len()) => self.call(word),
            _ if prefixes.is_empty() => return Ok(None),
            _ => Err(self.expected("an expression", self.stray_hint().unwrap_or_default())),
        };
        self.decorate(prefixes, start, primary?).map(Some)
    }

    /// The prefixes with their offsets, and the name that follows them, if any.
    #[inline(never)]
    fn prefixes(&mut self) -> Parsed<(Vec<(usize, Prefix<'t>)>, &'t str)> {
        let mut prefixes = Vec::new();
        loop {
            let start = self.at;
            let is_variable = self.peek() == Some(b'$');
            let word = self.word_at(start + usize::from(is_variable));
            let length = word.len() + usize::from(is_variable);
            let prefix = match (self.peek_at(length), word, is_variable) {
                (Some(b'&'), "", false) => Prefix::And,
                (Some(b'!'), "", false) => Prefix::Not,
                (_, "", _) => return Ok((prefixes, "")),
                (Some(b':'), _, false) => Prefix::Field(word),
                (Some(b'='), _, true) => Prefix::Bind(word),
                _ => return Ok((prefixes, word)),
            };
            self.advance(length + 1);
            if prefixes.len() == usize::from(self.max_depth) {
                return Err(self.too_deep(start));
            }
            prefixes.push((start, prefix));
        }
    }

    #[inline(never)]
    fn decorate(
        &mut self,
        prefixes: Vec<(usize, Prefix<'t>)>,
        start: usize,
        mut body: Expr,
    ) -> Parsed<Expr> {
        while let Some(suffix @ (b'?' | b'*' | b'+' | b'{')) = self.peek() {
            self.advance(1);
            let kind = match suffix {
                b'?' => ExprKind::Repeat { body, min: 0, max: Some(1) },
                b'*' => ExprKind::Repeat { body, min: 0, max: None },
                b'+' => ExprKind::Repeat { body, min: 1, max: None },
                _ => self.count(body)?,
            };
            body = self.node(start, kind)?;
        }
        for (start, prefix) in prefixes.into_iter().rev() {
            let kind = match prefix {
                Prefix::And => ExprKind::And(body),
                Prefix::Not => ExprKind::Not(body),
                Prefix::Field(name) => ExprKind::Field { name: name.into(), body },
                Prefix::Bind(name) => ExprKind::Bind { variable: name.into(), body },
            };
            body = self.node(start, kind)?;
        }
        Ok(body)
    }

    /// What follows the `{` of a repetition.
    fn count(&mut self, body: Expr) -> Parsed<ExprKind> {
        let hint = "a count is written `{3}`, `{2,}`, `{,5}`, `{2,5}` or `{$n}`";
        let kind = if self.peek() == Some(b'$') {
            ExprKind::Counted { body, count: self.variable(hint)? }
        } else {
            let min = self.number();
            let max = if self.eat(b',') { self.number() } else { min };
            if min.or(max).is_none() {
                return Err(self.expected("a count", hint));
            }
            ExprKind::Repeat { body, min: min.unwrap_or(0), max }
        };
        self.expect(b'}', hint)?;
        Ok(kind)
    }

    pub(super) fn variable(&mut self, hint: &str) -> Parsed<Name> {
        self.marked_name(b'$', "a variable", hint).map(Name::from)
    }

    #[inline(never)]
    fn group(&mut self) -> Parsed<Expr> {
        let open = self.at;
        self.advance(1);
        let inner = self.nested()?;
        self.close(open, b')', "")?;
        Ok(inner)
    }

    /// Reads the bracket that closes the one at `open`.
    #[inline(never)]
    pub(super) fn close(&mut self, open: usize, bracket: u8, hint: &str) -> Parsed<()> {
        if self.eat(bracket) {
            return Ok(());
        }
        let (opening, closing) = (&self.text[open..=open], char::from(bracket));
        if self.peek().is_some() && !self.at_rule_start() {
            let stray =
                self.stray_hint().filter(|_| !self.rest().starts_with([')', ']', '}', '>']));
            let hint = if hint.is_empty() { stray.unwrap_or_default() } else { hint };
            return Err(self.expected(&format!("`{closing}`"), hint));
        }
        let hint = format!("add `{closing}` before the rule ends");
        let mut error = self.error(open, format!("this `{opening}` is not closed"), hint);
        error.place = self.place(open, open + 1);
        Err(error)
    }

    #[inline(never)]
    fn call(&mut self, name: &str) -> Parsed<Expr> {
        let start = self.at;
        self.advance(name.len());
        let mut args = Vec::new();
        if self.touches(b'<') {
            let (open, hint) = (self.at, "arguments are written `rule<a, b>`");
            self.advance(1);
            while args.is_empty() || self.eat(b',') {
                args.push(self.argument(hint)?);
            }
            self.close(open, b'>', hint)?;
        }
        self.node(start, ExprKind::Rule { name: name.into(), args })
    }
}
