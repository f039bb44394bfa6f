//! General (context-free) rules as a recursive transition network: one finite automaton for each
//! rule, whose transitions, or *moves*, call other general rules or plain procedures.
//!
//! Each path through an automaton is one parse. `runtime/gll` runs the network.

use super::{Expected, GeneralId, Label, ProcId, SetId, Tag};
use crate::base::RuleId;

/// All of a module's general rules.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Network {
    /// Indexed by the operand of a `General` instruction.
    pub goals: Vec<Goal>,
    /// Indexed by [`GeneralId`].
    pub rules: Vec<GeneralRule>,
    /// The procedure that skips white space and comments before a move with a leading skip.
    pub skip: Option<ProcId>,
    /// The bytes that [`Guard::after_blanks`] looks past.
    pub blanks: Option<SetId>,
    /// Whether [`Move::captures`] go on the tape. Only a search sets it; it is not stored in files.
    pub records_captures: bool,
}

/// What a `General` instruction matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Goal {
    /// The rule whose longest match is wanted.
    pub rule: GeneralId,
    /// Present in the goal of an entry point. It replaces `rule` when the whole input must match.
    pub whole: Option<GeneralId>,
    /// Replaces `whole` when only the preferred parse is wanted. It may lack the other parses.
    pub preferred: Option<GeneralId>,
    /// Whether an empty match counts as a failure.
    pub consumes: bool,
    /// Whether [`Network::skip`] is in force.
    pub skips: bool,
}

/// The automaton of one general rule, or of part of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneralRule {
    /// The grammar rule that the automaton was compiled from.
    pub rule: RuleId,
    /// In an error at the rule's start, this is reported in place of what its body expected.
    pub name: Option<Expected>,
    /// Whether the rule has a leading skip: its node starts after any skipped text.
    pub leading_skip: bool,
    /// Whether this is only part of a rule's body. Its ambiguities are reported as its caller's.
    pub is_part: bool,
    /// How the rule can recur.
    pub nesting: Nesting,
    /// The last is the start state. The first is the accepting state, and has no moves.
    pub states: Vec<GeneralState>,
}

/// Where a rule can occur inside itself. It decides which parse is preferred.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Nesting {
    /// Only after input has been consumed, or not at all.
    #[default]
    Guarded,
    /// At its own start: the rule is left-recursive.
    Left,
    /// Over the whole of its own span: the rule derives itself.
    Cyclic,
}

/// A state of an automaton, which the GLL literature calls a grammar slot.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GeneralState {
    /// The lookahead with which a parse can continue from this state.
    pub guard: Option<Guard>,
    /// The outgoing transitions, the most preferred first.
    pub moves: Vec<Move>,
}

/// A transition of an automaton.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    /// The lookahead with which the move can succeed.
    pub guard: Option<Guard>,
    /// Whether the move applies before its rule has consumed input, after, or both.
    pub when: When,
    /// What the move matches.
    pub symbol: Symbol,
    /// The target, as an index into [`GeneralRule::states`].
    pub to: Label,
    /// `None` if the move is inside no capture.
    pub captures: Option<Box<Captures>>,
}

/// The captures around a move: labels that cover more text than their nodes do. They annotate moves
/// and add no states, so they affect neither recognition nor which parse is preferred.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Captures {
    /// How many of the rule's open captures stay open. The others end before the move.
    pub continued: u8,
    /// The captures that start at the move, the outermost first.
    pub opened: Vec<Tag>,
}

/// A lookahead test that prunes parses which are sure to fail. The end of the input always passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Guard {
    /// The test passes if the next byte is in this set.
    pub here: SetId,
    /// Otherwise it passes if the byte after the skipped text is in this set.
    pub after_skip: Option<SetId>,
    /// If the next byte is a blank in `here`, the first non-blank byte must also be in this set.
    pub after_blanks: Option<SetId>,
}

/// Whether a move depends on its rule having consumed anything yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// The move applies either way.
    Always,
    /// Only while the rule has consumed nothing.
    AtStart,
    /// Only once the rule has consumed input.
    Later,
}

/// What a move matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    /// Nothing: an ε-transition.
    Empty,
    /// The one result of a plain (PEG) procedure.
    Plain {
        /// The procedure to run.
        procedure: ProcId,
        /// Whether the move has a leading skip: [`Network::skip`] runs first.
        leading_skip: bool,
    },
    /// Every match of a general rule.
    Rule {
        /// The rule to call.
        rule: GeneralId,
        /// The tag of the tape entry, if any, that encloses the match.
        tag: Option<Tag>,
    },
}

impl GeneralRule {
    /// The state in which a match is complete.
    pub const END: Label = Label(0);
}

impl Network {
    /// The plain procedures that the general rules may run, with repeats.
    pub fn procedures(&self) -> impl Iterator<Item = ProcId> {
        let called = self.moves().filter_map(|it| match it.symbol {
            Symbol::Plain { procedure, .. } => Some(procedure),
            _ => None,
        });
        called.chain(self.skip)
    }

    /// The same network, for a module in which procedure `i` has become `numbers[i]`.
    pub fn renumbered(mut self, numbers: &[ProcId]) -> Self {
        let states = self.rules.iter_mut().flat_map(|rule| &mut rule.states);
        for step in states.flat_map(|state| &mut state.moves) {
            if let Symbol::Plain { procedure, .. } = &mut step.symbol {
                *procedure = numbers[procedure.index()];
            }
        }
        Self { skip: self.skip.map(|skip| numbers[skip.index()]), ..self }
    }

    /// The number of goals, states and moves. Each counts as an instruction against the limit.
    pub fn size(&self) -> usize {
        let states: usize = self.rules.iter().map(|rule| rule.states.len()).sum();
        self.goals.len() + states + self.moves().count()
    }

    pub(crate) fn moves(&self) -> impl Iterator<Item = &Move> {
        self.rules.iter().flat_map(|rule| &rule.states).flat_map(|state| &state.moves)
    }
}
