//! From edited text back to the form in which its file was saved.

use super::{Encoding, Endian, Scheme};

/// Why text cannot be stored as its original was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The encoding has no bytes that read back as this character.
    #[error("{encoding} cannot hold {character:?} (U+{:04X}) there", u32::from(*character))]
    #[non_exhaustive]
    Character {
        /// The encoding, which a byte order mark may have chosen.
        encoding: Encoding,
        /// The first such character.
        character: char,
        /// Its offset in the text.
        offset: usize,
    },
    /// The text is not UTF-8, and so cannot be converted.
    #[error("the text has a broken character at offset {offset}")]
    #[non_exhaustive]
    Broken {
        /// Where the broken sequence starts.
        offset: usize,
    },
    /// The original is not valid, or spells some character in a way that encoding it would change.
    #[error("writing it as {encoding} would change bytes that were not edited")]
    #[non_exhaustive]
    Original {
        /// The encoding.
        encoding: Encoding,
    },
}

impl Encoding {
    /// Undoes [`transcode`](Self::transcode) after an edit: gives `text` the encoding and byte
    /// order mark of `original`. The result transcodes to exactly `text`.
    ///
    /// ```
    /// use treenail_vm::Encoding;
    ///
    /// assert_eq!(Encoding::AUTO.encode_like(b"\xff\xfeh\0i\0", b"ho")?, b"\xff\xfeh\0o\0");
    /// # Ok::<(), treenail_vm::EncodeError>(())
    /// ```
    pub fn encode_like(self, original: &[u8], text: &[u8]) -> Result<Vec<u8>, EncodeError> {
        let (scheme, mark) = self.sniff(original);
        let (encoding, mark) = (Self(Some(scheme)), &original[..mark]);
        // Some encodings have two spellings of one character.
        let is_kept = |old: &[u8]| scheme.encode(mark, old).is_ok_and(|bytes| bytes == original);
        if scheme != Scheme::Utf8 && !self.transcode(original).is_ok_and(|old| is_kept(&old)) {
            return Err(EncodeError::Original { encoding });
        }
        // Some write a look-alike for what they lack, and the text's start can pass for a mark.
        let bytes = scheme.encode(mark, text)?;
        let is_marked_alike = self.sniff(&bytes) == (scheme, mark.len());
        let read = self.transcode(&bytes).ok().filter(|_| is_marked_alike);
        if read.as_deref() == Some(text) {
            return Ok(bytes);
        }
        let same = text.iter().zip(read.as_deref().unwrap_or_default()).take_while(|(a, b)| a == b);
        let (same, valid) = (same.count(), text.utf8_chunks().next().map_or("", |it| it.valid()));
        let offset = valid.floor_char_boundary(same);
        Err(match valid[offset..].chars().next() {
            Some(character) => EncodeError::Character { encoding, character, offset },
            None => EncodeError::Broken { offset },
        })
    }
}

impl Scheme {
    /// Stops early at a character that the encoding lacks.
    fn encode(self, mark: &[u8], text: &[u8]) -> Result<Vec<u8>, EncodeError> {
        let mut bytes = mark.to_vec();
        let checked = || {
            str::from_utf8(text)
                .map_err(|error| EncodeError::Broken { offset: error.valid_up_to() })
        };
        match self {
            Self::Utf8 => bytes.extend(text),
            Self::Utf16(endian) => {
                bytes.extend(
                    checked()?.encode_utf16().flat_map(|it| endian.order(it.to_be_bytes())),
                );
            }
            Self::Utf32(endian) => {
                let codes = checked()?.chars().map(u32::from);
                bytes.extend(codes.flat_map(|code| endian.order(code.to_be_bytes())));
            }
            #[cfg(feature = "encoding")]
            Self::Legacy(encoding) => {
                let (mut encoder, mut rest) = (encoding.new_encoder(), checked()?);
                loop {
                    bytes.reserve(rest.len() + 16);
                    let (result, read) =
                        encoder.encode_from_utf8_to_vec_without_replacement(rest, &mut bytes, true);
                    if result != encoding_rs::EncoderResult::OutputFull {
                        break;
                    }
                    rest = &rest[read..];
                }
            }
        }
        Ok(bytes)
    }
}

impl Endian {
    fn order<const N: usize>(self, mut high_first: [u8; N]) -> [u8; N] {
        if self == Self::Little {
            high_first.reverse();
        }
        high_first
    }
}
