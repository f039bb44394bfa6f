//! Collects one procedure's instructions, resolves their labels and leaves out dead code.

use treenail_vm::bytecode::{Instr, Label};

use crate::util::budget::Budget;

const INSTRUCTION_FUEL: usize = 25;

pub(super) struct Assembler {
    budget: Budget,
    code: Vec<Instr>,
    /// For each label: `None` until an instruction refers to it, and then its position once it is
    /// placed.
    labels: Vec<Option<Label>>,
    dead: bool,
}

impl Assembler {
    pub fn new(budget: Budget) -> Self {
        Self { budget, code: Vec::new(), labels: Vec::new(), dead: false }
    }

    /// A new label, to be placed later. Until `finish`, its number is an index into `labels`.
    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    /// Puts `label` at the next instruction. A label that nothing has referred to is ignored, so
    /// jumps only go forward.
    pub fn place(&mut self, label: Label) {
        if let Some(place) = &mut self.labels[label.index()] {
            // A jump to the next instruction is removed. A label on that jump then points here too.
            if self.code.last() == Some(&Instr::Jump { to: label }) && self.dead {
                self.code.pop();
            }
            *place = Label(self.code.len() as u32);
            self.dead = false;
        }
    }

    /// Whether the next instruction is reachable.
    pub fn is_live(&self) -> bool {
        !self.dead
    }

    pub fn add(&mut self, mut instr: Instr) {
        if self.dead {
            return;
        }
        for_each_label(&mut instr, |label| self.labels[label.index()] = Some(Label(0)));
        use Instr as I;
        self.dead =
            matches!(instr, I::Jump { .. } | I::Commit { .. } | I::Fail { .. } | I::Raise { .. });
        self.budget.charge(INSTRUCTION_FUEL);
        self.budget.hold(size_of::<Instr>());
        self.code.push(instr);
    }

    /// Adds an instruction that never falls through, although its opcode usually does.
    pub fn add_last(&mut self, instr: Instr) {
        self.add(instr);
        self.dead = true;
    }

    pub fn finish(&mut self) -> Vec<Instr> {
        self.add(Instr::Return);
        let mut code: Vec<_> = self.code.drain(..).collect();
        for instr in &mut code {
            for_each_label(instr, |label| *label = self.labels[label.index()].expect("it is used"));
        }
        self.labels.clear();
        self.dead = false;
        code
    }
}

fn for_each_label(instr: &mut Instr, mut visit: impl FnMut(&mut Label)) {
    use Instr as I;
    match instr {
        I::Choice { otherwise: label, .. }
        | I::ElidableChoice { otherwise: label, .. }
        | I::Test { otherwise: label, .. }
        | I::Not { otherwise: label, .. }
        | I::Commit { to: label }
        | I::Jump { to: label }
        | I::RepeatBy { done: label, .. }
        | I::Recover { handler: label, .. } => visit(label),
        I::Switch { arms, .. } => arms.iter_mut().for_each(|arm| visit(&mut arm.to)),
        _ => {}
    }
}
