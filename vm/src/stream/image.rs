//! The code that streams run.

use super::Outlook;
use crate::bytecode::Module;
use crate::graph::{Effects, Graph};
use crate::interp::Code;

/// The input is gone by the time of an error, so there can be no second run: this code takes notes.
pub(crate) struct StreamImage {
    pub graph: Graph,
    pub code: Code,
    pub outlook: Outlook,
}

impl StreamImage {
    pub fn new(module: &Module, effects: &[Effects], main: bool) -> Self {
        let (graph, naming) = Graph::with_late_notes(module, effects, main);
        let outlook = Outlook::new(module, &graph, &naming);
        Self { code: Code::new(module, effects, &graph), graph, outlook }
    }
}
