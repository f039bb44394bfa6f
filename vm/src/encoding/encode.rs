//! Encodes edited text as its original file was, and refuses if that would lose or change anything.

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
        let (scheme, bom) = self.sniff(original);
        let (encoding, bom) = (Self(Some(scheme)), &original[..bom]);
        // The original must survive a round trip. It may not, because some encodings have two byte
        // sequences for one character.
        let round_trips = |old: &[u8]| scheme.encode(bom, old).is_ok_and(|bytes| bytes == original);
        if scheme != Scheme::Utf8 && !self.transcode(original).is_ok_and(|old| round_trips(&old)) {
            return Err(EncodeError::Original { encoding });
        }
        // So must the new text. Some encoders substitute a similar character for one that they lack,
        // and the first bytes of the text could be mistaken for a byte order mark.
        let bytes = scheme.encode(bom, text)?;
        let has_same_bom = self.sniff(&bytes) == (scheme, bom.len());
        let read = self.transcode(&bytes).ok().filter(|_| has_same_bom);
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
    /// Encodes `text` after `bom`. The result ends early at a character that the encoding lacks.
    fn encode(self, bom: &[u8], text: &[u8]) -> Result<Vec<u8>, EncodeError> {
        let mut bytes = bom.to_vec();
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
