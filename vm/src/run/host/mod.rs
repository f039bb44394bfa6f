//! Functions that the embedding program supplies.

use super::{Context, State, Stop};
use crate::bytecode::HostId;
use crate::graph::Edge;

/// The functions bound to a machine.
#[derive(Default)]
pub(crate) struct Hosts {}

impl State {
    pub(super) fn call_host(&mut self, _: &Context<'_>, _: HostId) -> Result<Edge, Stop> {
        Ok(Edge::Exit)
    }
}
