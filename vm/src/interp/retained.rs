//! Retained input: finds the oldest point that a paused interpreter can backtrack to.
//!
//! Nothing before that point can be undone, so a stream delivers the nodes before it and drops the
//! input before it. The scan walks the stack of activations, and asks `cfg/liveness.rs` which of
//! the marks saved there can still be restored. For `'x' ('a' 'b' ^ [0-9] / [a-z])`:
//!
//! | input so far | oldest backtrack point | because |
//! | --- | --- | --- |
//! | `xa` | 1 | `'b'` may fail, and the choice then goes back to try `[a-z]` |
//! | `xab` | 3 | the choice is dead after `^`, so only the waiting `[0-9]` needs input |
//!
//! A stream may pause after every byte, and its stack may be deep. So the scanner keeps a summary
//! of each activation's callers, and looks only at the activations that are new since the last
//! pause.
//!
//! The file also has the stream's two other uses of the stack: visiting the slots that change when
//! input is dropped, and pausing before a general match.

use super::code::{StepCode, StepOrigin};
use super::{BuiltinCaller, CallStack, ReturnWord, StreamImage};
use crate::base::Result;
use crate::bytecode::ProcId;
use crate::cfg::{Graph, Pc, ScopeLayout, ScopeRef};
use crate::runtime::{Mark, SlotKind, State};
use crate::verify::ScopeKind;

/// Set in the return word of an activation whose callers have been summarized. A call writes a new
/// return word, so a new activation never has it.
const SCANNED: u64 = 1 << 63;

/// What a paused parse still needs of the input and the tape.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retained {
    /// The oldest backtrack point. Everything before it is committed.
    pub backtrack: RetainedPoint,
    /// The start of the oldest text capture in progress. It needs the input, but not the tape.
    pub capture: Option<RetainedPoint>,
}

/// A point that the parse may go back to or read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RetainedPoint {
    pub mark: Mark,
    pub by: Retainer,
}

/// What needs a [`RetainedPoint`], for the error message if memory runs out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Retainer {
    /// The scope that saved the mark.
    Scope(ScopeRef),
    /// A left-recursive call, which goes back to its start for each round.
    Seed(ProcId),
    /// The operation that is waiting for input, which is in this scope.
    Waiting(ScopeRef),
}

/// Computes [`Retained`] at each pause. An activation is identified by its *base*: the index in the
/// stack at which its slots start.
#[derive(Default)]
pub(crate) struct StackScanner {
    /// Each summary with the first base that it applies to. It holds up to the next one's base.
    summaries: Vec<(usize, CallerSummary)>,
    /// Activations past this base must be scanned again, even if they have the `SCANNED` bit.
    valid_until: usize,
    /// The first base whose summary counts a choice that a later `%commit` could cut.
    first_cuttable: Option<usize>,
    /// [`State::cut`] as of the latest scan.
    cut: u32,
    /// Scratch stacks, to visit activations and scopes from the outermost in.
    new_bases: Vec<usize>,
    scopes: Vec<ScopeRef>,
}

/// What all the callers of an activation retain.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct CallerSummary {
    /// The oldest backtrack point if the activation returns with each `Outcome`.
    backtrack: [Option<RetainedPoint>; 3],
    capture: Option<RetainedPoint>,
    /// The position after the innermost leading skip, and the point that the parse may go back to
    /// if the match there is empty and the skip is undone.
    skip: Option<(u32, RetainedPoint)>,
    /// A choice that `%commit` has cut: the one that starts last, or the oldest if several start
    /// there. Undoing a leading skip moves the cut back to the skip's start, which makes a choice
    /// that starts there live again.
    cut_choice: Option<RetainedPoint>,
    /// How many of the callers are memoized or seeded calls: an index for `State::growing_call`.
    memo_or_seed_calls: u32,
}

impl StackScanner {
    pub fn scan(
        &mut self,
        image: &StreamImage,
        stack: &mut CallStack,
        state: &mut State,
    ) -> Result<Retained> {
        let has_new_cut = std::mem::replace(&mut self.cut, state.cut) != state.cut;
        if has_new_cut && let Some(base) = self.first_cuttable {
            self.valid_until = self.valid_until.min(base - 1);
        }

        // Walks out to the innermost activation whose summary is still valid.
        let mut base = stack.base;
        while base > 0 && (base > self.valid_until || stack.words[base - 1] & SCANNED == 0) {
            // Only a rescan after a cut costs fuel. A first scan is amortized against the call, and
            // a rescan after a discard against the dropped input.
            let is_rescan = stack.words[base - 1] & SCANNED != 0;
            state.budget.spend(usize::from(has_new_cut && is_rescan))?;
            state.budget.push(&mut self.new_bases, base)?;
            stack.words[base - 1] |= SCANNED;
            base -= ReturnWord(stack.words[base - 1]).distance();
        }
        self.valid_until = usize::MAX;
        self.first_cuttable.take_if(|first| *first > base);
        while self.summaries.pop_if(|(first, _)| *first > base).is_some() {}

        // Walks back in, and adds each caller to the summary.
        let mut summary = self.summaries.last().map_or_else(CallerSummary::default, |last| last.1);
        while let Some(callee) = self.new_bases.pop() {
            let (call, before) = (ReturnWord(stack.words[callee - 1]).call(), summary);
            if let StepOrigin::Op(pc) = image.code.origins[call.index()] {
                let (slots, edges) = (&stack.words[base..], image.graph.op(pc).edges);
                if self.add_activation(image, &mut summary, pc, edges, slots) {
                    self.first_cuttable.get_or_insert(callee);
                }
            } else if call == BuiltinCaller::MemoOrSeed.call_step() {
                summary.add_memo_or_seed_call(state);
            }
            if summary != before {
                state.budget.push(&mut self.summaries, (callee, summary))?;
            }
            base = callee;
        }

        // The innermost activation goes on by running the waiting operation again.
        let pc = stack.waiting_at(&image.code);
        self.add_activation(image, &mut summary, pc, [pc; 3], &stack.words[base..]);
        let by = Retainer::Waiting(image.graph.op(pc).scope);
        let here = summary.through_skip(RetainedPoint { mark: state.mark(), by });
        Ok(Retained { backtrack: older(summary.backtrack[0], here), capture: summary.capture })
    }

    /// Discards the summaries, after the marks in the stack have been renumbered.
    pub fn invalidate(&mut self) {
        self.valid_until = 0;
    }

    /// Extends `summary` by an activation that stands at `pc`, and goes on at one of `edges`. Tells
    /// whether it has a live choice that `%commit` could cut.
    fn add_activation(
        &mut self,
        StreamImage { graph, liveness, .. }: &StreamImage,
        summary: &mut CallerSummary,
        pc: Pc,
        edges: [Pc; 3],
        slots: &[u64],
    ) -> bool {
        // Along each edge, the callers matter only for the outcomes that can still happen.
        let live_sets = edges.map(|pc| liveness.at(pc));
        summary.backtrack = live_sets.map(|live| {
            let points = live.outcomes().filter_map(|outcome| summary.backtrack[outcome as usize]);
            points.reduce(|a, b| older(Some(a), b))
        });
        let has_mark = |&id: &ScopeRef| graph.scope(id).slots.first() == Some(&SlotKind::Mark);
        self.scopes.extend(scopes_at(graph, pc).filter(has_mark));
        let mut has_cuttable = false;
        while let Some(id) = self.scopes.pop() {
            let ScopeLayout { first, kind, is_cuttable, .. } = *graph.scope(id);
            let mark = Mark::from_slot(slots[first.index()]);
            let own = RetainedPoint { mark, by: Retainer::Scope(id) };
            let point = summary.through_skip(own);
            match kind {
                ScopeKind::TextCapture => summary.capture = summary.capture.or(Some(own)),
                ScopeKind::AfterSkip => {
                    let revived = summary.cut_choice.filter(|choice| choice.mark.pos == mark.pos);
                    let after_skip = Mark::from_slot(slots[first.index() + 1]).pos;
                    summary.skip = Some((after_skip, older(revived, point)));
                }
                // Its mark is never restored, and deferred error tracking may not have saved it.
                ScopeKind::Named => {}
                _ if is_cuttable && mark.pos < self.cut => {
                    let same_place = summary.cut_choice.filter(|it| it.mark.pos >= point.mark.pos);
                    summary.cut_choice = Some(older(same_place, point));
                }
                _ => {
                    for (oldest, live) in summary.backtrack.iter_mut().zip(live_sets) {
                        if live.may_restore(first) {
                            *oldest = Some(older(*oldest, point));
                            has_cuttable |= is_cuttable;
                        }
                    }
                }
            }
        }
        has_cuttable
    }
}

impl CallerSummary {
    /// A call that grows a seed goes back to its start whatever the outcome of a round, and may
    /// then return with another outcome. So all outcomes get the oldest point of any.
    fn add_memo_or_seed_call(&mut self, state: &State) {
        if let Some((procedure, mark)) = state.growing_call(self.memo_or_seed_calls as usize) {
            let own = self.through_skip(RetainedPoint { mark, by: Retainer::Seed(procedure) });
            let oldest = self.backtrack.into_iter().fold(own, |oldest, it| older(it, oldest));
            self.backtrack = [Some(oldest); 3];
        }
        self.memo_or_seed_calls += 1;
    }

    /// How far back the parse can get by way of `point`. If `point` is right after a leading skip,
    /// the match there may end up empty, and then the skip is undone too.
    fn through_skip(&self, point: RetainedPoint) -> RetainedPoint {
        match self.skip {
            Some((after_skip, before)) if after_skip >= point.mark.pos => {
                older(Some(point), before)
            }
            _ => point,
        }
    }
}

/// The older of two points, or `first` if they are equally old.
fn older(first: Option<RetainedPoint>, second: RetainedPoint) -> RetainedPoint {
    let order = |point: &RetainedPoint| (point.mark.tape, point.mark.pos);
    first.filter(|first| order(first) <= order(&second)).unwrap_or(second)
}

/// The scopes that are open at an operation, from the innermost out.
fn scopes_at(graph: &Graph, pc: Pc) -> impl Iterator<Item = ScopeRef> {
    std::iter::successors(Some(graph.op(pc).scope), |&id| graph.scope(id).parent)
}

impl CallStack {
    pub fn for_stream() -> Self {
        Self { is_stream: true, ..Self::default() }
    }

    /// Whether to pause before the general match that is about to begin. The interpreter asks again
    /// when it resumes, and then the answer is no.
    ///
    /// Nothing can be delivered during a general match, so without the pause a stream whose chunks
    /// all end inside one would never deliver anything.
    pub(super) fn pause_before_general_match(&mut self) -> bool {
        self.is_before_general_match ^= self.is_stream;
        self.is_before_general_match
    }

    /// The operation at which the interpreter has paused.
    pub fn waiting_at(&self, code: &StepCode) -> Pc {
        match code.origins[self.step.index()] {
            StepOrigin::Op(pc) => pc,
            _ => unreachable!("outside general matches, only an operation reads input"),
        }
    }

    pub fn bytes_in_use(&self) -> usize {
        self.base * size_of::<u64>()
    }

    /// Visits each slot that is in use.
    pub fn visit_slots(&mut self, image: &StreamImage, visit: &mut dyn FnMut(SlotKind, &mut u64)) {
        let StreamImage { graph, code, .. } = image;
        let (mut base, mut origin) = (self.base, code.origins[self.step.index()]);
        while base > 0 {
            let pc = if let StepOrigin::Op(pc) = origin { Some(pc) } else { None };
            let scopes = pc.into_iter().flat_map(|pc| scopes_at(graph, pc));
            for scope in scopes.map(|id| graph.scope(id)) {
                let slots = &mut self.words[base + scope.first.index()..];
                scope.slots.iter().zip(slots).for_each(|(&kind, slot)| visit(kind, slot));
            }
            let word = ReturnWord(self.words[base - 1]);
            (base, origin) = (base - word.distance(), code.origins[word.call().index()]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::Effects;
    use crate::base::{InputEnd, Limits};
    use crate::bytecode::Instr::{End, Must};
    use crate::cfg::testing::*;
    use crate::interp::Interpreter;
    use crate::runtime::{Context, NoHosts, Stop};

    #[test]
    fn a_choice_retains_input_until_its_failure_becomes_an_error() {
        let [x, a, b] = [b'x', b'a', b'b'].map(byte);
        let module =
            &module(&[x, choice(8), a, b, Must, set(DIGITS), End, commit(9), set(LETTERS)]);
        let (effects, automata) = (&Effects::of(module), &Default::default());
        let image = StreamImage::new(module, effects, false, no_quota()).unwrap();
        let (state, stack) = (&mut State::default(), &mut CallStack::for_stream());
        state.budget.reset(&Limits::default());
        state.budget.refill().unwrap();
        let (end, nested) = (InputEnd::Open, &NoHosts);
        let context =
            Context { module, effects, automata, nested, input: b"", end, tracks_errors: true };
        let mut run = Interpreter { graph: &image.graph, code: &image.code, context, state, stack };
        run.begin(ProcId(0)).unwrap();

        let mut scanner = StackScanner::default();
        let [open, dead] = [&b"xa"[..], b"xab"].map(|input| {
            run.context.input = input;
            assert_eq!(run.run(), Err(Stop::NeedsInput));
            scanner.scan(&image, run.stack, run.state).unwrap().backtrack
        });
        assert!(matches!((open.mark.pos, open.by), (1, Retainer::Scope(_))), "{open:?}");
        assert!(matches!((dead.mark.pos, dead.by), (3, Retainer::Waiting(_))), "{dead:?}");
    }
}
