//! `treenail profile`.

use clap::Args;

use crate::outcome::{Outcome, Status};

#[derive(Args)]
pub struct Profile {}

impl Profile {
    pub fn run(self) -> Outcome {
        Ok(Status::Unusable) // PLACEHOLDER
    }
}
