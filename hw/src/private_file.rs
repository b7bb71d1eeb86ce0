//! Files that hold keys or must survive a power cut, and who owns them.
//!
//! What root creates in a state folder must belong to that folder's owner, or the service cannot use it. So write
//! there with [`write_state_file`] and [`create_state_folder`], and call [`inherit_owner`] on anything else.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;

/// Replaces `path` whole or not at all, with a file that only its owner can read.
/// It waits for the disk, so keep it off the node's thread.
pub fn write_private(path: &Path, content: &[u8]) -> io::Result<()> {
    fs::create_dir_all(folder_of(path))?;
    replace(path, |mut file| file.write_all(content))
}

/// Does what [`write_private`] does. The file, and any folder made for it, [inherit their owner](inherit_owner).
pub fn write_state_file(path: &Path, content: &[u8]) -> io::Result<()> {
    create_state_folder(folder_of(path))?;
    replace(path, |mut file| {
        chown_like(file, folder_of(path))?;
        file.write_all(content)
    })
}

/// Creates a folder that only its owner can enter, unless it exists. It and any missing parents
/// [inherit their owner](inherit_owner).
pub fn create_state_folder(path: &Path) -> io::Result<()> {
    let missing = path.ancestors().take_while(|folder| !folder.as_os_str().is_empty() && !folder.is_dir());
    for folder in missing.collect::<Vec<_>>().into_iter().rev() {
        match DirBuilder::new().mode(if folder == path { 0o700 } else { 0o777 }).create(folder) {
            Ok(()) => inherit_owner(folder)?,
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists && folder.is_dir() => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// If this process is root's, gives a file or folder that it has just created to the owner of the folder that it is in.
pub fn inherit_owner(path: &Path) -> io::Result<()> {
    // That owner could have put a link in its place, to a file that must stay root's.
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK;
    let file = OpenOptions::new().read(true).custom_flags(flags.bits().cast_signed()).open(path)?;
    chown_like(&file, folder_of(path))
}

fn chown_like(file: &File, folder: &Path) -> io::Result<()> {
    let folder = fs::metadata(folder)?;
    if rustix::process::geteuid().is_root() && folder.uid() != 0 {
        // Root may not do this in some containers and on some mounts, and the file is still worth having.
        fchown(file, Some(folder.uid()), Some(folder.gid())).ok();
    }
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn replace(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let mut temporary = path.as_os_str().to_owned();
    temporary.push(".draft");
    let temporary = PathBuf::from(temporary);
    // A temporary file left by a crash may have any mode, so it is not reused.
    match fs::remove_file(&temporary) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&temporary)?;
    // A half-written file would take the last room on a full disk.
    fill(&file).and_then(|()| file.sync_all()).inspect_err(|_| drop(fs::remove_file(&temporary)))?;
    fs::rename(&temporary, path)?;
    File::open(folder_of(path))?.sync_all()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn replaces_a_readable_file_with_a_private_one() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("keys.json");
        fs::write(&path, "old").unwrap();
        fs::write(folder.path().join("keys.json.draft"), "left over").unwrap();
        write_private(&path, b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    }

    #[test]
    fn a_link_is_not_followed_to_change_an_owner() {
        let folder = tempfile::tempdir().unwrap();
        let [target, link] = ["target", "link"].map(|name| folder.path().join(name));
        fs::write(&target, "").unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();
        assert_eq!([inherit_owner(&target).is_ok(), inherit_owner(&link).is_ok()], [true, false]);
    }
}
