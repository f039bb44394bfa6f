//! An `io::Read` adapter that decodes input as it arrives.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Read};

use super::transcoder::{CHUNK, Transcoder};
use super::{DecodeError, Encoding};

/// Reads any [`Encoding`] as UTF-8 without a byte order mark, from [`Encoding::reader`].
///
/// It asks its source for more only when it has no whole character to give, so it suits pipes and
/// sockets. UTF-8 passes through unchecked. In other encodings, all the text before a bad sequence
/// is delivered, and then every read fails with an [`io::Error`] that wraps a [`DecodeError`].
pub struct DecodingReader<R> {
    source: R,
    phase: ReadPhase,
    /// Decoded and not yet delivered.
    ready: VecDeque<u8>,
    /// Read and not yet decoded.
    raw: Vec<u8>,
    /// The output of the latest conversion. Its length sets the size of the next read.
    text: String,
}

enum ReadPhase {
    /// Waiting for enough bytes to tell whether there is a byte order mark.
    Sniffing(Encoding),
    /// The input is UTF-8, and is passed through.
    Passing,
    Converting(Box<Transcoder>),
    Ended,
    Failed(DecodeError),
}

impl<R: Read> DecodingReader<R> {
    pub(super) fn new(encoding: Encoding, source: R) -> Self {
        let phase = ReadPhase::Sniffing(encoding);
        Self { source, phase, ready: VecDeque::new(), raw: Vec::new(), text: String::new() }
    }

    /// Reads from the source once, and decodes the characters that are complete.
    fn refill(&mut self) -> io::Result<()> {
        let buffered = self.raw.len();
        // The buffer must be zeroed before each read, so it stays small while reads are short.
        let room = (4 * self.text.len()).clamp(256, CHUNK);
        self.raw.resize(buffered + room, 0);
        let outcome = self.source.read(&mut self.raw[buffered..]);
        self.raw.truncate(buffered + outcome.as_ref().unwrap_or(&0));
        let is_end = outcome? == 0;

        if let ReadPhase::Sniffing(encoding) = self.phase {
            if !is_end && encoding.is_undecided(&self.raw) {
                return Ok(());
            }
            let (scheme, bom) = encoding.sniff(&self.raw);
            self.raw.drain(..bom);
            self.phase = Transcoder::new(scheme, bom)
                .map(Box::new)
                .map_or(ReadPhase::Passing, ReadPhase::Converting);
        }
        let outcome = self.decode_raw(is_end);
        self.raw.clear();
        match outcome {
            Err(error) => self.phase = ReadPhase::Failed(error),
            Ok(()) if is_end => self.phase = ReadPhase::Ended,
            Ok(()) => {}
        }
        Ok(())
    }

    fn decode_raw(&mut self, is_end: bool) -> Result<(), DecodeError> {
        let ReadPhase::Converting(transcoder) = &mut self.phase else {
            self.ready.extend(&self.raw);
            return Ok(());
        };
        for chunk in self.raw.chunks(CHUNK).chain(is_end.then_some(&[][..])) {
            let outcome = transcoder.convert(chunk, &mut self.text);
            self.ready.extend(self.text.as_bytes());
            outcome?;
        }
        Ok(())
    }
}

impl<R: Read> Read for DecodingReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.is_empty() && !buffer.is_empty() {
            match &self.phase {
                ReadPhase::Sniffing(_) | ReadPhase::Converting(_) => self.refill()?,
                ReadPhase::Passing => return self.source.read(buffer),
                ReadPhase::Ended => break,
                ReadPhase::Failed(error) => {
                    return Err(io::Error::new(io::ErrorKind::InvalidData, error.clone()));
                }
            }
        }
        self.ready.read(buffer)
    }
}

impl<R> fmt::Debug for DecodingReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DecodingReader").finish_non_exhaustive()
    }
}
