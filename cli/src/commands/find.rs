//! `treenail find`.

use clap::Args;

use crate::outcome::{Outcome, Status};

#[derive(Args)]
pub struct Find {}

impl Find {
    pub fn run(self) -> Outcome {
        Ok(Status::Unusable) // PLACEHOLDER
    }
}
