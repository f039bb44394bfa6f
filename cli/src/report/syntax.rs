//! Messages about input that does not match.

use std::fmt::Display;

use treenail::{Encoding, Found, Program, SyntaxError};

use super::{Place, Report};

/// How many errors of one file to show.
pub const SHOWN: usize = 50;

/// What stands between the place of a broken byte and the advice about it.
const NOT_UTF_8: &str = " is not valid UTF-8; ";

/// A line and a column as `find` counts them, with one column for each broken byte.
#[derive(Clone, Copy)]
pub struct Position {
    line: u64,
    column: u64,
}

impl Position {
    pub const START: Self = Self { line: 1, column: 1 };

    /// Where `text` ends, if it starts here.
    pub fn after(self, text: &[u8]) -> Self {
        let count = |run: &[u8]| run.iter().fold(0u8, |sum, &it| sum + u8::from(it == b'\n'));
        // Sums of one byte let the compiler use vectors.
        let lines: u64 = text.chunks(128).map(|run| u64::from(count(run))).sum();
        let (column, last) = match lines {
            0 => (self.column, text),
            _ => (1, text.rsplit(|&byte| byte == b'\n').next().unwrap_or_default()),
        };
        let columns = match str::from_utf8(last) {
            Ok(last) => last.chars().count(),
            Err(_) => {
                last.utf8_chunks().map(|it| it.valid().chars().count() + it.invalid().len()).sum()
            }
        };
        Self { line: self.line + lines, column: column + columns as u64 }
    }

    pub fn place(self, file: &str) -> Place<'_> {
        Place { file, line: self.line, column: self.column }
    }
}

/// The errors of one file with their lines of `text`. The first carries `hint`.
pub fn syntax_reports(
    file: &str,
    text: &[u8],
    errors: &[SyntaxError],
    mut hint: Option<&str>,
) -> Vec<Report> {
    let show = |error| syntax_report(file, text, 0, error).hints(hint.take());
    errors.iter().take(SHOWN).map(show).chain(unshown_errors(file, errors.len())).collect()
}

/// One error, with its line if that is in `text`, which starts at `offset` in the file.
pub fn syntax_report(file: &str, text: &[u8], offset: u64, error: &SyntaxError) -> Report {
    let place = Place { file, line: error.line(), column: error.column() };
    let report = Report::error(error.message());
    let Some(start) = error.offset().checked_sub(offset) else { return report.at(&place) };
    let length = match error.found() {
        Found::Char(character) => character.len_utf8(),
        _ => 1,
    };
    let rest = text.get(start as usize..).unwrap_or_default();
    let report = report.hints(unseen_hint(error, rest));
    report.showing(&place, text, start as usize..start as usize + length)
}

/// Advice, if the text from an error on starts with something that editors and shells add unseen.
fn unseen_hint(error: &SyntaxError, rest: &[u8]) -> Option<&'static str> {
    let expects = |item| error.expected().iter().any(|expected| expected == item);
    Some(match rest {
        [0xef, 0xbb, 0xbf, ..] if error.offset() == 0 => {
            "the file starts with a byte order mark, which this grammar does not allow"
        }
        [b'\r', b'\n', ..] if expects(r"'\n'") => {
            r"this line ends in CRLF; in a grammar, `'\r'? '\n'` matches either line end"
        }
        [b'\r' | b'\n', ..] if expects("end of input") && rest.trim_ascii().is_empty() => {
            "the grammar does not allow this last line end, which `echo` and most editors add"
        }
        [b'\r', next, ..] if *next != b'\n' => {
            "this line ends in a lone CR; save the file with LF or CRLF line ends"
        }
        _ => return None,
    })
}

/// The note for a file that has more errors than are shown.
pub fn unshown_errors(file: &str, count: usize) -> Option<Report> {
    let title = format!("{file} has {count} errors, of which {SHOWN} are shown");
    (count > SHOWN).then(|| Report::note(title).hint("`--format json` lists them all"))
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
        Some(invalid_byte_hint(text, error.byte(), error.line_column()))
    })
}

/// As [`encoding_hint`], for a file of which only the `head` and an error in it are known.
pub fn streamed_encoding_hint(
    program: &Program,
    head: &[u8],
    error: &SyntaxError,
) -> Option<String> {
    if program.is_over_bytes() {
        return encoding_hint(program, head);
    }
    unmarked_utf16_hint(head).or_else(|| {
        let Found::Byte(byte) = error.found() else { return None };
        Some(invalid_byte_hint(head, byte, error.line_column()))
    })
}

/// An error's message and its hint on one line, which names a broken byte only once.
pub fn with_hint(error: &SyntaxError, hint: &str) -> String {
    let is_named =
        matches!(error.found(), Found::Byte(_)) && error.message().starts_with("invalid UTF-8");
    let advice = hint.split_once(NOT_UTF_8).filter(|_| is_named).map_or(hint, |it| it.1);
    format!("{}; {advice}", error.message())
}

/// The warning for a search or a prefix parse of `text` that the broken UTF-8 at `offset` got in the way of.
pub fn cut_short(work: &str, file: &str, text: &[u8], offset: usize) -> Report {
    cut_short_at(work, &Position::START.after(&text[..offset]).place(file), text, text, offset)
}

/// As [`cut_short`], for a file of which only the `head` and the `text` around the byte are known.
pub fn cut_short_at(
    work: &str,
    place: &Place<'_>,
    head: &[u8],
    text: &[u8],
    offset: usize,
) -> Report {
    let byte = text[offset];
    let title = format!("the {work} was cut short by byte 0x{byte:02X}, which is not valid UTF-8");
    Report::warning(title)
        .showing(place, text, offset..offset + 1)
        .hint("no character matches such a byte, so a match may be missed or end too soon")
        .hint(unmarked_utf16_hint(head).unwrap_or_else(|| encoding_advice(head)))
}

/// Advice, if `text` seems to be UTF-16 that was not decoded.
pub fn unmarked_utf16_hint(text: &[u8]) -> Option<String> {
    let guess = Encoding::guess_utf16(text)?;
    let label = guess.to_string().to_lowercase();
    Some(format!("the file looks like {guess}; if it is, pass `--encoding {label}`"))
}

fn invalid_byte_hint(head: &[u8], byte: u8, place: impl Display) -> String {
    format!("byte 0x{byte:02X} at {place}{NOT_UTF_8}{}", encoding_advice(head))
}

fn encoding_advice(head: &[u8]) -> String {
    match declared_encoding(head) {
        Some(name) => format!("the file declares {name}, so pass `--encoding {name}`"),
        None => "if the file has another encoding, name it, as in `--encoding windows-1252`".into(),
    }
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
