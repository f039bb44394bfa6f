//! The name of the start rule.

use treenail::Program;

use crate::grammar::Notation;
use crate::machine::MachineArgs;

impl MachineArgs {
    /// Spells `--rule` as the program does, if its notation ignores case in names.
    pub fn respell_rule(&mut self, notation: Notation, program: &Program) {
        if let (Notation::Abnf, Some(rule)) = (notation, &mut self.rule)
            && let Some(name) = program.entries().find(|name| name.eq_ignore_ascii_case(rule))
        {
            name.clone_into(rule);
        }
    }
}
