//! What each procedure, with all that it calls, depends on and changes besides the position.

use crate::bytecode::{ByteSet, Instr, Module, NameSetId, Piece, VariableId};
use crate::verify::CallGraph;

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

    pub fn iter(&self) -> impl Iterator<Item = usize> + use<> {
        self.0.iter().map(usize::from)
    }

    fn add(&mut self, column: usize) {
        self.0 = self.0 | ByteSet::single(column as u8);
    }
}

/// May overstate, never understate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Effects {
    /// The variables that it reads, and the stack and sets if it reads or writes them.
    pub uses: Columns,
    pub writes_store: bool,
    pub settles: bool,
    /// Its result depends on more than a memo entry records.
    pub unrepeatable: bool,
}

impl Effects {
    pub fn of(module: &Module) -> Vec<Self> {
        let own = |code: &[Instr]| {
            let mut effects = Self::default();
            code.iter().for_each(|instr| effects.add(module, instr));
            effects
        };
        let mut all: Vec<_> = module.procedures.iter().map(|it| own(&it.code)).collect();
        if all.iter().any(|effects| *effects != Self::default()) {
            CallGraph::new(module).spread(&mut all, |a, b| Self {
                uses: Columns(a.uses.0 | b.uses.0),
                writes_store: a.writes_store || b.writes_store,
                settles: a.settles || b.settles,
                unrepeatable: a.unrepeatable || b.unrepeatable,
            });
        }
        all
    }

    pub fn is_store_write(instr: &Instr) -> bool {
        use Instr as I;
        matches!(instr, I::Bind { .. } | I::Push | I::Drop { .. } | I::Declare { .. })
            || matches!(instr, I::PushText { .. } | I::DropAll | I::Host { .. })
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
        self.writes_store |= Self::is_store_write(instr);
        self.unrepeatable |= matches!(instr, I::Host { .. });
        self.settles |= matches!(instr, I::Settle);
        self.unrepeatable |= matches!(instr, I::Settle | I::At { .. } | I::Watch { .. });
    }
}
