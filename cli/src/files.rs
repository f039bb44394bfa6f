//! Reading and writing files and standard streams.

mod access;
mod draft;
pub mod signals;
mod write;

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

use crate::outcome::{Failure, Outcome, Status};
pub use write::{Destination, Durability, replace};

/// A tree's offsets have 32 bits, so reading further would be in vain.
pub const LARGEST_INPUT: u64 = u32::MAX as u64;

/// Whether `path` is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call an input.
pub fn input_name(path: &Path) -> String {
    if is_standard(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

/// Opens a file or standard input.
pub fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if is_standard(path) { Box::new(io::stdin().lock()) } else { Box::new(File::open(path)?) })
}

/// Reads a file or standard input, or fails with [`ErrorKind::FileTooLarge`] past `limit` bytes.
pub fn read(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let too_large = || {
        io::Error::new(ErrorKind::FileTooLarge, format!("it is over the limit of {limit} bytes"))
    };
    let mut bytes = Vec::new();
    if is_standard(path) {
        io::stdin().lock().take(limit + 1).read_to_end(&mut bytes)?;
    } else {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        if length > limit {
            return Err(too_large());
        }
        bytes.try_reserve_exact(length as usize)?;
        file.take(limit + 1).read_to_end(&mut bytes)?;
    }
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Writes a command's whole result to standard output.
pub fn print(contents: impl AsRef<[u8]>) -> Outcome {
    let mut out = io::stdout().lock();
    out.write_all(contents.as_ref()).and_then(|()| out.flush()).map_err(Failure::Output)?;
    Ok(Status::Success)
}
