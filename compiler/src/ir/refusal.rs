//! The error that lowering, optimizing and emitting stop with.

use treenail_vm::LoadError;
use treenail_vm::bytecode::MAX_INSTRUCTIONS;

use crate::ast::Place;
use crate::util::budget::Exhausted;

/// Why a grammar that has passed the checks cannot be compiled.
pub(crate) struct Refusal {
    pub place: Option<Place>,
    pub message: String,
    pub hint: &'static str,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    Budget(Exhausted),
    /// The program would pass a limit of the bytecode.
    Size,
    Other,
}

impl Refusal {
    pub fn too_large(what: &str, limit: usize) -> Self {
        let message = format!("the grammar is too large: it needs more than {limit} {what}");
        Self { place: None, message, hint: "split it into several grammars", cause: Cause::Size }
    }

    /// Gives the refusal this place, unless it already has one.
    pub fn at(self, place: Option<Place>) -> Self {
        Self { place: self.place.or(place), ..self }
    }

    pub fn too_many_instructions() -> Self {
        Self::too_large("instructions", MAX_INSTRUCTIONS)
    }
}

impl From<Exhausted> for Refusal {
    fn from(exhausted: Exhausted) -> Self {
        let (message, hint) = (exhausted.to_string(), exhausted.hint());
        Self { place: None, message, hint, cause: Cause::Budget(exhausted) }
    }
}

impl From<LoadError> for Refusal {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::TooLarge { what, limit, .. } => Self::too_large(what, limit),
            _ => Self {
                place: None,
                message: format!("the compiler made code that the verifier refuses: {error}"),
                hint: "this is a fault in treenail; please report it with the grammar",
                cause: Cause::Other,
            },
        }
    }
}
