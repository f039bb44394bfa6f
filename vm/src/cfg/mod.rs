//! The form that the engines run: a control-flow graph with every failure edge explicit.
//!
//! The verifier knows the open scopes at each instruction, so a backtrack frame needs no run-time
//! stack of its own. It becomes a few slots at fixed places in its procedure's activation, and a
//! failure becomes a jump to the operation that restores them.

mod foresee;
pub(crate) mod liveness;
mod lower;
mod quota;
mod scopes;
mod sink;
mod slow_path;
mod tidy;

pub(crate) use foresee::first_bytes;
pub(crate) use quota::{Abandoned, Quota};

use crate::analysis::Effects;
use crate::bytecode::{
    AutomatonId, ClassId, Expected, FoldedId, GoalId, HostId, LiteralId, Module, NameSetId,
    NumberForm, ProcId, SetId, Site, StackRange, Tag, TemplateId, VariableId,
};
use crate::runtime::{Ending, Outcome};

/// One way to lower a module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Variant {
    /// Only for the start rule on whole input, where spare frames can go.
    pub elides_choices: bool,
    /// Takes notes for error messages. Without them a failure has no position, and recovery gives
    /// up with [`Ending::NeedsErrorTracking`].
    pub tracks_errors: bool,
}

pub(crate) struct Graph {
    pub ops: Vec<Op>,
    /// The first operation of each procedure that this variant can reach.
    pub starts: Vec<Option<Pc>>,
    pub switches: Vec<Vec<(SetId, Pc)>>,
    pub scopes: Vec<Scope>,
    /// The most slots that any procedure uses.
    pub most_slots: u32,
    /// Whether this variant can reach a general rule.
    pub has_general_rules: bool,
}

/// An index into [`Graph::ops`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pc(pub u32);

/// A 64-bit word of the current activation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slot(pub u16);

/// An index into [`Graph::scopes`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ScopeRef(pub u32);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub action: Action,
    /// Indexed by [`Outcome`]. An edge that the action never takes repeats `Next`.
    pub edges: [Pc; 3],
    /// The innermost scope whose slots are in use.
    pub scope: ScopeRef,
}

/// A *mark* in a slot is a position in its low half and the tape's length in its high half.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Only while the graph is being built.
    Goto,
    Byte(u8),
    Set(SetId),
    /// `Set` without consuming.
    Test(SetId),
    Literal(LiteralId),
    Span(SetId),
    /// An index into [`Graph::switches`]. Exits when no arm holds the next byte.
    Switch(u32),
    AtEnd,
    /// Stores a mark.
    Save(Slot),
    /// Goes back to a mark.
    Restore(Slot),
    /// Exits if the position is still the mark's.
    Moved(Slot),
    SaveStore(Slot),
    RestoreStore(Slot),
    /// Starts an entry on the tape, and keeps its index.
    Open(Slot, Tag),
    Close(Slot),
    /// Appends a `Shape::Wrap` entry.
    Wrap(Tag),
    Assign(Slot, u32),
    /// Takes one off, and exits if that leaves zero.
    Countdown(Slot),
    /// Exits unless the slot's value is greater.
    Exceeds(Slot, u32),
    Note(Expected),
    /// The callee's slots start after this many of the caller's.
    Call(ProcId, Slot),
    /// Leaves the procedure by this edge of the call.
    Leave(Outcome),
    End(Ending),
    /// What every engine leaves to [`SlowOp::run`], with the first slot of its scope.
    SlowOp(Slot, SlowOp),
}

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
    /// Only this and `General` can take [`Outcome::Raise`].
    Host(HostId),
    /// Not for [`SlowOp::run`]: only the driver of the interpreter can run it.
    General(GoalId),
    AtStart,
    /// Exits unless the byte before the position is in the set.
    Behind(SetId),
    PushText(LiteralId),
    PeekRange(StackRange),
    DropAll,
    /// Undoes the skip before an empty match.
    GiveBack,
    /// Loads a loop's counter. Exits without a number.
    LoadCount(VariableId),
    EndLocals,
    Bind {
        variable: VariableId,
        numeric: bool,
    },
    Push,
    Declare(NameSetId),
    Declared(NameSetId),
    EnterWindow(VariableId),
    LeaveWindow,
    JumpTo(VariableId),
    JumpBack,
    Watch(u32),
    Unwatch(u32),
    Bid(u32),
    Won(u32),
    Settle,
    /// Exits if the frame's mark is before the settled position.
    Unsettled,
    OpenNotes,
    MergeNotes,
    DropNotes,
    /// Merges, with this name for what was expected at the mark.
    NameNotes(Expected),
    /// Makes the innermost notes the raised error.
    RaiseNotes,
    Raise(TemplateId),
    BeginRecovery,
    EndRecovery(Option<Tag>),
    Reraise,
}

/// What the slots of a scope hold, for code that walks the stack.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scope {
    pub kind: Construct,
    pub parent: Option<ScopeRef>,
    pub first: Slot,
    pub slots: &'static [Content],
    /// Where it is in the grammar, if it is a frame: a scope that can go back to its mark.
    pub frame: Option<Site>,
    /// The mark of the outermost frame of this procedure that is open here.
    pub oldest_frame: Option<Slot>,
}

/// The kind of a scope: the construct that opened it, as far as later passes tell them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Construct {
    /// A choice whose backtrack frame a `%commit` can cut.
    CuttableChoice,
    /// `And` or `Not`.
    Lookahead,
    /// The first operand of `%recover`.
    Attempt,
    /// The second operand of `%recover`. Its third slot is the index of the error that it handles.
    Recovery,
    /// The match after a leading skip. Its slots are the marks before and after the skip, and if
    /// the match is empty it goes back to the first.
    AfterSkip,
    /// `Bind`, `Push`, `Declare` or `Declared`, which read the text from their mark when they close.
    TextCapture,
    /// `Named`. Its mark only tells whether a failure was at its start, and is never restored.
    Named,
    /// `Must`, which turns a failure into an error.
    Must,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Mark,
    /// The index of an open entry.
    Entry,
    StoreVersion,
    /// The end of the enclosing window, plus one; or zero.
    Window,
    /// The end of the best bid plus one in the high half, and its rank in the low; or zero.
    Bid,
    /// Nothing that refers to the input, the tape or the store.
    Plain,
}

impl Graph {
    pub fn new(
        module: &Module,
        effects: &[Effects],
        variant: Variant,
        quota: &mut Quota<'_>,
    ) -> Result<Self, Abandoned> {
        tidy::tidy(module, lower::lower(module, effects, variant, quota)?, quota)
    }

    pub fn op(&self, pc: Pc) -> &Op {
        &self.ops[pc.0 as usize]
    }

    pub fn scope(&self, scope: ScopeRef) -> &Scope {
        &self.scopes[scope.0 as usize]
    }

    /// Where an operation can lead, with repeats.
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
    pub fn to(&self, edge: Outcome) -> Pc {
        self.edges[edge as usize]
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
