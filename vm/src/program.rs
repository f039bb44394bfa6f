//! A verified program.

use std::fmt;
use std::sync::Arc;

use crate::bytecode::{Alphabet, Listing, MAGIC, Module};
use crate::{FieldId, LoadError, RuleId};

/// A compiled grammar that has passed the verifier: immutable, shareable between threads, and
/// cheap to clone.
#[derive(Clone)]
pub struct Program(Arc<Verified>);

struct Verified {
    module: Module,
}

impl Program {
    /// Loads and verifies the contents of a `.pegc` file, which may come from anyone.
    pub fn from_bytes(file: &[u8]) -> Result<Self, LoadError> {
        Module::decode(file)?.verify()
    }

    /// The contents of a `.pegc` file. The same grammar always gives the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.module().encode()
    }

    /// Whether a file starts as a `.pegc` file does.
    pub fn is_bytecode(file: &[u8]) -> bool {
        file.starts_with(&MAGIC)
    }

    /// The id that nodes of this name have.
    pub fn rule(&self, name: &str) -> Option<RuleId> {
        self.rules().position(|rule| rule == name).map(|index| RuleId(index as u16))
    }

    /// The id of a field.
    pub fn field(&self, name: &str) -> Option<FieldId> {
        self.fields().position(|field| field == name).map(|index| FieldId(index as u16))
    }

    /// The name behind a rule id of this program.
    pub fn rule_name(&self, rule: RuleId) -> Option<&str> {
        self.module().rules.get(rule.index()).map(String::as_str)
    }

    /// The name behind a field id of this program.
    pub fn field_name(&self, field: FieldId) -> Option<&str> {
        self.module().fields.get(field.index()).map(String::as_str)
    }

    /// The names of rules and of other nodes, in the order of their ids.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = &str> {
        self.module().rules.iter().map(String::as_str)
    }

    /// The names of fields, in the order of their ids.
    pub fn fields(&self) -> impl ExactSizeIterator<Item = &str> {
        self.module().fields.iter().map(String::as_str)
    }

    /// The rules that a parse can start from, the start rule first.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &str> {
        let module = self.module();
        module.entries.iter().map(|entry| module.rules[entry.rule.index()].as_str())
    }

    /// Whether the grammar is `%bytes`, so that its input must not be decoded.
    pub fn is_over_bytes(&self) -> bool {
        self.module().alphabet == Alphabet::Bytes
    }

    /// A listing of the bytecode for people to read. Its layout may change between releases.
    pub fn disassemble(&self) -> impl fmt::Display {
        Listing(self.module())
    }

    pub(crate) fn from_verified(module: Module) -> Self {
        Self(Arc::new(Verified { module }))
    }

    pub(crate) fn module(&self) -> &Module {
        &self.0.module
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("start", &self.entries().next()).finish_non_exhaustive()
    }
}
