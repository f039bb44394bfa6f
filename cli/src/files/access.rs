//! Gives a draft the owner, permissions and extended attributes of the file that it will replace.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

#[cfg(not(unix))]
pub fn copy(_original: &Path, model: &Metadata, draft: &File) -> io::Result<()> {
    draft.set_permissions(model.permissions())
}

#[cfg(unix)]
pub use unix::copy;

#[cfg(unix)]
mod unix {
    use std::ffi::{OsStr, OsString};
    use std::fs::Permissions;
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

    use xattr::FileExt;

    use super::{File, Metadata, Path, io};
    use crate::report::describe;

    const ACL: &str = "system.posix_acl_access";
    /// These vouch for the old contents, and the system makes new ones.
    const SEALS: [&str; 2] = ["security.ima", "security.evm"];

    /// At no step can anybody use the draft who cannot use the original.
    pub fn copy(original: &Path, model: &Metadata, draft: &File) -> io::Result<()> {
        // Only root may give a file away, and others only to a group of their own.
        let _ = fchown(draft, Some(model.uid()), Some(model.gid()))
            .or_else(|_| fchown(draft, None, Some(model.gid())));
        let made = draft.metadata()?;
        let (has_owner, has_group) = (made.uid() == model.uid(), made.gid() == model.gid());

        let mut names = attributes(xattr::list(original))?;
        if names.iter().any(|name| name == ACL) {
            if !has_group {
                return Err(io::Error::other("its ACL would apply to another group"));
            }
        } else if attributes(draft.list_xattr())?.iter().any(|name| name == ACL) {
            // It came from the folder's default ACL, and the permissions would switch it on.
            draft.remove_xattr(ACL)?;
        }
        // The ACL can take away the permission that setting the others needs.
        names.sort_by_key(|name| name == ACL);
        for name in names.iter().filter(|name| !SEALS.iter().any(|seal| name == seal)) {
            copy_attribute(original, name, draft)?;
        }
        draft.set_permissions(Permissions::from_mode(mode(model.mode(), has_owner, has_group)))
    }

    fn attributes(list: io::Result<xattr::XAttrs>) -> io::Result<Vec<OsString>> {
        match list {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(Vec::new()),
            list => Ok(list?.collect()),
        }
    }

    /// Losing an ACL or the user's own data is an error. Other attributes may need privileges.
    fn copy_attribute(original: &Path, name: &OsStr, draft: &File) -> io::Result<()> {
        let copied = xattr::get(original, name)
            .and_then(|value| value.map_or(Ok(()), |value| draft.set_xattr(name, &value)));
        let name = name.to_string_lossy();
        match copied {
            Err(error) if name.starts_with("system.") || name.starts_with("user.") => {
                let cause = describe(&error);
                Err(io::Error::other(format!("its attribute {name} cannot be kept: {cause}")))
            }
            _ => Ok(()),
        }
    }

    /// The permissions, without any that a change of owner or group would hand to somebody else.
    fn mode(mut mode: u32, has_owner: bool, has_group: bool) -> u32 {
        if !has_owner {
            mode &= !0o4000;
        }
        if !has_group {
            let shared = mode >> 3 & mode & 0o7;
            mode = mode & !0o2077 | shared << 3 | shared;
        }
        mode & 0o7777
    }

    #[test]
    fn a_new_owner_or_group_gains_nothing() {
        assert_eq!(mode(0o106754, true, true), 0o6754);
        assert_eq!(mode(0o6754, false, true), 0o2754);
        assert_eq!([0o2660, 0o664, 0o604].map(|it| mode(it, true, false)), [0o600, 0o644, 0o600]);
    }
}
