//! General rules: a network of automata whose moves call one another or plain procedures.

use super::{Expected, GeneralId, Label, ProcId, SetId, Tag};
use crate::base::RuleId;

/// All of a module's general rules.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Network {
    pub goals: Vec<Goal>,
    pub rules: Vec<GeneralRule>,
    /// Runs before a move that is led.
    pub skip: Option<ProcId>,
    /// The bytes that [`Guard::after_blanks`] looks past.
    pub blanks: Option<SetId>,
    /// Whether [`Move::captures`] go on the tape. Only a search sets it, and no file holds it.
    pub records_captures: bool,
}

/// What a `General` instruction matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Goal {
    pub rule: GeneralId,
    /// Marks the goal of an entry point, and stands in for `rule` when the parse is a whole one.
    pub whole: Option<GeneralId>,
    /// Stands in for `whole` when only the preferred parse is wanted, and may lack the others.
    pub preferred: Option<GeneralId>,
    /// An empty match does not count.
    pub consumes: bool,
    /// Whether [`Network::skip`] is in force.
    pub skips: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneralRule {
    /// The rule that it was made from.
    pub rule: RuleId,
    /// Replaces what was expected at its start.
    pub name: Option<Expected>,
    /// Its match starts after any skipped text.
    pub led: bool,
    /// It is only a piece of its rule's body, so its ambiguities are its caller's.
    pub is_part: bool,
    pub nesting: Nesting,
    /// A match goes from the last to the first, which has no moves.
    pub states: Vec<GeneralState>,
}

/// Where a rule can occur inside itself. It decides which parse is preferred.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Nesting {
    /// Only after some input.
    #[default]
    Guarded,
    /// At its own start.
    Left,
    /// Over the whole of its own span.
    Cyclic,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GeneralState {
    pub guard: Option<Guard>,
    /// The most preferred first.
    pub moves: Vec<Move>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    pub guard: Option<Guard>,
    pub when: When,
    pub symbol: Symbol,
    pub to: Label,
    /// `None` outside them all.
    pub captures: Option<Box<Captures>>,
}

/// The labels around a move that cover more text than their nodes do. They are no states or moves
/// of their own, so they bear neither on the search nor on which parse is preferred.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Captures {
    /// How many of those that are open in its rule stay open. The others end before it.
    pub continued: u8,
    /// Those that start with it, the outermost first.
    pub opened: Vec<Tag>,
}

/// The next bytes with which a parse can go on. The end of the input always passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Guard {
    pub here: SetId,
    /// Another way to pass: the byte after skipping is one of these.
    pub after_skip: Option<SetId>,
    /// Where `here` holds a blank, the first byte that is not one must also be one of these.
    pub after_blanks: Option<SetId>,
}

/// Whether a move depends on its rule having consumed anything yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Always,
    AtStart,
    Later,
}

/// What a move matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Empty,
    /// The one result of a procedure.
    Plain {
        procedure: ProcId,
        led: bool,
    },
    /// Every match of a general rule, each inside an entry with this tag.
    Rule {
        rule: GeneralId,
        tag: Option<Tag>,
    },
}

impl GeneralRule {
    /// The state in which a match is complete.
    pub const END: Label = Label(0);
}

impl Network {
    /// The procedures that it may run, with repeats.
    pub fn procedures(&self) -> impl Iterator<Item = ProcId> {
        let called = self.moves().filter_map(|it| match it.symbol {
            Symbol::Plain { procedure, .. } => Some(procedure),
            _ => None,
        });
        called.chain(self.skip)
    }

    /// The same network, for a module whose procedures have moved.
    pub fn renumbered(mut self, numbers: &[ProcId]) -> Self {
        let states = self.rules.iter_mut().flat_map(|rule| &mut rule.states);
        for step in states.flat_map(|state| &mut state.moves) {
            if let Symbol::Plain { procedure, .. } = &mut step.symbol {
                *procedure = numbers[procedure.index()];
            }
        }
        Self { skip: self.skip.map(|skip| numbers[skip.index()]), ..self }
    }

    /// Its goals, states and moves, each of which counts as an instruction.
    pub fn size(&self) -> usize {
        let states: usize = self.rules.iter().map(|rule| rule.states.len()).sum();
        self.goals.len() + states + self.moves().count()
    }

    pub(crate) fn moves(&self) -> impl Iterator<Item = &Move> {
        self.rules.iter().flat_map(|rule| &rule.states).flat_map(|state| &state.moves)
    }
}
