//! Data-flow analysis of one procedure: which scopes are open at each instruction, and whether
//! input has certainly been consumed since each of them was opened.
//!
//! A *scope* runs from an opening instruction, such as `Choice` or `Open`, to the `Commit` or `End`
//! that closes it. All paths to an instruction must have the same scopes open, as all paths must
//! agree on the operand stack in WebAssembly or the JVM. For `'a' / R`:
//!
//! ```text
//!                innermost scope   input consumed
//! 0  Choice 3    procedure         no
//! 1  Char 'a'    choice            no
//! 2  Commit 4    choice            yes
//! 3  Call R      procedure         no, so this is a left call
//! 4  Return      procedure         only if R promises to consume
//! ```
//!
//! Every jump goes forward, except for `Again`, which returns to the start of its own scope. So one
//! pass in order sees every way into an instruction, and no fixpoint is needed.

use super::invalid;
use crate::base::LoadError;
use crate::bytecode::{Instr, Label, MAX_SCOPE_DEPTH, Module, ProcId};

/// The analysis of one procedure. Reusing it for the next saves allocations.
#[derive(Default)]
pub(crate) struct ProcedureFlow {
    /// The state before each instruction; `None` for unreachable code.
    points: Vec<Option<Point>>,
    /// Indexed by [`ScopeId`]. The first is the procedure itself, and each comes after its parent.
    pub scopes: Vec<ScopeInfo>,
    /// The procedures that this one may call before it has consumed input.
    pub left_calls: Vec<ProcId>,
}

/// An index into [`ProcedureFlow::scopes`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ScopeId(pub u32);

/// The state at a program point: what holds on every path to an instruction.
#[derive(Clone, Copy)]
struct Point {
    /// The innermost open scope.
    scope: ScopeId,
    /// Input has been consumed inside this many of the open scopes, counted from the outermost.
    progress: u32,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct ScopeInfo {
    pub kind: ScopeKind,
    pub parent: ScopeId,
    /// The instruction that opens the scope.
    pub opener: Label,
    /// For a loop: some iteration may consume nothing.
    pub may_stall: bool,
    /// This scope or one around it rewinds the input even after a match, so it may hold no cut.
    pub speculative: bool,
    /// The innermost `Climb` and `Longest`, this scope included.
    pub climb: Option<ScopeId>,
    pub longest: Option<ScopeId>,
    /// 1 for the procedure itself.
    depth: u32,
    /// The `progress` at the opener, which holds again if the scope rewinds.
    progress_before: u32,
}

/// The kinds of scope that the verifier and the graph's passes tell apart. The opening instruction
/// has the details.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ScopeKind {
    #[default]
    Procedure,
    Choice,
    Loop,
    And,
    Not,
    At,
    /// From `BeginSkip` to `EndSkip`.
    Skip,
    /// From `EndSkip` to its `End`: the match after a leading skip. If that is empty, the skip is
    /// undone.
    AfterSkip,
    /// `Bind`, `Push`, `Declare` or `Declared`, which read the text of their match when they close.
    TextCapture,
    /// Its start only tells whether a failure gets its name, and is never gone back to.
    Named,
    Must,
    /// From `Recover` to its `Commit`.
    Attempt,
    /// From the handler of a `Recover` to its `End`.
    Recovery,
    Climb,
    Longest,
    Other,
}

/// The text of a [`LoadError::Code`].
type Fault = &'static str;

impl ProcedureFlow {
    /// Analyzes a procedure whose operands are known to be in range.
    pub fn analyze(&mut self, module: &Module, id: ProcId) -> Result<(), LoadError> {
        let procedure = &module.procedures[id.index()];
        self.points.clear();
        self.points.resize(procedure.code.len(), None);
        self.points[0] = Some(Point { scope: ScopeId(0), progress: 0 });
        self.left_calls.clear();
        self.scopes.clear();
        let (kind, speculative) = (ScopeKind::Procedure, procedure.recursion.grows());
        self.scopes.push(ScopeInfo { kind, speculative, depth: 1, ..ScopeInfo::default() });
        for (index, instr) in procedure.code.iter().enumerate() {
            let (at, Some(point)) = (Label(index as u32), self.points[index]) else { continue };
            if matches!(instr, Instr::Return) && procedure.consumes && point.progress == 0 {
                return Err(invalid(id, at, "the procedure promises to consume input but may not"));
            }
            self.step(module, instr, at, point).map_err(|fault| invalid(id, at, fault))?;
        }
        Ok(())
    }

    /// The innermost scope before an instruction, unless the instruction is unreachable.
    pub fn scope_at(&self, at: Label) -> Option<ScopeId> {
        self.points[at.index()].map(|point| point.scope)
    }

    pub fn scope(&self, id: ScopeId) -> &ScopeInfo {
        &self.scopes[id.0 as usize]
    }

    /// The transfer function: passes the state before an instruction on to its successors.
    fn step(
        &mut self,
        module: &Module,
        instr: &Instr,
        at: Label,
        here: Point,
    ) -> Result<(), Fault> {
        use {Instr as I, ScopeKind as K};
        let scope = *self.scope(here.scope);
        let consumed = Point { progress: scope.depth, ..here };
        let consumed_if = |surely: bool| if surely { consumed } else { here };
        // The state after the innermost scope ends, keeping its input or rewinding it.
        let closed = Point { scope: scope.parent, progress: here.progress.min(scope.depth - 1) };
        let rewound = Point { scope: scope.parent, progress: scope.progress_before };
        let require = |holds: bool| {
            holds.then_some(()).ok_or(
                "it is in the wrong scope: one that it needs is not open, or another still is",
            )
        };
        let next = match *instr {
            I::Char { .. } | I::Set { .. } | I::Literal { .. } => consumed,
            I::Class { .. } | I::Folded { .. } => consumed,
            I::Match { automaton, .. } => {
                consumed_if(!module.automata[automaton.index()].can_be_empty())
            }
            I::Number { form, .. } => consumed_if(form.consumes()),
            I::General { goal } => consumed_if(module.general.goals[goal.index()].consumes),
            I::Span { .. } | I::AtEnd { .. } | I::Expect { .. } | I::Cut => here,
            I::Variable { .. } | I::Peek { .. } | I::Drop { .. } | I::Take { .. } => here,
            I::Host { .. } | I::AtStart { .. } | I::Behind { .. } => here,
            I::PushText { .. } | I::PeekRange { .. } | I::DropAll => here,
            I::Call { procedure } => {
                if here.progress == 0 {
                    self.left_calls.push(procedure);
                }
                consumed_if(module.procedures[procedure.index()].consumes)
            }
            I::Fail { .. } | I::Raise { .. } => return Ok(()),
            I::Return => return require(scope.kind == K::Procedure),
            I::Jump { to } => return self.flow_to(to, here),
            I::Test { otherwise, .. } => {
                self.flow_to(otherwise, here)?;
                here
            }
            I::Switch { ref arms, .. } => {
                arms.iter().try_for_each(|arm| self.flow_to(arm.to, here))?;
                here
            }
            I::Choice { otherwise, .. } | I::ElidableChoice { otherwise, .. } => {
                self.flow_to(otherwise, here)?;
                self.open(K::Choice, at, here)?
            }
            I::Commit { to } => {
                require(matches!(scope.kind, K::Choice | K::Attempt))?;
                return self.flow_to(to, closed);
            }
            I::Not { otherwise, .. } => {
                self.flow_to(otherwise, here)?;
                self.open(K::Not, at, here)?
            }
            I::Recover { handler, .. } => {
                let recovery = self.open(K::Recovery, at, here)?;
                self.flow_to(handler, recovery)?;
                self.open(K::Attempt, at, here)?
            }
            I::And { .. } => self.open(K::And, at, here)?,
            // `At` moves to another position, so a call inside it is no left call. `Watch` and the
            // memory limit end such recursion.
            I::At { .. } => Point { progress: scope.depth, ..self.open(K::At, at, here)? },
            I::Loop | I::Repeat { .. } => self.open(K::Loop, at, here)?,
            I::RepeatBy { done, .. } => {
                let inside = self.open(K::Loop, at, here)?;
                self.flow_to(done, inside)?;
                inside
            }
            I::Again => {
                require(scope.kind == K::Loop)?;
                self.scopes[here.scope.0 as usize].may_stall |= here.progress < scope.depth;
                here
            }
            I::BeginSkip => self.open(K::Skip, at, here)?,
            I::EndSkip => {
                require(scope.kind == K::Skip)?;
                self.open(K::AfterSkip, at, rewound)?
            }
            I::Climb => self.open(K::Climb, at, here)?,
            I::Longest => self.open(K::Longest, at, here)?,
            I::Named { .. } => self.open(K::Named, at, here)?,
            I::Must => self.open(K::Must, at, here)?,
            I::Bind { .. } | I::Push | I::Declare { .. } | I::Declared { .. } => {
                self.open(K::TextCapture, at, here)?
            }
            I::Open { .. } | I::Quiet | I::Locals => self.open(K::Other, at, here)?,
            I::Within { .. } | I::Watch { .. } | I::Capture { .. } => {
                self.open(K::Other, at, here)?
            }
            I::Wrap { .. } => here,
            I::Ceiling { .. } | I::Below { .. } => require(scope.climb.is_some()).map(|()| here)?,
            I::Offer { .. } | I::IsLongest { .. } => {
                require(scope.longest.is_some()).map(|()| here)?
            }
            I::End => match scope.kind {
                K::Procedure | K::Choice | K::Attempt | K::Skip => return require(false),
                K::Not => return Ok(()),
                K::And | K::At => rewound,
                _ => closed,
            },
        };
        self.flow_to(Label(at.0 + 1), next)
    }

    /// Adds a scope, and returns the state at its start.
    fn open(&mut self, kind: ScopeKind, opener: Label, outside: Point) -> Result<Point, Fault> {
        use ScopeKind::{And, At, Attempt, Climb, Longest, Not, Recovery};
        let parent = *self.scope(outside.scope);
        if parent.depth >= MAX_SCOPE_DEPTH {
            return Err("its scopes nest too deep");
        }
        let id = ScopeId(self.scopes.len() as u32);
        self.scopes.push(ScopeInfo {
            kind,
            parent: outside.scope,
            opener,
            may_stall: false,
            speculative: parent.speculative || matches!(kind, And | Not | At | Attempt | Recovery),
            climb: if kind == Climb { Some(id) } else { parent.climb },
            longest: if kind == Longest { Some(id) } else { parent.longest },
            depth: parent.depth + 1,
            progress_before: outside.progress,
        });
        Ok(Point { scope: id, ..outside })
    }

    /// Joins a state into the state before the instruction `to`.
    fn flow_to(&mut self, to: Label, arriving: Point) -> Result<(), Fault> {
        let point =
            self.points.get_mut(to.index()).ok_or("it runs off the end of its procedure")?;
        let point = point.get_or_insert(arriving);
        if point.scope != arriving.scope {
            return Err("it leads to an instruction that other paths reach in another scope");
        }
        point.progress = point.progress.min(arriving.progress);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::RuleId;
    use crate::bytecode::{Expected, Memoize, Procedure, Recursion, Site};

    #[test]
    fn a_call_is_a_left_call_only_before_input_is_consumed() {
        let (rule, call) = (RuleId(0), |id| Instr::Call { procedure: ProcId(id) });
        // 'a' P1 / P2
        let code = vec![
            Instr::Choice { otherwise: Label(4), site: Site { rule, line: 0, column: 0 } },
            Instr::Char { byte: b'a', expected: Expected::SILENT },
            call(1),
            Instr::Commit { to: Label(5) },
            call(2),
            Instr::Return,
        ];
        let (memoize, recursion) = (Memoize::Allowed, Recursion::None);
        let procedure = Procedure { rule, consumes: false, memoize, recursion, code };
        let module = Module { procedures: vec![procedure; 3], ..Module::default() };
        let mut flow = ProcedureFlow::default();
        flow.analyze(&module, ProcId(0)).unwrap();
        assert_eq!(flow.left_calls, [ProcId(2)]);
        let scopes = [0, 1, 2, 3, 4, 5].map(|at| flow.scope_at(Label(at)).unwrap().0);
        assert_eq!(scopes, [0, 1, 1, 1, 0, 0]);
    }
}
