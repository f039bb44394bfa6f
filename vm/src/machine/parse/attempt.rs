//! The parses of a search: many over one input, within one budget.

use std::borrow::Cow;
use std::ops::Range;

use super::{MATCHED, Valid};
use crate::bytecode::ProcId;
use crate::graph::{Ending, Graph, Variant};
use crate::input::Checked;
use crate::run::Budget;
use crate::{Input, Machine, ParseError, Tree};

impl Machine {
    /// The code that an attempt runs first.
    pub(crate) fn entry_code(&self) -> (&Graph, ProcId) {
        let module = self.program.module();
        let image =
            self.program.image(Variant { main: self.settings.is_main(module), noting: false });
        (&image.graph, module.entries[self.settings.entry].procedure)
    }

    /// Opens the budget that the attempts on this input share.
    pub(crate) fn begin_attempts(&mut self, input: &Input<'_>) -> Result<(), ParseError> {
        self.prepare(input, 0)
    }

    /// The span of a match from `start` on. Unlike a parse, it does not find out why there is none.
    /// `held` is the memory that the search itself takes up.
    pub(crate) fn attempt(
        &mut self,
        input: &Input<'_>,
        checked: &mut Option<Checked>,
        start: usize,
        held: usize,
    ) -> Result<Option<Range<usize>>, ParseError> {
        let mut valid = Valid::resume(input, self.program.module().alphabet, start, *checked);
        let start = start as u32;
        self.restart(start)?;
        self.state.budget.take(held)?;
        let mut ending = self.decide(&mut valid, start, input.bytes().len())?;
        // The error that is recovered from may yet be undone by backtracking.
        if ending == Ending::NeedsNotes {
            self.restart(start)?;
            ending = self.interpret(&mut valid, true)?;
        }
        *checked = Some(valid.checked());
        if ending != MATCHED {
            return Ok(None);
        }
        self.finish_tree(start)?;
        let root = self.state.tape[0];
        Ok((!self.state.has_recovered()).then_some(root.start as usize..root.end as usize))
    }

    /// The tree of the attempt that has just matched, and the budget for work on it.
    pub(crate) fn attempted<'a>(&'a mut self, input: Input<'a>) -> (Tree<'a>, &'a mut Budget) {
        let (program, state) = (Cow::Borrowed(&self.program), &mut self.state);
        let (tape, numbers) = (Cow::Borrowed(&state.tape[..]), Cow::Borrowed(&state.numbers[..]));
        (Tree::new(program, input, tape, numbers), &mut state.budget)
    }

    /// The budget, for work between attempts.
    pub(crate) fn budget(&mut self) -> &mut Budget {
        &mut self.state.budget
    }
}
