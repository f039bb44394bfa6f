//! A grammar as a graph of the few forms that the generator tells apart.

use std::sync::Arc;

use super::chars::Chars;
use crate::ast::{Mode, Number};

/// An index into [`Plan::nodes`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Id(pub usize);

/// The name of a variable or a set.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Symbol(pub usize);

pub(super) struct Plan {
    pub nodes: Vec<Node>,
    pub start: Id,
    /// The choice of the `@skip` rules, if there are any.
    pub skip: Option<Id>,
}

pub(super) enum Node {
    Text(Box<[u8]>),
    Chars(Chars),
    /// A rule's body, and the mode that the rule asks for. A call is an edge to this node.
    Rule(Id, Option<Mode>),
    /// The node with a leading skip, which runs only in skipping mode.
    LeadingSkip(Id),
    Sequence(Box<[Id]>),
    Choice(Box<[Id]>, Order),
    /// An alternative that the user wrote, with its index in `Alternatives`.
    Alternative(Id, usize),
    Repeat(Repeat),
    And(Id),
    Not(Id),
    Must(Id),
    Raise,
    Bind(Id, Symbol),
    Variable(Symbol),
    Push(Id),
    PushText(Arc<[u8]>),
    Peek(Entries),
    Drop,
    DropAll,
    Start,
    Declare(Id, Symbol),
    Declared(Id, Symbol),
    Number(Number),
    Counted(Id, Symbol),
    Take(Symbol),
    Within(Id, Symbol),
    At(Id, Symbol),
}

#[derive(Clone, Copy)]
pub(super) struct Repeat {
    pub body: Id,
    pub min: u64,
    pub max: u64,
    pub order: Order,
}

/// Which entries of the stack are matched, in which order.
#[derive(Clone, Copy)]
pub(super) enum Entries {
    Top,
    AllFromTop,
    /// From the bottom. A negative index counts from the top.
    Slice(i32, Option<i32>),
}

/// Whether a choice or repetition must take its first way of matching, as in a PEG, or may take
/// any.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Strict,
    Free,
}

impl Plan {
    pub fn literals(&self) -> impl Iterator<Item = &[u8]> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Text(text) => Some(&text[..]),
            _ => None,
        })
    }
}

impl Node {
    /// The nodes whose matches are part of this one's: not the operand of a lookahead.
    pub fn parts(&self) -> &[Id] {
        use Node::*;
        match self {
            Sequence(parts) | Choice(parts, _) => parts,
            Repeat(repeat) => std::slice::from_ref(&repeat.body),
            Rule(body, _)
            | LeadingSkip(body)
            | Alternative(body, _)
            | Must(body)
            | Push(body)
            | Bind(body, _)
            | Declare(body, _)
            | Declared(body, _)
            | Counted(body, _)
            | Within(body, _)
            | At(body, _) => std::slice::from_ref(body),
            Text(_) | Chars(_) | And(_) | Not(_) | Raise | Variable(_) | PushText(_) | Peek(_)
            | Drop | DropAll | Start | Number(_) | Take(_) => &[],
        }
    }
}

impl std::ops::Index<Id> for Plan {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0]
    }
}
