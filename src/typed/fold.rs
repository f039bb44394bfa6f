//! Values from the tree of a text grammar.

use std::fmt;

use rustc_hash::FxHashMap;
use treenail_compiler::Grammar;
use treenail_vm::{FieldKey, Node, Program, Step, Tree};

use super::eval::Tape;
use super::shape::{Foreign, Form, Shape};
use super::source::SPLIT;
use super::{Error, Parser, Source};

type RuleAction<'a, T, I> = Box<dyn Fn(Match<'_, 'a, T, I>) -> Result<T, String> + 'a>;

/// An action for each rule of a text grammar, to fold its trees from the leaves up.
///
/// A node without an action hands its children's values on to its parent. Trees of any depth are
/// folded without recursion.
///
/// ```
/// use treenail::typed::Fold;
///
/// let program = treenail::compile("list <- '[' (item ','?)* ']'  item <- list / n  n <- [0-9]+")?;
/// let sum = Fold::new()
///     .try_rule("n", |n| str::parse::<u32>(n.text()))
///     .rule("list", |items| items.sum());
/// let input = "[1,[2,3],[]]";
/// assert_eq!(sum.run(&program.parse(input)?, input)?, 6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a fold does nothing until it is given a tree"]
pub struct Fold<'a, T, I: ?Sized = str> {
    actions: FxHashMap<String, RuleAction<'a, T, I>>,
}

/// A node, with the values made inside it. It iterates over those, in order.
pub struct Match<'m, 'a, T, I: ?Sized = str> {
    node: Node<'m>,
    text: &'a I,
    values: &'m mut [Made<T>],
}

/// The value of a node.
struct Made<T> {
    /// The node's index.
    node: usize,
    /// `None` once taken.
    value: Option<T>,
}

impl<'a, T: 'a> Fold<'a, T> {
    /// A fold over text, with no actions yet. For a `%bytes` grammar, start from
    /// `Fold::<_, [u8]>::default()`.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<'a, T: 'a, I: Source + ?Sized + 'a> Fold<'a, T, I> {
    /// Sets the action for nodes of this name: a rule's, a field's that makes leaves, or `ERROR`.
    pub fn rule(self, name: &str, action: impl Fn(Match<'_, 'a, T, I>) -> T + 'a) -> Self {
        self.try_rule(name, move |matched| Ok::<T, String>(action(matched)))
    }

    /// Sets an action that can refuse its node, with an [`Error::Action`] that has the node's span.
    pub fn try_rule<E: fmt::Display>(
        mut self,
        name: &str,
        action: impl Fn(Match<'_, 'a, T, I>) -> Result<T, E> + 'a,
    ) -> Self {
        let action =
            move |matched: Match<'_, 'a, T, I>| action(matched).map_err(|it| it.to_string());
        self.actions.insert(name.into(), Box::new(action));
        self
    }

    /// The value of the root. `input` is what `tree` was parsed from, so that values can borrow it
    /// and outlive the tree.
    ///
    /// It is an error if an action names no rule of the tree's program, or if the root is left with
    /// other than one value.
    pub fn run(&self, tree: &Tree<'_>, input: &'a I) -> Result<T, Error>
    where
        I: AsRef<[u8]>,
    {
        if !std::ptr::eq(input.as_ref(), tree.input()) && input.as_ref() != tree.input() {
            return Err(Error::Parser("the fold was given another input than its tree's".into()));
        }
        // Counting first spares a search for each action.
        let program = tree.program();
        if program.rules().filter(|rule| self.actions.contains_key(*rule)).count()
            < self.actions.len()
        {
            check_actions(self.actions.keys(), program)?;
        }
        self.fold(tree, tree.root(), Some(tree.root().rule()), input)
    }

    /// The rule `name` of a text grammar as a parser, whose value this fold makes.
    ///
    /// The grammar's `@skip` rules apply inside that rule and at the end of a whole input, and not
    /// between combinators. Only one grammar in a parser can have them.
    ///
    /// ```
    /// use treenail::Grammar;
    /// use treenail::typed::Fold;
    ///
    /// let grammar = Grammar::parse("date <- year:[0-9]{4} '-' [0-9]{2} '-' [0-9]{2}")?;
    /// let year = Fold::new().rule("year", |year| year.text()).parser(&grammar, "date");
    /// assert_eq!(year.sep_by(", ").parse("1969-07-20, 1972-12-11")?, ["1969", "1972"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn parser(self, grammar: &Grammar, name: &str) -> Parser<'a, T, I> {
        let mut rules = grammar.rules().iter().filter(|rule| rule.parameters().is_empty());
        let Some(rule) = rules.find(|rule| rule.public_name() == name) else {
            return Parser::invalid(format!(
                "the text grammar has no rule `{name}` without parameters"
            ));
        };
        if grammar.is_over_bytes() != I::OVER_BYTES {
            let kind = if grammar.is_over_bytes() { "bytes" } else { "text" };
            return Parser::invalid(format!(
                "the grammar of `{name}` reads {kind}, and the parser does not"
            ));
        }
        let actions = self.actions.keys().cloned().collect();
        let foreign = Foreign::Rule { grammar: grammar.clone(), name: rule.name().into(), actions };
        // The mark around the match stands in for the node that a hidden rule does not make.
        let hidden = (!rule.is_visible()).then(|| name.to_owned());
        let read = move |tape: &mut Tape<'_, 'a, I>| {
            let mark = tape.subtree()?;
            self.fold(tape.tree(), mark, hidden.as_deref(), tape.input())
                .map_err(|it| tape.stop(it))
        };
        Parser::leaf(Shape::new(Form::Foreign(foreign)), read).acting()
    }

    fn fold(
        &self,
        tree: &Tree<'_>,
        top: Node<'_>,
        top_name: Option<&str>,
        input: &'a I,
    ) -> Result<T, Error> {
        let (mut values, mut starts) = (Vec::new(), Vec::new());
        for step in top.walk() {
            let Step::Leave(node) = step else {
                starts.push(values.len());
                continue;
            };
            let start = starts.pop().unwrap_or_default();
            let name = if node == top { top_name } else { Some(node.rule()) };
            let Some(action) = name.and_then(|name| self.actions.get(name)) else { continue };
            let refuse = |message| input.refusal(tree, node.span(), message);
            let text = input.cut(node.span()).ok_or_else(|| refuse(SPLIT.into()))?;
            let value =
                action(Match { node, text, values: &mut values[start..] }).map_err(refuse)?;
            values.truncate(start);
            values.push(Made { node: node.index(), value: Some(value) });
        }
        let count = values.len();
        values.pop().and_then(|made| made.value).filter(|_| count == 1).ok_or_else(|| {
            let rule = top_name.or(top.children().next().map(Node::rule)).unwrap_or(top.rule());
            Error::Parser(format!("the fold made {count} values inside `{rule}`, which has no action to make one of them"))
        })
    }
}

impl<'a, T: 'a, I: Source + ?Sized + 'a> Default for Fold<'a, T, I> {
    fn default() -> Self {
        Self { actions: FxHashMap::default() }
    }
}

impl<'m, 'a, T, I: ?Sized> Match<'m, 'a, T, I> {
    /// The node, for its span and for the children that made no value.
    pub fn node(&self) -> Node<'m> {
        self.node
    }

    /// The input that the node matched.
    pub fn text(&self) -> &'a I {
        self.text
    }

    /// Takes the first value that is left of the children with this label.
    pub fn field(&mut self, field: impl FieldKey) -> Option<T> {
        self.node.children_by_field(field).find_map(|child| {
            let first = self.values.partition_point(|made| made.node < child.index());
            let last = child.index() + child.descendants().len();
            let inside = self.values[first..].iter_mut().take_while(|made| made.node <= last);
            inside.filter_map(|made| made.value.take()).next()
        })
    }
}

impl<T, I: ?Sized> Iterator for Match<'_, '_, T, I> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        loop {
            if let Some(value) = self.values.split_off_first_mut()?.value.take() {
                return Some(value);
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.values.len()))
    }
}

impl<T, I: ?Sized> fmt::Debug for Fold<'_, T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.actions.keys()).finish()
    }
}

impl<T, I: ?Sized> fmt::Debug for Match<'_, '_, T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Match").field("rule", &self.node.rule()).finish_non_exhaustive()
    }
}

/// An action for a misspelled rule would never run.
pub(super) fn check_actions<'n>(
    names: impl IntoIterator<Item = &'n String>,
    program: &Program,
) -> Result<(), Error> {
    match names.into_iter().filter(|name| program.rule(name).is_none()).min() {
        Some(name) => Err(Error::Parser(format!(
            "the fold has an action for `{name}`, and the grammar has no such rule"
        ))),
        None => Ok(()),
    }
}
