//! Carries on after a syntax error, and guesses at its cause.

use super::cursor::{Parser, SyntaxError};
use crate::ast::Rule;
use crate::check::Gaps;

impl Parser<'_> {
    /// Records `error`, found in the rule or directive at `start`, and moves to the next rule or
    /// directive. Returns what the checker must assume to be missing.
    #[cold]
    pub(super) fn recover(&mut self, start: usize, mut error: SyntaxError, rules: &[Rule]) -> Gaps {
        self.items.clear();
        self.depth = 0;
        // A literal may span lines, but in a rule with an error such a literal most likely lacks
        // its closing quote.
        if let Some(open) = self.runaway {
            error = *self.unclosed(open);
            self.errors.retain(|error| (error.place.start as usize) < open);
            self.at = self.line_end(open);
        }
        self.errors.push(error);
        let kept =
            rules.last().and_then(|rule| rule.place).is_some_and(|p| p.start as usize >= start);
        let mut gaps = if kept { Gaps::Bodies } else { Gaps::Rules };
        if self.at == start {
            self.skip_token();
        }
        self.advance(0);
        while self.peek().is_some() && !self.at_rule_start() && !self.at_directive() {
            if self.arrow_at(self.at).is_some() || self.rest().starts_with("->") {
                gaps = Gaps::Rules;
            }
            self.skip_token();
        }
        gaps
    }

    fn skip_token(&mut self) {
        let rest = self.rest();
        let length = match rest.chars().next() {
            Some(open @ ('\'' | '"' | '[')) => {
                let close = if open == '[' { b']' } else { open as u8 };
                let mut escaped = false;
                let end = rest.bytes().skip(1).position(|byte| {
                    let ends = matches!(byte, b'\n' | b'\r') || (byte == close && !escaped);
                    escaped = !escaped && byte == b'\\';
                    ends
                });
                end.map_or(rest.len(), |end| end + 2)
            }
            // The `v=` of a binding is not the start of a rule.
            Some('$') => {
                let length = 1 + self.word_at(self.at + 1).len();
                length + usize::from(self.peek_at(length) == Some(b'='))
            }
            next => self.word_at(self.at).len().max(next.map_or(0, char::len_utf8)),
        };
        self.advance(length);
    }

    /// The error for the literal or class at `open`.
    #[cold]
    pub(super) fn unclosed(&self, open: usize) -> Box<SyntaxError> {
        let (what, close) = match self.text.as_bytes()[open] {
            b'[' => ("class", ']'),
            quote => ("literal", char::from(quote)),
        };
        Box::new(SyntaxError {
            place: self.place(open, self.line_end(open)),
            message: format!("this {what} is not closed"),
            hint: format!(
                "end it with {close}; inside it, write \\{close} for that and \\\\ for \\"
            ),
        })
    }

    /// A hint for a token that cannot stand here, usually one from another notation.
    pub(super) fn stray_hint(&self) -> Option<&'static str> {
        Some(match self.rest().as_bytes() {
            [b':', b':', b'=', ..] | [b':', b'=', ..] | [b'-', b'>', ..] => "`<-` defines a rule",
            [b':', ..] => {
                "`<-` defines a rule; a field is written `name:e`, with no space before `:`"
            }
            [b'/', b'/' | b'*', ..] | [b'*', b'/', ..] => "`#` starts a comment",
            [b';', ..] => "a rule ends where the next one starts; `#` starts a comment",
            [b'<', b'-', ..] | [b'=', ..] => "a name must come before it; a binding is `$v=e`",
            [b'<', ..] => "no space may come before the `<` of arguments",
            [b'-', ..] => "a name may hold `_` but not `-`; a range is written `[a-z]`",
            [b'~' | b',', ..] => "the parts of a sequence stand side by side, as in `a b`",
            [b'{', ..] => "braces follow an expression and count it; parentheses group",
            [b'*' | b'+' | b'?', ..] => "a repetition follows what it repeats",
            [b')' | b']' | b'}' | b'>', ..] => "nothing is open for it to close",
            [b'\\', ..] => "an escape belongs in quotes or in a class",
            [b'0'..=b'9', ..] => "put text in quotes; a name cannot start with a digit",
            [b'`', ..] | [0xe2, 0x80, 0x98..=0x9f, ..] => "a literal takes plain quotes, ' or \"",
            _ => return None,
        })
    }
}
