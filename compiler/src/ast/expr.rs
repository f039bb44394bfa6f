//! Parsing expressions: the tree that is the body of a rule.

use std::sync::Arc;

use super::Class;
use crate::util::limits::MAX_NESTING;

/// The name of a rule, field, variable, set or host function.
pub type Name = Arc<str>;

/// A parsing expression. Cloning one is cheap.
///
/// Building one never fails: what is wrong with it is reported when its grammar is compiled.
///
/// ```
/// use treenail_compiler::{Class, Expr};
///
/// let digits = Expr::class(Class::new().range('0'..='9')).one_or_more();
/// let number = Expr::sequence([Expr::literal("-").optional(), digits.field("digits")]);
/// assert_eq!(number.to_string(), "'-'? digits:[0-9]+");
/// ```
#[derive(Clone, Debug)]
pub struct Expr {
    kind: Arc<ExprKind>,
    depth: u16,
    size: u32,
    place: Option<Place>,
}

/// A byte range in one of a grammar's source texts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Place {
    /// An index into `Grammar::sources`.
    pub source: u32,
    pub start: u32,
    pub end: u32,
}

/// The forms of an [`Expr`], each with its `.peg` notation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's notation names its fields")]
pub enum ExprKind {
    /// `'text'` or `'text'i`. The text is UTF-8 unless the grammar is over bytes.
    Literal { text: Vec<u8>, case: Case },
    /// `[a-z]`
    Class(Class),
    /// `.`
    Any,
    /// `%regex("pattern")`
    Regex(String),
    /// `name` or `name<args>`. Within a rule with parameters, `name` may be one of them.
    Rule { name: Name, args: Vec<Expr> },
    /// `a b`
    Sequence(Vec<Expr>),
    /// `a / b`
    Choice(Vec<Expr>),
    /// `a | b`
    Unordered(Vec<Expr>),
    /// `body?`, `body*`, `body+` or `body{min,max}`
    Repeat { body: Expr, min: u32, max: Option<u32> },
    /// `&e`
    And(Expr),
    /// `!e`
    Not(Expr),
    /// `name:body`
    Field { name: Name, body: Expr },
    /// `%operators(atom, levels…)`, the loosest level first.
    Operators { atom: Expr, levels: Vec<(Fixity, Expr)> },
    /// `^ e`
    Must(Expr),
    /// `%error("template")`, with its braces as written.
    Error(String),
    /// `%recover(body, recovery)`
    Recover { body: Expr, recovery: Expr },
    /// `%commit`
    Commit,
    /// `$variable=body`
    Bind { variable: Name, body: Expr },
    /// `$variable`
    Variable(Name),
    /// `%push(e)`
    Push(Expr),
    /// `%peek`
    Peek,
    /// `%pop`
    Pop,
    /// `%drop`
    Drop,
    /// `%push_text('text')`
    PushText(Vec<u8>),
    /// `%peek_all`
    PeekAll,
    /// `%peek_slice(start..end)`. An index counts from the bottom, or if negative from the top.
    PeekSlice { start: i32, end: Option<i32> },
    /// `%drop_all`
    DropAll,
    /// `%start`
    Start,
    /// `%declare(set, body)`
    Declare { set: Name, body: Expr },
    /// `%declared(set, body)`
    Declared { set: Name, body: Expr },
    /// `%u8`, `%u16be`, `%bits(n)`, `%dec` and the like.
    Number(Number),
    /// `body{$count}`
    Counted { body: Expr, count: Name },
    /// `%take($length)`
    Take(Name),
    /// `%within($length, body)`
    Within { length: Name, body: Expr },
    /// `%at($offset, body)`
    At { offset: Name, body: Expr },
    /// `%host(name)`
    Host(Name),
    /// Stands in for an expression nested past the limit. Compiling it is an error.
    TooDeep,
}

/// Whether a literal or class tells upper case from lower.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Case {
    /// It does.
    #[default]
    Exact,
    /// It matches under Unicode simple case folding, or ASCII folding in a grammar over bytes.
    Folded,
}

/// How the operators of one level of `%operators` take their operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fixity {
    /// Infix; `a - b - c` is `(a - b) - c`.
    Left,
    /// Infix; `a ^ b ^ c` is `a ^ (b ^ c)`.
    Right,
    /// Infix; `a == b == c` does not match.
    NonAssoc,
    /// Before its operand.
    Prefix,
    /// After its operand.
    Postfix,
}

/// How a number is written in the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "named as in the notation")]
pub enum Number {
    U8,
    U16Le,
    U16Be,
    U32Le,
    U32Be,
    U64Le,
    U64Be,
    /// This many bits, from the high end.
    Bits(u8),
    Dec,
    Hex,
}

impl Expr {
    /// The expression of this form.
    pub fn new(kind: ExprKind) -> Self {
        let (mut depth, mut size) = (1, kind.own_size());
        kind.children().for_each(|child| {
            depth = depth.max(child.depth + 1);
            size = size.saturating_add(child.size);
        });
        if depth > MAX_NESTING {
            let place = kind.children().find_map(|child| child.place);
            return Self { kind: Arc::new(ExprKind::TooDeep), depth: 1, size: 1, place };
        }
        Self { kind: Arc::new(kind), depth, size, place: None }
    }

    /// This expression's form and parts.
    pub fn kind(&self) -> &ExprKind {
        &self.kind
    }

    /// The cost of a pass over this expression, which visits a shared part once for each use.
    pub(crate) fn size(&self) -> usize {
        self.size as usize
    }

    /// How many levels the expression nests, itself included.
    pub(crate) fn depth(&self) -> u16 {
        self.depth
    }

    pub(crate) fn place(&self) -> Option<Place> {
        self.place
    }

    pub(crate) fn placed(self, place: Option<Place>) -> Self {
        Self { place, ..self }
    }
}

impl Fixity {
    pub(crate) const ALL: [Self; 5] =
        [Self::Left, Self::Right, Self::NonAssoc, Self::Prefix, Self::Postfix];

    pub(crate) fn keyword(self) -> &'static str {
        match self {
            Self::Left => "left",
            Self::Right => "right",
            Self::NonAssoc => "nonassoc",
            Self::Prefix => "prefix",
            Self::Postfix => "postfix",
        }
    }
}

/// Expressions are equal when their forms are, wherever they were written.
impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.kind, &other.kind) || self.kind == other.kind
    }
}

impl Eq for Expr {}

impl std::hash::Hash for Expr {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.kind.hash(state);
    }
}
