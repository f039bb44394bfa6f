//! A grammar: named rules over combinator trees.

use std::fmt;
use std::sync::Arc;

use super::notation::quote;
use super::{Expr, Name, Place};
use crate::util::budget::Budget;
use crate::util::limits::CompileLimits;

/// A list of rules. The first that has no parameters and is neither `@skip` nor `@private` is the
/// start rule.
#[derive(Clone, Debug, Default)]
pub struct Grammar {
    pub(crate) rules: Vec<Rule>,
    pub(crate) over_bytes: bool,
    pub(crate) prefix: bool,
    /// Set for a notation that has no start rule, so that no rule is reported as unused.
    pub(crate) starts_anywhere: bool,
    pub(crate) extern_variables: Vec<Name>,
    pub(crate) extern_sets: Vec<Name>,
    pub(crate) sources: Vec<Source>,
    pub(crate) limits: CompileLimits,
    /// The fuel that reading the grammar's text took.
    pub(crate) spent: u64,
    /// About how long the rules that were built in Rust would be as text.
    pub(crate) built_length: usize,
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
    /// `@name("…")`: what the rule is called outside the grammar: in trees, in errors and as the
    /// start of a parse.
    Name(String),
    /// `@hide`: makes no node, however its name is spelled.
    Hide,
    /// `@show`: makes a node, even if its name starts with `_`.
    Show,
    /// `@private`: no parse can start here.
    Private,
    /// `@quiet`: failures inside are left out of errors.
    Quiet,
}

/// How a rule's body treats the `@skip` rules and nodes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Mode {
    /// The `@skip` rules run before each terminal and call.
    Skipping,
    /// Nothing is skipped, as under `@noskip`.
    Tight,
    /// Nothing is skipped and no node is made, as under `@token`. Every rule called stays in this
    /// mode.
    Token,
}

impl Mode {
    /// The mode inside a rule that asks for `wanted`, when it is called in this mode.
    pub fn entering(self, wanted: Option<Self>) -> Self {
        wanted.filter(|_| self != Self::Token).unwrap_or(self)
    }
}

impl Source {
    /// Drops any byte order mark.
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.strip_prefix('\u{feff}').unwrap_or(text).into() }
    }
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

    /// `%prefix`: lets a match end before the input does, unless the host says otherwise.
    pub fn matching_prefix(self) -> Self {
        Self { prefix: true, ..self }
    }

    /// Adds a rule.
    pub fn with(mut self, rule: Rule) -> Self {
        self.built_length = self.built_length.saturating_add(rule.body.size().saturating_mul(4));
        // A rule taken from another grammar has places in that grammar's sources, which mean
        // nothing here.
        self.rules.push(Rule { place: None, ..rule });
        self
    }

    /// The same grammar, to be checked and compiled within these limits.
    pub fn with_limits(self, limits: CompileLimits) -> Self {
        Self { limits, ..self }
    }

    /// The same grammar, with an attribute added to each rule of this [`Rule::public_name`].
    pub fn with_attribute(mut self, rule: &str, attribute: Attribute) -> Self {
        let is_lacking = |it: &&mut Rule| it.public_name() == rule && !it.has(&attribute);
        let lacking = self.rules.iter_mut().filter(is_lacking);
        lacking.for_each(|it| it.attributes.push(attribute.clone()));
        self
    }

    /// `%extern $name`: declares a variable that the host may set before a parse.
    pub fn extern_variable(mut self, name: &str) -> Self {
        self.extern_variables.push(name.into());
        self
    }

    /// `%extern name`: declares a set that the host may fill before a parse.
    pub fn extern_set(mut self, name: &str) -> Self {
        self.extern_sets.push(name.into());
        self
    }

    /// The rules, in order.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// The variables that `%extern` declares.
    pub fn extern_variables(&self) -> &[Name] {
        &self.extern_variables
    }

    /// The sets that `%extern` declares.
    pub fn extern_sets(&self) -> &[Name] {
        &self.extern_sets
    }

    /// The same grammar, with the body that `change` gives for each rule.
    pub fn map_bodies(&self, mut change: impl FnMut(&Rule) -> Expr) -> Self {
        let rules = self.rules.iter().map(|rule| Rule { body: change(rule), ..rule.clone() });
        Self { rules: rules.collect(), ..self.clone() }
    }

    /// Whether a character is one byte.
    pub fn is_over_bytes(&self) -> bool {
        self.over_bytes
    }

    /// Whether a match may end before the input does, unless the host says otherwise.
    pub fn matches_prefix(&self) -> bool {
        self.prefix
    }

    /// A budget with the grammar's limits, less the fuel that reading it took.
    pub(crate) fn budget(&self) -> Budget {
        let budget = Budget::new(&self.limits, self.length());
        budget.charge(usize::try_from(self.spent).unwrap_or(usize::MAX));
        budget
    }

    /// The grammar's length in bytes of text. The default limits grow with it.
    pub(crate) fn length(&self) -> usize {
        let texts = self.sources.iter().map(|source| source.text.len());
        texts.fold(self.built_length, usize::saturating_add)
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

    /// What it is called outside the grammar: the text of its `@name`, or else its name.
    pub fn public_name(&self) -> &str {
        let given = self.attributes.iter().find_map(|attribute| match attribute {
            Attribute::Name(name) => Some(name.as_str()),
            _ => None,
        });
        given.unwrap_or(&self.name)
    }

    /// Whether a call of it makes a node, outside tokens.
    pub fn is_visible(&self) -> bool {
        let is_shown = self.has(&Attribute::Show) || !self.name.starts_with('_');
        is_shown && !self.has(&Attribute::Hide) && !self.has(&Attribute::Skip)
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

    /// The mode that the rule's attributes ask for. Without one, the body runs in its caller's
    /// mode.
    pub(crate) fn mode(&self) -> Option<Mode> {
        if self.has(&Attribute::Token) || self.has(&Attribute::Skip) {
            Some(Mode::Token)
        } else if self.has(&Attribute::NoSkip) {
            Some(Mode::Tight)
        } else {
            self.has(&Attribute::DoSkip).then_some(Mode::Skipping)
        }
    }

    pub(crate) fn can_start(&self) -> bool {
        self.is_entry() && !self.has(&Attribute::Skip)
    }

    /// Whether a host can ask for a parse to start here.
    pub(crate) fn is_entry(&self) -> bool {
        self.parameters.is_empty() && !self.has(&Attribute::Private)
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, over_bytes: bool) -> fmt::Result {
        self.attributes.iter().try_for_each(|attribute| write!(f, "{attribute} "))?;
        f.write_str(&self.name)?;
        if !self.parameters.is_empty() {
            write!(f, "<{}>", self.parameters.join(", "))?;
        }
        write!(f, " <- {}", self.body.notation(over_bytes))
    }
}

/// Grammars are equal when they say the same, wherever they were written.
impl PartialEq for Grammar {
    fn eq(&self, other: &Self) -> bool {
        self.rules == other.rules
            && self.over_bytes == other.over_bytes
            && self.prefix == other.prefix
            && self.extern_variables == other.extern_variables
            && self.extern_sets == other.extern_sets
    }
}

impl Eq for Grammar {}

/// Rules are equal when they say the same, wherever they were written.
impl PartialEq for Rule {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
            && self.parameters == other.parameters
            && self.attributes == other.attributes
            && self.body == other.body
    }
}

impl Eq for Rule {}

/// A `.peg` file, with the imported rules written out.
impl fmt::Display for Grammar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.over_bytes {
            writeln!(f, "%bytes")?;
        }
        if self.prefix {
            writeln!(f, "%prefix")?;
        }
        self.extern_variables.iter().try_for_each(|name| writeln!(f, "%extern ${name}"))?;
        self.extern_sets.iter().try_for_each(|name| writeln!(f, "%extern {name}"))?;
        self.rules.iter().try_for_each(|rule| {
            rule.write(f, self.over_bytes)?;
            writeln!(f)
        })
    }
}

/// The rule as a `.peg` file over text would have it.
impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, false)
    }
}

impl fmt::Display for Attribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Token => "@token",
            Self::Skip => "@skip",
            Self::NoSkip => "@noskip",
            Self::DoSkip => "@doskip",
            Self::Collapse => "@collapse",
            Self::Expect(text) => return write!(f, "@expect({})", quote(text)),
            Self::Memo => "@memo",
            Self::General => "@general",
            Self::Name(name) => return write!(f, "@name({})", quote(name)),
            Self::Hide => "@hide",
            Self::Show => "@show",
            Self::Private => "@private",
            Self::Quiet => "@quiet",
        })
    }
}
