//! The subset construction, from `regex-automata`'s NFA to a deterministic [`Automaton`].
//!
//! That crate's own construction can neither count its work nor be stopped, and a pattern of a few
//! bytes can keep it busy for minutes.
//!
//! ```text
//! grammar: s <- %regex("ab*|ac")
//! DFA:     1: 'a' -> 2
//!          2: accept, 'b' -> 2
//! ```
//!
//! A DFA state is a list of NFA states, the *threads*, in order of preference. The threads after
//! one that has matched are dropped, which gives leftmost-first matching: above, `ac` can never
//! win. An assertion such as `\b` depends on the next byte. So a state whose threads reach one
//! keeps them unexpanded, and takes their ε-closure once that byte is known. A match found then
//! ends one byte back.

use std::rc::Rc;

use regex_automata::nfa::thompson::{self, NFA, State, Transition};
use regex_automata::util::look::LookSet;
use regex_automata::util::primitives::StateID;
use regex_syntax::hir::{self, Hir, HirKind};
use rustc_hash::FxHashMap;
use treenail_vm::bytecode::{Automaton, ByteSet};

use crate::ir::refusal::{Cause, Refusal};
use crate::util::budget::Budget;

/// The fuel for following a thread, for adding one to a column's targets, and for looking a state
/// up.
const THREAD_FUEL: usize = 12;
const CELL_FUEL: usize = 10;
const LOOKUP_FUEL: usize = 60;
const STATE_BYTES: usize = 100;

/// What comes before a position, as far as an assertion can tell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Behind {
    Start,
    WordByte,
    LineFeed,
    CarriageReturn,
    OtherByte,
}

impl Behind {
    pub const ALL: [Self; 5] =
        [Self::Start, Self::WordByte, Self::LineFeed, Self::CarriageReturn, Self::OtherByte];

    /// The bytes of this kind. There are none at the start of the input.
    pub fn bytes(self) -> ByteSet {
        (0..=u8::MAX).filter(|&byte| Self::of(byte) == self).collect()
    }

    fn of(byte: u8) -> Self {
        match byte {
            b'\n' => Self::LineFeed,
            b'\r' => Self::CarriageReturn,
            _ if regex_syntax::is_word_byte(byte) => Self::WordByte,
            _ => Self::OtherByte,
        }
    }

    fn sample(self) -> &'static [u8] {
        match self {
            Self::Start => b"",
            Self::WordByte => b"a",
            Self::LineFeed => b"\n",
            Self::CarriageReturn => b"\r",
            Self::OtherByte => b" ",
        }
    }
}

/// A pattern as an NFA.
pub(super) struct Regex {
    nfa: NFA,
    budget: Budget,
}

impl Regex {
    pub fn new(hir: &Hir, budget: &Budget) -> Result<Self, Refusal> {
        budget.spend(nfa_cost(hir))?;
        // The builder's states and the finished ones are in memory together.
        let room = usize::try_from(budget.memory_left() / 2).unwrap_or(usize::MAX);
        let config = thompson::Config::new().which_captures(thompson::WhichCaptures::None);
        let config = config.utf8(false).nfa_size_limit(Some(room));
        match thompson::Compiler::new().configure(config).build_from_hir(hir) {
            Ok(nfa) => {
                budget.take(nfa.memory_usage())?;
                Ok(Self { nfa, budget: budget.clone() })
            }
            Err(_) => Err(budget.take(usize::MAX).map_or_else(Refusal::from, |()| too_large())),
        }
    }

    /// The simplest kind of preceding byte that the pattern cannot distinguish from `behind` at the
    /// start of a match.
    pub fn class_at_start(&self, behind: Behind) -> Behind {
        let looks = self.nfa.look_set_prefix_any();
        if behind == Behind::Start && !looks.contains_anchor() {
            return Behind::OtherByte;
        }
        simplified(behind, looks)
    }

    /// The automaton for a match that starts after `behind`.
    pub fn automaton(&self, behind: Behind) -> Result<Automaton, Refusal> {
        let before = self.budget.held();
        let automaton = Builder::new(self).build(behind);
        self.budget.release_to(before);
        automaton
    }
}

/// Maps a kind of byte to `OtherByte` if none of the assertions in `looks` distinguishes the two.
fn simplified(behind: Behind, looks: LookSet) -> Behind {
    match behind {
        Behind::WordByte if !looks.contains_word() => Behind::OtherByte,
        Behind::LineFeed if !looks.contains_anchor_line() => Behind::OtherByte,
        Behind::CarriageReturn if !looks.contains_anchor_crlf() => Behind::OtherByte,
        _ => behind,
    }
}

/// The fuel for building the NFA, which has a copy of a repetition's body for each count.
fn nfa_cost(hir: &Hir) -> usize {
    const STATE_FUEL: usize = 60;
    const RANGE_FUEL: usize = 250;
    let parts = hir.kind().subs().iter().map(nfa_cost).fold(STATE_FUEL, usize::saturating_add);
    match hir.kind() {
        HirKind::Literal(literal) => STATE_FUEL * literal.0.len(),
        HirKind::Class(hir::Class::Unicode(class)) if !class.is_ascii() => {
            RANGE_FUEL * (4 + class.ranges().len())
        }
        HirKind::Class(_) => 4 * STATE_FUEL,
        HirKind::Repetition(hir::Repetition { min, max, .. }) => {
            parts.saturating_mul(max.unwrap_or(*min).max(1) as usize)
        }
        _ => parts,
    }
}

fn too_large() -> Refusal {
    Refusal {
        place: None,
        message:
            "this regular expression is too large: its automaton needs more than 65,535 states"
                .into(),
        hint: "write its counted repetitions or Unicode classes as PEG expressions",
        cause: Cause::Other,
    }
}

/// A state of the DFA.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Subset {
    threads: Rc<[StateID]>,
    /// The kind of the preceding byte, if the threads reach an assertion and their ε-closure has
    /// yet to be taken.
    pending: Option<Behind>,
    /// Whether a match ended before the byte that led to this state.
    matched_before: bool,
}

struct Builder<'r> {
    nfa: &'r NFA,
    budget: &'r Budget,
    automaton: Automaton,
    /// For each column (class of equivalent bytes), the kind of its bytes.
    kinds: Vec<Behind>,
    /// The DFA's states, from number 1 on. State 0 is the dead state.
    subsets: Vec<Subset>,
    numbers: FxHashMap<Subset, u16>,
    /// For each NFA state, the number of the latest ε-closure that reached it.
    visits: Vec<u64>,
    closures: u64,
}

impl<'r> Builder<'r> {
    fn new(Regex { nfa, budget }: &'r Regex) -> Self {
        let columns: Vec<u8> = (0..=u8::MAX).map(|byte| nfa.byte_classes().get(byte)).collect();
        let width = usize::from(columns[255]) + 1;
        let mut kinds = vec![Behind::OtherByte; width];
        for (byte, &column) in (0..=u8::MAX).zip(&columns) {
            kinds[usize::from(column)] = simplified(Behind::of(byte), nfa.look_set_any());
        }
        let (transitions, accepts) = (vec![Automaton::DEAD; width], vec![0]);
        let automaton = Automaton { columns, width: width as u32, transitions, accepts };
        let (subsets, numbers, visits) =
            (Vec::new(), FxHashMap::default(), vec![0; nfa.states().len()]);
        budget.charge(visits.len() + 2_000);
        budget.hold(size_of_val(&visits[..]));
        Self { nfa, budget, automaton, kinds, subsets, numbers, visits, closures: 0 }
    }

    fn build(mut self, behind: Behind) -> Result<Automaton, Refusal> {
        let start = self.subset(&[self.nfa.start_anchored()], behind, false);
        self.number(start)?;
        // For each column, the NFA states that its bytes lead to.
        let mut targets = vec![Vec::new(); self.kinds.len()];
        while let Some(subset) = self.subsets.get(self.automaton.accepts.len() - 1).cloned() {
            self.add_row(&subset, &mut targets)?;
        }
        Ok(self.automaton)
    }

    fn add_row(&mut self, subset: &Subset, targets: &mut [Vec<StateID>]) -> Result<(), Refusal> {
        let width = self.kinds.len();
        self.budget.spend(LOOKUP_FUEL + width * THREAD_FUEL)?;
        self.budget.take(width * size_of::<u16>())?;
        targets.iter_mut().for_each(Vec::clear);
        let flag = |holds: bool, bit: u8| if holds { bit } else { 0 };
        let mut accepts = flag(subset.matched_before, Automaton::ACCEPTS_BEFORE);
        // The kinds of byte before which a match ends.
        let mut matches_before = Vec::new();
        match subset.pending {
            None => {
                accepts |= flag(self.step(&subset.threads, None, targets)?, Automaton::ACCEPTS_HERE)
            }
            // `Start` has no bytes, and so stands for the end of the input here.
            Some(behind) => {
                for ahead in Behind::ALL {
                    if ahead == Behind::Start || self.kinds.contains(&ahead) {
                        let threads =
                            self.closure(&subset.threads, Some(self.holding(behind, ahead)));
                        let matches =
                            self.step(&threads.unwrap_or_default(), Some(ahead), targets)?;
                        matches_before.extend(matches.then_some(ahead));
                    }
                }
            }
        }
        accepts |= flag(matches_before.contains(&Behind::Start), Automaton::ACCEPTS_AT_END);
        self.automaton.accepts.push(accepts);
        let mut known = FxHashMap::<(&[StateID], Behind), u16>::default();
        for (column, targets) in targets.iter().enumerate() {
            let kind = self.kinds[column];
            let matched_before = matches_before.contains(&kind);
            let next = if targets.is_empty() && !matched_before {
                Automaton::DEAD
            } else if let Some(&next) = known.get(&(&targets[..], kind)) {
                self.budget.charge(THREAD_FUEL);
                next
            } else {
                let subset = self.subset(targets, kind, matched_before);
                let next = self.number(subset)?;
                known.insert((targets, kind), next);
                next
            };
            self.automaton.transitions.push(next);
        }
        Ok(())
    }

    /// Adds the threads' transitions to `targets`, for the columns of kind `only` or for all.
    /// Returns whether a thread has matched.
    fn step(
        &self,
        threads: &[StateID],
        only: Option<Behind>,
        targets: &mut [Vec<StateID>],
    ) -> Result<bool, Refusal> {
        let column = |byte: u8| usize::from(self.automaton.columns[usize::from(byte)]);
        for &thread in threads {
            let transitions: &[Transition] = match self.nfa.state(thread) {
                State::ByteRange { trans } => std::slice::from_ref(trans),
                State::Sparse(sparse) => &sparse.transitions,
                State::Match { .. } => return Ok(true),
                state => unreachable!("the NFA's compiler leaves no {state:?} in a closure"),
            };
            for &Transition { start, end, next } in transitions {
                let columns = column(start)..column(end) + 1;
                self.budget.charge(THREAD_FUEL + CELL_FUEL * columns.len());
                for column in columns.filter(|&it| only.is_none_or(|only| self.kinds[it] == only)) {
                    let before = targets[column].capacity();
                    targets[column].push(next);
                    if targets[column].capacity() > before {
                        self.budget.hold(before * size_of::<StateID>());
                    }
                }
            }
            self.budget.check()?;
        }
        Ok(false)
    }

    /// The DFA state that is entered with these NFA states, after a byte of kind `behind`.
    fn subset(&mut self, entered: &[StateID], behind: Behind, matched_before: bool) -> Subset {
        match self.closure(entered, None) {
            Some(threads) => Subset { threads: threads.into(), pending: None, matched_before },
            None => Subset { threads: entered.into(), pending: Some(behind), matched_before },
        }
    }

    /// The pattern's assertions that hold between bytes of these kinds.
    fn holding(&self, behind: Behind, ahead: Behind) -> LookSet {
        self.budget.charge(2 * LOOKUP_FUEL);
        let (text, at) = ([behind.sample(), ahead.sample()].concat(), behind.sample().len());
        let holds = |&look: &_| self.nfa.look_matcher().matches(look, &text, at);
        self.nfa.look_set_any().iter().filter(holds).fold(LookSet::empty(), LookSet::insert)
    }

    /// The ε-closure of `from`, in order of preference, up to the first match state. `None` if it
    /// reaches an assertion and `holding` does not say which assertions hold.
    fn closure(&mut self, from: &[StateID], holding: Option<LookSet>) -> Option<Vec<StateID>> {
        self.closures += 1;
        let (mut threads, mut stack) = (Vec::new(), Vec::from_iter(from.iter().rev().copied()));
        while let Some(id) = stack.pop() {
            self.budget.charge(THREAD_FUEL);
            if std::mem::replace(&mut self.visits[id.as_usize()], self.closures) == self.closures {
                continue;
            }
            match self.nfa.state(id) {
                State::Union { alternates } => stack.extend(alternates.iter().rev()),
                &State::BinaryUnion { alt1, alt2 } => stack.extend([alt2, alt1]),
                &State::Capture { next, .. } => stack.push(next),
                &State::Look { look, next } => {
                    stack.extend(holding?.contains(look).then_some(next))
                }
                State::Fail => {}
                State::Match { .. } => {
                    threads.push(id);
                    break;
                }
                State::ByteRange { .. } | State::Sparse(_) | State::Dense(_) => threads.push(id),
            }
        }
        Some(threads)
    }

    /// The number of a DFA state, which is queued if it is new.
    fn number(&mut self, subset: Subset) -> Result<u16, Refusal> {
        self.budget.spend(8 * LOOKUP_FUEL + subset.threads.len())?;
        let is_start = self.subsets.is_empty();
        if subset.threads.is_empty() && !subset.matched_before && !is_start {
            return Ok(Automaton::DEAD);
        }
        if let Some(&number) = self.numbers.get(&subset) {
            return Ok(number);
        }
        let number = u16::try_from(self.subsets.len() + 1).map_err(|_| too_large())?;
        self.budget.take(STATE_BYTES + size_of_val(&*subset.threads))?;
        self.subsets.push(subset.clone());
        self.numbers.insert(subset, number);
        Ok(number)
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("determinize.rs"), "mod");
    }
}
