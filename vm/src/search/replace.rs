//! Builds a copy of an input in which each match is replaced by the expansion of a template.

use std::borrow::Cow;
use std::string::FromUtf8Error;

use super::template::append;
use super::{Matches, Searcher, Template};
use crate::program::ParseError;

impl Searcher {
    /// The text with every match replaced. It is borrowed if there is none.
    ///
    /// A character that `%bytes` or a binary form has split becomes U+FFFD here.
    /// [`Matches::replace`] gives the exact bytes.
    ///
    /// # Panics
    /// If the template was made for another program.
    pub fn replace<'t>(
        &mut self,
        text: &'t str,
        template: &Template,
    ) -> Result<Cow<'t, str>, ParseError> {
        let lossy = |error: FromUtf8Error| String::from_utf8_lossy(error.as_bytes()).into_owned();
        let replaced = self.matches(text).replace(template)?;
        Ok(replaced.map_or(text.into(), |it| String::from_utf8(it).unwrap_or_else(lossy).into()))
    }
}

impl Matches<'_> {
    /// The whole input with the remaining matches replaced, or `None` if there are none.
    ///
    /// Making the result counts against the search's fuel and memory.
    ///
    /// # Panics
    /// If the template was made for another program.
    pub fn replace(mut self, template: &Template) -> Result<Option<Vec<u8>>, ParseError> {
        template.assert_is_for(self.searcher.program());
        let (mut out, mut copied) = (Vec::new(), None);
        let captures = template.has_fields();
        while let Some(span) = self.advance(out.capacity(), captures)? {
            let (tree, budget) = self.searcher.latest(self.input.borrowed());
            append(&mut out, &tree.input()[copied.unwrap_or(0)..span.start], budget)?;
            template.expand_within(&tree, &mut out, budget)?;
            copied = Some(span.end);
        }
        let Some(copied) = copied else { return Ok(None) };
        append(&mut out, &self.input.bytes()[copied..], self.searcher.machine.budget())?;
        Ok(Some(out))
    }

    /// The replacement for the next match. Unlike [`Template::expand`], making it counts against
    /// the search's fuel and memory.
    ///
    /// # Panics
    /// If the template was made for another program.
    pub fn next_replacement(&mut self, template: &Template) -> Result<Option<Vec<u8>>, ParseError> {
        template.assert_is_for(self.searcher.program());
        if self.advance(0, template.has_fields())?.is_none() {
            return Ok(None);
        }
        let ((tree, budget), mut out) = (self.searcher.latest(self.input.borrowed()), Vec::new());
        match template.expand_within(&tree, &mut out, budget) {
            Ok(()) => Ok(Some(out)),
            Err(limit) => Err(self.error.insert(limit.into()).clone()),
        }
    }
}
