//! The structure of one procedure: which scopes are open at each instruction, and since which of
//! them input has surely been consumed.
//!
//! Jumps go forward, but for `Again`, so one pass in order sees every way into an instruction.

use super::invalid;
use crate::base::LoadError;
use crate::bytecode::{Instr, Label, MAX_SCOPE_DEPTH, Module, ProcId};

/// The result for one procedure. Reusing it saves its allocations.
#[derive(Default)]
pub(crate) struct Flow {
    /// The state before each instruction; `None` where nothing leads to it.
    points: Vec<Option<Point>>,
    /// The first is the procedure itself, and each comes after its parent.
    pub scopes: Vec<Scope>,
    /// The callees that may start where this procedure did.
    pub left_calls: Vec<ProcId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ScopeId(pub u32);

#[derive(Clone, Copy)]
struct Point {
    scope: ScopeId,
    /// Input has been consumed since each scope down to this depth was opened.
    progress: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Scope {
    pub kind: ScopeKind,
    pub parent: ScopeId,
    pub opener: Label,
    /// For a loop: some round may consume nothing.
    pub may_stall: bool,
    /// This scope or one around it goes back even after a match, so nothing in it may settle.
    pub speculative: bool,
    /// The innermost `Climb` and `Auction`, this scope included.
    pub climb: Option<ScopeId>,
    pub auction: Option<ScopeId>,
    depth: u32,
    progress_before: u32,
}

/// The differences between scopes that the structure depends on. The opener tells the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ScopeKind {
    Procedure,
    Choice,
    Loop,
    And,
    Not,
    At,
    /// From `Lead` to `Skipped`.
    Skip,
    /// From `Recover` to its `Commit`.
    Attempt,
    /// From the handler of a `Recover` to its `End`.
    Recovery,
    Climb,
    Auction,
    Other,
}

type Fault = &'static str;

impl Flow {
    /// Analyzes a procedure whose operands are known to be in range.
    pub fn analyze(&mut self, module: &Module, id: ProcId) -> Result<(), LoadError> {
        let procedure = &module.procedures[id.index()];
        self.points.clear();
        self.points.resize(procedure.code.len(), None);
        self.points[0] = Some(Point { scope: ScopeId(0), progress: 0 });
        self.left_calls.clear();
        self.scopes.clear();
        self.scopes.push(Scope {
            kind: ScopeKind::Procedure,
            parent: ScopeId(0),
            opener: Label(0),
            may_stall: false,
            speculative: procedure.recursion.grows(),
            climb: None,
            auction: None,
            depth: 1,
            progress_before: 0,
        });
        for (index, instr) in procedure.code.iter().enumerate() {
            let (at, Some(point)) = (Label(index as u32), self.points[index]) else { continue };
            if matches!(instr, Instr::Return) && procedure.consumes && point.progress == 0 {
                return Err(invalid(id, at, "it may return without the input it promises"));
            }
            self.step(module, instr, at, point).map_err(|fault| invalid(id, at, fault))?;
        }
        Ok(())
    }

    /// The innermost scope before an instruction, unless nothing leads to it.
    pub fn scope_at(&self, at: Label) -> Option<ScopeId> {
        self.points[at.index()].map(|point| point.scope)
    }

    pub fn scope(&self, id: ScopeId) -> &Scope {
        &self.scopes[id.0 as usize]
    }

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
        let closed = Point { scope: scope.parent, progress: here.progress.min(scope.depth - 1) };
        let undone = Point { scope: scope.parent, progress: scope.progress_before };
        let require = |holds: bool| holds.then_some(()).ok_or("it is in the wrong scope");
        let next = match *instr {
            I::Char { .. } | I::Set { .. } | I::Literal { .. } => consumed,
            I::Class { .. } | I::Folded { .. } => consumed,
            I::Match { automaton, .. } => {
                consumed_if(!module.automata[automaton.index()].can_be_empty())
            }
            I::Number { form, .. } => consumed_if(form.consumes()),
            I::General { goal } => consumed_if(module.general.goals[goal.index()].consumes),
            I::Span { .. } | I::AtEnd { .. } | I::Note { .. } | I::Settle => here,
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
            I::Jump { to } => return self.reach(to, here),
            I::Test { otherwise, .. } => {
                self.reach(otherwise, here)?;
                here
            }
            I::Switch { ref arms, .. } => {
                arms.iter().try_for_each(|arm| self.reach(arm.to, here))?;
                here
            }
            I::Choice { otherwise, .. } | I::SpareChoice { otherwise, .. } => {
                self.reach(otherwise, here)?;
                self.open(K::Choice, at, here)?
            }
            I::Commit { to } => {
                require(matches!(scope.kind, K::Choice | K::Attempt))?;
                return self.reach(to, closed);
            }
            I::Not { otherwise, .. } => {
                self.reach(otherwise, here)?;
                self.open(K::Not, at, here)?
            }
            I::Recover { handler, .. } => {
                let recovery = self.open(K::Recovery, at, here)?;
                self.reach(handler, recovery)?;
                self.open(K::Attempt, at, here)?
            }
            I::And { .. } => self.open(K::And, at, here)?,
            // Recursion through a jump is not left recursion; `Watch` and the memory limit end it.
            I::At { .. } => Point { progress: scope.depth, ..self.open(K::At, at, here)? },
            I::Loop | I::Repeat { .. } => self.open(K::Loop, at, here)?,
            I::RepeatBy { done, .. } => {
                let inside = self.open(K::Loop, at, here)?;
                self.reach(done, inside)?;
                inside
            }
            I::Again => {
                require(scope.kind == K::Loop)?;
                self.scopes[here.scope.0 as usize].may_stall |= here.progress < scope.depth;
                here
            }
            I::Lead => self.open(K::Skip, at, here)?,
            I::Skipped => {
                require(scope.kind == K::Skip)?;
                self.open(K::Other, at, undone)?
            }
            I::Climb => self.open(K::Climb, at, here)?,
            I::Auction => self.open(K::Auction, at, here)?,
            I::Open { .. } | I::Quiet | I::Named { .. } | I::Must | I::Locals => {
                self.open(K::Other, at, here)?
            }
            I::Bind { .. } | I::Push | I::Declare { .. } | I::Declared { .. } => {
                self.open(K::Other, at, here)?
            }
            I::Within { .. } | I::Watch { .. } | I::Capture { .. } => {
                self.open(K::Other, at, here)?
            }
            I::Wrap { .. } => here,
            I::Ceiling { .. } | I::Below { .. } => require(scope.climb.is_some()).map(|()| here)?,
            I::Bid { .. } | I::Won { .. } => require(scope.auction.is_some()).map(|()| here)?,
            I::End => match scope.kind {
                K::Procedure | K::Choice | K::Attempt | K::Skip => return require(false),
                K::Not => return Ok(()),
                K::And | K::At => undone,
                _ => closed,
            },
        };
        self.reach(Label(at.0 + 1), next)
    }

    fn open(&mut self, kind: ScopeKind, opener: Label, outside: Point) -> Result<Point, Fault> {
        use ScopeKind::{And, At, Attempt, Auction, Climb, Not, Recovery};
        let parent = *self.scope(outside.scope);
        if parent.depth >= MAX_SCOPE_DEPTH {
            return Err("its scopes nest too deep");
        }
        let id = ScopeId(self.scopes.len() as u32);
        self.scopes.push(Scope {
            kind,
            parent: outside.scope,
            opener,
            may_stall: false,
            speculative: parent.speculative || matches!(kind, And | Not | At | Attempt | Recovery),
            climb: if kind == Climb { Some(id) } else { parent.climb },
            auction: if kind == Auction { Some(id) } else { parent.auction },
            depth: parent.depth + 1,
            progress_before: outside.progress,
        });
        Ok(Point { scope: id, ..outside })
    }

    fn reach(&mut self, to: Label, arriving: Point) -> Result<(), Fault> {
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
