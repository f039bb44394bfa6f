//! `treenail diagram`.

use clap::Args;

use crate::outcome::{Outcome, Status};

#[derive(Args)]
pub struct Diagram {}

impl Diagram {
    pub fn run(self) -> Outcome {
        Ok(Status::Unusable) // PLACEHOLDER
    }
}
