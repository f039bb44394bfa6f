//! The GLL main loop, which follows all parses at once and records them in the SPPF.
//!
//! For each descriptor it finds or makes the SPPF node, and if the node is new it tries the slot's
//! transitions. A node is expanded only once, which is what bounds the work on ambiguous and
//! left-recursive rules. The papers' operations are here under these names:
//!
//! | papers | here |
//! | --- | --- |
//! | `add` | [`Worklist::add`] |
//! | `create` | [`Recognizer::call`], and the edge that [`Recognizer::follow`] adds |
//! | `pop` | [`Recognizer::pop`] |
//! | `getNodeP` | [`Recognizer::process`] |
//! | `test` | [`Recognizer::passes`] |
//!
//! For `A <- 'x' B` at position 0, the descriptor `(A <- · 'x' B)` matches the byte and queues
//! `(A <- 'x' · B)` at 1. That one calls `B`, and leaves a GSS edge by which each match of `B`
//! queues `(A <- 'x' B ·)`. The [parent module](super) traces a whole parse.
//!
//! Any step may *yield*, by returning a [`Yield`] as its error: to have a plain procedure run, or
//! to wait for input. A step yields before it changes anything, so resuming simply repeats it.

use std::ops::Range;

use super::automata::{Automata, Matcher, TransitionId};
use super::expected::{ExpectedSet, Failure};
use super::sppf::{GssEdge, GssId, NONE, PackedNode, PlainResult, Sppf, SppfId, SppfSize};
use super::worklist::{Descriptor, SeenKey, Worklist};
use crate::base::{LimitError, Result};
use crate::bytecode::{Expected, GeneralId, GoalId, Guard, ProcId, When};
use crate::runtime::failures::FailureTracker;
use crate::runtime::{Allowance, Budget, Raised, ReusableVec, Stop, Version};

/// One execution of a `General` instruction, with all that must survive a yield.
#[derive(Default)]
pub(super) struct GeneralMatch {
    pub setup: MatchSetup,
    pub worklist: Worklist,
    /// The symbol nodes of the goal, the shortest first.
    pub accepted: ReusableVec<SppfId, 0>,
    pub skipped: Skipped,
    /// The procedure that the engine is running for this match.
    pub waiting: Option<PlainCall>,
    /// An error that was raised at the current position, and by which procedure. It ends the match.
    pub raised: Option<(Raised, ProcId)>,
    pub expected: ExpectedSet,
    /// How many returns were made only to collect expected items. The Pike VM pays for them.
    pub error_only_returns: u32,
    /// Every byte from the current position up to this one is a blank.
    blank_until: u32,
    /// The node whose expansion has yielded, and the transitions that it has yet to try.
    unfinished: Option<(SppfId, Range<u32>)>,
}

/// What a general match is to find, and the state of the parse when it began.
#[derive(Clone, Copy, Default)]
pub(super) struct MatchSetup {
    pub goal: GoalId,
    /// The one of the goal's rules that this kind of parse uses.
    pub rule: GeneralId,
    /// Whether the Pike VM runs the match, and not GLL.
    pub uses_pike: bool,
    pub pos: u32,
    /// The end of the enclosing `%within`.
    pub window: Option<u32>,
    /// The length of the tape.
    pub tape: u32,
    pub store: Version,
    pub sppf: SppfSize,
    /// The GSS node of the goal. [`NONE`] under the Pike VM.
    pub root: u32,
    /// A match that ends before this does not count.
    pub least_end: u32,
    /// The procedure that performs a leading skip, if skipping is in force.
    pub skip: Option<ProcId>,
    /// Whether the forest outlives the match, for `Machine::parse_all`.
    pub keeps_forest: bool,
}

/// The cached result of skipping at the current position.
#[derive(Clone, Default)]
pub(super) enum Skipped {
    #[default]
    Unknown,
    To(u32),
    Raised(Raised),
}

/// A plain procedure for the engine to run.
#[derive(Clone, Copy)]
pub(super) struct PlainCall {
    pub procedure: ProcId,
    pub pos: u32,
    /// The key under which to cache the result. `None` for the skip, which goes to [`Skipped`].
    pub key: Option<SeenKey>,
    /// The length of the tape before the call. The driver fills it in.
    pub tape: u32,
}

/// Why GLL or the Pike VM returns to the driver before it has finished.
pub(super) enum Yield {
    Call(PlainCall),
    /// A limit is reached, or more input is needed.
    Stop(Stop),
    /// The Pike VM gives up, and the match must start again with GLL.
    NeedsGll,
}

/// Borrows all that a general match needs, from one resumption to the next yield. The Pike VM
/// reads input, tests guards and calls plain procedures through it too.
pub(super) struct Recognizer<'a> {
    pub automata: &'a Automata,
    pub input: &'a [u8],
    /// Whether more input may arrive after `input`.
    pub may_grow: bool,
    /// Present if this run tracks errors.
    pub failures: Option<&'a FailureTracker>,
    pub sppf: &'a mut Sppf,
    pub current: &'a mut GeneralMatch,
    pub budget: &'a mut Budget,
}

impl From<LimitError> for Yield {
    fn from(limit: LimitError) -> Self {
        Self::Stop(limit.into())
    }
}

impl GeneralMatch {
    /// Resets these buffers for a new match.
    pub fn begin(&mut self, setup: MatchSetup) {
        self.worklist.restart(setup.pos);
        self.accepted.clear();
        self.expected.clear();
        (self.setup, self.skipped, self.blank_until) = (setup, Skipped::Unknown, setup.pos);
        (self.waiting, self.raised, self.unfinished, self.error_only_returns) =
            (None, None, None, 0);
    }

    /// Records an error that a procedure raised. Of several, the farthest wins and then the one
    /// from the lowest procedure, so the result does not depend on the order of the descriptors.
    pub fn raise(&mut self, error: Raised, by: ProcId) {
        let rank = |error: &Raised, by: ProcId| (error.pos, std::cmp::Reverse(by));
        if self.raised.as_ref().is_none_or(|(known, its)| rank(known, *its) < rank(&error, by)) {
            self.raised = Some((error, by));
        }
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.accepted.recycle(allowance);
        self.worklist.recycle(allowance);
        self.expected.recycle(allowance);
    }
}

impl Recognizer<'_> {
    /// Runs GLL until no descriptor is left, or an error is raised.
    pub fn resume(&mut self) -> Result<(), Yield> {
        loop {
            self.process_position(self.byte_at(self.pos())?)?;
            let GeneralMatch { raised, worklist, expected, skipped, .. } = &mut *self.current;
            match worklist.next_position() {
                _ if raised.is_some() => return Ok(()),
                Some(pos) => self.advance(pos)?,
                None if expected.replay(worklist, self.budget)? => *skipped = Skipped::Unknown,
                None => return Ok(()),
            }
        }
    }

    #[inline(always)]
    pub fn pos(&self) -> u32 {
        self.current.worklist.pos
    }

    /// Processes every descriptor at the current position, where the input has the byte `next`.
    #[inline]
    pub fn process_position(&mut self, next: Option<u8>) -> Result<(), Yield> {
        if let Some((node, transitions)) = self.current.unfinished.take() {
            self.expand(node, transitions, next)?;
        }
        while let Some(&descriptor) = self.current.worklist.here.last() {
            self.process(descriptor, next)?;
        }
        Ok(())
    }

    /// Steps forward to `pos`. No descriptor may be left before it.
    #[inline]
    pub fn advance(&mut self, pos: u32) -> Result<()> {
        self.current.skipped = Skipped::Unknown;
        self.current.worklist.advance(pos, self.budget)
    }

    /// As [`Recognizer::advance`], for the Pike VM while no descriptor is queued.
    #[inline]
    pub fn go_to(&mut self, pos: u32) {
        self.current.worklist.go_to(pos);
        self.current.skipped = Skipped::Unknown;
    }

    /// The GSS node of a rule at the current position. The first call makes it and starts the rule.
    #[inline]
    pub fn call(&mut self, rule: GeneralId) -> Result<GssId> {
        let (worklist, new) = (&mut self.current.worklist, self.sppf.gss_nodes.len() as u32);
        let gss = GssId(worklist.get_or_set(SeenKey::gss_node(rule), new, self.budget)?);
        if gss.0 == new {
            self.sppf.add_gss_node(rule, worklist.pos, self.budget)?;
            let (slot, packed) = (self.automata.start(rule), PackedNode::START);
            self.budget.push(&mut worklist.here, Descriptor { slot, gss, packed })?;
        }
        Ok(gss)
    }

    /// Processes the descriptor on top of the worklist. It stays there if its guard yields.
    #[inline]
    fn process(&mut self, descriptor: Descriptor, next: Option<u8>) -> Result<(), Yield> {
        let Descriptor { slot: slot_id, gss, packed } = descriptor;
        let (slot, pos) = (self.automata.slot(slot_id), self.pos());
        // To learn what was expected, a run that tracks errors must try what is sure to fail, so it
        // ignores guards. Only the guards of accepting slots matter to the complexity, and a return
        // that fails one of those is deferred: see `expected.rs`.
        let tracks_errors = self.failures.is_some();
        let is_guarded = !tracks_errors || slot.is_accepting && !self.current.expected.is_replay();
        let passes = !is_guarded || self.passes(slot.guard, next)?;
        let current = &mut *self.current;
        current.worklist.here.pop();
        self.budget.spend(1)?;
        if !passes && tracks_errors && current.setup.uses_pike {
            // The Pike VM's threads cannot go back for a deferred return, so it is made at once.
            current.error_only_returns += 1;
        } else if !passes {
            if tracks_errors {
                let reach = if let Skipped::To(to) = current.skipped { to } else { pos };
                let reach = reach.max(current.blank_until);
                current.expected.defer(descriptor, pos, reach, self.budget)?;
            }
            return Ok(());
        }
        let (key, new) = (SeenKey::sppf_node(slot_id, gss), self.sppf.nodes.len() as u32);
        let node = SppfId(current.worklist.get_or_set(key, new, self.budget)?);
        if node.0 != new {
            return Ok(self.sppf.add_packed(node, packed, self.budget)?);
        }
        self.sppf.add_node((slot_id, gss, pos), self.budget)?;
        self.sppf.add_packed(node, packed, self.budget)?;
        match slot.is_accepting {
            true => Ok(self.pop(node, gss)?),
            false => self.expand(node, slot.transitions.clone(), next),
        }
    }

    /// Returns a new match, the symbol node `found`, to every caller of `gss`.
    #[inline]
    fn pop(&mut self, found: SppfId, gss: GssId) -> Result<()> {
        let GeneralMatch { setup, worklist, accepted, expected, .. } = &mut *self.current;
        if self.sppf.gss(gss).start == worklist.pos {
            self.sppf.gss_nodes[gss.0 as usize].empty_match = Some(found);
        }
        if gss.0 == setup.root && worklist.pos >= setup.least_end && !expected.is_replay() {
            self.budget.push(accepted, found)?;
        }
        for GssEdge { caller, via } in self.sppf.edges(gss) {
            let (slot, gss) = (self.automata.transition(via).to, self.sppf.node(caller).gss);
            let packed = PackedNode::new(caller, via, found.0);
            self.budget.push(&mut worklist.here, Descriptor { slot, gss, packed })?;
        }
        Ok(())
    }

    /// Tries a range of transitions from a node. On a yield, it records which are left.
    #[inline]
    fn expand(&mut self, node: SppfId, range: Range<u32>, next: Option<u8>) -> Result<(), Yield> {
        let gss = self.sppf.node(node).gss;
        for index in range.clone() {
            if let Err(reason) = self.follow(node, gss, TransitionId(index), next) {
                self.current.unfinished = Some((node, index..range.end));
                return Err(reason);
            }
            self.budget.charge(1);
        }
        Ok(())
    }

    /// Tries one transition from a node, and queues a descriptor for its target if it matches.
    #[inline]
    fn follow(
        &mut self,
        node: SppfId,
        gss: GssId,
        via: TransitionId,
        next: Option<u8>,
    ) -> Result<(), Yield> {
        let (transition, pos) = (self.automata.transition(via), self.pos());
        let applies = transition.when == When::Always
            || (transition.when == When::AtStart) == (self.sppf.gss(gss).start == pos);
        if !applies || self.failures.is_none() && !self.passes(transition.guard, next)? {
            return Ok(());
        }
        let failure = |_, expected| Failure { gss: Some(gss), from: pos, expected };
        let (end, right) = match transition.matcher {
            Matcher::Empty => (pos, NONE),
            Matcher::Byte { set, expected, leading_skip } => {
                let Some(start) = self.start_of_text(leading_skip)? else { return Ok(()) };
                if !self.byte_at(start)?.is_some_and(|byte| self.automata.contains(set, byte)) {
                    return Ok(self.record_failure(start, expected, failure)?);
                }
                (start + 1, NONE)
            }
            Matcher::Plain { procedure, leading_skip } => {
                let found = self.match_plain(procedure, leading_skip, failure)?;
                let Some((id, result)) = found else { return Ok(()) };
                // An empty match undoes its leading skip.
                (if result.end == result.start { pos } else { result.end }, id)
            }
            Matcher::Rule { rule, .. } => {
                let callee = self.call(rule)?;
                self.sppf.add_edge(callee, GssEdge { caller: node, via }, self.budget)?;
                let Some(empty) = self.sppf.gss(callee).empty_match else { return Ok(()) };
                (pos, empty.0)
            }
        };
        let (slot, packed) = (transition.to, PackedNode::new(node, via, right));
        Ok(self.current.worklist.add(end, Descriptor { slot, gss, packed }, self.budget)?)
    }

    /// The match of a plain procedure at the current position, with its index. The first request
    /// yields to have the procedure run, and later ones find the cached result.
    ///
    /// What the procedure expected at its own start may be renamed by the calling rules, so it is
    /// recorded again for each caller, through `failure`.
    #[inline]
    pub fn match_plain(
        &mut self,
        procedure: ProcId,
        leading_skip: bool,
        failure: impl Fn(u32, Expected) -> Failure,
    ) -> Result<Option<(u32, PlainResult)>, Yield> {
        let key = SeenKey::plain_result(procedure, leading_skip);
        let Some(id) = self.current.worklist.get(key) else {
            let Some(pos) = self.start_of_text(leading_skip)? else { return Ok(None) };
            return Err(Yield::Call(PlainCall { procedure, pos, key: Some(key), tape: 0 }));
        };
        let Some(&result) = self.sppf.plain_results.get(id as usize) else { return Ok(None) };
        if let Some(failures) = self.failures.filter(|_| result.failure.pos == Some(result.start)) {
            for &item in failures.list(result.failure.expected) {
                let failure = failure(result.start, item);
                self.current.expected.add(failure, result.start, self.budget)?;
            }
        }
        Ok((result.end != NONE).then_some((id, result)))
    }

    /// Records that a byte test failed at `at`, if errors are tracked.
    #[inline]
    pub fn record_failure(
        &mut self,
        at: u32,
        expected: Expected,
        failure: impl Fn(u32, Expected) -> Failure,
    ) -> Result<()> {
        if self.failures.is_none() || expected == Expected::SILENT {
            return Ok(());
        }
        self.current.expected.add(failure(at, expected), at, self.budget)
    }

    /// Where a transition starts to read. `None` if its leading skip raises an error.
    #[inline]
    pub fn start_of_text(&mut self, leading_skip: bool) -> Result<Option<u32>, Yield> {
        let Some(skip) = self.current.setup.skip.filter(|_| leading_skip) else {
            return Ok(Some(self.pos()));
        };
        let to = self.skip(skip)?;
        if let Skipped::Raised(error) = &self.current.skipped {
            self.current.raise(error.clone(), skip);
        }
        Ok(to)
    }

    /// Where skipping from the current position ends. `None` if it raises an error.
    fn skip(&self, procedure: ProcId) -> Result<Option<u32>, Yield> {
        match self.current.skipped {
            Skipped::To(to) => Ok(Some(to)),
            Skipped::Raised(_) => Ok(None),
            Skipped::Unknown => {
                Err(Yield::Call(PlainCall { procedure, pos: self.pos(), key: None, tape: 0 }))
            }
        }
    }

    /// Tests a lookahead guard at the current position, where the input has the byte `next`.
    #[inline]
    pub fn passes(&mut self, guard: Option<Guard>, next: Option<u8>) -> Result<bool, Yield> {
        let (Some(guard), Some(byte)) = (guard, next) else { return Ok(true) };
        if self.automata.contains(guard.here.0, byte) {
            let Some(set) = guard.after_blanks.filter(|_| self.automata.blanks.contains(byte))
            else {
                return Ok(true);
            };
            return Ok(self.after_blanks()?.is_none_or(|byte| self.automata.contains(set.0, byte)));
        }
        let (Some(set), Some(skip)) = (guard.after_skip, self.current.setup.skip) else {
            return Ok(false);
        };
        let Some(to) = self.skip(skip)? else { return Ok(true) };
        Ok(self.byte_at(to)?.is_none_or(|byte| self.automata.contains(set.0, byte)))
    }

    /// The next byte that is not a blank. Each run of blanks is scanned only once.
    #[inline]
    fn after_blanks(&mut self) -> Result<Option<u8>, Yield> {
        self.current.blank_until = self.current.blank_until.max(self.pos());
        loop {
            match self.byte_at(self.current.blank_until)? {
                Some(byte) if self.automata.blanks.contains(byte) => self.budget.spend(1)?,
                other => return Ok(other),
            }
            self.current.blank_until += 1;
        }
    }

    /// `None` at the end of the input. Yields if the byte has yet to arrive.
    #[inline]
    pub fn byte_at(&self, pos: u32) -> Result<Option<u8>, Yield> {
        match self.input.get(pos as usize) {
            None if self.may_grow => Err(Yield::Stop(Stop::NeedsInput)),
            byte => Ok(byte.copied()),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::runtime::gll::testing::Fixture;

    #[test]
    fn calls_share_gss_nodes_and_derivations_share_sppf_nodes() {
        let mut fixture = Fixture::new("A=A+A|n");
        let forest = fixture.forest("n+n+n");
        let sppf = &forest.sppf;
        assert_eq!(Vec::from_iter(sppf.gss_nodes.iter().map(|it| it.start)), [0, 2, 4]);
        // Each match of the goal, with its number of packed nodes. The last can split at either `+`.
        let matches = forest.accepted.iter();
        let matches = matches.map(|&it| (sppf.span(it), sppf.packed(it).iter(sppf).count()));
        assert_eq!(Vec::from_iter(matches), [((0, 1), 1), ((0, 3), 1), ((0, 5), 2)]);
    }

    #[test]
    fn an_empty_match_reaches_a_caller_that_comes_after_it() {
        let forest = Fixture::new("A=BBx B=").forest("x");
        assert_eq!(
            Vec::from_iter(forest.accepted.iter().map(|&it| forest.sppf.span(it))),
            [(0, 1)]
        );
    }

    #[test]
    fn a_plain_procedure_runs_once_at_each_position() {
        let mut fixture = Fixture::new("A=#+#|#+#!|#");
        fixture.forest("12+345");
        assert_eq!(fixture.plain_calls, [0, 3]);
    }
}
