//! How large a grammar may be. `docs/notation.md` lists the same numbers.

/// Bytes of grammar text, imports included.
pub(crate) const MAX_SOURCE_BYTES: usize = 8 << 20;
/// Files in one grammar.
pub(crate) const MAX_FILES: usize = 1_000;
/// Files in one chain of imports.
pub(crate) const MAX_IMPORT_DEPTH: usize = 64;
/// Rules as written, and also rules once each use of parameters has become one.
pub(crate) const MAX_RULES: usize = 50_000;
/// The sum of `Expr::size`, as written and also once arguments are put in.
pub(crate) const MAX_SIZE: usize = 2_000_000;
/// Parameters of one rule.
pub(crate) const MAX_PARAMETERS: usize = 64;
/// Attributes of one rule.
pub(crate) const MAX_ATTRIBUTES: usize = 16;
/// Bytes of a name.
pub(crate) const MAX_NAME_BYTES: usize = 255;
/// Either bound of `e{min,max}`.
pub(crate) const MAX_REPEAT: u32 = 1_000_000;
/// Levels of one `%operators`.
pub(crate) const MAX_LEVELS: usize = 64;
/// Variables and sets together.
pub(crate) const MAX_STORE_NAMES: usize = 255;
/// Errors reported, and also warnings.
pub(crate) const MAX_REPORTED: usize = 100;
