//! Replacement templates: text with holes such as `{name}`, parsed once and expanded for each match.

use std::ops::Range;

use super::path::{self, Segment};
use crate::base::LimitError;
use crate::program::{Program, Tree};
use crate::runtime::Budget;

/// Replacement text with holes for parts of a match, checked against one program.
///
/// | hole | text |
/// | --- | --- |
/// | `{}` | the whole match |
/// | `{name}` | all the text of the outermost label of that name or, if there is no such field, the outermost node of that rule |
/// | `{a.b}` | `b` inside `a` |
/// | `{{` `}}` | a brace |
///
/// Where siblings share the name, the text runs from the first to the last. A part that a match
/// lacks is empty.
#[derive(Clone, Debug)]
pub struct Template {
    program: Program,
    fragments: Vec<Fragment>,
}

/// Why a text is not a valid [`Template`] for a program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TemplateError {
    /// A brace has no partner.
    #[error("this brace has no partner; a plain brace is written twice")]
    #[non_exhaustive]
    Unmatched {
        /// The brace's byte range in the template.
        span: Range<usize>,
    },
    /// A hole names something that no tree can have.
    #[error("the grammar has no field or inner node called `{name}`")]
    #[non_exhaustive]
    UnknownName {
        /// The name.
        name: String,
        /// The name's byte range in the template.
        span: Range<usize>,
    },
}

#[derive(Clone, Debug)]
enum Fragment {
    Text(String),
    /// The path from the root.
    Hole(Vec<Segment>),
}

impl Template {
    /// Parses a template for the matches of `program`.
    pub fn new(program: &Program, template: &str) -> Result<Self, TemplateError> {
        let (mut fragments, mut text, mut at) = (Vec::new(), String::new(), 0);
        while let Some(plain) = template[at..].find(['{', '}']) {
            text.push_str(&template[at..][..plain]);
            at += plain;
            let (brace, rest) = template[at..].split_at(1);
            if rest.starts_with(brace) {
                text.push_str(brace);
                at += 2;
                continue;
            }
            let length =
                rest.find(['{', '}']).filter(|&end| brace == "{" && rest[end..].starts_with('}'));
            let length = length.ok_or(TemplateError::Unmatched { span: at..at + 1 })?;
            let path = read_path(program, &rest[..length], at + 1)?;
            fragments.extend([Fragment::Text(std::mem::take(&mut text)), Fragment::Hole(path)]);
            at += length + 2;
        }
        fragments.push(Fragment::Text(text + &template[at..]));
        Ok(Self { program: program.clone(), fragments })
    }

    /// Appends the replacement for one match.
    ///
    /// Only a tree from a [`Searcher`](crate::Searcher) knows all that a label covered. In any
    /// other, a field is the text from its first node to its last.
    ///
    /// # Panics
    /// If the tree is not from this template's program.
    pub fn expand(&self, tree: &Tree<'_>, out: &mut Vec<u8>) {
        self.assert_is_for(tree.program());
        self.fragments.iter().for_each(|fragment| out.extend(fragment.text(tree)));
    }

    /// As [`Template::expand`], but spends fuel and memory from a budget.
    pub(super) fn expand_within(
        &self,
        tree: &Tree<'_>,
        out: &mut Vec<u8>,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        self.fragments.iter().try_for_each(|fragment| {
            if let Fragment::Hole(path) = fragment {
                budget.spend(path.len() * tree.captures().len())?;
            }
            append(out, fragment.text(tree), budget)
        })
    }

    /// Whether any hole names a field. If none does, a search need not record captures.
    pub(super) fn has_fields(&self) -> bool {
        let has_field = |path: &[Segment]| path.iter().any(|it| matches!(it, Segment::Field(_)));
        self.fragments
            .iter()
            .any(|fragment| matches!(fragment, Fragment::Hole(path) if has_field(path)))
    }

    pub(super) fn assert_is_for(&self, program: &Program) {
        let is_same = std::ptr::eq(self.program.module(), program.module());
        assert!(is_same, "the template was made for another program");
    }
}

impl TemplateError {
    /// The bytes of the template that are at fault.
    pub fn span(&self) -> Range<usize> {
        let (Self::Unmatched { span } | Self::UnknownName { span, .. }) = self;
        span.clone()
    }
}

impl Fragment {
    fn text<'a>(&'a self, tree: &'a Tree<'a>) -> &'a [u8] {
        let path = match self {
            Self::Text(text) => return text.as_bytes(),
            Self::Hole(path) => path,
        };
        path::span(tree.captures(), path).and_then(|it| tree.input().get(it)).unwrap_or_default()
    }
}

/// Parses the inside of a hole. `at` is its offset in the template, for errors.
fn read_path(program: &Program, text: &str, mut at: usize) -> Result<Vec<Segment>, TemplateError> {
    let segment = |name: &str| {
        let span = at..at + name.len();
        at = span.end + 1;
        let field = program.field(name).map(Segment::Field);
        let rule = || program.rule(name).filter(|&rule| program.makes_inner_node(rule));
        let found = field.or_else(|| rule().map(Segment::Rule));
        found.ok_or_else(|| TemplateError::UnknownName { name: name.into(), span })
    };
    text.split('.').filter(|_| !text.is_empty()).map(segment).collect()
}

/// Appends text to the output, and pays for it.
pub(super) fn append(
    out: &mut Vec<u8>,
    text: &[u8],
    budget: &mut Budget,
) -> Result<(), LimitError> {
    budget.spend(1 + text.len())?;
    budget.reserve(out, text.len())?;
    out.extend(text);
    Ok(())
}
