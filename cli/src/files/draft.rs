//! The new contents of a file, written beside it and then renamed over it.

use std::fs::File;
use std::io;
use std::path::Path;

use tempfile::{Builder, NamedTempFile};

use super::signals;

/// Dropping it removes it, and signals that would end the command wait until then.
pub struct Draft {
    storage: Storage,
    _signals: signals::Hold,
}

enum Storage {
    Named(NamedTempFile),
    /// It has no name until it is finished, so not even `SIGKILL` leaves it behind.
    #[cfg(target_os = "linux")]
    Unnamed(File),
}

impl Draft {
    /// A draft that only its owner can read, for a file whose permissions it will get later.
    pub fn private(target: &Path) -> io::Result<Self> {
        Self::new(folder_of(target), 0o600)
    }

    /// A draft with the permissions of any new file.
    pub fn ordinary(target: &Path) -> io::Result<Self> {
        Self::new(folder_of(target), 0o666)
    }

    pub fn file(&self) -> &File {
        match &self.storage {
            Storage::Named(named) => named.as_file(),
            #[cfg(target_os = "linux")]
            Storage::Unnamed(file) => file,
        }
    }

    pub fn finish(self, target: &Path) -> io::Result<()> {
        let name = match self.storage {
            Storage::Named(named) => named.into_temp_path(),
            // A link cannot take the place of a file, but a rename can.
            #[cfg(target_os = "linux")]
            Storage::Unnamed(file) => {
                let link = |name: &Path| linux::link(&file, name);
                names().make_in(folder_of(target), link)?.into_temp_path()
            }
        };
        Ok(name.persist(target)?)
    }

    fn new(folder: &Path, mode: u32) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        if let Some(file) = linux::unnamed(folder, mode) {
            return Ok(Self { storage: Storage::Unnamed(file), _signals: signals::hold() });
        }
        Self::named(folder, mode)
    }

    #[cfg_attr(not(unix), expect(unused_variables))]
    fn named(folder: &Path, mode: u32) -> io::Result<Self> {
        let mut options = File::options();
        options.write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
        let _signals = signals::hold();
        let named = names().make_in(folder, |name| options.open(name))?;
        Ok(Self { storage: Storage::Named(named), _signals })
    }
}

fn names() -> Builder<'static, 'static> {
    let mut names = Builder::new();
    names.prefix(".treenail");
    names
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs::{self, File};
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;
    use std::path::Path;

    use nix::fcntl::{AT_FDCWD, AtFlags, OFlag};

    /// `None` where the file system has no `O_TMPFILE`, or there is no `/proc` to link it through.
    pub fn unnamed(folder: &Path, mode: u32) -> Option<File> {
        let mut options = File::options();
        options.write(true).mode(mode).custom_flags(OFlag::O_TMPFILE.bits());
        options.open(folder).ok().filter(|file| fs::metadata(descriptor(file)).is_ok())
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        let (from, flags) = (descriptor(file), AtFlags::AT_SYMLINK_FOLLOW);
        Ok(nix::unistd::linkat(AT_FDCWD, Path::new(&from), AT_FDCWD, name, flags)?)
    }

    fn descriptor(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs;
    use std::io::Write;
    use std::os::unix::fs::MetadataExt;

    use super::*;

    #[test]
    fn a_draft_is_private_holds_off_signals_and_leaves_nothing_behind() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("file");
        let count = || fs::read_dir(folder.path()).unwrap().count();
        let drafts = || [Draft::private(&target), Draft::named(folder.path(), 0o600)];
        let makers: [&dyn Fn() -> _; 2] =
            [&|| Draft::private(&target), &|| Draft::named(folder.path(), 0o600)];
        for make in makers {
            let draft = make().unwrap();
            assert_eq!(draft.file().metadata().unwrap().mode() & 0o077, 0);
            assert!(signals::are_held());
            drop(draft);
            assert!(!signals::are_held());
        }
        assert_eq!(count(), 0);
        for (draft, text) in drafts().map(Result::unwrap).into_iter().zip(["old", "new"]) {
            draft.file().write_all(text.as_bytes()).unwrap();
            draft.finish(&target).unwrap();
            assert_eq!(fs::read_to_string(&target).unwrap(), text);
        }
        assert_eq!(count(), 1);
    }
}
