//! The bytes at which a match can start, worked out from bytecode alone.
//!
//! The code is run on all first bytes at once, and each is followed until it is consumed or the
//! entry ends. The answer may overstate, never understate.

use std::collections::HashMap;

use crate::bytecode::{Alphabet, Automaton, ClassId, Module, NumberForm, ProcId};
use crate::cfg::{Action, Graph, Op, Pc, SlowOp};
use crate::runtime::Outcome;
use crate::util::ByteSet;

/// Past these, every byte counts as a possible start.
const MAX_STEPS: usize = 200_000;
const MAX_CALL_DEPTH: usize = 100;

const EDGES: [Outcome; 3] = [Outcome::Success, Outcome::Fail, Outcome::Raise];

pub(super) fn first_bytes(module: &Module, graph: &Graph, entry: ProcId) -> ByteSet {
    let mut analysis = Analysis { module, graph, known: HashMap::new(), steps: 0, depth: 0 };
    let fates = analysis.procedure(entry);
    fates.taken | fates.passed[Outcome::Success as usize]
}

/// What can become of each first byte in a procedure or an operation.
#[derive(Clone, Copy, Default)]
struct Fates {
    /// It is consumed, or there is no telling.
    taken: ByteSet,
    /// It is still next on leaving by each [`Outcome`].
    passed: [ByteSet; 3],
}

impl Fates {
    const UNKNOWN: Self = Self { taken: ByteSet::ALL, passed: [ByteSet::EMPTY; 3] };

    /// Of a terminal that fails unless it consumes one of these.
    fn terminal(taken: ByteSet) -> Self {
        Self { taken, passed: [ByteSet::EMPTY, !taken, ByteSet::EMPTY] }
    }
}

struct Analysis<'a> {
    module: &'a Module,
    graph: &'a Graph,
    known: HashMap<ProcId, Fates>,
    steps: usize,
    depth: usize,
}

impl Analysis<'_> {
    fn procedure(&mut self, procedure: ProcId) -> Fates {
        if let Some(&fates) = self.known.get(&procedure) {
            return fates;
        }
        // What a left-recursive call will find.
        self.known.insert(procedure, Fates::UNKNOWN);
        self.depth += 1;
        let start = self.graph.starts[procedure.index()].filter(|_| self.depth <= MAX_CALL_DEPTH);
        let fates = start.and_then(|start| self.follow(start)).unwrap_or(Fates::UNKNOWN);
        self.depth -= 1;
        self.known.insert(procedure, fates);
        fates
    }

    fn follow(&mut self, start: Pc) -> Option<Fates> {
        let (mut all, mut seen) = (Fates::default(), HashMap::<u32, ByteSet>::new());
        let mut pending = vec![(start, ByteSet::ALL)];
        while let Some((pc, bytes)) = pending.pop() {
            self.steps = Some(self.steps + 1).filter(|&steps| steps <= MAX_STEPS)?;
            let seen = seen.entry(pc.0).or_default();
            let (op, bytes) = (self.graph.op(pc), bytes - *seen - all.taken);
            *seen = *seen | bytes;
            match op.action {
                _ if bytes.is_empty() => {}
                Action::Leave(edge) => {
                    all.passed[edge as usize] = all.passed[edge as usize] | bytes
                }
                Action::Switch(switch) => {
                    let mut rest = bytes;
                    for &(set, to) in &self.graph.switches[switch as usize] {
                        pending.push((to, rest & self.module.sets[set.index()]));
                        rest = rest - self.module.sets[set.index()];
                    }
                    pending.push((op.to(Outcome::Fail), rest | bytes & self.unseen()));
                }
                _ => {
                    let Fates { taken, passed } = self.operation(op);
                    all.taken = all.taken | bytes & taken;
                    pending.extend(EDGES.map(|edge| (op.to(edge), bytes & passed[edge as usize])));
                }
            }
        }
        Some(all)
    }

    fn operation(&mut self, op: &Op) -> Fates {
        use Action::*;
        let (module, none) = (self.module, ByteSet::EMPTY);
        let passing = |next, exit| Fates { taken: none, passed: [next, exit, none] };
        match op.action {
            Byte(byte) => Fates::terminal(ByteSet::single(byte)),
            Set(set) => Fates::terminal(module.sets[set.index()]),
            Literal(literal) => (module.literals[literal.index()].first())
                .map_or(Fates::UNKNOWN, |&byte| Fates::terminal(ByteSet::single(byte))),
            Test(set) => {
                passing(module.sets[set.index()], !module.sets[set.index()] | self.unseen())
            }
            Span(set) => Fates { taken: module.sets[set.index()], ..passing(ByteSet::ALL, none) },
            AtEnd => passing(none, ByteSet::ALL),
            Call(callee, _) => self.procedure(callee),
            SlowOp(_, rare) => self.rare(rare).unwrap_or(passing(ByteSet::ALL, ByteSet::ALL)),
            Save(_) | Restore(_) | Moved(_) | SaveStore(_) | RestoreStore(_) | Open(..)
            | Close(_) | Wrap(_) | Assign(..) | Countdown(_) | Exceeds(..) => {
                passing(ByteSet::ALL, ByteSet::ALL)
            }
            _ => Fates::UNKNOWN,
        }
    }

    /// `None` for what neither moves nor looks at the input.
    fn rare(&mut self, rare: SlowOp) -> Option<Fates> {
        use SlowOp::*;
        let digits = ByteSet::range(b'0'..=b'9');
        Some(match rare {
            Class(class) => self.class(class),
            Folded(folded) => (self.module.folded[folded.index()].first())
                .map_or(Fates::UNKNOWN, |&class| self.class(class)),
            Match(automaton) => {
                let automaton = &self.module.automata[automaton.index()];
                let lives = |&byte: &u8| automaton.next(Automaton::START, byte) != Automaton::DEAD;
                let mut fates = Fates::terminal((0..=u8::MAX).filter(lives).collect());
                if automaton.can_be_empty() {
                    fates.passed[Outcome::Success as usize] = ByteSet::ALL;
                }
                self.steps += 256;
                fates
            }
            Number(NumberForm::Decimal) => Fates::terminal(digits),
            Number(NumberForm::Hexadecimal) => {
                Fates::terminal(digits | ByteSet::range(b'a'..=b'f') | ByteSet::range(b'A'..=b'F'))
            }
            AtStart
            | Behind(_)
            | Drop
            | DropAll
            | Push
            | PushText(_)
            | UndoSkip
            | LoadCount(_)
            | EndLocals
            | Bind { .. }
            | Declare(_)
            | Declared(_)
            | Watch(_)
            | Unwatch(_)
            | OfferMatch(_)
            | IsLongest(_)
            | Cut
            | NotCut => return None,
            _ => Fates::UNKNOWN,
        })
    }

    fn class(&mut self, class: ClassId) -> Fates {
        let lead = |code: u32| match code {
            _ if self.module.alphabet == Alphabet::Bytes => code.min(0xff),
            ..0x80 => code,
            0x80..0x800 => 0xc0 | code >> 6,
            0x800..0x1_0000 => 0xe0 | code >> 12,
            _ => 0xf0 | (code >> 18).min(4),
        } as u8;
        let ranges = &self.module.classes[class.index()].0;
        self.steps += ranges.len() / 16;
        let leads = ranges.iter().map(|&(low, high)| ByteSet::range(lead(low)..=lead(high)));
        Fates::terminal(leads.fold(ByteSet::EMPTY, |all, some| all | some))
    }

    /// The bytes that can start a broken sequence, where the code sees no input and every test fails.
    fn unseen(&self) -> ByteSet {
        if self.module.alphabet == Alphabet::Text { !ByteSet::ASCII } else { ByteSet::EMPTY }
    }
}
