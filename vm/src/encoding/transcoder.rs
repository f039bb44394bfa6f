//! Incremental conversion to UTF-8. A chunk may end anywhere, even inside a character.

use super::{DecodeError, Endian, Scheme};
use crate::util::LineCounter;

/// How many bytes to convert at a time.
pub(super) const CHUNK: usize = 32 << 10;

/// How many bytes of earlier chunks are kept. That is enough for a character that straddles two
/// chunks, and for a bad sequence that `encoding_rs` reports only after reading past it.
const LOOKBEHIND: usize = 8;

/// Converts one input, and keeps count of offsets and lines for error messages.
pub(super) struct Transcoder {
    scheme: Scheme,
    decoder: Decoder,
    /// The last [`LOOKBEHIND`] bytes of earlier chunks, then the current one.
    window: Vec<u8>,
    /// The offset of the window in the input.
    base: u64,
    /// Counts the text decoded so far.
    lines: LineCounter,
}

enum Decoder {
    /// UTF-16 or UTF-32, with the length of the unfinished character that ends the window.
    Wide { width: usize, endian: Endian, unfinished: usize },
    #[cfg(feature = "encoding")]
    Legacy(encoding_rs::Decoder),
}

/// The index in the window at which a bad sequence starts.
struct Malformed(usize);

impl Transcoder {
    /// A transcoder for what follows a byte order mark of `bom` bytes. UTF-8 needs none.
    pub fn new(scheme: Scheme, bom: usize) -> Option<Self> {
        let decoder = match scheme {
            Scheme::Utf8 => return None,
            Scheme::Utf16(endian) => Decoder::Wide { width: 2, endian, unfinished: 0 },
            Scheme::Utf32(endian) => Decoder::Wide { width: 4, endian, unfinished: 0 },
            #[cfg(feature = "encoding")]
            Scheme::Legacy(encoding) => {
                Decoder::Legacy(encoding.new_decoder_without_bom_handling())
            }
        };
        let lines = LineCounter::new(false);
        Some(Self { scheme, decoder, window: Vec::new(), base: bom as u64, lines })
    }

    pub fn convert_all(mut self, bytes: &[u8]) -> Result<String, DecodeError> {
        let (mut text, mut piece) = (String::new(), String::new());
        for chunk in bytes.chunks(CHUNK).chain([&[][..]]) {
            self.convert(chunk, &mut piece)?;
            text.push_str(&piece);
        }
        Ok(text)
    }

    /// Sets `text` to the characters that `chunk` completes, up to any error.
    ///
    /// An empty chunk is the end of the input. Nothing may follow that or an error.
    pub fn convert(&mut self, chunk: &[u8], text: &mut String) -> Result<(), DecodeError> {
        let stale = self.window.len().saturating_sub(LOOKBEHIND);
        self.window.drain(..stale);
        self.base += stale as u64;
        let chunk_start = self.window.len();
        self.window.extend_from_slice(chunk);

        text.clear();
        let outcome = self.decoder.convert(&self.window, chunk_start, text);
        self.lines.advance(text.as_bytes());
        outcome.map_err(|Malformed(at)| {
            let byte = self.window.get(at).copied().unwrap_or_default();
            DecodeError::new(self.scheme, self.base + at as u64, byte, &self.lines)
        })
    }
}

impl Decoder {
    /// Appends to `text` the characters that end in `window[chunk_start..]`.
    fn convert(
        &mut self,
        window: &[u8],
        chunk_start: usize,
        text: &mut String,
    ) -> Result<(), Malformed> {
        let is_end = chunk_start == window.len();
        match self {
            Self::Wide { width, endian, unfinished } => {
                let mut at = chunk_start - *unfinished;
                while let Some((code, length)) = wide_character(&window[at..], *width, *endian) {
                    text.push(char::from_u32(code).ok_or(Malformed(at))?);
                    at += length;
                }
                *unfinished = window.len() - at;
                if is_end && *unfinished > 0 { Err(Malformed(at)) } else { Ok(()) }
            }
            #[cfg(feature = "encoding")]
            Self::Legacy(decoder) => {
                use encoding_rs::DecoderResult;
                let mut at = chunk_start;
                loop {
                    text.reserve(2 * (window.len() - at) + LOOKBEHIND);
                    let (result, read) =
                        decoder.decode_to_string_without_replacement(&window[at..], text, is_end);
                    at += read;
                    match result {
                        DecoderResult::InputEmpty => return Ok(()),
                        DecoderResult::OutputFull => {}
                        DecoderResult::Malformed(bad, after) => {
                            return Err(Malformed(at.saturating_sub(usize::from(bad + after))));
                        }
                    }
                }
            }
        }
    }
}

/// The first code point of UTF-16 or UTF-32, whose code units have `width` bytes, and its length in
/// bytes. It may be an invalid one. `None` if it is incomplete.
#[inline]
fn wide_character(bytes: &[u8], width: usize, endian: Endian) -> Option<(u32, usize)> {
    let unit = |index: usize| {
        let unit = bytes.get(index * width..(index + 1) * width)?;
        let append = |value: u32, &byte: &u8| value << 8 | u32::from(byte);
        Some(match endian {
            Endian::Big => unit.iter().fold(0, append),
            Endian::Little => unit.iter().rfold(0, append),
        })
    };
    let first = unit(0)?;
    if width == 2
        && let high @ 0xd800..0xdc00 = first
        && let low @ 0xdc00..0xe000 = unit(1)?
    {
        return Some((0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00), 4));
    }
    Some((first, width))
}
