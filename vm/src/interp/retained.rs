//! What a paused interpreter may still go back to, and which of its words refer to the past.

use super::code::{StepCode, StepOrigin};
use super::{BuiltinCaller, CallStack, ReturnWord};
use crate::base::LimitError;
use crate::bytecode::ProcId;
use crate::cfg::{Construct, Graph, Pc, ScopeRef, SlotKind};
use crate::interp::StreamImage;
use crate::runtime::{Mark, Outcome, State, Word};

/// Set in the return word of an activation whose callers have been summed up.
const SEEN: u64 = 1 << 63;

const EDGES: [Outcome; 3] = [Outcome::Success, Outcome::Fail, Outcome::Raise];

/// A point that the parse may return to, or read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hold {
    pub mark: Mark,
    pub holder: Holder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    Scope(ScopeRef),
    Seed(ProcId),
    /// The operation that waits for input, in this scope.
    Waiting(ScopeRef),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Held {
    /// The oldest point that the parse may go back to. All before it is settled.
    pub undo: Hold,
    /// The oldest capture in progress, which needs the input and not the tape.
    pub capture: Option<Hold>,
}

/// Nothing can be settled during a general match, and chunks may end in nothing else. So a stream
/// also pauses before each.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Gate {
    #[default]
    Absent,
    Ahead,
    Reached,
}

impl Gate {
    /// Whether to pause before the match that is about to begin.
    pub fn stops(&mut self) -> bool {
        *self = match *self {
            Self::Absent => Self::Absent,
            Self::Ahead => Self::Reached,
            Self::Reached => Self::Ahead,
        };
        *self == Self::Reached
    }
}

/// Finds what is held, in time for the activations that are new since it last looked.
#[derive(Default)]
pub(crate) struct Holds {
    /// Each summary, with the first frame that it applies to.
    levels: Vec<(usize, Summary)>,
    /// No frame past this one counts as seen.
    trusted: usize,
    /// The first frame whose summary a `%commit` could change, and the latest one's position.
    guarded: Option<usize>,
    settled: u32,
    unseen: Vec<usize>,
    scopes: Vec<ScopeRef>,
}

/// What all the callers of an activation hold.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Summary {
    /// If the activation is left by each [`Outcome`].
    after: [Option<Hold>; 3],
    capture: Option<Hold>,
    /// Where the innermost led match starts, and what is held while it may still end there.
    lead: Option<(u32, Hold)>,
    /// The oldest of the frames that `%commit` killed at the latest position that has any. They
    /// come back if that `%commit` is in an empty match which gives back its skip.
    killed: Option<Hold>,
    managed_calls: u32,
}

impl Holds {
    pub fn find(
        &mut self,
        image: &StreamImage,
        stack: &mut CallStack,
        state: &mut State,
    ) -> Result<Held, LimitError> {
        let has_committed = std::mem::replace(&mut self.settled, state.cut) != state.cut;
        if has_committed {
            self.trusted = self.guarded.map_or(self.trusted, |frame| self.trusted.min(frame - 1));
        }
        let mut frame = stack.frame;
        while frame > 0 && (frame > self.trusted || stack.words[frame - 1] & SEEN == 0) {
            // Its call paid for the first look. Compactions are amortized, but commits are not.
            state.budget.spend(usize::from(has_committed && stack.words[frame - 1] & SEEN != 0))?;
            state.budget.push(&mut self.unseen, frame)?;
            stack.words[frame - 1] |= SEEN;
            frame -= ReturnWord(stack.words[frame - 1]).distance();
        }
        self.trusted = usize::MAX;
        self.guarded.take_if(|guarded| *guarded > frame);
        while self.levels.pop_if(|(first, _)| *first > frame).is_some() {}

        let mut summary = self.levels.last().map_or_else(Summary::default, |level| level.1);
        while let Some(callee) = self.unseen.pop() {
            let (call, before) = (ReturnWord(stack.words[callee - 1]).call(), summary);
            if let StepOrigin::Op(pc) = image.code.origins[call.index()] {
                let (slots, edges) = (&stack.words[frame..], image.graph.op(pc).edges);
                if self.add_activation(image, &mut summary, pc, edges, slots) {
                    self.guarded.get_or_insert(callee);
                }
            } else if call == BuiltinCaller::MemoOrSeed.call_step() {
                summary.add_managed_call(state);
            }
            if summary != before {
                state.budget.push(&mut self.levels, (callee, summary))?;
            }
            frame = callee;
        }

        let pc = stack.waiting_at(&image.code);
        self.add_activation(image, &mut summary, pc, [pc; 3], &stack.words[frame..]);
        let holder = Holder::Waiting(image.graph.op(pc).scope);
        let here = summary.through_leads(Hold { mark: state.mark(), holder });
        Ok(Held { undo: older(summary.after[0], here), capture: summary.capture })
    }

    /// For when the positions in the stack have changed.
    pub fn forget(&mut self) {
        self.trusted = 0;
    }

    /// Adds an activation that stands at `pc` and goes on at one of `edges`. Tells whether it
    /// counted a frame that `%commit` can kill.
    fn add_activation(
        &mut self,
        StreamImage { graph, outlook, .. }: &StreamImage,
        summary: &mut Summary,
        pc: Pc,
        edges: [Pc; 3],
        slots: &[u64],
    ) -> bool {
        let prospects = edges.map(|pc| outlook.at(pc));
        summary.after = prospects.map(|prospect| {
            let endings = EDGES.into_iter().filter(|&edge| prospect.may_end(edge));
            let holds = endings.filter_map(|edge| summary.after[edge as usize]);
            holds.reduce(|a, b| older(Some(a), b))
        });
        let has_mark = |&id: &ScopeRef| graph.scope(id).slots.first() == Some(&SlotKind::Mark);
        self.scopes.extend(scopes_at(graph, pc).filter(has_mark));
        let mut counted_guarded = false;
        while let Some(id) = self.scopes.pop() {
            let (first, kind) = (graph.scope(id).first, graph.scope(id).kind);
            let mark = Mark::from_slot(slots[first.index()]);
            let own = Hold { mark, holder: Holder::Scope(id) };
            let hold = summary.through_leads(own);
            match kind {
                Construct::TextCapture => summary.capture = summary.capture.or(Some(own)),
                Construct::AfterSkip => {
                    let killed = summary.killed.filter(|killed| killed.mark.pos == mark.pos);
                    let hold = older(killed, hold);
                    summary.lead = Some((Mark::from_slot(slots[first.index() + 1]).pos, hold));
                }
                Construct::Named => {}
                Construct::CuttableChoice if mark.pos < self.settled => {
                    let same_place = summary.killed.filter(|it| it.mark.pos >= hold.mark.pos);
                    summary.killed = Some(older(same_place, hold));
                }
                _ => {
                    for (after, prospect) in summary.after.iter_mut().zip(prospects) {
                        if prospect.may_restore(first) {
                            *after = Some(older(*after, hold));
                            counted_guarded |= kind == Construct::CuttableChoice;
                        }
                    }
                }
            }
        }
        counted_guarded
    }
}

impl Summary {
    /// A seed goes back to its start however a round ends, and may turn a failure into a match.
    fn add_managed_call(&mut self, state: &State) {
        if let Some((procedure, mark)) = state.growing_call(self.managed_calls as usize) {
            let own = self.through_leads(Hold { mark, holder: Holder::Seed(procedure) });
            self.after = [Some(self.after.into_iter().fold(own, |all, it| older(it, all))); 3];
        }
        self.managed_calls += 1;
    }

    /// Going back to where a led match starts may end in giving back the skip before it.
    fn through_leads(&self, hold: Hold) -> Hold {
        let outer = self.lead.filter(|&(start, _)| start >= hold.mark.pos).map(|lead| lead.1);
        outer.map_or(hold, |outer| older(Some(hold), outer))
    }
}

/// Of two that are as old, the first.
fn older(first: Option<Hold>, second: Hold) -> Hold {
    let age = |hold: &Hold| (hold.mark.tape, hold.mark.pos);
    first.filter(|first| age(first) <= age(&second)).unwrap_or(second)
}

/// From the innermost out.
fn scopes_at(graph: &Graph, pc: Pc) -> impl Iterator<Item = ScopeRef> {
    std::iter::successors(Some(graph.op(pc).scope), |&id| graph.scope(id).parent)
}

impl CallStack {
    pub fn for_stream() -> Self {
        Self { gate: Gate::Ahead, ..Self::default() }
    }

    /// Whether it has paused before a general match, and so not for want of input.
    pub fn is_at_gate(&self) -> bool {
        self.gate == Gate::Reached
    }

    /// The operation that ran out of input.
    pub fn waiting_at(&self, code: &StepCode) -> Pc {
        match code.origins[self.step.index()] {
            StepOrigin::Op(pc) => pc,
            _ => unreachable!("outside general matches, only an operation reads input"),
        }
    }

    pub fn bytes_in_use(&self) -> usize {
        self.frame * size_of::<u64>()
    }

    /// Visits each slot that refers to the input, the tape, the store or an error.
    ///
    /// Windows are left out: no input is dropped inside one, nor under an `%at` that has left one.
    pub fn visit_words(&mut self, image: &StreamImage, visit: &mut dyn FnMut(Word, &mut u64)) {
        let StreamImage { graph, code, .. } = image;
        let (mut frame, mut origin) = (self.frame, code.origins[self.step.index()]);
        while frame > 0 {
            let pc = if let StepOrigin::Op(pc) = origin { Some(pc) } else { None };
            for id in pc.into_iter().flat_map(|pc| scopes_at(graph, pc)) {
                let scope = graph.scope(id);
                let slots = &mut self.words[frame + scope.first.index()..];
                for (content, slot) in scope.slots.iter().zip(slots) {
                    match content {
                        SlotKind::Mark => visit(Word::Mark, slot),
                        SlotKind::Entry => visit(Word::Entry, slot),
                        SlotKind::StoreVersion => visit(Word::Version, slot),
                        SlotKind::LongestMatch => visit(Word::Bid, slot),
                        SlotKind::Plain if scope.kind == Construct::Recovery => {
                            visit(Word::Error, slot);
                        }
                        SlotKind::Plain | SlotKind::Window => {}
                    }
                }
            }
            let word = ReturnWord(self.words[frame - 1]);
            (frame, origin) = (frame - word.distance(), code.origins[word.call().index()]);
        }
    }
}
