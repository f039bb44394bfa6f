//! Constructors for the forms of [`Expr`].

use super::{Case, Class, Expr, ExprKind, Fixity, Number};

impl Expr {
    /// `'text'`
    pub fn literal(text: impl AsRef<[u8]>) -> Self {
        Self::new(ExprKind::Literal { text: text.as_ref().to_vec(), case: Case::Exact })
    }

    /// `[…]`
    pub fn class(class: Class) -> Self {
        Self::new(ExprKind::Class(class))
    }

    /// `name`
    pub fn rule(name: &str) -> Self {
        Self::new(ExprKind::Rule { name: name.into(), args: Vec::new() })
    }

    /// `a b …`
    pub fn sequence(items: impl IntoIterator<Item = Expr>) -> Self {
        Self::new(ExprKind::Sequence(items.into_iter().collect()))
    }

    /// `a / b / …`
    pub fn choice(alternatives: impl IntoIterator<Item = Expr>) -> Self {
        Self::new(ExprKind::Choice(alternatives.into_iter().collect()))
    }

    /// `self{min,max}`, or `self{min,}` without a `max`.
    pub fn repeat(self, min: u32, max: Option<u32>) -> Self {
        Self::new(ExprKind::Repeat { body: self, min, max })
    }

    /// `name:self`
    pub fn field(self, name: &str) -> Self {
        Self::new(ExprKind::Field { name: name.into(), body: self })
    }

    /// `'text'i`
    pub fn literal_folded(text: impl AsRef<[u8]>) -> Self {
        Self::new(ExprKind::Literal { text: text.as_ref().to_vec(), case: Case::Folded })
    }

    /// `.`
    pub fn any() -> Self {
        Self::new(ExprKind::Any)
    }

    /// `%regex("pattern")`
    pub fn regex(pattern: &str) -> Self {
        Self::new(ExprKind::Regex(pattern.to_owned()))
    }

    /// `name<a, b, …>`
    pub fn call(name: &str, args: impl IntoIterator<Item = Expr>) -> Self {
        Self::new(ExprKind::Rule { name: name.into(), args: args.into_iter().collect() })
    }

    /// `self?`
    pub fn optional(self) -> Self {
        self.repeat(0, Some(1))
    }

    /// `self*`
    pub fn zero_or_more(self) -> Self {
        self.repeat(0, None)
    }

    /// `self+`
    pub fn one_or_more(self) -> Self {
        self.repeat(1, None)
    }

    /// `&self`
    pub fn ahead(self) -> Self {
        Self::new(ExprKind::And(self))
    }

    /// `!self`
    pub fn not_ahead(self) -> Self {
        Self::new(ExprKind::Not(self))
    }

    /// `%operators(atom, levels…)`, the loosest level first.
    pub fn operators(atom: Expr, levels: impl IntoIterator<Item = (Fixity, Expr)>) -> Self {
        Self::new(ExprKind::Operators { atom, levels: levels.into_iter().collect() })
    }

    /// `^ self`
    pub fn must(self) -> Self {
        Self::new(ExprKind::Must(self))
    }

    /// `%error("template")`
    pub fn error(template: &str) -> Self {
        Self::new(ExprKind::Error(template.to_owned()))
    }

    /// `%recover(self, recovery)`
    pub fn recover(self, recovery: Expr) -> Self {
        Self::new(ExprKind::Recover { body: self, recovery })
    }

    /// `%commit`
    pub fn commit() -> Self {
        Self::new(ExprKind::Commit)
    }

    /// `$variable=self`
    pub fn bind(self, variable: &str) -> Self {
        Self::new(ExprKind::Bind { variable: variable.into(), body: self })
    }

    /// `$name`
    pub fn variable(name: &str) -> Self {
        Self::new(ExprKind::Variable(name.into()))
    }

    /// `%push(self)`
    pub fn push(self) -> Self {
        Self::new(ExprKind::Push(self))
    }

    /// `%peek`
    pub fn peek() -> Self {
        Self::new(ExprKind::Peek)
    }

    /// `%pop`
    pub fn pop() -> Self {
        Self::new(ExprKind::Pop)
    }

    /// `%drop`
    pub fn drop_top() -> Self {
        Self::new(ExprKind::Drop)
    }

    /// `%push_text('text')`
    pub fn push_text(text: impl AsRef<[u8]>) -> Self {
        Self::new(ExprKind::PushText(text.as_ref().to_vec()))
    }

    /// `%peek_all`
    pub fn peek_all() -> Self {
        Self::new(ExprKind::PeekAll)
    }

    /// `%peek_slice(start..end)`, or `%peek_slice(start..)` without an `end`.
    pub fn peek_slice(start: i32, end: Option<i32>) -> Self {
        Self::new(ExprKind::PeekSlice { start, end })
    }

    /// `%drop_all`
    pub fn drop_all() -> Self {
        Self::new(ExprKind::DropAll)
    }

    /// `%start`
    pub fn start() -> Self {
        Self::new(ExprKind::Start)
    }

    /// `%declare(set, self)`
    pub fn declare(self, set: &str) -> Self {
        Self::new(ExprKind::Declare { set: set.into(), body: self })
    }

    /// `%declared(set, self)`
    pub fn declared(self, set: &str) -> Self {
        Self::new(ExprKind::Declared { set: set.into(), body: self })
    }

    /// `%u8`, `%bits(n)`, `%dec` and the like.
    pub fn number(number: Number) -> Self {
        Self::new(ExprKind::Number(number))
    }

    /// `self{$count}`
    pub fn counted(self, count: &str) -> Self {
        Self::new(ExprKind::Counted { body: self, count: count.into() })
    }

    /// `%take($length)`
    pub fn take(length: &str) -> Self {
        Self::new(ExprKind::Take(length.into()))
    }

    /// `%within($length, self)`
    pub fn within(self, length: &str) -> Self {
        Self::new(ExprKind::Within { length: length.into(), body: self })
    }

    /// `%at($offset, self)`
    pub fn at(self, offset: &str) -> Self {
        Self::new(ExprKind::At { offset: offset.into(), body: self })
    }
}
