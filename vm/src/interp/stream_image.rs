//! The interpreter's code for streams, with the analysis that lets a stream drop input.

use super::StepCode;
use crate::analysis::Effects;
use crate::bytecode::Module;
use crate::cfg::liveness::Liveness;
use crate::cfg::{Abandoned, Graph, Quota, Variant};

/// This code always tracks errors: a stream has dropped its input by the time that it fails, so it
/// cannot run a second time to find the error.
pub(crate) struct StreamImage {
    pub graph: Graph,
    pub code: StepCode,
    pub liveness: Liveness,
}

impl StreamImage {
    /// Defers error tracking if the quota covers the larger graph, and else tracks errors in place.
    pub fn new(
        module: &Module,
        effects: &[Effects],
        elides_choices: bool,
        quota: Quota<'_>,
    ) -> Result<Self, Abandoned> {
        let variant = Variant { elides_choices, tracks_errors: true };
        let build = |make_graph: fn(_, _, _, &mut Quota<'_>) -> Result<_, _>, mut quota| {
            let graph: Graph = make_graph(module, effects, variant, &mut quota)?;
            let liveness = Liveness::new(module, &graph, &mut quota)?;
            Ok(Self { code: StepCode::new(module, &graph, &mut quota)?, graph, liveness })
        };
        match build(Graph::with_deferred_errors, quota) {
            Err(Abandoned::OverQuota) => build(Graph::new, quota),
            made => made,
        }
    }
}
