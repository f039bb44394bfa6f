//! The `TEMPLATE` argument.

use std::ops::Range;

use treenail::{Program, Template, TemplateError};

use crate::report::{Place, Report};
use crate::suggest;

/// One template for each kind of line end.
pub struct Templates {
    lf: Template,
    crlf: Template,
}

impl Templates {
    pub fn new(program: &Program, written: &str) -> Result<Self, Report> {
        // Escapes have no braces, so faults are found here, where their places are still right.
        let read =
            |text: &str| Template::new(program, text).map_err(|it| explain(&it, written, program));
        read(written)?;
        let crlf = if program.is_over_bytes() { "\n" } else { "\r\n" };
        Ok(Self { lf: read(&unescape(written, "\n")?)?, crlf: read(&unescape(written, crlf)?)? })
    }

    /// The one whose lines end as the first line of `text` does.
    pub fn for_text(&self, text: &[u8]) -> &Template {
        let first = text.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        if first.ends_with(b"\r\n") { &self.crlf } else { &self.lf }
    }
}

fn unescape(written: &str, line_end: &str) -> Result<String, Report> {
    let (mut text, mut rest) = (String::new(), written.char_indices());
    while let Some((at, character)) = rest.next() {
        let escaped = (character == '\\').then(|| rest.next().map(|(_, letter)| letter));
        match (character, escaped) {
            ('\n', _) | (_, Some(Some('n'))) if text.ends_with('\r') => text.push('\n'),
            ('\n', _) | (_, Some(Some('n'))) => text.push_str(line_end),
            (_, None | Some(Some('\\'))) => text.push(character),
            (_, Some(Some('r'))) => text.push('\r'),
            (_, Some(Some('t'))) => text.push('\t'),
            _ => {
                let hint =
                    r"the escapes are `\n`, `\r`, `\t` and `\\`; a part of the match is `{name}`";
                let report = Report::error("the template has an unknown escape").hint(hint);
                return Err(showing(report, written, at..rest.offset()));
            }
        }
    }
    Ok(text)
}

fn explain(error: &TemplateError, written: &str, program: &Program) -> Report {
    let hint = match error {
        TemplateError::UnknownName { .. }
            if program.fields().len() == 0 && program.rules().len() == 1 =>
        {
            Some(
                "label a part as in `name:[a-z]+`; `{}` is the whole match, and `{{` a brace"
                    .into(),
            )
        }
        TemplateError::UnknownName { name, .. } => {
            let is_known = |name: &&str| Template::new(program, &format!("{{{name}}}")).is_ok();
            let rules = program.rules().filter(|rule| program.field(rule).is_none());
            let rules = rules.filter(|rule| rule != name).take(1000).filter(is_known);
            Some(suggest::hint(name, "names", program.fields().chain(rules)))
        }
        _ => None,
    };
    showing(Report::error(error).hints(hint), written, error.span())
}

fn showing(report: Report, written: &str, span: Range<usize>) -> Report {
    let mut lines = written[..span.start].split('\n');
    let (line, column) =
        (lines.clone().count(), lines.next_back().map_or(0, |it| it.chars().count()) + 1);
    let place = Place { file: "TEMPLATE", line: line as u64, column: column as u64 };
    report.showing(&place, written.as_bytes(), span)
}
