//! The code that streams run.

use crate::analysis::Effects;
use crate::bytecode::Module;
use crate::cfg::liveness::Outlook;
use crate::cfg::{Abandoned, Graph, Quota, Variant};
use crate::interp::StepCode;

/// The input is gone by the time of an error, so there can be no second run: this code takes notes.
pub(crate) struct StreamImage {
    pub graph: Graph,
    pub code: StepCode,
    pub outlook: Outlook,
}

impl StreamImage {
    /// Takes its notes late if the quota covers that, which is faster.
    pub fn new(
        module: &Module,
        effects: &[Effects],
        elides_choices: bool,
        quota: Quota<'_>,
    ) -> Result<Self, Abandoned> {
        let finish = |graph: Graph, quota: &mut Quota<'_>| {
            let outlook = Outlook::new(module, &graph, quota)?;
            Ok(Self { code: StepCode::new(module, effects, &graph, quota)?, graph, outlook })
        };
        let [mut first, mut second] = [quota; 2];
        let late = Graph::with_late_notes(module, effects, elides_choices, &mut first);
        match late.and_then(|graph| finish(graph, &mut first)) {
            Err(Abandoned::OverQuota) => {
                let variant = Variant { elides_choices, tracks_errors: true };
                finish(Graph::new(module, effects, variant, &mut second)?, &mut second)
            }
            made => made,
        }
    }
}
