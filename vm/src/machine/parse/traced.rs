//! A parse that pauses at each probe: one run of the interpreter, taking notes.

use super::{MATCHED, ValidPrefix};
use crate::base::{Input, InputEnd, LimitError, Validated};
use crate::bytecode::ProcId;
use crate::cfg::{Abandoned, Graph, Quota, Variant};
use crate::interp::{Code, Image};
use crate::machine::Machine;
use crate::program::runner::Runner;
use crate::program::{ParseError, Tree};
use crate::runtime::{Ending, State, Stop};

pub(crate) struct Traced<'a> {
    machine: &'a mut Machine,
    pub input: Input<'a>,
    checked: Validated,
    graph: Graph,
    code: Code,
    /// What has yet to begin, the last first.
    procedures: Vec<ProcId>,
    is_paused: bool,
}

impl<'a> Traced<'a> {
    pub fn new(
        machine: &'a mut Machine,
        input: Input<'a>,
        steps: bool,
    ) -> Result<Self, ParseError> {
        machine.prepare(&input, 0)?;
        machine.state.sighting.probe = None;
        let (module, effects) = (machine.program.module(), machine.program.effects());
        let mut valid =
            ValidPrefix::new(&input, module.alphabet == crate::bytecode::Alphabet::Text, 0);
        while valid.end == InputEnd::Open {
            valid.extend();
        }
        let checked = valid.checked();
        machine.state.budget.refill()?;
        let variant = Variant {
            elides_choices: machine.settings.elides_choices(module),
            tracks_errors: true,
        };
        // This layout lasts only as long as the parse, so the parse's own limit may cover it too.
        let budget = &machine.state.budget;
        let bytes = machine.program.layouts().bytes().max(budget.memory_limit());
        let quota = &mut Quota::new(bytes, budget.cancel_token());
        let limit = |why| match why {
            Abandoned::OverQuota => budget.out_of_memory(),
            Abandoned::Cancelled => LimitError::Cancelled,
        };
        let graph = Graph::probed(module, effects, variant, steps, quota).map_err(limit)?;
        let code = Code::new(module, effects, &graph, quota).map_err(limit)?;
        let mut procedures: Vec<_> = machine.settings.procedures(module).collect();
        procedures.reverse();
        Ok(Self { machine, input, checked, graph, code, procedures, is_paused: false })
    }

    pub fn paused(&mut self) -> (&Graph, &mut State) {
        (&self.graph, &mut self.machine.state)
    }

    /// Runs to the next probe, which the state then shows, or else to the end.
    pub fn advance(&mut self) -> Result<Option<Ending>, ParseError> {
        let Machine { program, state, stacks, .. } = self.machine;
        let (input, end) = (&self.input.bytes()[..self.checked.length], self.checked.end);
        let image = Some(Image { graph: &self.graph, code: &self.code });
        let context = program.context(input, end, true);
        let mut runner = Runner { image, context, state, stacks };
        loop {
            if !std::mem::replace(&mut self.is_paused, true) {
                let Some(procedure) = self.procedures.pop() else { return Ok(Some(MATCHED)) };
                runner.begin(procedure)?;
            }
            match runner.resume() {
                Ok(MATCHED) => self.is_paused = false,
                Ok(ending) => return Ok(Some(ending)),
                Err(Stop::Suspended) => return Ok(None),
                Err(Stop::NeedsInput) => unreachable!("all the input has been checked"),
                Err(Stop::Limit(limit)) => {
                    return Ok(Some(state.hosts.conclude().ok_or(limit)??));
                }
            }
        }
    }

    pub fn finish(self, ending: Ending) -> Result<Tree<'a>, ParseError> {
        let input = self.machine.finish_parse(ending, self.input, 0)?;
        Ok(self.machine.lend_tree(input))
    }
}
