//! The syntax of a parser, without its actions or types.

use std::cell::OnceCell;
use std::rc::{Rc, Weak};

use treenail_compiler::{Expr, Fixity, Grammar};
use treenail_vm::{Machine, SetupError};

use super::fingerprint;

pub(super) type Part<'a> = Rc<Shape<'a>>;

/// Binds a host function under the name that lowering gave it.
pub(super) type Binder = Rc<dyn Fn(&mut Machine, &str) -> Result<(), SetupError>>;

/// The address of a shape, rule or host function, which the root keeps alive.
pub(super) type Identity = *const ();

pub(super) fn identity<T: ?Sized>(it: &T) -> Identity {
    std::ptr::from_ref(it).cast()
}

pub(super) struct Shape<'a> {
    pub form: Form<'a>,
    /// It may leave marks on the tape.
    pub marks: bool,
    /// It binds a variable for what follows, so it cannot move to a rule of its own.
    pub binds: bool,
    /// Equal for shapes that compile to the same program. A digest tells some others apart.
    pub fingerprint: u64,
}

pub(super) enum Form<'a> {
    /// An expression that calls no rule and makes no node.
    Terminal(Expr),
    Predicate(Box<dyn Fn(char) -> bool + 'a>),
    Sequence(Vec<Part<'a>>),
    Choice(Order, Vec<Part<'a>>),
    /// `first`, then `later` again and again. The bounds count both.
    Repeat {
        first: Part<'a>,
        later: Part<'a>,
        min: u32,
        max: Option<u32>,
    },
    /// One mark that spans a part that leaves none.
    Text(Part<'a>),
    /// A part whose value nobody needs.
    Unmarked(Part<'a>),
    Apply(Operator, Part<'a>),
    /// A part in a rule of its own.
    Rule(Role, Part<'a>),
    Recover {
        body: Part<'a>,
        recovery: Part<'a>,
    },
    Operators {
        atom: Part<'a>,
        levels: Vec<(Fixity, Part<'a>)>,
    },
    /// The rule is weak, as it may hold this call.
    Call(Weak<dyn Declared<'a> + 'a>),
    /// Owns the rules that `body` and they themselves call.
    Scope {
        rules: Vec<Rc<dyn Declared<'a> + 'a>>,
        body: Part<'a>,
    },
    /// One mark around nodes that are not marks.
    Foreign(Foreign),
    /// A host function whose calls of `rules` leave their marks.
    Host {
        host: Host,
        rules: Vec<(String, Part<'a>)>,
    },
    /// Compiling it is an error, with this message.
    Invalid(String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Ordered,
    Unordered,
    /// Unordered in a general rule, as `?` is.
    OfRule,
}

pub(super) enum Operator {
    Peek,
    Not,
    Must,
    Bind(String),
    Declare(String),
    Declared(String),
}

pub(super) enum Role {
    Label(String),
    Quiet,
    /// Has one match, even under a general rule.
    Plain(String),
    /// As `Plain`, but needs a rule only there.
    Greedy,
}

pub(super) enum Foreign {
    Expr(Expr),
    Host(Host),
    Rule { grammar: Grammar, name: String, actions: Vec<String> },
}

pub(super) struct Host {
    pub name: String,
    pub bind: Binder,
}

/// A rule that can be called before it is defined.
pub(super) struct Declaration<'a> {
    pub name: String,
    pub is_general: bool,
    pub body: OnceCell<Part<'a>>,
}

/// A [`Declaration`] with its actions, whatever their type.
pub(super) trait Declared<'a> {
    fn declaration(&self) -> &Declaration<'a>;
}

impl<'a> Shape<'a> {
    pub fn new(form: Form<'a>) -> Part<'a> {
        let (mut marks, mut binds) = (false, false);
        form.for_each_part(|part| {
            (marks, binds) = (marks | part.marks, binds | part.binds);
        });
        let marks = match &form {
            Form::Terminal(_) | Form::Predicate(_) | Form::Unmarked(_) | Form::Invalid(_) => false,
            Form::Apply(Operator::Peek | Operator::Not, _) => false,
            Form::Sequence(_) | Form::Apply(..) | Form::Rule(..) => marks,
            Form::Scope { body, .. } => body.marks,
            _ => true,
        };
        let binds = match &form {
            Form::Apply(Operator::Bind(_), _) => true,
            Form::Rule(role, _) => binds && matches!(role, Role::Greedy),
            Form::Scope { body, .. } => body.binds,
            _ => binds,
        };
        Rc::new(Self { fingerprint: fingerprint::of(&form), form, marks, binds })
    }

    /// This shape, without the scopes around it.
    pub fn unscoped(&self) -> &Self {
        match &self.form {
            Form::Scope { body, .. } => body.unscoped(),
            _ => self,
        }
    }

    /// The part that leaves this shape's first mark, if that is up to a single one.
    pub fn first_marking_part(&self) -> Option<&Self> {
        match &self.form {
            _ if !self.marks => None,
            Form::Sequence(items) => items.iter().find(|item| item.marks).map(|item| &**item),
            Form::Apply(_, body) | Form::Rule(_, body) | Form::Scope { body, .. } => Some(body),
            _ => None,
        }
    }

    /// The innermost part that leaves the first mark.
    pub fn first_marker(&self) -> &Self {
        self.first_marking_part().map_or(self, Self::first_marker)
    }

    /// The rule that it calls before all else.
    pub fn leading_call(&self) -> Option<Rc<dyn Declared<'a> + 'a>> {
        match &self.unscoped().form {
            Form::Call(rule) => rule.upgrade(),
            Form::Sequence(items) => items.first()?.leading_call(),
            _ => None,
        }
    }
}

impl<'a> Form<'a> {
    pub fn for_each_part(&self, mut visit: impl FnMut(&Part<'a>)) {
        match self {
            Self::Sequence(parts) | Self::Choice(_, parts) => parts.iter().for_each(visit),
            Self::Text(part)
            | Self::Unmarked(part)
            | Self::Apply(_, part)
            | Self::Rule(_, part) => {
                visit(part);
            }
            Self::Repeat { first, later, .. } if Rc::ptr_eq(first, later) => visit(first),
            Self::Repeat { first: one, later: other, .. }
            | Self::Recover { body: one, recovery: other } => {
                [one, other].into_iter().for_each(visit)
            }
            Self::Operators { atom, levels } => {
                visit(atom);
                levels.iter().for_each(|(_, operator)| visit(operator));
            }
            Self::Scope { rules, body } => {
                visit(body);
                rules.iter().filter_map(|rule| rule.declaration().body.get()).for_each(visit);
            }
            Self::Host { rules, .. } => rules.iter().for_each(|(_, body)| visit(body)),
            Self::Terminal(_)
            | Self::Predicate(_)
            | Self::Call(_)
            | Self::Foreign(_)
            | Self::Invalid(_) => {}
        }
    }
}
