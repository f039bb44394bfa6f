//! Parses the message of `%error`, in which `{name}` stands for the text of a variable.

use super::Name;
use super::name::name_length;

/// A piece of a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum TemplatePart {
    Text(String),
    Variable(Name),
}

/// The pieces of a template that the checker has accepted.
pub(crate) fn template(text: &str) -> Vec<TemplatePart> {
    parse(text).unwrap_or_else(|| vec![TemplatePart::Text(text.to_owned())])
}

/// Splits a template into pieces. `None` if a `{` starts neither `{{` nor `{name}`.
pub(crate) fn parse(mut rest: &str) -> Option<Vec<TemplatePart>> {
    let mut parts = Vec::new();
    while let Some(c) = rest.chars().next() {
        rest = &rest[c.len_utf8()..];
        if matches!(c, '{' | '}') && rest.starts_with(c) {
            rest = &rest[1..];
        } else if c == '{' {
            let (name, after) = rest.split_at(name_length(rest));
            rest = after.strip_prefix('}').filter(|_| !name.is_empty())?;
            parts.push(TemplatePart::Variable(name.into()));
            continue;
        }
        match parts.last_mut() {
            Some(TemplatePart::Text(text)) => text.push(c),
            _ => parts.push(TemplatePart::Text(c.into())),
        }
    }
    Some(parts)
}
