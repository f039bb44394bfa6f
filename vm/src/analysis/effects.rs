//! What each procedure, with all that it calls, depends on and changes besides the position.

use crate::bytecode::{Instr, Label, Module, NameSetId, Piece, ProcId, Procedure, VariableId};
use crate::util::ByteSet;
use crate::verify::{CallGraph, ProcedureFlow};

/// Columns of the store: the stack, then the sets, then the variables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Columns(ByteSet);

impl Columns {
    pub const STACK: usize = 0;

    pub fn of_set(set: NameSetId) -> usize {
        1 + set.index()
    }

    pub fn of_variable(module: &Module, variable: VariableId) -> usize {
        1 + module.name_sets.len() + variable.index()
    }

    /// How many columns a module's store has.
    pub fn count(module: &Module) -> usize {
        1 + module.name_sets.len() + module.variables.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + use<> {
        self.0.iter().map(usize::from)
    }

    fn add(&mut self, column: usize) {
        self.0 = self.0 | ByteSet::single(column as u8);
    }
}

/// The effects of one procedure. It may list more than the procedure really has, but never fewer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Effects {
    /// The variables that it reads, and the stack and sets if it reads or writes them.
    pub uses: Columns,
    /// It may leave the store changed, however it ends.
    pub writes_store: bool,
    /// It can reach a `%commit`.
    pub can_cut: bool,
    /// It cannot be memoized, since its result depends on more than a memo entry records.
    pub unrepeatable: bool,
    /// The module has a `%within`, so a call may be inside one and depend on its end.
    pub may_run_in_window: bool,
}

impl Effects {
    pub fn of(module: &Module) -> Vec<Self> {
        let mut flow = ProcedureFlow::default();
        let own = |(id, procedure): (u32, &Procedure)| {
            let mut effects = Self::default();
            procedure.code.iter().for_each(|instr| effects.add(module, instr));
            if !effects.writes_store
                && procedure.code.iter().any(|it| matches!(it, Instr::Bind { .. }))
            {
                flow.analyze(module, ProcId(id)).expect("a program has passed the verifier");
                effects.writes_store = store_writes(&flow, &procedure.code, |_| false)[0];
            }
            effects
        };
        let mut all: Vec<_> = (0..).zip(&module.procedures).map(own).collect();
        if all.iter().any(|effects| *effects != Self::default()) {
            CallGraph::new(module).propagate(&mut all, |a, b| Self {
                uses: Columns(a.uses.0 | b.uses.0),
                writes_store: a.writes_store || b.writes_store,
                can_cut: a.can_cut || b.can_cut,
                unrepeatable: a.unrepeatable || b.unrepeatable,
                may_run_in_window: false,
            });
            let mut code = module.procedures.iter().flat_map(|procedure| &procedure.code);
            let has_windows = code.any(|instr| matches!(instr, Instr::Within { .. }));
            all.iter_mut().for_each(|effects| effects.may_run_in_window = has_windows);
        }
        all
    }

    fn add(&mut self, module: &Module, instr: &Instr) {
        use Instr as I;
        match *instr {
            I::Variable { variable, .. }
            | I::RepeatBy { count: variable, .. }
            | I::Take { length: variable, .. }
            | I::Within { length: variable, .. }
            | I::At { offset: variable, .. } => {
                self.uses.add(Columns::of_variable(module, variable));
            }
            I::Raise { template } => {
                // A long template may be raised from many places, so it is not searched each time.
                let pieces = &module.templates[template.index()];
                if pieces.len() > 64 {
                    self.unrepeatable = true;
                    return;
                }
                for piece in pieces {
                    if let Piece::Variable(variable) = piece {
                        self.uses.add(Columns::of_variable(module, *variable));
                    }
                }
            }
            I::Push | I::Peek { .. } | I::Drop { .. } => self.uses.add(Columns::STACK),
            I::PushText { .. } | I::PeekRange { .. } | I::DropAll => self.uses.add(Columns::STACK),
            I::Declare { set } | I::Declared { set, .. } => self.uses.add(Columns::of_set(set)),
            _ => {}
        }
        self.writes_store |= is_lasting_write(instr);
        self.unrepeatable |= matches!(instr, I::Host { .. });
        self.can_cut |= matches!(instr, I::Cut);
        self.unrepeatable |= matches!(instr, I::Cut | I::At { .. } | I::Watch { .. });
    }
}

/// For each scope: whether it may leave the store changed. A `Locals` scope hides its bindings.
pub(crate) fn store_writes(
    flow: &ProcedureFlow,
    code: &[Instr],
    callee_writes: impl Fn(ProcId) -> bool,
) -> Vec<bool> {
    let (mut lasting, mut binds) = (vec![false; flow.scopes.len()], vec![false; flow.scopes.len()]);
    for (at, instr) in (0..).map(Label).zip(code) {
        let Some(scope) = flow.scope_at(at).map(|scope| scope.0 as usize) else { continue };
        binds[scope] |= matches!(instr, Instr::Bind { .. });
        lasting[scope] |= match instr {
            Instr::Call { procedure } => callee_writes(*procedure),
            _ => is_lasting_write(instr),
        };
    }
    for (index, scope) in flow.scopes.iter().enumerate().skip(1).rev() {
        lasting[scope.parent.0 as usize] |= lasting[index];
        binds[scope.parent.0 as usize] |=
            binds[index] && code[scope.opener.index()] != Instr::Locals;
    }
    lasting.into_iter().zip(binds).map(|(lasting, binds)| lasting || binds).collect()
}

fn is_lasting_write(instr: &Instr) -> bool {
    use Instr as I;
    matches!(instr, I::Push | I::Drop { .. } | I::Declare { .. })
        || matches!(instr, I::PushText { .. } | I::DropAll | I::Host { .. })
}
