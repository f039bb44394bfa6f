//! The syntax tree of a pest grammar, stored as one list in which each expression comes after its
//! parts.

use std::ops::{Index, Range};

use super::builtin::Builtin;
use crate::ast::{Case, Name, Place};
use crate::util::digraph::Digraph;
use crate::util::fixpoint::{Needs, membership, solve};

#[derive(Default)]
pub(super) struct Syntax {
    pub rules: Vec<Definition>,
    forms: Vec<(Form, Place)>,
}

#[derive(Clone)]
pub(super) struct Definition {
    pub name: Name,
    pub modifier: Modifier,
    pub body: Id,
    pub place: Place,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Modifier {
    None,
    /// `_`
    Silent,
    /// `@`
    Atomic,
    /// `$`
    Compound,
    /// `!`
    NonAtomic,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Id(u32);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Form {
    /// A string. Case folding covers only ASCII.
    Text(String, Case),
    Range(char, char),
    /// An index into [`Syntax::rules`].
    Call(usize),
    Builtin(Builtin),
    PeekSlice(i32, Option<i32>),
    PushText(String),
    Push(Id),
    And(Id),
    Not(Id),
    Tag(Id, Name),
    Sequence(Vec<Id>),
    Choice(Vec<Id>),
    Optional(Id),
    Star(Id),
    Plus(Id),
    /// `e{min,max}`. Rewriting spells it out.
    Counted(Id, u32, Option<u32>),
    /// Matches as its operand does. It marks a `(!"text" ~ ANY)*` that pest has turned into a
    /// search, so that later rewrites do not treat it as a repetition.
    Scan(Id),
}

/// For each expression, whether it has some property.
pub(super) struct Holds(Vec<bool>);

pub(super) fn place(source: usize, span: Range<usize>) -> Place {
    Place { source: source as u32, start: span.start as u32, end: span.end as u32 }
}

impl Syntax {
    pub fn add(&mut self, form: Form, place: Place) -> Id {
        self.forms.push((form, place));
        Id(self.forms.len() as u32 - 1)
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = Id> + use<> {
        (0..self.forms.len() as u32).map(Id)
    }

    pub fn place(&self, id: Id) -> Place {
        self.forms[id.index()].1
    }

    /// `WHITESPACE` and `COMMENT`, in the order in which pest tries them.
    pub fn trivia(&self) -> Vec<usize> {
        let find = |name: &&str| self.rules.iter().position(|rule| *rule.name == **name);
        TRIVIA.iter().filter_map(find).collect()
    }

    /// Finds the expressions that have the property that `needs` defines, as a least fixpoint.
    pub fn solve(&self, needs: impl Fn(&Form) -> Needs) -> Holds {
        let inputs = |index: usize| {
            let inputs = match &self.forms[index].0 {
                Form::Call(rule) => std::slice::from_ref(&self.rules[*rule].body),
                form => form.parts(),
            };
            inputs.iter().map(|input| input.index())
        };
        let count = self.forms.len();
        let users = Digraph::new(count, |index, out| out.extend(inputs(index))).reversed();
        let users = |index| users.successors(index).iter().copied();
        Holds(membership(count, solve(count, inputs, users, |index| needs(&self.forms[index].0))))
    }

    /// Finds the nullable expressions. `stack_can` says which of the forms that read the stack
    /// count as nullable.
    pub fn nullable(&self, stack_can: impl Fn(&Form) -> bool) -> Holds {
        use Form::*;
        self.solve(|form| match form {
            Text(text, _) => Needs::given(text.is_empty()),
            Builtin(self::Builtin::Start | self::Builtin::End) => Needs::Nothing,
            Builtin(builtin) if builtin.uses_stack() => Needs::given(stack_can(form)),
            PeekSlice(..) => Needs::given(stack_can(form)),
            PushText(_) | And(_) | Not(_) | Optional(_) | Star(_) | Counted(_, 0, _) => {
                Needs::Nothing
            }
            Sequence(_) => Needs::All,
            _ => Needs::Any,
        })
    }
}

const TRIVIA: [&str; 2] = ["WHITESPACE", "COMMENT"];

impl Definition {
    /// Whether this is `WHITESPACE` or `COMMENT`, which pest matches between the items of sequences
    /// and repetitions.
    pub fn is_trivia(&self) -> bool {
        TRIVIA.contains(&&*self.name)
    }
}

impl Form {
    pub fn parts(&self) -> &[Id] {
        use Form::*;
        match self {
            Text(..) | Range(..) | Call(_) | Builtin(_) | PeekSlice(..) | PushText(_) => &[],
            Sequence(parts) | Choice(parts) => parts,
            Push(part)
            | And(part)
            | Not(part)
            | Tag(part, _)
            | Optional(part)
            | Star(part)
            | Plus(part)
            | Counted(part, ..)
            | Scan(part) => std::slice::from_ref(part),
        }
    }

    /// The same form, with `change` applied to each part.
    pub fn map(mut self, mut change: impl FnMut(Id) -> Id) -> Self {
        use Form::*;
        match &mut self {
            Text(..) | Range(..) | Call(_) | Builtin(_) | PeekSlice(..) | PushText(_) => {}
            Sequence(parts) | Choice(parts) => parts.iter_mut().for_each(|it| *it = change(*it)),
            Push(part)
            | And(part)
            | Not(part)
            | Tag(part, _)
            | Optional(part)
            | Star(part)
            | Plus(part)
            | Counted(part, ..)
            | Scan(part) => *part = change(*part),
        }
        self
    }
}

impl Id {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Index<Id> for Syntax {
    type Output = Form;

    fn index(&self, id: Id) -> &Form {
        &self.forms[id.index()].0
    }
}

impl Index<Id> for Holds {
    type Output = bool;

    fn index(&self, id: Id) -> &bool {
        &self.0[id.index()]
    }
}
