//! The general rules in flat lists, with one-byte procedures turned into tests.

use std::ops::Range;

use crate::bytecode::{
    Captures, Expected, GeneralId, GeneralRule, Guard, Instr, Module, ProcId, Symbol, Tag, When,
};
use crate::util::ByteSet;

#[derive(Default)]
pub(crate) struct Automata {
    states: Vec<Station>,
    moves: Vec<Transition>,
    /// By [`MoveId`]. Empty unless the module records them.
    captures: Vec<Captures>,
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
    Byte {
        set: u32,
        expected: Expected,
        led: bool,
    },
    Plain {
        procedure: ProcId,
        led: bool,
    },
    /// `is_recursive` if both the caller and the callee lie on or between cycles of calls.
    Rule {
        rule: GeneralId,
        tag: Option<Tag>,
        is_recursive: bool,
    },
}

impl Automata {
    pub fn new(module: &Module) -> Self {
        let singles = (0..=u8::MAX).map(ByteSet::single);
        let sets = module.sets.iter().copied().chain(singles).collect();
        let blanks = module.general.blanks.map_or(ByteSet::EMPTY, |set| module.sets[set.index()]);
        let mut automata = Self { sets, blanks, ..Self::default() };
        let recursive = recursive_rules(&module.general.rules);
        for (rule, &is_recursive) in module.general.rules.iter().zip(&recursive) {
            let base = automata.states.len() as u32;
            for (index, state) in rule.states.iter().enumerate() {
                let first = automata.moves.len() as u32;
                automata.moves.extend(state.moves.iter().map(|it| Transition {
                    guard: it.guard,
                    when: it.when,
                    work: work(module, it.symbol, |callee| {
                        is_recursive && recursive[callee.index()]
                    }),
                    to: StateId(base + it.to.0),
                }));
                let moves = first..automata.moves.len() as u32;
                automata.states.push(Station { guard: state.guard, moves, is_end: index == 0 });
            }
            automata.starts.push(StateId(automata.states.len() as u32 - 1));
        }
        if module.general.records_captures {
            let each = module.general.moves().map(|it| it.captures.as_deref().cloned());
            automata.captures = each.map(Option::unwrap_or_default).collect();
        }
        automata
    }

    #[inline]
    pub fn start(&self, rule: GeneralId) -> StateId {
        self.starts[rule.index()]
    }

    /// A rule's states start with the one in which it ends.
    #[inline]
    pub fn end(&self, rule: GeneralId) -> StateId {
        StateId(rule.index().checked_sub(1).map_or(0, |earlier| self.starts[earlier].0 + 1))
    }

    #[inline]
    pub fn captures(&self, id: MoveId) -> Option<&Captures> {
        self.captures.get(id.0 as usize)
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

/// What is left of the rules once those with no callers or no callees have gone, again and again.
fn recursive_rules(rules: &[GeneralRule]) -> Vec<bool> {
    let (mut callees, mut callers) = (vec![Vec::new(); rules.len()], vec![Vec::new(); rules.len()]);
    for (caller, rule) in rules.iter().enumerate() {
        for step in rule.states.iter().flat_map(|state| &state.moves) {
            if let Symbol::Rule { rule: callee, .. } = step.symbol {
                callees[caller].push(callee.index());
                callers[callee.index()].push(caller);
            }
        }
    }
    let mut is_left = vec![true; rules.len()];
    for (edges, back) in [(&callees, &callers), (&callers, &callees)] {
        let mut counts = Vec::from_iter(edges.iter().map(Vec::len));
        let mut gone = Vec::from_iter((0..rules.len()).filter(|&rule| counts[rule] == 0));
        while let Some(rule) = gone.pop() {
            is_left[rule] = false;
            for &other in &back[rule] {
                counts[other] -= 1;
                gone.extend((counts[other] == 0).then_some(other));
            }
        }
    }
    is_left
}

fn work(module: &Module, symbol: Symbol, is_recursive: impl Fn(GeneralId) -> bool) -> Work {
    match symbol {
        Symbol::Empty => Work::Empty,
        Symbol::Rule { rule, tag } => Work::Rule { rule, tag, is_recursive: is_recursive(rule) },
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
