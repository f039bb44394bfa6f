//! Writing files, wholly or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::access;
use super::draft::Draft;
use crate::grammar;
use crate::outcome::{Outcome, Status};
use crate::report::Report;

/// Where the name of an output leads.
pub enum Destination {
    /// `-`, or another name for standard output.
    Stdout,
    Stderr,
    /// A duplicate of another open descriptor, so that it shares the offset of its other writers.
    Descriptor(File),
    /// A device or a pipe. Renaming over it would remove it.
    Stream(PathBuf),
    /// A file that exists, by a path with no link in it.
    File(PathBuf),
    /// Where a new file goes, at the end of any links.
    New(PathBuf),
}

/// Whether new contents must reach the disk before they take the place of the old.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    Synced,
    /// For many files that can be made again. One that would not change is left alone.
    Buffered,
}

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

impl Destination {
    pub fn of(path: &Path) -> Result<Self, Report> {
        Self::find(path).map_err(|error| Report::io("write", path.display(), &error))
    }

    /// Whether writing to `name` would damage one of `inputs`, or a file named as a grammar.
    pub fn overwrites(&self, name: &Path, inputs: &[PathBuf]) -> bool {
        let is_grammar =
            |path: &Path| matches!(&*grammar::extension(path), "peg" | "pest" | "abnf");
        self.damaged(name).is_some_and(|file| is_grammar(name) || is_grammar(&file))
            || self.overwrites_input(name, inputs)
    }

    /// Whether writing to `name` would damage one of `inputs`, of which `-` is standard input.
    pub fn overwrites_input(&self, name: &Path, inputs: &[PathBuf]) -> bool {
        let Some(file) = self.damaged(name) else { return false };
        inputs.iter().any(|input| {
            let input = if super::is_standard(input) { Path::new("/dev/stdin") } else { input };
            fs::canonicalize(input).is_ok_and(|input| input == file)
        })
    }

    /// The file whose contents would change, by a path with no link in it.
    fn damaged(&self, name: &Path) -> Option<PathBuf> {
        match self {
            Self::File(file) => Some(file.clone()),
            Self::New(_) | Self::Stream(_) => None,
            _ if super::is_standard(name) => None,
            // A file that the shell has just emptied has nothing to lose.
            Self::Stdout | Self::Stderr | Self::Descriptor(_) => fs::canonicalize(name)
                .ok()
                .filter(|file| fs::metadata(file).is_ok_and(|it| it.is_file() && it.len() > 0)),
        }
    }

    /// `name` is what messages call it.
    pub fn write(&self, name: &Path, contents: &[u8], durability: Durability) -> Outcome {
        let written = match self {
            Self::Stdout => return super::print(contents),
            Self::Stderr => io::stderr().write_all(contents),
            Self::Descriptor(file) => (&mut &*file).write_all(contents),
            Self::Stream(path) => {
                File::options().append(true).open(path).and_then(|mut it| it.write_all(contents))
            }
            Self::File(path) => replace(path, contents, durability),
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
                    number => Self::Descriptor(duplicate(number, &path)?),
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
pub fn replace(path: &Path, contents: &[u8], durability: Durability) -> io::Result<()> {
    let model = fs::metadata(path)?;
    if !model.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    if model.permissions().readonly() {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "it is read-only"));
    }
    // Some file systems start a write to the disk for each rename over a file.
    if durability == Durability::Buffered
        && model.len() == contents.len() as u64
        && fs::read(path).is_ok_and(|old| old == contents)
    {
        return Ok(());
    }
    let target = fs::canonicalize(path)?;
    let draft = Draft::private(&target)?;
    // The contents go first, since writing can clear set-user-ID and capabilities.
    draft.file().write_all(contents)?;
    access::copy(&target, &model, draft.file())?;
    if durability == Durability::Synced {
        draft.file().sync_all()?;
    }
    draft.finish(&target)
}

fn create(path: &Path, contents: &[u8]) -> io::Result<()> {
    let draft = Draft::ordinary(path)?;
    draft.file().write_all(contents)?;
    draft.finish(path)
}

/// The descriptor of this number, which `path` names in the list of open ones.
#[cfg(unix)]
#[expect(unsafe_code, reason = "the standard library has no safe way to an inherited descriptor")]
fn duplicate(number: Option<&str>, path: &Path) -> io::Result<File> {
    fs::metadata(path)?;
    let number = number.and_then(|it| it.parse().ok()).ok_or(ErrorKind::NotFound)?;
    // SAFETY: the system has just listed the descriptor as open, and outputs are looked for on the
    // only thread that opens and closes files.
    let borrowed = unsafe { std::os::fd::BorrowedFd::borrow_raw(number) };
    borrowed.try_clone_to_owned().map(File::from)
}

#[cfg(not(unix))]
fn duplicate(_number: Option<&str>, path: &Path) -> io::Result<File> {
    File::options().append(true).open(path)
}

/// Whether a folder is this process's list of open descriptors.
fn lists_descriptors(folder: &Path) -> bool {
    let lists = ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"];
    folder.ends_with("fd")
        && lists.iter().any(|it| fs::canonicalize(it).is_ok_and(|it| it == folder))
}
