//! The control-flow graph that the interpreter and native code run, and the passes that build it.
//!
//! The bytecode keeps a stack of backtrack frames, and a failure pops it to learn where to go. But
//! the verifier knows which scopes are open at each instruction, so the graph resolves that in
//! advance. A backtrack frame becomes a few *slots* at fixed places in its procedure's activation
//! record, and each operation has explicit edges for success, failure and a raised error.
//!
//! This file defines the graph. [`Graph::new`] lowers and then simplifies. For a stream,
//! `interp/stream_image.rs` also defers error tracking and computes liveness.
//!
//! - `lower.rs`: translates instructions to operations.
//! - `scopes.rs`: the part of lowering that turns scopes into slots and edges.
//! - `postorder.rs`: decides which nodes are written only when they end.
//! - `jump_threading.rs`: sends edges past tests whose outcome is known.
//! - `simplify.rs`: runs jump threading, removes dead saves and unreachable operations, and merges
//!   pairs of operations.
//! - `deferred_errors/`: for streams, defers error tracking to the paths that fail.
//! - `liveness.rs`: for streams, finds which backtrack frames can still be restored.
//! - `next_byte.rs`: what is known about the next input byte, and which tests that decides.
//! - `order.rs`: reverse postorder and loop heads.
//! - `quota.rs`: the memory budget and cancellation of the passes.
//! - `slow_path.rs`: runs the operations that no engine implements itself.
//! - `testing.rs`: builds and prints small graphs for the passes' tests, and explains the notation
//!   of their examples.

mod deferred_errors;
mod jump_threading;
pub(crate) mod liveness;
mod lower;
mod next_byte;
mod order;
mod postorder;
mod quota;
mod scopes;
mod simplify;
mod slow_path;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use next_byte::{NextByte, first_bytes};
#[cfg(feature = "native")]
pub(crate) use order::ReversePostorder;
pub(crate) use quota::{Abandoned, Quota};

use crate::analysis::Effects;
use crate::bytecode::{
    AutomatonId, ClassId, EntryPoint, Expected, FoldedId, GoalId, HostId, LiteralId, Module,
    NameSetId, NumberForm, ProcId, SetId, Site, StackRange, Tag, TemplateId, VariableId,
};
use crate::runtime::{Ending, Outcome, SlotKind};
use crate::verify::ScopeKind;

/// Which of a module's graphs to build. Each kind of parse gets the fastest that is valid for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Variant {
    /// Leaves out the backtrack frame of each `ElidableChoice`. That is valid only for a parse of the
    /// whole input from the start rule.
    pub elides_choices: bool,
    /// Records the farthest failure and its expected set. Without them a failure has no position,
    /// and `%recover` ends the run with [`Ending::NeedsErrorTracking`].
    pub tracks_errors: bool,
}

/// The operations of all reachable procedures. No edge leads from one procedure into another.
#[derive(Default)]
pub(crate) struct Graph {
    pub ops: Vec<Op>,
    /// By [`ProcId`]: the procedure's first operation, if this variant can reach it.
    pub starts: Vec<Option<Pc>>,
    /// The arms of each [`Action::Switch`]. The first whose set holds the next byte is taken.
    pub switches: Vec<Vec<(SetId, Pc)>>,
    pub scopes: Vec<ScopeLayout>,
    /// The most slots that any procedure uses.
    pub most_slots: u32,
    /// Whether this variant can reach a general rule.
    pub has_general_rules: bool,
}

/// An index into [`Graph::ops`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Pc(pub u32);

/// The index of a 64-bit word in the running procedure's activation record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Slot(pub u16);

/// An index into [`Graph::scopes`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ScopeRef(pub u32);

/// A node of the graph: what to do, and where to go for each outcome.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub action: Action,
    /// Indexed by [`Outcome`]. An edge that the action never takes repeats the success edge.
    pub edges: [Pc; 3],
    /// The innermost scope whose slots are in use.
    pub scope: ScopeRef,
}

/// What an operation does. A *mark* is a position and a length of the tape, which together fill one
/// slot: see `runtime::Mark`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Does nothing. Lowering uses it as a placeholder, and `simplify` removes it.
    Goto,
    /// Consumes this byte, or fails.
    Byte(u8),
    /// Consumes one byte of the set, or fails.
    Set(SetId),
    /// Fails unless the next byte is in the set. Consumes nothing.
    Test(SetId),
    /// Consumes these bytes, or fails.
    Literal(LiteralId),
    /// Consumes bytes for as long as they are in the set. Never fails.
    Span(SetId),
    /// Branches on the next byte, by these [`Graph::switches`]. Takes the fail edge if no arm holds
    /// the byte.
    Switch(u32),
    /// Fails unless the input or the window ends here.
    AtEnd,
    /// Stores the current mark in the slot.
    Save(Slot),
    /// Backtracks to the slot's mark: resets the position and truncates the tape.
    Restore(Slot),
    /// Fails if the position equals that of the slot's mark, as after an empty round of a loop.
    Moved(Slot),
    /// Stores the store's current version in the slot.
    SaveStore(Slot),
    /// Rolls the store back to the slot's version.
    RestoreStore(Slot),
    /// Starts a tape entry, and stores its index in the slot.
    Open(Slot, Tag),
    /// Ends the tape entry whose index is in the slot.
    Close(Slot),
    /// Appends a `Shape::Wrap` entry, which becomes the parent of the nodes before it in its group.
    Wrap(Tag),
    /// Starts a node or a group that is written in postorder: stores the current mark in the slot.
    Begin(Slot),
    /// Appends a postorder entry around all since the slot's mark. If [`Tag::may_vanish`] and that
    /// is one node with the same span, it appends nothing.
    Enclose(Slot, Tag),
    /// Stores a constant in the slot.
    Assign(Slot, u32),
    /// Decrements the slot, and fails if that leaves zero.
    Countdown(Slot),
    /// Fails unless the slot's value is greater than the constant.
    Exceeds(Slot, u32),
    /// Records a failure at the current position, and what was expected there.
    AddExpected(Expected),
    /// Calls a procedure, and takes the edge of its outcome. The slot is the caller's first free
    /// one, where the callee's activation starts.
    Call(ProcId, Slot),
    /// Returns from the procedure with this outcome.
    Leave(Outcome),
    /// Ends the whole run.
    End(Ending),
    /// An operation that the engines leave to [`SlowOp::run`], with the first slot that it uses.
    SlowOp(Slot, SlowOp),
}

/// The operations of the slow path: too uncommon or too long to be inlined in an engine. One with
/// no comment does what the `Instr` of the same name does, or the `End` of that instruction's
/// scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SlowOp {
    Class(ClassId),
    Folded(FoldedId),
    Match(AutomatonId),
    Variable(VariableId),
    Peek,
    Drop,
    Number(NumberForm),
    Take(VariableId),
    /// Calls a host function. No other slow operation but `General` can raise an error.
    Host(HostId),
    /// Matches a general rule. That calls procedures, so the interpreter's outer loop runs it, and
    /// not [`SlowOp::run`].
    General(GoalId),
    AtStart,
    Behind(SetId),
    PushText(LiteralId),
    PeekRange(StackRange),
    DropAll,
    /// Undoes the leading skip before a match that turned out empty. The slots are the marks before
    /// and after the skip.
    UndoSkip,
    /// Stores the variable's number in the slot, as a loop's counter. Fails if it has no number.
    LoadCount(VariableId),
    /// Gives the variables the values that they had in the slot's version of the store.
    EndLocals,
    Bind {
        variable: VariableId,
        numeric: bool,
    },
    Push,
    Declare(NameSetId),
    Declared(NameSetId),
    /// Starts a `%within`, and saves the enclosing window in the slot. Fails if the input is too
    /// short.
    EnterWindow(VariableId),
    /// Restores the slot's window.
    LeaveWindow,
    /// Starts an `%at`, and saves the mark and the window in two slots. Fails if the offset is past
    /// the input.
    JumpTo(VariableId),
    /// Returns to the position and window that `JumpTo` saved.
    JumpBack,
    /// Registers a call in progress under this key, to detect a cycle through `%at`.
    Watch(u32),
    /// Undoes `Watch`.
    Unwatch(u32),
    /// Makes the operator of this rank the slot's longest match, if it ends after the longest so
    /// far.
    OfferMatch(u32),
    /// Fails unless the slot's longest match is the operator of this rank.
    IsLongest(u32),
    /// `%commit`: cuts the backtrack frames that were opened before the current position.
    Cut,
    /// Fails if a cut has passed the slot's mark, so that its frame may not be restored.
    NotCut,
    /// Starts a nested expected set, which collects a scope's failures apart from earlier ones.
    OpenExpected,
    /// Merges the innermost expected set into the enclosing one.
    MergeExpected,
    /// Discards the innermost expected set.
    DropExpected,
    /// As `MergeExpected`, but a farthest failure at the slot's mark is reported by this name
    /// alone.
    NameExpected(Expected),
    /// Closes the innermost expected set, and makes it the error that is being raised.
    RaiseExpected,
    Raise(TemplateId),
    /// Catches an error for `%recover`: backtracks, and moves to the error's position.
    BeginRecovery,
    /// Records the caught error on the tape, with a leaf of this tag if there is one.
    EndRecovery(Option<Tag>),
    /// Raises the caught error again, since the recovery expression failed.
    Reraise,
}

/// Where a scope keeps its saved values, for code that inspects a stack of activations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScopeLayout {
    pub kind: ScopeKind,
    /// Whether it is a choice whose backtrack frame a `%commit` can cut.
    pub is_cuttable: bool,
    pub parent: Option<ScopeRef>,
    /// The scope's slots are consecutive, from this one on.
    pub first: Slot,
    pub slots: &'static [SlotKind],
    /// Its place in the grammar, if the scope is a backtrack frame: one that can restore its mark.
    pub frame: Option<Site>,
    /// The slot with the mark of the outermost backtrack frame that is open here, in this
    /// procedure.
    pub oldest_frame: Option<Slot>,
}

impl Graph {
    /// Lowers and simplifies all that the variant's entries can reach.
    pub fn new(
        module: &Module,
        effects: &[Effects],
        variant: Variant,
        quota: &mut Quota<'_>,
    ) -> Result<Self, Abandoned> {
        simplify::simplify(module, lower::lower(module, effects, variant, quota)?, quota)
    }

    /// The graph of what one entry can reach, which may be far smaller than that of a whole variant.
    pub fn of_entry(
        module: &Module,
        effects: &[Effects],
        entry: EntryPoint,
        quota: &mut Quota<'_>,
    ) -> Result<Self, Abandoned> {
        let variant = Variant { elides_choices: false, tracks_errors: false };
        simplify::simplify(
            module,
            lower::lower_from(module, effects, variant, &[entry], quota)?,
            quota,
        )
    }

    pub fn op(&self, pc: Pc) -> &Op {
        &self.ops[pc.index()]
    }

    pub fn scope(&self, scope: ScopeRef) -> &ScopeLayout {
        &self.scopes[scope.0 as usize]
    }

    /// The targets of an operation's edges and arms, perhaps with repeats.
    pub fn successors<'a>(&'a self, op: &Op) -> impl Iterator<Item = Pc> + use<'a> {
        let (edges, arms) = match op.action {
            Action::Leave(_) | Action::End(_) => (0, &[][..]),
            Action::Switch(switch) => (2, &self.switches[switch as usize][..]),
            _ => (3, &[][..]),
        };
        op.edges.into_iter().take(edges).chain(arms.iter().map(|&(_, to)| to))
    }
}

impl Op {
    /// The operation that follows this outcome.
    pub fn to(&self, edge: Outcome) -> Pc {
        self.edges[edge as usize]
    }
}

impl Pc {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Slot {
    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    fn plus(self, count: usize) -> Self {
        Self(self.0 + count as u16)
    }
}
