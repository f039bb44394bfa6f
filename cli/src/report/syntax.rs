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
        let advice = match declared_encoding(text) {
            Some(name) => format!("the file declares {name}, so pass `--encoding {name}`"),
            None => {
                "if the file has another encoding, name it, as in `--encoding windows-1252`".into()
            }
        };
        let (byte, place) = (error.byte(), error.line_column());
        Some(format!("byte 0x{byte:02X} at {place} is not valid UTF-8; {advice}"))
    })
}

/// Advice, if `text` seems to be UTF-16 that was not decoded.
pub fn unmarked_utf16_hint(text: &[u8]) -> Option<String> {
    let guess = Encoding::guess_utf16(text)?;
    let label = guess.to_string().to_lowercase();
    Some(format!("the file looks like {guess}; if it is, pass `--encoding {label}`"))
}

/// An encoding that the head of a file names, as XML, HTML, MIME and Python do.
///
/// It is only ever suggested, since the grammar's format may give those words no such meaning.
fn declared_encoding(text: &[u8]) -> Option<String> {
    let head = String::from_utf8_lossy(&text[..text.len().min(1024)]);
    let (_, rest) = ["coding", "charset"].iter().find_map(|word| head.split_once(word))?;
    let value = rest.trim_start().strip_prefix(['=', ':'])?.trim_start_matches([' ', '"', '\'']);
    let name = value.split(|it: char| !it.is_ascii_alphanumeric() && !"-_".contains(it)).next()?;
    // Words that could be read as ASCII are not in UTF-16, and UTF-8 has just failed.
    let encoding = Encoding::for_label(name).ok()?;
    (encoding != Encoding::AUTO && !encoding.to_string().starts_with("UTF")).then(|| name.into())
}
