//! `treenail replace`.

use clap::Args;

use crate::outcome::{Outcome, Status};

#[derive(Args)]
pub struct Replace {}

impl Replace {
    pub fn run(self) -> Outcome {
        Ok(Status::Unusable) // PLACEHOLDER
    }
}
