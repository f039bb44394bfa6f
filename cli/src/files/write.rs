//! Writing files, wholly or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::draft::Draft;
use super::{access, signals};
use crate::grammar;
use crate::outcome::{Outcome, Status};
use crate::report::Report;

/// Where the name of an output leads.
pub enum Destination {
    /// `-`, or another name for standard output.
    Stdout,
    Stderr,
    /// A device, a pipe or another open descriptor. Renaming over it would remove it, or leave its
    /// other writers with a file that has no name.
    Stream(PathBuf),
    /// A file that exists, by a path with no link in it.
    File(PathBuf),
    /// Where a new file goes, at the end of any links.
    New(PathBuf),
}

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

impl Destination {
    pub fn of(path: &Path) -> Result<Self, Report> {
        Self::find(path).map_err(|error| Report::io("write", path.display(), &error))
    }

    /// Whether writing would destroy a grammar or one of `inputs`. Grammars are known by their
    /// extension, which also protects the files that one imports.
    pub fn overwrites<'a>(&self, name: &Path, mut inputs: impl Iterator<Item = &'a Path>) -> bool {
        let Self::File(file) = self else { return false };
        let is_grammar = |path| matches!(&*grammar::extension(path), "peg" | "pest" | "abnf");
        is_grammar(name)
            || is_grammar(file)
            || inputs.any(|input| fs::canonicalize(input).is_ok_and(|input| input == *file))
    }

    /// `name` is what messages call it.
    pub fn write(&self, name: &Path, contents: &[u8]) -> Outcome {
        let written = match self {
            Self::Stdout => return super::print(contents),
            Self::Stderr => io::stderr().write_all(contents),
            Self::Stream(path) => {
                File::options().append(true).open(path).and_then(|mut it| it.write_all(contents))
            }
            Self::File(path) => replace(path, contents),
            Self::New(path) => create(path, contents),
        };
        written.map_err(|error| Report::io("write", name.display(), &error))?;
        Ok(Status::Success)
    }

    fn find(name: &Path) -> io::Result<Self> {
        if super::is_standard(name) {
            return Ok(Self::Stdout);
        }
        // This also asks the system whether the links may be followed.
        let existing = match fs::metadata(name) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found?),
        };
        let mut path = std::path::absolute(name)?;
        for _ in 0..=MAX_LINKS {
            let (Some(folder), Some(file)) = (path.parent(), path.file_name()) else { break };
            let Ok(folder) = fs::canonicalize(folder) else { break };
            if lists_descriptors(&folder) {
                return Ok(match file.to_str() {
                    Some("1") => Self::Stdout,
                    Some("2") => Self::Stderr,
                    _ => Self::Stream(path),
                });
            }
            let Ok(target) = fs::read_link(&path) else { break };
            path = folder.join(target);
        }
        Ok(match existing {
            None => Self::New(path),
            Some(found) if found.is_file() => Self::File(fs::canonicalize(path)?),
            Some(_) => Self::Stream(path),
        })
    }
}

/// Gives a file these contents, or leaves it as it was. Symbolic links to it stay, and so does who
/// may use it.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let model = fs::metadata(path)?;
    if !model.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    if model.permissions().readonly() {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "it is read-only"));
    }
    let target = fs::canonicalize(path)?;
    let _signals = signals::hold();
    let draft = Draft::private(&target)?;
    // The contents go first, since writing can clear set-user-ID and capabilities.
    draft.file().write_all(contents)?;
    access::copy(&target, &model, draft.file())?;
    draft.file().sync_all()?;
    draft.finish(&target)
}

fn create(path: &Path, contents: &[u8]) -> io::Result<()> {
    let _signals = signals::hold();
    let draft = Draft::ordinary(path)?;
    draft.file().write_all(contents)?;
    draft.finish(path)
}

/// Whether a folder is this process's list of open descriptors.
fn lists_descriptors(folder: &Path) -> bool {
    let lists = ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"];
    folder.ends_with("fd")
        && lists.iter().any(|it| fs::canonicalize(it).is_ok_and(|it| it == folder))
}
