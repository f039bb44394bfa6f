//! The general rules in flat lists, with one-byte procedures turned into tests.

use std::ops::Range;

use crate::bytecode::{
    ByteSet, Expected, GeneralId, Guard, Instr, Module, ProcId, Symbol, Tag, When,
};

#[derive(Default)]
pub(crate) struct Automata {
    states: Vec<Station>,
    moves: Vec<Transition>,
    /// By [`GeneralId`].
    starts: Vec<StateId>,
    /// The module's, then those of single bytes.
    sets: Vec<ByteSet>,
    pub blanks: ByteSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StateId(pub u32);

/// Of two moves from one state, the preferred one has the lower number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MoveId(pub u32);

pub(crate) struct Station {
    pub guard: Option<Guard>,
    pub moves: Range<u32>,
    pub is_end: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Transition {
    pub guard: Option<Guard>,
    pub when: When,
    pub work: Work,
    pub to: StateId,
}

#[derive(Clone, Copy)]
pub(crate) enum Work {
    Empty,
    Byte { set: u32, expected: Expected, led: bool },
    Plain { procedure: ProcId, led: bool },
    Rule { rule: GeneralId, tag: Option<Tag> },
}

impl Automata {
    pub(super) fn new(module: &Module) -> Self {
        let singles = (0..=u8::MAX).map(ByteSet::single);
        let sets = module.sets.iter().copied().chain(singles).collect();
        let blanks = module.general.blanks.map_or(ByteSet::EMPTY, |set| module.sets[set.index()]);
        let mut automata = Self { sets, blanks, ..Self::default() };
        for rule in &module.general.rules {
            let base = automata.states.len() as u32;
            for (index, state) in rule.states.iter().enumerate() {
                let first = automata.moves.len() as u32;
                automata.moves.extend(state.moves.iter().map(|it| Transition {
                    guard: it.guard,
                    when: it.when,
                    work: work(module, it.symbol),
                    to: StateId(base + it.to.0),
                }));
                let moves = first..automata.moves.len() as u32;
                automata.states.push(Station { guard: state.guard, moves, is_end: index == 0 });
            }
            automata.starts.push(StateId(automata.states.len() as u32 - 1));
        }
        automata
    }

    pub(super) fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    #[inline]
    pub fn start(&self, rule: GeneralId) -> StateId {
        self.starts[rule.index()]
    }

    #[inline]
    pub fn state(&self, id: StateId) -> &Station {
        &self.states[id.0 as usize]
    }

    #[inline]
    pub fn transition(&self, id: MoveId) -> &Transition {
        &self.moves[id.0 as usize]
    }

    #[inline]
    pub fn contains(&self, set: u32, byte: u8) -> bool {
        self.sets[set as usize].contains(byte)
    }
}

fn work(module: &Module, symbol: Symbol) -> Work {
    match symbol {
        Symbol::Empty => Work::Empty,
        Symbol::Rule { rule, tag } => Work::Rule { rule, tag },
        Symbol::Plain { procedure, led } => match module.procedures[procedure.index()].code[..] {
            [Instr::Set { set, expected }, Instr::Return] => {
                Work::Byte { set: set.0, expected, led }
            }
            [Instr::Char { byte, expected }, Instr::Return] => {
                Work::Byte { set: module.sets.len() as u32 + u32::from(byte), expected, led }
            }
            _ => Work::Plain { procedure, led },
        },
    }
}
