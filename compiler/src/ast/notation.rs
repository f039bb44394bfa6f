//! Writes expressions as `.peg` text.

use std::fmt::{self, Write};

use super::{Case, Class, ClassItem, Expr, ExprKind, Number};

/// `.peg` text that reads back as the same tree. A list of one is written as its item, and a
/// choice of none as `[]`. For a grammar over bytes, display the whole grammar.
impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.notation(false))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::U8 => "%u8",
            Self::U16Le => "%u16le",
            Self::U16Be => "%u16be",
            Self::U32Le => "%u32le",
            Self::U32Be => "%u32be",
            Self::U64Le => "%u64le",
            Self::U64Be => "%u64be",
            Self::Bits(width) => return write!(f, "%bits({width})"),
            Self::Dec => "%dec",
            Self::Hex => "%hex",
        })
    }
}

impl Expr {
    /// The `.peg` text of this expression, in a grammar over bytes or over text.
    pub(crate) fn notation(&self, over_bytes: bool) -> String {
        let mut printer = Printer { out: String::new(), over_bytes };
        printer.expr(self, Level::Choice);
        printer.out
    }
}

/// `text` in double quotes, as `%error` and `@expect` take it.
pub(crate) fn quote(text: &str) -> String {
    let mut printer = Printer { out: String::from('"'), over_bytes: false };
    text.chars().for_each(|c| printer.character(c, c == '"'));
    printer.out + "\""
}

/// How tightly a form binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Choice,
    Sequence,
    Prefix,
    Suffix,
    Primary,
}

struct Printer {
    out: String,
    over_bytes: bool,
}

impl Printer {
    /// Writes `expr`, in parentheses if it binds more loosely than `context` asks.
    fn expr(&mut self, expr: &Expr, context: Level) {
        use ExprKind::*;
        let level = match expr.kind() {
            Sequence(list) | Choice(list) | Unordered(list) if list.len() == 1 => {
                return self.expr(&list[0], context);
            }
            Choice(list) | Unordered(list) if !list.is_empty() => Level::Choice,
            Sequence(list) if !list.is_empty() => Level::Sequence,
            Must(_) => Level::Sequence,
            And(_) | Not(_) | Field { .. } | Bind { .. } => Level::Prefix,
            Repeat { .. } | Counted { .. } => Level::Suffix,
            _ => Level::Primary,
        };
        if level < context {
            self.out.push('(');
        }
        self.form(expr.kind());
        if level < context {
            self.out.push(')');
        }
    }

    fn form(&mut self, kind: &ExprKind) {
        use ExprKind::*;
        match kind {
            Literal { text, case } => self.literal(text, *case),
            Class(class) => self.class(class),
            Any => self.put("."),
            Regex(pattern) => self.regex(pattern),
            Rule { name, args } if args.is_empty() => self.put(name),
            Rule { name, args } => {
                self.around(&[name, "<"], args, ", ", Level::Choice, ">");
            }
            Sequence(list) => self.sequence(list),
            Choice(list) | Unordered(list) if list.is_empty() => self.put("[]"),
            Choice(list) => self.around(&[], list, " / ", Level::Sequence, ""),
            Unordered(list) => self.around(&[], list, " | ", Level::Sequence, ""),
            Repeat { body, min, max } => self.repeat(body, *min, *max),
            Counted { body, count } => {
                self.expr(body, Level::Primary);
                self.put_all(&["{$", count, "}"]);
            }
            And(body) => self.prefixed(&["&"], body),
            Not(body) => self.prefixed(&["!"], body),
            Field { name, body } => self.prefixed(&[name, ":"], body),
            Bind { variable, body } => self.prefixed(&["$", variable, "="], body),
            Must(body) => self.around(&["^ "], [body], "", Level::Sequence, ""),
            Operators { atom, levels } => {
                self.around(&["%operators("], [atom], "", Level::Choice, "");
                for (fixity, operators) in levels {
                    self.around(&[", ", fixity.keyword(), " "], [operators], "", Level::Choice, "");
                }
                self.put(")");
            }
            Error(template) => self.put_all(&["%error(", &quote(template), ")"]),
            Recover { .. } => self.builtin(&["%recover("], kind),
            Commit => self.put("%commit"),
            Variable(name) => self.put_all(&["$", name]),
            Push(_) => self.builtin(&["%push("], kind),
            Peek => self.put("%peek"),
            Pop => self.put("%pop"),
            Drop => self.put("%drop"),
            PushText(text) => {
                self.put("%push_text(");
                self.literal(text, Case::Exact);
                self.put(")");
            }
            PeekAll => self.put("%peek_all"),
            PeekSlice { start, end } => {
                let end = end.map_or(String::new(), |end| end.to_string());
                self.put(format_args!("%peek_slice({start}..{end})"));
            }
            DropAll => self.put("%drop_all"),
            Start => self.put("%start"),
            Declare { set, .. } => self.builtin(&["%declare(", set, ", "], kind),
            Declared { set, .. } => self.builtin(&["%declared(", set, ", "], kind),
            Number(number) => self.put(number),
            Take(length) => self.put_all(&["%take($", length, ")"]),
            Within { length, .. } => self.builtin(&["%within($", length, ", "], kind),
            At { offset, .. } => self.builtin(&["%at($", offset, ", "], kind),
            Host(name) => self.put_all(&["%host(", name, ")"]),
            TooDeep => self.put("%too_deep"),
        }
    }

    fn put(&mut self, text: impl fmt::Display) {
        write!(self.out, "{text}").expect("a String takes any text");
    }

    fn put_all(&mut self, parts: &[&str]) {
        self.out.extend(parts.iter().copied());
    }

    fn around<'e>(
        &mut self,
        open: &[&str],
        items: impl IntoIterator<Item = &'e Expr>,
        separator: &str,
        level: Level,
        close: &str,
    ) {
        self.put_all(open);
        for (index, item) in items.into_iter().enumerate() {
            if index > 0 {
                self.out.push_str(separator);
            }
            self.expr(item, level);
        }
        self.out.push_str(close);
    }

    fn prefixed(&mut self, prefix: &[&str], body: &Expr) {
        self.around(prefix, [body], "", Level::Prefix, "");
    }

    fn builtin(&mut self, open: &[&str], kind: &ExprKind) {
        self.around(open, kind.children(), ", ", Level::Choice, ")");
    }

    fn sequence(&mut self, items: &[Expr]) {
        let Some((last, rest)) = items.split_last() else { return self.put("()") };
        self.around(&[], rest, " ", Level::Prefix, " ");
        // A `^` reaches to the end of its sequence, so there it needs no parentheses.
        let is_must = matches!(last.kind(), ExprKind::Must(_));
        self.expr(last, if is_must { Level::Sequence } else { Level::Prefix });
    }

    fn repeat(&mut self, body: &Expr, min: u32, max: Option<u32>) {
        self.expr(body, Level::Primary);
        match (min, max) {
            (0, Some(1)) => self.put("?"),
            (0, None) => self.put("*"),
            (1, None) => self.put("+"),
            (_, None) => self.put(format_args!("{{{min},}}")),
            (_, Some(max)) if min == max => self.put(format_args!("{{{min}}}")),
            (_, Some(max)) => self.put(format_args!("{{{min},{max}}}")),
        }
    }

    fn literal(&mut self, text: &[u8], case: Case) {
        let quote = if text.contains(&b'\'') && !text.contains(&b'"') { '"' } else { '\'' };
        self.out.push(quote);
        if self.over_bytes {
            text.iter().map(|&byte| char::from(byte)).for_each(|c| self.character(c, c == quote));
        } else {
            for chunk in text.utf8_chunks() {
                chunk.valid().chars().for_each(|c| self.character(c, c == quote));
                chunk.invalid().iter().for_each(|byte| self.put(format_args!("\\x{byte:02x}")));
            }
        }
        self.out.push(quote);
        self.case(case);
    }

    fn class(&mut self, class: &Class) {
        self.out.push_str(if class.is_negated() { "[^" } else { "[" });
        for (index, item) in class.items().iter().enumerate() {
            match item {
                ClassItem::Range(low, high) => {
                    let at_edge = index == 0 || index + 1 == class.items().len();
                    let special = match low {
                        '^' => index == 0 && !class.is_negated(),
                        '-' => !at_edge || low != high,
                        _ => *low == ']',
                    };
                    self.character(*low, special);
                    if low != high {
                        self.out.push('-');
                        self.character(*high, matches!(high, ']' | '-'));
                    }
                }
                ClassItem::Property(name) => self.put_all(&["\\p{", name, "}"]),
                ClassItem::NotProperty(name) => self.put_all(&["\\P{", name, "}"]),
            }
        }
        self.out.push(']');
        self.case(class.case());
    }

    fn case(&mut self, case: Case) {
        if case == Case::Folded {
            self.out.push('i');
        }
    }

    fn character(&mut self, c: char, special: bool) {
        let code = u32::from(c);
        match c {
            '\n' => self.out.push_str("\\n"),
            '\r' => self.out.push_str("\\r"),
            '\t' => self.out.push_str("\\t"),
            _ if special || c == '\\' => self.out.extend(['\\', c]),
            ' '..='~' => self.out.push(c),
            _ if c.is_ascii() || (self.over_bytes && code <= 0xff) => {
                self.put(format_args!("\\x{code:02x}"));
            }
            // The standard library knows which characters show nothing on their own.
            _ if c.escape_debug().len() == 1 => self.out.push(c),
            _ => self.put(format_args!("\\u{{{code:x}}}")),
        }
    }

    fn regex(&mut self, pattern: &str) {
        let mut escaped = false;
        let marked = pattern.chars().map(|c| {
            let bare = !escaped;
            escaped = bare && c == '\\';
            (c, bare)
        });
        let marked: Vec<_> = marked.collect();
        let prefers_single = marked.contains(&('"', true)) && !marked.contains(&('\'', true));
        let quote = if prefers_single { '\'' } else { '"' };
        self.put(format_args!("%regex({quote}"));
        for (c, bare) in marked {
            if bare && c == quote {
                self.out.push('\\');
            }
            self.out.push(c);
        }
        self.out.extend([quote, ')']);
    }
}
