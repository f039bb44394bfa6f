//! Converts files in other encodings to the UTF-8 that grammars match, and edited text back again.
//!
//! | file | job |
//! | --- | --- |
//! | `mod.rs` | [`Encoding`]: names, byte order marks (BOMs), and decoding a whole input |
//! | `aliases.rs` | names of encodings that the WHATWG Encoding Standard lacks |
//! | `transcoder.rs` | incremental conversion to UTF-8, with the position of any error |
//! | `reader.rs` | [`DecodingReader`], which decodes an `io::Read` as its bytes arrive |
//! | `encode.rs` | writing edited text in the encoding of its original |

mod aliases;
mod encode;
mod reader;
#[cfg(test)]
mod tests;
mod transcoder;

use std::borrow::Cow;
use std::fmt;
use std::io::Read;
use std::str::FromStr;

pub use encode::EncodeError;
pub use reader::DecodingReader;
use transcoder::Transcoder;

use crate::util::{LineColumn, LineCounter};

/// How text is stored as bytes.
///
/// Decoding drops a byte order mark and changes nothing else; line ends stay as they are. The mark
/// overrules the encoding, except that [`UTF_8`](Self::UTF_8) recognizes only the UTF-8 mark. Do
/// not decode the input of a `%bytes` grammar.
///
/// ```
/// use treenail_vm::Encoding;
///
/// assert_eq!(Encoding::AUTO.decode(b"\xff\xfeh\0i\0")?, "hi");
/// assert_eq!(Encoding::AUTO.decode(b"caf\xe9").unwrap_err().offset(), 3);
/// # Ok::<(), treenail_vm::DecodeError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Encoding(Option<Scheme>);

/// Bytes that are not valid in their encoding.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("byte 0x{byte:02X} at offset {offset} is not valid {encoding}")]
pub struct DecodeError {
    encoding: Encoding,
    offset: u64,
    byte: u8,
    place: LineColumn,
}

/// A name that [`Encoding::for_label`] does not know.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown encoding {label:?}; {LABEL_HELP}")]
pub struct UnknownEncoding {
    label: String,
}

impl Encoding {
    /// UTF-8, unless a byte order mark says UTF-16 or UTF-32. This is the default.
    pub const AUTO: Self = Self(None);
    /// UTF-8 and nothing else.
    pub const UTF_8: Self = Self(Some(Scheme::Utf8));
    /// UTF-16 with the low byte first.
    pub const UTF_16LE: Self = Self(Some(Scheme::Utf16(Endian::Little)));
    /// UTF-16 with the high byte first.
    pub const UTF_16BE: Self = Self(Some(Scheme::Utf16(Endian::Big)));

    /// The encoding of this name, in any case: `auto`, or `utf-8`, `utf-16le` and their like.
    ///
    /// The `encoding` feature adds the labels of the WHATWG Encoding Standard, such as
    /// `windows-1252` and `shift_jis`. There `latin1` and `ascii` mean `windows-1252`. Windows'
    /// code pages for these encodings go by their numbers too, as in `cp932`.
    pub fn for_label(label: &str) -> Result<Self, UnknownEncoding> {
        let bare = label.trim().replace(['-', '_'], "").to_ascii_lowercase();
        let alias = aliases::standard_label(&bare);
        let alias = alias.as_deref();
        let scheme = match alias.unwrap_or(&bare) {
            "auto" => return Ok(Self::AUTO),
            "utf8" => Some(Scheme::Utf8),
            "utf16" | "utf16le" => Some(Scheme::Utf16(Endian::Little)),
            "utf16be" => Some(Scheme::Utf16(Endian::Big)),
            "utf32" | "utf32le" => Some(Scheme::Utf32(Endian::Little)),
            "utf32be" => Some(Scheme::Utf32(Endian::Big)),
            #[cfg(feature = "encoding")]
            name => [label, &label.replace('_', "-"), name].into_iter().find_map(Scheme::for_label),
            #[cfg(not(feature = "encoding"))]
            _ => None,
        };
        scheme.map(|scheme| Self(Some(scheme))).ok_or(UnknownEncoding { label: label.to_owned() })
    }

    /// Decodes `bytes`, borrowing them if they are UTF-8 already.
    pub fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, DecodeError> {
        let (scheme, bom) = self.sniff(bytes);
        let body = &bytes[bom..];
        let Some(transcoder) = Transcoder::new(scheme, bom) else {
            return simdutf8::compat::from_utf8(body).map(Cow::Borrowed).map_err(|error| {
                let valid = error.valid_up_to();
                let mut lines = LineCounter::new(false);
                lines.advance(&body[..valid]);
                DecodeError::new(scheme, (bom + valid) as u64, body[valid], &lines)
            });
        };
        transcoder.convert_all(body).map(Cow::Owned)
    }

    /// Like [`decode`](Self::decode), but leaves the checking of UTF-8 to the parse.
    ///
    /// No character matches a broken sequence, so the parse fails there and says what it expected.
    /// A prefix parse may succeed before it.
    pub fn transcode(self, bytes: &[u8]) -> Result<Cow<'_, [u8]>, DecodeError> {
        let (scheme, bom) = self.sniff(bytes);
        let body = &bytes[bom..];
        match Transcoder::new(scheme, bom) {
            Some(transcoder) => Ok(Cow::Owned(transcoder.convert_all(body)?.into_bytes())),
            None => Ok(Cow::Borrowed(body)),
        }
    }

    /// [`transcode`](Self::transcode), a piece at a time.
    pub fn reader<R: Read>(self, source: R) -> DecodingReader<R> {
        DecodingReader::new(self, source)
    }

    /// The UTF-16 that `bytes` seem to be in, judged by where the zero bytes near the start lie.
    ///
    /// This is a guess, for the message when a file without a byte order mark fails to parse.
    pub fn guess_utf16(bytes: &[u8]) -> Option<Self> {
        let (units, _) = bytes[..bytes.len().min(256)].as_chunks::<2>();
        let mostly_high_zero = |high: usize| {
            let narrow = units.iter().filter(|unit| unit[high] == 0 && unit[1 - high] != 0);
            2 * narrow.count() > units.len()
        };
        let candidates = [(1, Self::UTF_16LE), (0, Self::UTF_16BE)];
        candidates.into_iter().find(|&(high, _)| mostly_high_zero(high)).map(|(_, guess)| guess)
    }

    /// The scheme of input that starts with `prefix`, and the length of its byte order mark.
    fn sniff(self, prefix: &[u8]) -> (Scheme, usize) {
        let marked = self.boms().find(|(bom, _)| prefix.starts_with(bom));
        marked.map_or((self.0.unwrap_or(Scheme::Utf8), 0), |(bom, scheme)| (scheme, bom.len()))
    }

    /// Whether bytes after `prefix` could change what [`sniff`](Self::sniff) says.
    fn is_undecided(self, prefix: &[u8]) -> bool {
        self.boms().any(|(bom, _)| bom.len() > prefix.len() && bom.starts_with(prefix))
    }

    /// The byte order marks that this encoding recognizes. In UTF-16, what looks like the mark of
    /// UTF-32LE is its own mark followed by U+0000.
    fn boms(self) -> impl Iterator<Item = (&'static [u8], Scheme)> {
        BOMS.into_iter().filter(move |&(_, marked)| match (self.0, marked) {
            (Some(Scheme::Utf8), _) => marked == Scheme::Utf8,
            (Some(Scheme::Utf16(_)), Scheme::Utf32(_)) => false,
            _ => true,
        })
    }
}

/// The encoding's name, in a form that [`Encoding::for_label`] accepts.
impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            None => "auto",
            Some(Scheme::Utf8) => "UTF-8",
            Some(Scheme::Utf16(Endian::Little)) => "UTF-16LE",
            Some(Scheme::Utf16(Endian::Big)) => "UTF-16BE",
            Some(Scheme::Utf32(Endian::Little)) => "UTF-32LE",
            Some(Scheme::Utf32(Endian::Big)) => "UTF-32BE",
            #[cfg(feature = "encoding")]
            Some(Scheme::Legacy(encoding)) => encoding.name(),
        })
    }
}

impl FromStr for Encoding {
    type Err = UnknownEncoding;

    fn from_str(label: &str) -> Result<Self, UnknownEncoding> {
        Self::for_label(label)
    }
}

impl DecodeError {
    /// The encoding that was read, which a byte order mark may have chosen.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// Where the bad sequence starts, in bytes before decoding, with any byte order mark.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The first byte of the bad sequence.
    pub fn byte(&self) -> u8 {
        self.byte
    }

    /// The line and column of the bad sequence in the decoded text.
    pub fn line_column(&self) -> LineColumn {
        self.place
    }

    fn new(scheme: Scheme, offset: u64, byte: u8, decoded: &LineCounter) -> Self {
        Self { encoding: Encoding(Some(scheme)), offset, byte, place: decoded.position(None) }
    }
}

/// A definite encoding, as opposed to [`Encoding::AUTO`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Scheme {
    Utf8,
    Utf16(Endian),
    Utf32(Endian),
    #[cfg(feature = "encoding")]
    Legacy(&'static encoding_rs::Encoding),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Endian {
    Little,
    Big,
}

/// The byte order marks. UTF-32LE comes before UTF-16LE, whose mark is a prefix of its own.
const BOMS: [(&[u8], Scheme); 5] = [
    (b"\xef\xbb\xbf", Scheme::Utf8),
    (b"\xff\xfe\0\0", Scheme::Utf32(Endian::Little)),
    (b"\0\0\xfe\xff", Scheme::Utf32(Endian::Big)),
    (b"\xff\xfe", Scheme::Utf16(Endian::Little)),
    (b"\xfe\xff", Scheme::Utf16(Endian::Big)),
];

const LABEL_HELP: &str = if cfg!(feature = "encoding") {
    "try a name such as utf-8, utf-16le, windows-1252, iso-8859-2, shift_jis, gbk or cp949"
} else {
    "all but UTF-8, UTF-16 and UTF-32 need treenail's `encoding` feature"
};

#[cfg(feature = "encoding")]
impl Scheme {
    fn for_label(label: &str) -> Option<Self> {
        let found = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())?;
        Some(match found.name() {
            "UTF-8" => Self::Utf8,
            "UTF-16LE" => Self::Utf16(Endian::Little),
            "UTF-16BE" => Self::Utf16(Endian::Big),
            _ => Self::Legacy(found),
        })
    }
}
