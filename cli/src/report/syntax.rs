//! Messages about input that does not match.

use treenail::{Encoding, Found, Program, SyntaxError};

use super::{Place, Report};

/// How many errors of one file to show.
const SHOWN: usize = 50;

/// The errors of one file with their lines of `text`. The first carries `hint`.
pub fn syntax_reports(
    file: &str,
    text: &[u8],
    errors: &[SyntaxError],
    mut hint: Option<&str>,
) -> Vec<Report> {
    let show = |error: &SyntaxError| {
        let place = Place { file, line: error.line(), column: error.column() };
        let start = error.offset() as usize;
        let length = match error.found() {
            Found::Char(character) => character.len_utf8(),
            _ => 1,
        };
        Report::error(error.message())
            .showing(&place, text, start..start + length)
            .hints(hint.take())
    };
    let mut reports: Vec<Report> = errors.iter().take(SHOWN).map(show).collect();
    if errors.len() > SHOWN {
        let title = format!("{file} has {} errors, of which {SHOWN} are shown", errors.len());
        reports.push(Report::note(title).hint("`--format json` lists them all"));
    }
    reports
}

/// Advice, if the encoding of `text` may be why it did not match.
pub fn encoding_hint(program: &Program, text: &[u8]) -> Option<String> {
    if program.is_over_bytes() {
        let is_marked = text.starts_with(b"\xff\xfe") || text.starts_with(b"\xfe\xff");
        let advice = "the file looks like UTF-16, and a `%bytes` grammar reads it undecoded; \
                      save it as UTF-8";
        return (is_marked && Encoding::guess_utf16(text).is_some()).then(|| advice.to_owned());
    }
    unmarked_utf16_hint(text).or_else(|| {
        let error = Encoding::UTF_8.decode(text).err()?;
        Some(format!(
            "byte 0x{:02X} at {} is not valid UTF-8; if the file has another encoding, \
             name it, as in `--encoding windows-1252`",
            error.byte(),
            error.line_column(),
        ))
    })
}

/// Advice, if `text` seems to be UTF-16 that was not decoded.
pub fn unmarked_utf16_hint(text: &[u8]) -> Option<String> {
    let guess = Encoding::guess_utf16(text)?;
    let label = guess.to_string().to_lowercase();
    Some(format!("the file looks like {guess}; if it is, pass `--encoding {label}`"))
}
