//! Computes the FIRST set of a rule: the bytes at which a match can start.
//!
//! A loaded program has no grammar, so this is an abstract interpretation of the control-flow graph.
//! It sends the set of all 256 bytes into the rule. Each test splits the set between its edges, and
//! a byte is followed until it is consumed or the rule ends. For `!'a' [a-c] / 'x'? 'y'`, that gives
//! `[bcxy]`. Where a rule can succeed without consuming, the bytes that get that far count too.
//!
//! The result may be too large, but never too small. Jump threading in `cfg` is a different
//! analysis: it stays within one procedure, and tracks the next byte at every position.

use std::collections::HashMap;

use crate::bytecode::{Alphabet, Automaton, ClassId, Module, NumberForm, ProcId};
use crate::cfg::{Action, Graph, Op, Pc, SlowOp, first_bytes};
use crate::runtime::Outcome;
use crate::util::ByteSet;

/// Past either of these limits, every byte counts as a possible start.
const MAX_STEPS: usize = 200_000;
const MAX_CALL_DEPTH: usize = 100;

pub(super) fn first_set(module: &Module, graph: &Graph, entry: ProcId) -> ByteSet {
    let mut analysis = FirstSets { module, graph, memo: HashMap::new(), steps: 0, depth: 0 };
    let flow = analysis.procedure(entry);
    flow.consumed | flow.unconsumed[Outcome::Success as usize]
}

/// What a procedure or an operation can do with each possible next byte.
#[derive(Clone, Copy, Default)]
struct ByteFlow {
    /// The bytes that it may consume, or about which nothing is known.
    consumed: ByteSet,
    /// For each [`Outcome`], the bytes with which it may end that way without consuming.
    unconsumed: [ByteSet; 3],
}

impl ByteFlow {
    const UNKNOWN: Self = Self { consumed: ByteSet::ALL, unconsumed: [ByteSet::EMPTY; 3] };

    /// The flow of a terminal that consumes one of these bytes, and fails on any other.
    fn terminal(consumed: ByteSet) -> Self {
        Self { consumed, unconsumed: [ByteSet::EMPTY, !consumed, ByteSet::EMPTY] }
    }
}

struct FirstSets<'a> {
    module: &'a Module,
    graph: &'a Graph,
    memo: HashMap<ProcId, ByteFlow>,
    steps: usize,
    depth: usize,
}

impl FirstSets<'_> {
    fn procedure(&mut self, procedure: ProcId) -> ByteFlow {
        if let Some(&flow) = self.memo.get(&procedure) {
            return flow;
        }
        // A left-recursive call finds this entry, which ends the recursion.
        self.memo.insert(procedure, ByteFlow::UNKNOWN);
        self.depth += 1;
        let start = self.graph.starts[procedure.index()].filter(|_| self.depth <= MAX_CALL_DEPTH);
        let flow = start.and_then(|start| self.follow(start)).unwrap_or(ByteFlow::UNKNOWN);
        self.depth -= 1;
        self.memo.insert(procedure, flow);
        flow
    }

    /// Sends all bytes through the procedure at `start`. `None` if the steps run out.
    fn follow(&mut self, start: Pc) -> Option<ByteFlow> {
        let (mut all, mut seen) = (ByteFlow::default(), HashMap::<u32, ByteSet>::new());
        let mut pending = vec![(start, ByteSet::ALL)];
        while let Some((pc, bytes)) = pending.pop() {
            self.steps = Some(self.steps + 1).filter(|&steps| steps <= MAX_STEPS)?;
            let seen = seen.entry(pc.0).or_default();
            let (op, bytes) = (self.graph.op(pc), bytes - *seen - all.consumed);
            *seen = *seen | bytes;
            match op.action {
                _ if bytes.is_empty() => {}
                Action::Leave(outcome) => {
                    all.unconsumed[outcome as usize] = all.unconsumed[outcome as usize] | bytes
                }
                Action::Switch(switch) => {
                    let mut rest = bytes;
                    for &(set, to) in &self.graph.switches[switch as usize] {
                        pending.push((to, rest & self.module.sets[set.index()]));
                        rest = rest - self.module.sets[set.index()];
                    }
                    pending.push((op.to(Outcome::Fail), rest | bytes & self.hidden_bytes()));
                }
                _ => {
                    let ByteFlow { consumed, unconsumed } = self.operation(op);
                    all.consumed = all.consumed | bytes & consumed;
                    pending.extend(
                        Outcome::ALL.map(|it| (op.to(it), bytes & unconsumed[it as usize])),
                    );
                }
            }
        }
        Some(all)
    }

    fn operation(&mut self, op: &Op) -> ByteFlow {
        use Action::*;
        let (first, none) = (first_bytes(self.module, op.action), ByteSet::EMPTY);
        let passing =
            |success, fail| ByteFlow { consumed: none, unconsumed: [success, fail, none] };
        match op.action {
            Byte(_) | Set(_) | Literal(_) => ByteFlow::terminal(first),
            Test(_) => passing(first, !first | self.hidden_bytes()),
            Span(_) => ByteFlow { consumed: first, ..passing(ByteSet::ALL, none) },
            AtEnd => passing(none, ByteSet::ALL),
            Call(callee, _) => self.procedure(callee),
            SlowOp(_, op) => self.slow_op(op).unwrap_or(passing(ByteSet::ALL, ByteSet::ALL)),
            Save(_) | Restore(_) | Moved(_) | SaveStore(_) | RestoreStore(_) | Open(..)
            | Close(_) | Wrap(_) | Begin(_) | Enclose(..) | Assign(..) | Countdown(_)
            | Exceeds(..) => passing(ByteSet::ALL, ByteSet::ALL),
            _ => ByteFlow::UNKNOWN,
        }
    }

    /// `None` for an operation that neither consumes nor tests the next byte.
    fn slow_op(&mut self, slow_op: SlowOp) -> Option<ByteFlow> {
        use SlowOp::*;
        let digits = ByteSet::range(b'0'..=b'9');
        Some(match slow_op {
            Class(class) => self.class(class),
            Folded(folded) => (self.module.folded[folded.index()].first())
                .map_or(ByteFlow::UNKNOWN, |&class| self.class(class)),
            Match(automaton) => {
                let automaton = &self.module.automata[automaton.index()];
                let lives = |&byte: &u8| automaton.next(Automaton::START, byte) != Automaton::DEAD;
                let mut flow = ByteFlow::terminal((0..=u8::MAX).filter(lives).collect());
                if automaton.can_be_empty() {
                    flow.unconsumed[Outcome::Success as usize] = ByteSet::ALL;
                }
                self.steps += 256;
                flow
            }
            Number(NumberForm::Decimal) => ByteFlow::terminal(digits),
            Number(NumberForm::Hexadecimal) => ByteFlow::terminal(
                digits | ByteSet::range(b'a'..=b'f') | ByteSet::range(b'A'..=b'F'),
            ),
            AtStart | Behind(_) | UndoSkip | Cut | NotCut => return None,
            Drop | DropAll | Push | PushText(_) => return None,
            LoadCount(_) | EndLocals | Bind { .. } | Declare(_) | Declared(_) => return None,
            Watch(_) | Unwatch(_) | OfferMatch(_) | IsLongest(_) => return None,
            _ => ByteFlow::UNKNOWN,
        })
    }

    fn class(&mut self, class: ClassId) -> ByteFlow {
        let lead_byte = |code: u32| match code {
            _ if self.module.alphabet == Alphabet::Bytes => code.min(0xff),
            ..0x80 => code,
            0x80..0x800 => 0xc0 | code >> 6,
            0x800..0x1_0000 => 0xe0 | code >> 12,
            _ => 0xf0 | (code >> 18).min(4),
        } as u8;
        let ranges = &self.module.classes[class.index()].0;
        self.steps += ranges.len() / 16;
        let leads =
            ranges.iter().map(|&(low, high)| ByteSet::range(lead_byte(low)..=lead_byte(high)));
        ByteFlow::terminal(leads.fold(ByteSet::EMPTY, |all, some| all | some))
    }

    /// The bytes that can start broken UTF-8. The code cannot read such a byte, so even a test
    /// whose set holds it can fail.
    fn hidden_bytes(&self) -> ByteSet {
        if self.module.alphabet == Alphabet::Text { !ByteSet::ASCII } else { ByteSet::EMPTY }
    }
}
