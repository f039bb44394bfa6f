//! Prepares the automata of the general rules for running. This happens once for each program.
//!
//! The bytecode nests moves in states and states in rules. Here they are laid out in two flat
//! arrays, so that one number identifies a grammar slot or a transition in any rule. A procedure
//! that only tests one byte becomes a [`Matcher::Byte`], which saves a round trip through the engine.
//!
//! For `A <- 'x' B` and `B <- 'y'`:
//!
//! ```text
//! slot 0   A <- 'x' B ·    accepting
//! slot 1   A <- 'x' · B    transition 0: Rule B, to slot 0
//! slot 2   A <- · 'x' B    transition 1: Byte 'x', to slot 1
//! slot 3   B <- 'y' ·      accepting
//! slot 4   B <- · 'y'      transition 2: Byte 'y', to slot 3
//! ```

use std::ops::Range;

use crate::bytecode::{
    Captures, Expected, GeneralId, GeneralRule, Guard, Instr, Module, ProcId, Symbol, Tag, When,
};
use crate::util::ByteSet;
use crate::util::graph::reachable_from_cycle;

/// All the general rules of a module, ready to run.
#[derive(Default)]
pub(crate) struct Automata {
    /// The slots of each rule in turn, from its accepting slot to its start slot.
    slots: Vec<GrammarSlot>,
    transitions: Vec<Transition>,
    /// Indexed by [`TransitionId`]. Empty unless the module records captures.
    captures: Vec<Captures>,
    /// The start slot of each rule.
    starts: Vec<SlotId>,
    /// The module's byte sets, followed by one set for each single byte.
    sets: Vec<ByteSet>,
    /// The bytes that [`Guard::after_blanks`] looks past.
    pub blanks: ByteSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SlotId(pub u32);

/// Of two transitions from one slot, the preferred one has the lower number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TransitionId(pub u32);

/// A position in a rule. In the papers it is a dot in one alternative; here it is a state of the
/// rule's automaton, so it can have several transitions and lie on a loop.
pub(super) struct GrammarSlot {
    /// The lookahead with which a parse can continue from here.
    pub guard: Option<Guard>,
    pub transitions: Range<u32>,
    pub is_accepting: bool,
}

/// The prepared form of a [`Move`](crate::bytecode::Move).
#[derive(Clone, Copy)]
pub(super) struct Transition {
    pub guard: Option<Guard>,
    pub when: When,
    pub matcher: Matcher,
    pub to: SlotId,
}

/// What a transition matches. With `leading_skip`, white space and comments are skipped first.
#[derive(Clone, Copy)]
pub(super) enum Matcher {
    /// Nothing.
    Empty,
    /// One byte of a set, for [`Automata::contains`].
    Byte { set: u32, expected: Expected, leading_skip: bool },
    /// A plain procedure, which the engine must run.
    Plain { procedure: ProcId, leading_skip: bool },
    /// A call. It is recursive if both the caller and the callee lie on or between cycles of calls.
    Rule { rule: GeneralId, tag: Option<Tag>, is_recursive: bool },
}

impl Automata {
    pub fn new(module: &Module) -> Self {
        let singles = (0..=u8::MAX).map(ByteSet::single);
        let sets = module.sets.iter().copied().chain(singles).collect();
        let blanks = module.general.blanks.map_or(ByteSet::EMPTY, |set| module.sets[set.index()]);
        let (mut slots, mut transitions, mut starts) = (Vec::new(), Vec::new(), Vec::new());
        let recursive = recursive_rules(&module.general.rules);
        for (rule, &caller_recurses) in module.general.rules.iter().zip(&recursive) {
            let base = slots.len() as u32;
            let is_recursive = |callee: GeneralId| caller_recurses && recursive[callee.index()];
            for (index, state) in rule.states.iter().enumerate() {
                let first = transitions.len() as u32;
                transitions.extend(state.moves.iter().map(|it| Transition {
                    guard: it.guard,
                    when: it.when,
                    matcher: Matcher::of(module, it.symbol, is_recursive),
                    to: SlotId(base + it.to.0),
                }));
                let (guard, transitions) = (state.guard, first..transitions.len() as u32);
                slots.push(GrammarSlot { guard, transitions, is_accepting: index == 0 });
            }
            starts.push(SlotId(slots.len() as u32 - 1));
        }
        let moves = module.general.moves().take_while(|_| module.general.records_captures);
        let captures = moves.map(|it| it.captures.as_deref().cloned().unwrap_or_default());
        Self { slots, transitions, captures: captures.collect(), starts, sets, blanks }
    }

    #[inline]
    pub(super) fn start(&self, rule: GeneralId) -> SlotId {
        self.starts[rule.index()]
    }

    /// A rule's accepting slot, which follows the start slot of the rule before it.
    #[inline]
    pub(super) fn accepting(&self, rule: GeneralId) -> SlotId {
        SlotId(rule.index().checked_sub(1).map_or(0, |earlier| self.starts[earlier].0 + 1))
    }

    #[inline]
    pub(super) fn captures(&self, id: TransitionId) -> Option<&Captures> {
        self.captures.get(id.0 as usize)
    }

    #[inline]
    pub(super) fn slot(&self, id: SlotId) -> &GrammarSlot {
        &self.slots[id.0 as usize]
    }

    #[inline]
    pub(super) fn transition(&self, id: TransitionId) -> &Transition {
        &self.transitions[id.0 as usize]
    }

    #[inline]
    pub(super) fn contains(&self, set: u32, byte: u8) -> bool {
        self.sets[set as usize].contains(byte)
    }
}

impl Matcher {
    fn of(module: &Module, symbol: Symbol, is_recursive: impl Fn(GeneralId) -> bool) -> Self {
        match symbol {
            Symbol::Empty => Self::Empty,
            Symbol::Rule { rule, tag } => {
                Self::Rule { rule, tag, is_recursive: is_recursive(rule) }
            }
            Symbol::Plain { procedure, leading_skip } => {
                let (set, expected) = match module.procedures[procedure.index()].code[..] {
                    [Instr::Set { set, expected }, Instr::Return] => (set.0, expected),
                    [Instr::Char { byte, expected }, Instr::Return] => {
                        (module.sets.len() as u32 + u32::from(byte), expected)
                    }
                    _ => return Self::Plain { procedure, leading_skip },
                };
                Self::Byte { set, expected, leading_skip }
            }
        }
    }
}

/// For each rule, whether it both leads to a cycle of calls and can be reached from one.
fn recursive_rules(rules: &[GeneralRule]) -> Vec<bool> {
    let calls = rules.iter().enumerate().flat_map(|(caller, rule)| {
        rule.states.iter().flat_map(|state| &state.moves).filter_map(move |it| match it.symbol {
            Symbol::Rule { rule: callee, .. } => Some((caller, callee.index())),
            _ => None,
        })
    });
    let after_cycle = reachable_from_cycle(rules.len(), calls.clone());
    let before_cycle = reachable_from_cycle(rules.len(), calls.map(|(from, to)| (to, from)));
    after_cycle.into_iter().zip(before_cycle).map(|(after, before)| after && before).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::gll::testing::grammar;

    #[test]
    fn slots_are_numbered_across_rules_and_single_bytes_become_tests() {
        let automata = Automata::new(&grammar("A=xB B=#"));
        let ends =
            |rule| (automata.accepting(GeneralId(rule)).0, automata.start(GeneralId(rule)).0);
        assert_eq!([ends(0), ends(1)], [(0, 2), (3, 4)]);
        let [call, byte, plain] = [0, 1, 2].map(|id| *automata.transition(TransitionId(id)));
        assert_eq!([call.to, byte.to, plain.to], [0, 1, 3].map(SlotId));
        assert!(matches!(call.matcher, Matcher::Rule { rule: GeneralId(1), .. }));
        assert!(matches!(plain.matcher, Matcher::Plain { .. }));
        let Matcher::Byte { set, .. } = byte.matcher else { panic!("'x' is not a byte test") };
        assert!(automata.contains(set, b'x') && !automata.contains(set, b'y'));
    }

    #[test]
    fn only_rules_on_or_between_cycles_are_recursive() {
        let module = grammar("A=B B=(B)|C C=D D=[D]|E E=x");
        assert_eq!(recursive_rules(&module.general.rules), [false, true, true, true, false]);
    }
}
