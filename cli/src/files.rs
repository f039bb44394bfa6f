//! Reading and writing files and standard streams.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

use crate::outcome::{Failure, Outcome, Status};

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

/// Gives `path` these contents, or leaves it as it was. Symbolic links and permissions stay, and
/// so do the owner and group where the system allows it.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|found| !found.is_file()) {
        // Renaming over a device or a pipe would remove it.
        return fs::write(path, contents);
    }
    if existing.as_ref().is_some_and(|found| found.permissions().readonly()) {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "it is read-only"));
    }
    let target =
        if existing.is_some() { fs::canonicalize(path)? } else { std::path::absolute(path)? };
    let folder = target.parent().unwrap_or(&target);
    let mut draft = tempfile::Builder::new()
        .prefix(".treenail")
        .make_in(folder, |draft| File::create_new(draft))?;
    // Before the contents, which may be secret, and after, since writing can clear set-user-ID.
    let imitate = |draft: &File| existing.as_ref().map_or(Ok(()), |model| imitate(draft, model));
    imitate(draft.as_file())?;
    draft.as_file_mut().write_all(contents)?;
    imitate(draft.as_file())?;
    draft.as_file().sync_all()?;
    draft.persist(&target)?;
    Ok(())
}

fn imitate(draft: &File, model: &fs::Metadata) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, and others only to a group of their own.
        let _ = fchown(draft, Some(model.uid()), Some(model.gid()))
            .or_else(|_| fchown(draft, None, Some(model.gid())));
    }
    draft.set_permissions(model.permissions())
}

/// Writes a command's whole result to standard output.
pub fn print(contents: impl AsRef<[u8]>) -> Outcome {
    let mut out = io::stdout().lock();
    out.write_all(contents.as_ref()).and_then(|()| out.flush()).map_err(Failure::Output)?;
    Ok(Status::Success)
}
