//! The forms that start with `%`.

use super::cursor::{Parsed, Parser, SyntaxError};
use crate::ast::{Case, Expr, ExprKind, Fixity, Name, Number};
use crate::util::suggest::suggest;

/// The forms without arguments.
const BARE: [(&str, ExprKind); 16] = [
    ("commit", ExprKind::Commit),
    ("peek", ExprKind::Peek),
    ("pop", ExprKind::Pop),
    ("drop", ExprKind::Drop),
    ("peek_all", ExprKind::PeekAll),
    ("drop_all", ExprKind::DropAll),
    ("start", ExprKind::Start),
    ("u8", ExprKind::Number(Number::U8)),
    ("u16le", ExprKind::Number(Number::U16Le)),
    ("u16be", ExprKind::Number(Number::U16Be)),
    ("u32le", ExprKind::Number(Number::U32Le)),
    ("u32be", ExprKind::Number(Number::U32Be)),
    ("u64le", ExprKind::Number(Number::U64Le)),
    ("u64be", ExprKind::Number(Number::U64Be)),
    ("dec", ExprKind::Number(Number::Dec)),
    ("hex", ExprKind::Number(Number::Hex)),
];

/// Reads what stands between a form's parentheses, given the hint for errors.
type Arguments = fn(&mut Parser<'_>, &str) -> Parsed<ExprKind>;

/// The forms with arguments, each with its hint.
const APPLIED: [(&str, &str, Arguments); 14] = [
    ("regex", "write `%regex(\"pattern\")`", |p, hint| Ok(ExprKind::Regex(p.raw_string(hint)?))),
    ("error", "write `%error(\"message\")`", |p, hint| Ok(ExprKind::Error(p.string(hint)?))),
    ("operators", "write `%operators(atom, left '+' / '-', prefix '-')`", |p, h| p.operators(h)),
    ("recover", "write `%recover(e, recovery)`", |p, hint| {
        Ok(ExprKind::Recover { body: p.argument(hint)?, recovery: p.next_argument(hint)? })
    }),
    ("push", "write `%push(e)`", |p, hint| Ok(ExprKind::Push(p.argument(hint)?))),
    ("push_text", "write `%push_text('text')`", |p, hint| p.push_text(hint)),
    ("peek_slice", "write `%peek_slice(1..-1)`; either index may be left out", |p, hint| {
        let start = p.stack_index(hint)?.unwrap_or(0);
        if !p.rest().starts_with("..") {
            return Err(p.expected("`..`", hint));
        }
        p.advance(2);
        Ok(ExprKind::PeekSlice { start, end: p.stack_index(hint)? })
    }),
    ("declare", "write `%declare(set, e)`", |p, hint| {
        Ok(ExprKind::Declare { set: p.plain_name(hint)?, body: p.next_argument(hint)? })
    }),
    ("declared", "write `%declared(set, e)`", |p, hint| {
        Ok(ExprKind::Declared { set: p.plain_name(hint)?, body: p.next_argument(hint)? })
    }),
    ("bits", "write `%bits(3)`, with a constant from 1 to 64", |p, hint| {
        let width = p.number().ok_or_else(|| p.expected("a width", hint))?;
        Ok(ExprKind::Number(Number::Bits(width.try_into().unwrap_or(u8::MAX))))
    }),
    ("take", "write `%take($n)`, or `.{4}` for a fixed length", |p, hint| {
        Ok(ExprKind::Take(p.variable(hint)?))
    }),
    ("within", "write `%within($n, e)`", |p, hint| {
        Ok(ExprKind::Within { length: p.variable(hint)?, body: p.next_argument(hint)? })
    }),
    ("at", "write `%at($n, e)`", |p, hint| {
        Ok(ExprKind::At { offset: p.variable(hint)?, body: p.next_argument(hint)? })
    }),
    ("host", "write `%host(name)`", |p, hint| Ok(ExprKind::Host(p.plain_name(hint)?))),
];

impl Parser<'_> {
    #[inline(never)]
    pub(super) fn builtin(&mut self) -> Parsed<Expr> {
        let start = self.at;
        let word = self.marked_name(b'%', "an expression", "no space may follow a `%`")?;
        let Some(&(_, hint, arguments)) = APPLIED.iter().find(|(name, ..)| *name == word) else {
            return self.bare(start, word);
        };
        if !self.touches(b'(') {
            return Err(self.error(start, format!("`(` must come right after `%{word}`"), hint));
        }
        let open = self.at;
        self.advance(1);
        let kind = arguments(self, hint)?;
        self.close(open, b')', hint)?;
        self.node(start, kind)
    }

    #[inline(never)]
    fn bare(&mut self, start: usize, word: &str) -> Parsed<Expr> {
        match BARE.into_iter().find(|(name, _)| *name == word) {
            Some((_, kind)) => self.node(start, kind),
            None => Err(self.unknown_builtin(start, word)),
        }
    }

    #[cold]
    fn unknown_builtin(&self, start: usize, word: &str) -> Box<SyntaxError> {
        let hint = if matches!(word, "u16" | "u32" | "u64") {
            format!("give the byte order: `%{word}le` or `%{word}be`")
        } else {
            let names = [&APPLIED.map(|(name, ..)| name)[..], &BARE.map(|(name, _)| name)].concat();
            let known = format!("the forms are %{}", names.join(", %"));
            suggest("%", word, names, known)
        };
        self.error(start, format!("unknown form `%{word}`"), hint)
    }

    fn push_text(&mut self, hint: &str) -> Parsed<ExprKind> {
        let start = self.at;
        match self.argument(hint)?.kind() {
            ExprKind::Literal { text, case: Case::Exact } => Ok(ExprKind::PushText(text.clone())),
            _ => Err(self.error(start, "`%push_text` takes a plain literal", hint)),
        }
    }

    fn stack_index(&mut self, hint: &str) -> Parsed<Option<i32>> {
        let (start, rest) = (self.at, self.rest());
        let sign = usize::from(rest.starts_with('-'));
        let digits = rest[sign..].bytes().take_while(u8::is_ascii_digit).count();
        if digits == 0 {
            return Ok(None);
        }
        self.advance(sign + digits);
        let index = rest[..sign + digits].parse().map(Some);
        index.map_err(|_| self.error(start, "this index does not fit in 32 bits", hint))
    }

    fn plain_name(&mut self, hint: &str) -> Parsed<Name> {
        self.name("a name", hint).map(Name::from)
    }

    fn next_argument(&mut self, hint: &str) -> Parsed<Expr> {
        self.expect(b',', hint)?;
        self.argument(hint)
    }

    fn operators(&mut self, hint: &str) -> Parsed<ExprKind> {
        let atom = self.argument(hint)?;
        let mut levels = Vec::new();
        while self.eat(b',') && self.peek() != Some(b')') {
            let word = self.word_at(self.at);
            let Some(fixity) = Fixity::ALL.into_iter().find(|fixity| fixity.keyword() == word)
            else {
                let hint = suggest("", word, Fixity::ALL.map(Fixity::keyword), hint);
                return Err(
                    self.expected("`left`, `right`, `nonassoc`, `prefix` or `postfix`", &hint)
                );
            };
            self.advance(word.len());
            levels.push((fixity, self.argument(hint)?));
        }
        Ok(ExprKind::Operators { atom, levels })
    }
}
