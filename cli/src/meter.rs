//! Holds output to what `--fuel` allows.
//!
//! Fuel bounds the size of a tree, but not of its text: `%at` and `--all` can show the same input
//! any number of times, and many errors can share one long list of what was expected.

use std::io::{self, Write};
use std::{error, fmt};

/// The bytes allowed for each unit of fuel, for each byte of input, and besides.
const PER_FUEL: u64 = 64;
const PER_INPUT: u64 = 16;
const BASE: u64 = 4 << 10;

/// A writer that starts no further line once its allowance is used up.
pub struct Meter<W> {
    out: W,
    /// `u64::MAX` if there is no limit.
    allowed: u64,
    written: u64,
    is_mid_line: bool,
}

/// What a [`Meter`] fails with, inside an [`io::Error`].
#[derive(Clone, Copy, Debug)]
pub struct TooMuchOutput {
    allowed: u64,
}

/// Takes so many bytes, and then fails.
struct Room(u64);

impl<W> Meter<W> {
    pub fn new(out: W, fuel: Option<u64>) -> Self {
        let mut meter = Self { out, allowed: 0, written: 0, is_mid_line: false };
        meter.set_fuel(fuel);
        meter
    }

    /// Starts the allowance of one input. `None` lifts it.
    pub fn set_fuel(&mut self, fuel: Option<u64>) {
        let allowed = fuel.map_or(u64::MAX, |fuel| fuel.saturating_mul(PER_FUEL));
        (self.allowed, self.written) = (allowed.saturating_add(BASE), 0);
    }

    /// Lowers the allowance to a memory limit, for output that is held.
    pub fn cap(&mut self, bytes: Option<u64>) {
        self.allowed = self.allowed.min(bytes.unwrap_or(u64::MAX));
    }

    /// Allows for more input. A parse can step over it for little fuel, and it still gets printed.
    pub fn add_input(&mut self, bytes: usize) {
        self.allowed = self.allowed.saturating_add(PER_INPUT.saturating_mul(bytes as u64));
    }

    pub fn get_ref(&self) -> &W {
        &self.out
    }

    /// Fails unless all that `print` writes would fit, so that no result is printed in part.
    /// `at_most` is a quick bound on that, which usually saves the trial.
    pub fn check_room(
        &self,
        at_most: impl FnOnce() -> u64,
        print: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let left = self.allowed.saturating_sub(self.written);
        if self.allowed == u64::MAX || at_most() <= left {
            return Ok(());
        }
        print(&mut Room(left)).map_err(|_| self.error())
    }

    #[inline]
    fn count(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.written >= self.allowed && !self.is_mid_line {
            return Err(self.error());
        }
        self.written += bytes.len() as u64;
        self.is_mid_line = bytes.last().map_or(self.is_mid_line, |&last| last != b'\n');
        Ok(())
    }

    #[cold]
    fn error(&self) -> io::Error {
        io::Error::other(TooMuchOutput { allowed: self.allowed })
    }
}

impl<W: Write> Write for Meter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.allowed != u64::MAX && !bytes.is_empty() {
            self.count(bytes)?;
        }
        self.out.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl Write for Room {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = self.0.checked_sub(bytes.len() as u64).ok_or(io::ErrorKind::StorageFull)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl TooMuchOutput {
    /// Tells this error from a failure to write, which it hands back.
    pub fn of(error: io::Error) -> io::Result<Self> {
        error.downcast()
    }
}

impl fmt::Display for TooMuchOutput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the output is over the {} bytes that its fuel allows", self.allowed)
    }
}

impl error::Error for TooMuchOutput {}
