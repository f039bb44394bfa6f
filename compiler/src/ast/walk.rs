//! Traversal of an expression's children, whatever its form.

use super::{Expr, ExprKind, Fixity, Name};

impl Expr {
    /// The alternatives of a choice. Any other expression is its own only alternative.
    pub(crate) fn alternatives(&self) -> &[Expr] {
        match self.kind() {
            ExprKind::Choice(alternatives) | ExprKind::Unordered(alternatives) => alternatives,
            _ => std::slice::from_ref(self),
        }
    }
}

impl ExprKind {
    /// The expressions directly inside this one, in the order of the notation.
    pub fn children(&self) -> impl Iterator<Item = &Expr> {
        use ExprKind::*;
        let (first, list, levels): (Option<&Expr>, &[Expr], &[(Fixity, Expr)]) = match self {
            Rule { args: list, .. } | Sequence(list) | Choice(list) | Unordered(list) => {
                (None, list, &[])
            }
            And(body) | Not(body) | Must(body) | Push(body) => (Some(body), &[], &[]),
            Repeat { body, .. }
            | Field { body, .. }
            | Bind { body, .. }
            | Declare { body, .. }
            | Declared { body, .. }
            | Counted { body, .. }
            | Within { body, .. }
            | At { body, .. } => (Some(body), &[], &[]),
            Recover { body, recovery } => (Some(body), std::slice::from_ref(recovery), &[]),
            Operators { atom, levels } => (Some(atom), &[], levels),
            Literal { .. }
            | Class(_)
            | Any
            | Regex(_)
            | Error(_)
            | Commit
            | Variable(_)
            | Peek
            | Pop
            | Drop
            | PushText(_)
            | PeekAll
            | PeekSlice { .. }
            | DropAll
            | Start
            | Number(_)
            | Take(_)
            | Host(_)
            | TooDeep => (None, &[], &[]),
        };
        first.into_iter().chain(list).chain(levels.iter().map(|(_, operator)| operator))
    }

    /// The same form, with `change` applied to each of [`Self::children`].
    pub fn map_children(&self, mut change: impl FnMut(&Expr) -> Expr) -> Self {
        use ExprKind::*;
        let mut kind = self.clone();
        let mut replace = |child: &mut Expr| *child = change(child);
        match &mut kind {
            Rule { args: list, .. } | Sequence(list) | Choice(list) | Unordered(list) => {
                list.iter_mut().for_each(replace);
            }
            And(body) | Not(body) | Must(body) | Push(body) => replace(body),
            Repeat { body, .. }
            | Field { body, .. }
            | Bind { body, .. }
            | Declare { body, .. }
            | Declared { body, .. }
            | Counted { body, .. }
            | Within { body, .. }
            | At { body, .. } => replace(body),
            Recover { body, recovery } => [body, recovery].into_iter().for_each(replace),
            Operators { atom, levels } => {
                replace(atom);
                levels.iter_mut().for_each(|(_, operator)| replace(operator));
            }
            _ => debug_assert!(self.children().next().is_none()),
        }
        kind
    }

    /// The variable that this form reads as a count, a length or an offset.
    pub(crate) fn numeric_operand(&self) -> Option<&Name> {
        match self {
            Self::Counted { count: name, .. } | Self::Take(name) => Some(name),
            Self::Within { length: name, .. } | Self::At { offset: name, .. } => Some(name),
            _ => None,
        }
    }

    /// This form's share of [`Expr::size`]: one, plus more for a long text, so that sharing a
    /// subtree cannot hide the cost of copying the text.
    pub(super) fn own_size(&self) -> u32 {
        let length = match self {
            Self::Literal { text, .. } | Self::PushText(text) => text.len(),
            Self::Regex(text) | Self::Error(text) => text.len(),
            Self::Class(class) => class.items().len(),
            _ => 0,
        };
        u32::try_from(1 + length / 16).unwrap_or(u32::MAX)
    }
}
