//! The plain types that every layer uses: ids, errors, options, limits, and the input with the
//! part of it that has been validated as UTF-8.

mod error;
mod ids;
mod input;
mod limits;
mod options;
mod valid_prefix;

pub use error::{Found, LimitError, LoadError, SetupError, SyntaxError};
pub use ids::{FieldId, RuleId};
pub use input::Input;
pub(crate) use input::InputEnd;
pub use limits::CancelToken;
pub(crate) use limits::{Limits, take_turn};
pub use options::{Engine, Memo, Stats};
pub(crate) use valid_prefix::{FIRST_STRIDE, LONGEST_STRIDE, ValidPrefix, Validated};

/// The result of internal work, which can usually fail only by reaching a limit. Files with public
/// signatures do not import it, so that the documented API names the standard type.
pub(crate) type Result<T, E = LimitError> = std::result::Result<T, E>;
