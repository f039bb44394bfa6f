//! Constructors for the common forms of [`Expr`]. [`Expr::new`] makes any form.

use super::{Case, Class, Expr, ExprKind};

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
}
