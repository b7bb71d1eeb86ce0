//! A small file system that a test can fill or make read-only.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// It is unmounted when dropped.
pub(crate) struct SmallDisk(PathBuf);

impl SmallDisk {
    /// Gives `None`, after saying that the test is skipped, if this user may not mount.
    pub(crate) fn mount(folder: &Path) -> Option<Self> {
        fs::create_dir_all(folder).unwrap();
        let mut mount = Command::new("mount");
        mount.args(["-t", "tmpfs", "-o", "size=8m,mode=700", "tmpfs"]).arg(folder);
        if !mount.output().is_ok_and(|output| output.status.success()) {
            assert!(std::env::var_os("CI").is_none(), "CI must be allowed to mount a tmpfs");
            eprintln!("skipped: this user may not mount a tmpfs");
            return None;
        }
        Some(Self(folder.into()))
    }

    pub(crate) fn fill(&self) {
        let error = fs::write(self.0.join("filler"), vec![1; 9 << 20]).unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::StorageFull);
    }

    /// No file on it may be open for writing.
    pub(crate) fn make_read_only(&self) {
        self.remount("remount,ro");
    }

    /// Makes it writable, with room.
    pub(crate) fn repair(&self) {
        self.remount("remount,rw");
        fs::remove_file(self.0.join("filler")).ok();
    }

    fn remount(&self, options: &str) {
        assert!(Command::new("mount").args(["-o", options]).arg(&self.0).status().unwrap().success());
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        Command::new("umount").arg("--lazy").arg(&self.0).status().ok();
    }
}
