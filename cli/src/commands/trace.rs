//! `treenail trace`.

use clap::Args;

use crate::outcome::{Outcome, Status};

#[derive(Args)]
pub struct Trace {}

impl Trace {
    pub fn run(self) -> Outcome {
        Ok(Status::Unusable) // PLACEHOLDER
    }
}
