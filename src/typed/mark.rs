//! Marks: the labelled leaves by which a parse tells the actions what it matched.
//!
//! A parser's tree is read as a flat list, in order. Lowering and evaluation agree on nothing but
//! the labels here, so lowering is free to choose where it can spare a mark.

use treenail_vm::{Node, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Mark {
    /// A span that an action reads. As the first mark of an alternative, it has that one's number.
    Text(u16),
    /// Says only which alternative matched.
    Alternative(u16),
    /// Starts a round of a loop, where the round's own first mark would not do.
    More,
    /// Follows the last round of a loop.
    End,
    /// A node that says nothing.
    Call,
}

impl Mark {
    /// Two labels for each alternative must fit among a program's fields.
    pub const MAX_ALTERNATIVES: usize = 1000;

    pub fn label(self) -> String {
        match self {
            Self::Text(0) => "text".into(),
            Self::Text(number) => format!("text{number}"),
            Self::Alternative(number) => format!("alt{number}"),
            Self::More => "more".into(),
            Self::End => "end".into(),
            Self::Call => "call".into(),
        }
    }

    fn from_label(label: &str) -> Self {
        let number = |prefix| label.strip_prefix(prefix)?.parse().ok();
        match label {
            "text" => Self::Text(0),
            "more" => Self::More,
            "end" => Self::End,
            _ => (number("text").map(Self::Text))
                .or_else(|| number("alt").map(Self::Alternative))
                .unwrap_or(Self::Call),
        }
    }
}

/// The mark behind each field of a program.
#[derive(Clone, Debug)]
pub(super) struct Marks(Box<[Mark]>);

impl Marks {
    pub fn new(program: &Program) -> Self {
        Self(program.fields().map(Mark::from_label).collect())
    }

    #[inline(always)]
    pub fn of(&self, node: Node<'_>) -> Mark {
        node.field_id().and_then(|id| self.0.get(id.index())).copied().unwrap_or(Mark::Call)
    }
}
