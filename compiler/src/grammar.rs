//! A grammar: named rules over combinator trees.

use std::sync::Arc;

use crate::expr::{Expr, Name, Place};

/// A list of rules. The first that has no parameters and is not `@skip` is the start rule.
#[derive(Clone, Debug, Default)]
pub struct Grammar {
    pub(crate) rules: Vec<Rule>,
    pub(crate) over_bytes: bool,
    pub(crate) sources: Vec<Source>,
}

/// A text that rules were read from.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub name: Arc<str>,
    pub text: Arc<str>,
}

/// A named expression.
#[derive(Clone, Debug)]
pub struct Rule {
    pub(crate) name: Name,
    pub(crate) parameters: Vec<Name>,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) body: Expr,
    /// Where the name is written.
    pub(crate) place: Option<Place>,
}

/// What may stand before a rule.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Attribute {
    /// `@token`: a leaf, with nothing skipped and no node made inside it.
    Token,
    /// `@skip`: matched and dropped between terminals.
    Skip,
    /// `@noskip`: skipping is off inside.
    NoSkip,
    /// `@doskip`: skipping is on again inside.
    DoSkip,
    /// `@collapse`: the node gives way to an only child of the same span.
    Collapse,
    /// `@expect("…")`: the rule's name in error messages.
    Expect(String),
    /// `@memo`: results are memoized.
    Memo,
    /// `@general`: alternatives are unordered and repetition gives back.
    General,
}

impl Grammar {
    /// A grammar over UTF-8 text, with no rules yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// `%bytes`: makes a character one byte.
    pub fn over_bytes(self) -> Self {
        Self { over_bytes: true, ..self }
    }

    /// Adds a rule.
    pub fn with(mut self, rule: Rule) -> Self {
        self.rules.push(rule);
        self
    }

    /// The rules, in order.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// Whether a character is one byte.
    pub fn is_over_bytes(&self) -> bool {
        self.over_bytes
    }
}

impl Rule {
    /// `name <- body`
    pub fn new(name: &str, body: Expr) -> Self {
        let (parameters, attributes) = (Vec::new(), Vec::new());
        Self { name: name.into(), parameters, attributes, body, place: None }
    }

    /// Adds an attribute.
    pub fn with(mut self, attribute: Attribute) -> Self {
        self.attributes.push(attribute);
        self
    }

    /// Adds a parameter, which the body refers to as it would to a rule.
    pub fn parameter(mut self, name: &str) -> Self {
        self.parameters.push(name.into());
        self
    }

    /// The rule's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of its parameters.
    pub fn parameters(&self) -> &[Name] {
        &self.parameters
    }

    /// Its attributes.
    pub fn attributes(&self) -> &[Attribute] {
        &self.attributes
    }

    /// What it matches.
    pub fn body(&self) -> &Expr {
        &self.body
    }

    pub(crate) fn has(&self, attribute: &Attribute) -> bool {
        self.attributes.contains(attribute)
    }
}
