//! Where imported files come from.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use treenail_vm::Encoding;

use crate::ast::limits::MAX_SOURCE_BYTES;

/// Supplies the files that `%import` names.
///
/// A closure from a file's name to its text is a resolver.
pub trait Resolver {
    /// The text of the file that [`Self::locate`] called `name`.
    fn read(&self, name: &str) -> io::Result<String>;

    /// The name of the file that `%import "path"` means in the file `importer`.
    ///
    /// By default names are paths with `/` between their parts. `path` is taken from the
    /// importer's folder, and `.` and `..` are worked out as far as they can be.
    fn locate(&self, importer: &str, path: &str) -> String {
        match importer.rsplit_once('/') {
            Some((folder, _)) if !path.starts_with('/') => normalize(&format!("{folder}/{path}")),
            _ => normalize(path),
        }
    }

    /// A key that is the same for all names of one file, so that it is loaded once.
    fn identify(&self, name: &str) -> String {
        normalize(name)
    }
}

/// Reads imports from the disk, relative to the importing file.
///
/// A grammar can then name any file that the process may read, and errors quote that file. For
/// grammars from strangers, write a [`Resolver`] that knows only the files meant for them.
#[derive(Clone, Copy, Debug, Default)]
pub struct FileResolver;

impl<F: Fn(&str) -> io::Result<String>> Resolver for F {
    fn read(&self, name: &str) -> io::Result<String> {
        self(name)
    }
}

impl Resolver for FileResolver {
    /// Takes UTF-8, or UTF-16 with a byte order mark.
    fn read(&self, name: &str) -> io::Result<String> {
        /// UTF-16 takes up to twice the room of the text that it decodes to.
        const MAX_FILE_BYTES: u64 = 2 * MAX_SOURCE_BYTES as u64 + 2;
        // Opening a pipe or a device could wait for ever.
        if !fs::metadata(name)?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut bytes = Vec::new();
        File::open(name)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            let limit = MAX_SOURCE_BYTES >> 20;
            return Err(io::Error::other(format!("it is longer than {limit} MiB")));
        }
        let text = Encoding::AUTO.decode(&bytes);
        Ok(text.map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))?.into_owned())
    }

    fn locate(&self, importer: &str, path: &str) -> String {
        Path::new(importer).parent().unwrap_or(Path::new("")).join(path).display().to_string()
    }

    fn identify(&self, name: &str) -> String {
        fs::canonicalize(name).map_or_else(|_| name.to_owned(), |path| path.display().to_string())
    }
}

fn normalize(path: &str) -> String {
    let mut parts = Vec::new();
    for part in path.split('/') {
        match part {
            "." => {}
            ".." if parts.last().is_some_and(|last| !matches!(*last, ".." | "")) => {
                parts.pop();
            }
            _ => parts.push(part),
        }
    }
    parts.join("/")
}
