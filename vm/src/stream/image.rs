//! The code that streams run.

use super::Outlook;
use crate::bytecode::{Module, RemainingBudget};
use crate::graph::{Effects, Graph, Variant};
use crate::interp::Code;

/// The most that deferring error tracking has been seen to take for an instruction.
const DEFERRING_FUEL: u64 = 8_000;
const DEFERRING_BYTES: u64 = 1_100;

/// The input is gone by the time of an error, so there can be no second run: this code takes notes.
pub(crate) struct StreamImage {
    pub graph: Graph,
    pub code: Code,
    pub outlook: Outlook,
}

impl StreamImage {
    pub fn new(module: &Module, effects: &[Effects], main: bool, budget: RemainingBudget) -> Self {
        let affordable = (budget.fuel / DEFERRING_FUEL).min(budget.memory / DEFERRING_BYTES);
        let (graph, naming) = match module.instruction_count() as u64 <= affordable {
            true => Graph::with_late_notes(module, effects, main),
            false => (Graph::new(module, effects, Variant { main, noting: true }), Vec::new()),
        };
        let outlook = Outlook::new(module, &graph, &naming);
        Self { code: Code::new(module, effects, &graph), graph, outlook }
    }
}
